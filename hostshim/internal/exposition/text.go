package exposition

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/microview-io/microview/hostshim/internal/source"
	"github.com/microview-io/microview/lmap"
)

// textState lets a scrape like the last be read without parsing a label: an
// exporter writes the same series in the same order, and only the values differ.
type textState struct {
	spellings map[string]*spelling
	first     *spelling
	bytes     int // of the spellings

	// The TYPE comments of this scrape, parsed only if a series is new.
	typeLines [][]byte
	types     map[string]string
}

// spelling is a series' name and labels, as the exporter wrote them.
type spelling struct {
	text  string
	index int
	next  *spelling // what followed it in the last scrape
}

func (d *Decoder) decodeText(body []byte, openMetrics bool) error {
	t := &d.text
	if t.spellings == nil || len(t.spellings) > 2*MaxSeries || t.bytes > maxTableBytes {
		*t = textState{spellings: map[string]*spelling{}, types: map[string]string{}}
	}
	t.typeLines = t.typeLines[:0]
	clear(t.types)

	expected, number := &t.first, 0
	for line := range bytes.Lines(bytes.TrimPrefix(body, []byte("\uFEFF"))) {
		number++
		switch line = bytes.TrimSpace(line); {
		case len(line) == 0:
		case openMetrics && string(line) == "# EOF":
			return nil
		case line[0] == '#':
			if rest, found := bytes.CutPrefix(skipBlanks(line[1:]), []byte("TYPE")); found && len(rest) > 0 && isBlank(rest[0]) {
				t.typeLines = append(t.typeLines, rest)
			}
		default:
			if err := d.decodeSample(line, expected); err != nil {
				return fmt.Errorf("line %d, %.40q: %w", number, line, err)
			}
			expected = &(*expected).next
		}
	}
	if openMetrics {
		return errors.New("the OpenMetrics body does not end with # EOF, so it was cut off")
	}
	return nil
}

// decodeSample reads one line, and leaves its spelling in *expected.
func (d *Decoder) decodeSample(line []byte, expected **spelling) (err error) {
	s := *expected
	if s == nil || !s.starts(line) {
		if s, err = d.spell(line); err != nil {
			return err
		}
		*expected = s
	}
	word, rest := cutWord(line[len(s.text):])
	value, err := strconv.ParseFloat(string(word), 64)
	if err != nil && !errors.Is(err, strconv.ErrRange) {
		return errors.New("expected a name, labels and a number")
	}
	// A timestamp and an exemplar may follow. The scrape's own time is used.
	if word, _ = cutWord(rest); len(word) > 0 && word[0] != '#' {
		if _, err := strconv.ParseFloat(string(word), 64); err != nil {
			return errors.New("expected a timestamp or nothing after the value")
		}
	}
	d.set(s.index, value)
	return nil
}

func (s *spelling) starts(line []byte) bool {
	n := len(s.text)
	if len(line) <= n || string(line[:n]) != s.text {
		return false
	}
	return s.text[n-1] == '}' || isBlank(line[n]) && !bytes.HasPrefix(skipBlanks(line[n:]), []byte("{"))
}

func (d *Decoder) spell(line []byte) (*spelling, error) {
	t := &d.text
	text := line[:seriesLength(line)]
	if s := t.spellings[string(text)]; s != nil {
		return s, nil
	}
	if len(text) > maxSeriesBytes {
		return nil, fmt.Errorf("more than the limit of %d KiB of name and labels", maxSeriesBytes>>10)
	}
	s := &spelling{text: string(text), index: dropped}
	name, labels, err := parseSeries(s.text)
	if err != nil {
		return nil, err
	}
	series, wanted, err := t.classify(name, labels)
	if err == nil && wanted {
		s.index, err = d.find(series)
	}
	if err != nil {
		return nil, err
	}
	if len(t.spellings) <= 2*MaxSeries {
		t.spellings[s.text] = s
	}
	t.bytes += len(s.text)
	return s, nil
}

func (t *textState) typeOf(family string) string {
	for _, line := range t.typeLines {
		line = bytes.TrimSpace(line)
		if cut := bytes.LastIndexAny(line, " \t"); cut > 0 {
			name := string(bytes.TrimSpace(line[:cut]))
			if unquoted, _, ok := cutQuoted(name); ok {
				name = unquoted
			}
			t.types[name] = strings.ToLower(string(line[cut+1:]))
		}
	}
	t.typeLines = t.typeLines[:0]
	return t.types[family]
}

// classify works out what a sample is from its name and its family's type.
func (t *textState) classify(name string, labels []source.Label) (s source.Series, wanted bool, err error) {
	s = source.Series{Name: name, Labels: labels}
	family, suffix := name, ""
	if cut := strings.LastIndexByte(name, '_'); cut > 0 {
		family, suffix = name[:cut], name[cut:]
	}
	own, parent := t.typeOf(name), t.typeOf(family)
	distribution := parent == "histogram" || parent == "summary"
	switch {
	case suffix == "_created" && (distribution || parent == "counter" || t.typeOf(family+"_total") == "counter"):
		return s, false, nil // the time that a series began says nothing of its service
	case own == "counter", suffix == "_total" && own != "gauge":
		s.Kind = lmap.Counter
	case own == "summary":
		s.Windowed = true
		for i, l := range labels { // OpenMetrics writes 1.0 where the others write 1
			if q, err := strconv.ParseFloat(l.Value, 64); l.Name == "quantile" && err == nil {
				labels[i].Value = strconv.FormatFloat(q, 'g', -1, 64)
			}
		}
	case own != "":
	case distribution && suffix == "_sum":
		s.Name, s.Kind = family, lmap.Sum
	case distribution && suffix == "_count":
		s.Name, s.Kind = family, lmap.Count
	case parent == "histogram" && suffix == "_bucket":
		s.Name, s.Kind, s.Bound = family, lmap.CumulativeBucket, math.NaN()
		for i, l := range labels {
			if bound, err := strconv.ParseFloat(l.Value, 64); l.Name == "le" && err == nil {
				s.Bound, labels[i].Value = bound, ""
			}
		}
		if math.IsNaN(s.Bound) {
			return s, false, errors.New("a histogram's bucket needs a number as its le label")
		}
	}
	return s, true, nil
}

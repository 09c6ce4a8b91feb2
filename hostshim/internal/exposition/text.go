package exposition

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/microview-io/microview/hostshim/internal/source"
	"github.com/microview-io/microview/lmap/metric"
)

// maxTypeLines leaves room for the families that are excluded.
const maxTypeLines = 2 * MaxSeries

// conflicting is the type of a family that has been given two.
const conflicting = "\x00"

var (
	errValue       = errors.New("expected a name, labels and a number")
	errTimestamp   = errors.New("expected a timestamp or nothing after the value")
	errBucket      = errors.New("a histogram's bucket needs a number as its le label")
	errConflicting = errors.New("a second TYPE comment contradicts the first")
)

// textState has the TYPE comments of this scrape, which are parsed only if a series is new.
type textState struct {
	typeLines [][]byte
	types     map[string]string
	// stampsPerSecond is the unit of the format's timestamps.
	stampsPerSecond float64
}

func (d *Decoder) decodeText(body []byte, openMetrics bool) error {
	t := &d.text
	defer func() { // the body is only lent
		clear(t.typeLines[:cap(t.typeLines)])
		t.typeLines, t.types = t.typeLines[:0], nil
	}()
	t.stampsPerSecond = 1000
	if openMetrics {
		t.stampsPerSecond = 1
	}
	body = bytes.TrimPrefix(body, []byte("\uFEFF"))
	for number := 1; len(body) > 0; number++ {
		if rest, usual := d.decodeUsual(body); usual {
			body = rest
			continue
		}
		var line []byte
		line, body, _ = bytes.Cut(body, []byte("\n"))
		line = bytes.TrimSpace(line)
		switch {
		case len(line) == 0:
		case openMetrics && string(line) == "# EOF":
			return nil
		case line[0] == '#':
			if rest, found := bytes.CutPrefix(skipBlanks(line[1:]), []byte("TYPE")); found && len(rest) > 0 && isBlank(rest[0]) {
				d.odd.typed = true
				t.typeLines = append(t.typeLines, rest)
				if len(t.typeLines)+len(t.types) > maxTypeLines {
					return source.Costly{Cause: fmt.Errorf("more than the limit of %d TYPE comments", maxTypeLines)}
				}
			}
		default:
			cause := d.decodeSample(line)
			if cause == nil {
				continue
			}
			name, _ := cutName(line)
			if err := d.skip(name, number, cause); err != nil {
				return err
			}
		}
	}
	if openMetrics {
		return errors.New("the OpenMetrics body does not end with # EOF, so it was cut off")
	}
	return nil
}

// decodeUsual reads the first line if it is the expected series, a space and a short decimal.
func (d *Decoder) decodeUsual(body []byte) (rest []byte, usual bool) {
	s := *d.spellings.expected
	if s == nil || s.odd != nil || len(body) <= len(s.text) || body[len(s.text)] != ' ' || string(body[:len(s.text)]) != s.text || body[0] == '\n' {
		return nil, false
	}
	value, rest, usual := cutDecimal(body[len(s.text)+1:])
	usual = usual && len(rest) > 0 && rest[0] == '\n'
	if !usual {
		return nil, false
	}
	d.spellings.expected = &s.next
	d.set(s.index, value)
	return rest[1:], true
}

// cutDecimal takes up to 15 digits, with or without a point. Both they and the power of ten are
// exact, so their quotient is what strconv would give.
func cutDecimal(text []byte) (value float64, rest []byte, ok bool) {
	var digits int64
	n, point := 0, -1
	for ; n < len(text) && n < 15; n++ {
		if c := text[n]; c-'0' <= 9 {
			digits = 10*digits + int64(c-'0')
		} else if c == '.' && point < 0 && n > 0 {
			point = n
		} else {
			break
		}
	}
	value = float64(digits)
	if point >= 0 {
		value /= math.Pow10(n - 1 - point)
	}
	return value, text[n:], n > 0
}

func (d *Decoder) decodeSample(line []byte) (err error) {
	s := *d.spellings.expected
	if s == nil || !s.starts(line) {
		if s, err = d.spell(line); err != nil {
			return err
		}
	}
	d.spellings.follow(s)
	if s.odd != nil {
		return s.odd
	}
	word, rest := cutWord(line[len(s.text):])
	value, err := parseNumber(word)
	if err != nil && !errors.Is(err, strconv.ErrRange) {
		return errValue
	}
	// A timestamp and an exemplar may follow.
	word, _ = cutWord(rest)
	if len(word) > 0 && word[0] != '#' {
		stamp, err := parseNumber(word)
		if err != nil {
			return errTimestamp
		}
		d.noteStamp(s.index, stamp/d.text.stampsPerSecond)
	}
	d.set(s.index, value)
	return nil
}

func parseNumber(word []byte) (float64, error) {
	if value, rest, ok := cutDecimal(word); ok && len(rest) == 0 {
		return value, nil
	}
	return strconv.ParseFloat(string(word), 64)
}

func (s *spelling) starts(line []byte) bool {
	n := len(s.text)
	if len(line) <= n || string(line[:n]) != s.text {
		return false
	}
	return s.text[n-1] == '}' || isBlank(line[n]) && !bytes.HasPrefix(skipBlanks(line[n:]), []byte("{"))
}

func (d *Decoder) spell(line []byte) (*spelling, error) {
	text := line[:seriesLength(line)]
	if s := d.spellings.byText[string(text)]; s != nil {
		return s, nil
	}
	if len(text) > maxSeriesBytes {
		return nil, errLongSeries
	}
	spelled, index := string(text), dropped
	name, labels, err := parseSeries(spelled)
	if err != nil {
		return nil, err
	}
	series, wanted, err := d.text.classify(name, labels)
	if err == nil && wanted {
		index, err = d.find(series)
	} else if err != nil && !d.keep(series.Name) {
		// What is excluded needs no correcting.
		err = nil
	}
	if errors.Is(err, errTooManySeries) {
		return nil, err
	}
	return d.spellings.add(spelled, index, err), nil
}

func (t *textState) typeOf(family string) string {
	if t.types == nil {
		t.types = map[string]string{}
	}
	for _, line := range t.typeLines {
		line = bytes.TrimSpace(line)
		if cut := bytes.LastIndexAny(line, " \t"); cut > 0 {
			name := string(bytes.TrimSpace(line[:cut]))
			if unquoted, _, ok := cutQuoted(name); ok {
				name = unquoted
			}
			declared := strings.ToLower(string(line[cut+1:]))
			if declared == "untyped" || declared == "unknown" {
				continue
			}
			if before := t.types[name]; before != "" && before != declared {
				declared = conflicting
			}
			t.types[name] = declared
		}
	}
	t.typeLines = t.typeLines[:0]
	return t.types[family]
}

// classify works out what a sample is from its name and its family's type.
func (t *textState) classify(name string, labels []metric.Label) (s candidate, wanted bool, err error) {
	s = candidate{Series: metric.Series{Name: name, Labels: labels}, origin: origin{declared: declaredPart}}
	family, suffix := name, ""
	if cut := strings.LastIndexByte(name, '_'); cut > 0 {
		family, suffix = name[:cut], name[cut:]
	}
	own, parent := t.typeOf(name), t.typeOf(family)
	distribution := parent == "histogram" || parent == "summary"
	isPart := suffix == "_bucket" || suffix == "_sum" || suffix == "_count"
	switch {
	case own == conflicting, own == "" && isPart && parent == conflicting:
		return s, false, errConflicting
	case suffix == "_created" && (distribution || parent == "counter" || t.typeOf(family+"_total") == "counter"):
		return s, false, nil // the time that a series began says nothing of its service
	case own == "counter", suffix == "_total" && own != "gauge":
		s.Kind = metric.Counter
		s.declared = declaredCounter
	case own == "gauge":
		s.declared = declaredGauge
	case own == "summary":
		asQuantile(&s)
		s.Windowed = true
	case own == "histogram":
		// Micrometer writes a timer's quantiles beside its buckets.
		asQuantile(&s)
	case own != "", parent == "gaugehistogram", parent == "info":
	case distribution && suffix == "_sum":
		s.Name, s.Kind = family, metric.Sum
	case distribution && suffix == "_count":
		s.Name, s.Kind = family, metric.Count
	case distribution && suffix == "_bucket":
		s.Name = family
		if !asBucket(&s, family) {
			return s, false, errBucket
		}
	default:
		s.declared = undeclared
	}
	return s, true, nil
}

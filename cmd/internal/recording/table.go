package recording

import (
	"bufio"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/microview-io/microview/internal/textfile"

	"github.com/microview-io/microview/internal/series/chart"
)

const (
	// maxPreamble is how many lines are searched for the header.
	maxPreamble  = 20
	delimiterSet = ",;\t|"
	// The first rows, up to either limit, show how a file writes numbers and times.
	sampleRows  = 256
	sampleBytes = 4 << 20
	zipMagic    = "PK\x03\x04"
)

var errWorkbook = errors.New("this is a workbook or a zip archive: save the sheet as CSV")

// headerRule says how the header of one kind of file is known.
type headerRule struct {
	// timeNames are the headings of its time column, the likeliest first.
	timeNames []string
	// example ends the error for a file that has no such header.
	example string
}

var recordingHeader = headerRule{
	timeNames: []string{timeColumn, "timestamp", "datetime", "date time", "date/time", "time stamp", "_time", "@timestamp", "date", "ts"},
	example:   `a recording starts with a line like "time,cpu,memory"`,
}

// table reads a CSV file as cells of text.
type table struct {
	header    []string
	timeAt    int
	delimiter rune
	// sample holds the rows that have been read ahead.
	sample []record

	csv     *csv.Reader
	limiter *lineLimiter
	// preambleLines counts the lines before the header.
	preambleLines int
	// sampleErr is the error that ended reading ahead. It is returned once the sample is used up.
	sampleErr error
}

// record is a row that is not blank.
type record struct {
	line  int
	cells []string
}

func newTable(in io.Reader, rule headerRule) (*table, error) {
	text, err := textfile.Decode(in)
	if err != nil {
		return nil, err
	}
	t := &table{limiter: &lineLimiter{in: text, remaining: maxRowBytes}}
	if err := t.findHeader(bufio.NewReader(t.limiter), rule); err != nil {
		return nil, err
	}
	if len(t.header) > maxColumns {
		return nil, fmt.Errorf("%d columns is more than the limit of %d", len(t.header), maxColumns)
	}
	t.readSample()
	return t, nil
}

func (t *table) readSample() {
	size := 0
	for len(t.sample) < sampleRows && size < sampleBytes {
		var r record
		r, t.sampleErr = t.read()
		if t.sampleErr != nil {
			break
		}
		t.sample = append(t.sample, record{r.line, slices.Clone(r.cells)})
		for _, cell := range r.cells {
			size += len(cell) + 1
		}
	}
}

// findHeader takes as the header the first line that has a time column under
// some delimiter, which passes over titles and a spreadsheet's "sep=" line.
func (t *table) findHeader(in *bufio.Reader, rule headerRule) error {
	for ; t.preambleLines < maxPreamble; t.preambleLines++ {
		line, err := in.ReadString('\n')
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		if line == "" && t.preambleLines == 0 {
			return errors.New("the file is empty")
		}
		if strings.HasPrefix(line, zipMagic) {
			return errWorkbook
		}
		for _, delimiter := range delimiterSet {
			t.delimiter = delimiter
			t.header, _ = newCSV(strings.NewReader(line), t.delimiter).Read()
			for i, name := range t.header {
				name = chart.UnescapeName(strings.TrimSpace(name))
				t.header[i] = strings.ToValidUTF8(name, "\ufffd")
			}
			t.timeAt = findTime(t.header, rule.timeNames)
			if t.timeAt >= 0 && t.isHeader() {
				t.csv = newCSV(in, t.delimiter)
				return nil
			}
		}
	}
	return fmt.Errorf("no header in the first %d lines: %s", maxPreamble, rule.example)
}

// isHeader tells a header from a title such as "Date,2026-01-31" or "Time,,,".
func (t *table) isHeader() bool {
	for i, name := range t.header {
		if i != t.timeAt && name != "" && !yearFirst.MatchString(name) && !yearLast.MatchString(name) {
			return true
		}
	}
	return false
}

func findTime(header, timeNames []string) int {
	for _, want := range timeNames {
		i := slices.IndexFunc(header, func(name string) bool {
			name = strings.ToLower(name)
			return name == want || name == want+" (utc)"
		})
		if i >= 0 {
			return i
		}
	}
	return -1
}

func newCSV(in io.Reader, delimiter rune) *csv.Reader {
	c := csv.NewReader(in)
	c.Comma = delimiter
	c.FieldsPerRecord = -1
	c.LazyQuotes = true
	c.ReuseRecord = true
	c.TrimLeadingSpace = delimiter != '\t'
	return c
}

// next returns the next record, which is valid until the next call.
func (t *table) next() (record, error) {
	if len(t.sample) > 0 {
		r := t.sample[0]
		t.sample = t.sample[1:]
		return r, nil
	}
	t.sample = nil
	if t.sampleErr != nil {
		return record{}, t.sampleErr
	}
	return t.read()
}

func (t *table) read() (record, error) {
	for {
		t.limiter.remaining = maxRowBytes
		cells, err := t.csv.Read()
		if errors.Is(err, io.ErrUnexpectedEOF) {
			return record{}, errors.New("the compressed file is cut short: copy it again")
		} else if err != nil {
			return record{}, err
		}
		for i, cell := range cells {
			cells[i] = strings.TrimSpace(cell)
		}
		// A file made by concatenating others repeats its header, perhaps after a byte-order mark.
		repeatsHeader := len(cells) > t.timeAt && strings.TrimPrefix(cells[t.timeAt], "\ufeff") == t.header[t.timeAt]
		if !blank(cells) && !repeatsHeader {
			line, _ := t.csv.FieldPos(0)
			return record{t.preambleLines + 1 + line, cells}, nil
		}
	}
}

// endsMidLine reports whether the record just returned was the last, and had no line end.
// To find out, it reads the next record and discards it.
func (t *table) endsMidLine() bool {
	_, err := t.next()
	return errors.Is(err, io.EOF) && t.limiter.lastByte != '\n' && t.limiter.lastByte != '\r'
}

// column returns the cells that the sample has in one column.
func (t *table) column(i int) (cells []string) {
	for _, r := range t.sample {
		if i < len(r.cells) && !isEmpty(r.cells[i]) {
			cells = append(cells, r.cells[i])
		}
	}
	return cells
}

func blank(cells []string) bool {
	return !slices.ContainsFunc(cells, func(c string) bool { return c != "" })
}

// lineLimiter stops a file without line ends from filling memory.
type lineLimiter struct {
	in io.Reader
	// remaining is how many more bytes the current row may take. The table resets it before each row.
	remaining int
	lastByte  byte
}

func (l *lineLimiter) Read(p []byte) (int, error) {
	if l.remaining <= 0 {
		return 0, fmt.Errorf("a line is longer than the limit of %d MiB", maxRowBytes>>20)
	}
	n, err := l.in.Read(p)
	l.remaining -= n
	if n > 0 {
		l.lastByte = p[n-1]
	}
	return n, err
}

// Package recording reads and writes feature vectors as CSV: a header, a time
// column, and one column a feature. docs/recordings.md gives the format.
package recording

import (
	"bufio"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/microview-io/microview/internal/textfile"
)

const (
	maxColumns   = 65536
	maxRowBytes  = 16 << 20
	maxPreamble  = 20 // lines searched for the header
	timeColumn   = "time"
	delimiterSet = ",;\t|"
)

// Row is one line of a recording. An empty cell is NaN.
type Row struct {
	Time   time.Time
	Values []float64
}

// Reader streams a recording.
type Reader struct {
	// Names are the features, in the order of a Row's values.
	Names []string

	csv     *csv.Reader
	budget  *rowBudget
	skipped int // lines before the header
	header  []string
	timeAt  int
	columns []int // of each feature
	comma   bool  // a comma in a number is its decimal mark
	last    time.Time
}

// NewReader reads up to the end of the header. Columns named in ignore are left out.
func NewReader(in io.Reader, ignore []string) (*Reader, error) {
	text, err := textfile.Decode(in)
	if err != nil {
		return nil, err
	}
	r := &Reader{budget: &rowBudget{in: text, left: maxRowBytes}}
	if err := r.findHeader(bufio.NewReader(r.budget)); err != nil {
		return nil, err
	}
	if len(r.header) > maxColumns {
		return nil, fmt.Errorf("%d columns is more than the limit of %d", len(r.header), maxColumns)
	}
	for _, name := range ignore {
		if !slices.Contains(r.header, name) {
			return nil, fmt.Errorf("there is no column %q to ignore: copy the name from the header", name)
		}
	}
	for i, name := range r.header {
		if i != r.timeAt && name != "" && !slices.Contains(ignore, name) {
			r.Names, r.columns = append(r.Names, name), append(r.columns, i)
		}
	}
	if len(r.Names) == 0 {
		return nil, errors.New("there is no column to judge beside the time")
	}
	return r, nil
}

// findHeader takes as the header the first line that has a time column under
// some delimiter, which passes over titles and a spreadsheet's "sep=" line.
func (r *Reader) findHeader(in *bufio.Reader) error {
	for ; r.skipped < maxPreamble; r.skipped++ {
		line, err := in.ReadString('\n')
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		if line == "" && r.skipped == 0 {
			return errors.New("the file is empty")
		}
		for _, delimiter := range delimiterSet {
			header, _ := newCSV(strings.NewReader(line), delimiter).Read()
			for i, name := range header {
				header[i] = unescapeName(strings.TrimSpace(name))
			}
			if r.timeAt = slices.IndexFunc(header, isTimeName); r.timeAt >= 0 && len(header) > 1 {
				r.header, r.csv, r.comma = header, newCSV(in, delimiter), delimiter == ';'
				return nil
			}
		}
	}
	return fmt.Errorf("no header in the first %d lines: a recording starts with a line like %q", maxPreamble, "time,cpu,memory")
}

func isTimeName(name string) bool {
	return strings.EqualFold(name, timeColumn) || strings.EqualFold(name, "timestamp")
}

func newCSV(in io.Reader, delimiter rune) *csv.Reader {
	c := csv.NewReader(in)
	c.Comma, c.FieldsPerRecord, c.LazyQuotes, c.ReuseRecord = delimiter, -1, true, true
	c.TrimLeadingSpace = delimiter != '\t'
	return c
}

// Read fills row with the next one, or returns io.EOF.
func (r *Reader) Read(row *Row) error {
	for {
		r.budget.left = maxRowBytes
		cells, err := r.csv.Read()
		if err != nil {
			return err
		}
		if blank(cells) {
			continue
		}
		if err := r.parse(cells, row); err != nil {
			line, _ := r.csv.FieldPos(0)
			return fmt.Errorf("line %d: %w", r.skipped+1+line, err)
		}
		return nil
	}
}

func blank(cells []string) bool {
	return !slices.ContainsFunc(cells, func(c string) bool { return strings.TrimSpace(c) != "" })
}

func (r *Reader) parse(cells []string, row *Row) (err error) {
	if len(cells) <= max(r.timeAt, r.columns[len(r.columns)-1]) || !blank(cells[min(len(cells), len(r.header)):]) {
		return fmt.Errorf("%d cells, but the header has %d: mend or remove the line", len(cells), len(r.header))
	}
	if row.Time, err = parseTime(strings.TrimSpace(cells[r.timeAt]), r.comma); err != nil {
		return err
	}
	// Clocks are set back by up to an hour; more means rows out of order.
	if !r.last.IsZero() && r.last.Sub(row.Time) > time.Hour {
		return fmt.Errorf("time %q is before the previous row's: sort the rows oldest first", cells[r.timeAt])
	}
	if row.Time.After(r.last) {
		r.last = row.Time
	}
	row.Values = slices.Grow(row.Values[:0], len(r.columns))[:len(r.columns)]
	for i, column := range r.columns {
		if row.Values[i], err = parseNumber(strings.TrimSpace(cells[column]), r.comma); err != nil {
			return fmt.Errorf("column %q: %w", r.Names[i], err)
		}
	}
	return nil
}

// rowBudget stops a file without line ends from filling memory.
type rowBudget struct {
	in   io.Reader
	left int
}

func (b *rowBudget) Read(p []byte) (int, error) {
	if b.left <= 0 {
		return 0, fmt.Errorf("a line is longer than the limit of %d MiB", maxRowBytes>>20)
	}
	n, err := b.in.Read(p)
	b.left -= n
	return n, err
}

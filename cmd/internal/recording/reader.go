package recording

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"
)

// maxClockSetBack is how far the time may go back within a file, as it does when a clock
// is set back. A larger step back means that the rows are out of order.
const maxClockSetBack = time.Hour

// Options give the settings that cannot always be inferred from a file.
type Options struct {
	// DecimalMark is '.' or ','. With 0, the first rows decide.
	DecimalMark byte
	DateOrder   DateOrder
	// Ignore names columns to leave out.
	Ignore []string
}

// Reader streams a CSV recording. It is a Source.
type Reader struct {
	// Text names the columns that were left out for holding no numbers.
	Text []string

	rows     *csvRows
	source   Source
	reversed *Spool
}

// NewReader reads the header and the first rows, or the whole of a file that
// has its newest row first.
func NewReader(in io.Reader, options Options) (*Reader, error) {
	t, err := newTable(in, recordingHeader)
	if err != nil {
		return nil, err
	}
	rows := &csvRows{table: t, dateAt: -1, times: timeFormat{order: options.DateOrder}, numbers: numberFormat{options.DecimalMark, '.'}}
	if t.delimiter == ';' {
		rows.numbers.defaultMark = ','
	}
	r := &Reader{rows: rows, source: rows}
	rows.learnTimes()
	r.Text, err = rows.chooseColumns(options.Ignore)
	if err != nil {
		return nil, err
	}
	if rows.newestFirst {
		r.reversed, err = Keep(rows)
		if err != nil {
			return nil, err
		}
		r.reversed.reverse = true
		r.source = r.reversed.Rows()
	}
	return r, nil
}

// Names implements Source.
func (r *Reader) Names() []string { return r.rows.names }

// Read implements Source.
func (r *Reader) Read(row *Row) error { return r.source.Read(row) }

// Close frees the temporary file, if there is one. It does not close the input.
func (r *Reader) Close() error {
	if r.reversed == nil {
		return nil
	}
	return r.reversed.Close()
}

// csvRows gives a table's rows in the order of the file.
type csvRows struct {
	*table
	names []string
	// columns has each feature's index among the table's columns.
	columns []int
	// dateAt is the index of the date column if the time column has only times of day, and otherwise -1.
	dateAt  int
	numbers numberFormat
	times   timeFormat

	newestFirst bool
	row         int
	// furthest is the latest time read so far, or the earliest if the file has its newest row first.
	furthest time.Time
}

// isTimeOfDay reports whether a cell starts with an hour and a colon, and so has no date.
func isTimeOfDay(cell string) bool {
	colon := strings.IndexByte(cell, ':')
	return colon > 0 && colon <= 2
}

// learnTimes infers from the first rows how the file writes its times, and whether its newest row comes first.
func (c *csvRows) learnTimes() {
	if times := c.column(c.timeAt); len(times) > 0 && isTimeOfDay(times[0]) {
		c.dateAt = slices.IndexFunc(c.header, func(name string) bool { return strings.EqualFold(name, "date") })
	}
	var cells []string
	for _, r := range c.sample {
		if len(r.cells) > max(c.timeAt, c.dateAt) {
			cells = append(cells, c.timeCell(r))
		}
	}
	c.times.learn(cells)

	var last time.Time
	forwards := 0
	for i, cell := range cells {
		t, err := c.times.parse(cell)
		if err != nil {
			// Read reports the error when it reaches this row.
			break
		}
		if i > 0 {
			forwards += t.Compare(last)
		}
		last = t
	}
	c.newestFirst = forwards < 0
}

func (c *csvRows) timeCell(r record) string {
	if c.dateAt >= 0 {
		return r.cells[c.dateAt] + " " + r.cells[c.timeAt]
	}
	return r.cells[c.timeAt]
}

// chooseColumns picks the features, and returns the names of the columns of text.
func (c *csvRows) chooseColumns(ignore []string) (text []string, err error) {
	ignored := map[int]bool{c.timeAt: true, c.dateAt: true}
	for _, name := range ignore {
		i := FindColumn(c.header, name)
		if i < 0 {
			return nil, fmt.Errorf("there is no column %q to ignore: copy the name from the header", name)
		}
		ignored[i] = true
	}
	uses := map[string]int{}
	for i, name := range c.header {
		if name == "" || ignored[i] {
			continue
		}
		cells := c.column(i)
		hasNumber := slices.ContainsFunc(cells, func(cell string) bool { return looksNumeric(cell) || isBoolean(cell) })
		if len(cells) > 0 && !hasNumber {
			text = append(text, name)
			continue
		}
		for _, cell := range cells {
			c.numbers.learn(cell)
		}
		// Grafana can give two series the same name, so a name that is taken gets a number.
		base := name
		for uses[name] > 0 {
			uses[base]++
			name = fmt.Sprintf("%s #%d", base, uses[base])
		}
		uses[name]++
		c.names = append(c.names, name)
		c.columns = append(c.columns, i)
	}
	if len(c.names) == 0 {
		return nil, errors.New("there is no column to judge beside the time: a feature is a column of numbers")
	}
	return text, nil
}

// FindColumn returns the index of a name, in another letter case if need be, or -1.
func FindColumn(names []string, name string) int {
	if i := slices.Index(names, name); i >= 0 {
		return i
	}
	return slices.IndexFunc(names, func(other string) bool { return strings.EqualFold(other, strings.TrimSpace(name)) })
}

func (c *csvRows) Names() []string { return c.names }

func (c *csvRows) Read(row *Row) error {
	r, err := c.next()
	if err != nil {
		return err
	}
	lastNeeded := max(c.timeAt, c.dateAt, c.columns[len(c.columns)-1])
	extraCells := r.cells[min(len(r.cells), len(c.header)):]
	if len(r.cells) <= lastNeeded || !blank(extraCells) {
		if len(r.cells) < len(c.header) && c.row > 0 {
			// A writer that is killed can leave its last row short of cells, which is not an error.
			truncated := c.endsMidLine()
			if truncated {
				return io.EOF
			}
		}
		return fmt.Errorf("line %d (row %d): %d cells, but the header has %d: fix or remove the line", r.line, c.row, len(r.cells), len(c.header))
	}
	if column, err := c.parse(r, row); err != nil {
		return fmt.Errorf("line %d (row %d), column %q: %w", r.line, c.row, c.header[column], err)
	}
	c.row++
	return nil
}

// parse fills row from a record. With an error, it returns the index of the column that caused it.
func (c *csvRows) parse(r record, row *Row) (column int, err error) {
	row.Time, err = c.times.parse(c.timeCell(r))
	if err != nil {
		return c.timeAt, err
	}
	advance := row.Time.Sub(c.furthest)
	if c.newestFirst {
		advance = c.furthest.Sub(row.Time)
	}
	if c.row == 0 || advance > 0 {
		c.furthest = row.Time
	} else if advance < -maxClockSetBack {
		return c.timeAt, fmt.Errorf("time %q is out of order: sort the rows by time", c.timeCell(r))
	}
	row.Values = slices.Grow(row.Values[:0], len(c.columns))[:len(c.columns)]
	for i, column := range c.columns {
		row.Values[i], err = c.numbers.parse(r.cells[column])
		if err != nil {
			return column, err
		}
	}
	return 0, nil
}

package recording

import (
	"bufio"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/microview-io/microview/internal/series/chart"
)

// Writer writes a recording whose columns can grow. The file is a whole,
// rectangular CSV after every call.
type Writer struct {
	path  string
	file  *os.File
	names []string
	index map[string]int
	// headerColumns is how many of the names the file's header has so far.
	headerColumns int
	line          []byte
}

// Create starts a recording. It refuses to replace one.
func Create(path string) (*Writer, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return nil, err
	}
	if info, err := file.Stat(); err != nil || !info.Mode().IsRegular() || info.Size() > 0 {
		return nil, errors.Join(fmt.Errorf("%s already exists: remove it or choose another name", path), err, file.Close())
	}
	// Adding a column renames a new file over the path. That would replace a symbolic
	// link and not the file that it points to, so links are resolved first.
	path, err = filepath.EvalSymlinks(path)
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return &Writer{path: path, file: file, index: map[string]int{}}, nil
}

// Column returns the place of a feature in a row, adding it if it is new.
func (w *Writer) Column(name string) (int, error) {
	i, known := w.index[name]
	if !known {
		i = len(w.names)
		if i+1 >= maxColumns {
			return 0, fmt.Errorf("the recording has reached its limit of %d columns", maxColumns)
		}
		w.index[name] = i
		w.names = append(w.names, name)
	}
	return i, nil
}

// Write appends a row with a value for each column. past holds, for each column,
// what earlier rows get if the column is new: NaN for an empty cell.
func (w *Writer) Write(row Row, past []float64) error {
	if w.headerColumns < len(w.names) {
		if err := w.widen(past[w.headerColumns:]); err != nil {
			return fmt.Errorf("adding columns to %s: %w", w.path, err)
		}
	}
	w.line = appendRow(w.line[:0], row)
	n, err := w.file.Write(w.line)
	if err != nil && n > 0 {
		// A full disk may take only part of the row. That part is removed, so that the file stays valid.
		if info, statErr := w.file.Stat(); statErr == nil {
			err = errors.Join(err, w.file.Truncate(info.Size()-int64(n)))
		}
	}
	return err
}

func writeHeader(out io.Writer, names []string) error {
	header := []string{timeColumn}
	for _, name := range names {
		header = append(header, chart.EscapeName(name))
	}
	return csv.NewWriter(out).WriteAll([][]string{header})
}

func appendRow(line []byte, row Row) []byte {
	line = row.Time.UTC().AppendFormat(line, time.RFC3339Nano)
	line = appendCells(line, row.Values)
	return append(line, '\n')
}

func appendCells(line []byte, values []float64) []byte {
	for _, x := range values {
		line = append(line, ',')
		if !math.IsNaN(x) {
			line = strconv.AppendFloat(line, x, 'g', -1, 64)
		}
	}
	return line
}

// widen copies the file with the new columns, and renames the copy over it.
func (w *Writer) widen(past []float64) (err error) {
	info, err := w.file.Stat()
	if err != nil {
		return err
	}
	next, err := os.CreateTemp(filepath.Dir(w.path), "."+filepath.Base(w.path)+"-*")
	if err != nil {
		return err
	}
	defer func() {
		if err != nil {
			_ = next.Close()
			_ = os.Remove(next.Name())
		}
	}()

	out := bufio.NewWriter(next)
	if err := writeHeader(out, w.names); err != nil {
		return err
	}
	tail := append(appendCells(nil, past), '\n')
	old := bufio.NewScanner(io.NewSectionReader(w.file, 0, info.Size()))
	old.Buffer(nil, maxRowBytes)
	old.Scan() // This skips the old header.
	for old.Scan() {
		_, _ = out.Write(old.Bytes()) // Flush reports any error.
		_, _ = out.Write(tail)
	}
	if err := errors.Join(old.Err(), out.Flush(), next.Chmod(info.Mode()), next.Sync()); err != nil {
		return err
	}
	if err := os.Rename(next.Name(), w.path); err != nil {
		return err
	}
	// An error in closing the old file loses nothing, because its contents are in the copy.
	_ = w.file.Close()
	w.file = next
	w.headerColumns = len(w.names)
	return nil
}

// Close ends the recording.
func (w *Writer) Close() error { return errors.Join(w.file.Sync(), w.file.Close()) }

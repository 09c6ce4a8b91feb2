package source

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/microview-io/microview/lmap/metric"
)

const maxFileBytes = 1 << 20

// Field is one series in a file of the kernel's.
type Field struct {
	Name string
	Kind metric.Kind
	// Parse finds the number in the file's text, or returns NaN.
	Parse func(text []byte) float64
	// Unit converts the number to seconds or bytes. Zero means 1.
	Unit float64
	// Limit marks a field that several files may have. The least of them counts, and zero stands for no limit.
	Limit bool
}

// Files reads fields from kernel files that it keeps open: reading one again
// costs a few microseconds, and opening it several times that.
type Files struct {
	files  []openFile
	sample Sample
	text   []byte
}

type openFile struct {
	file   *os.File
	fd     int
	fields []placedField
}

// placedField is a field and the index of its series.
type placedField struct {
	Field
	index int
}

// Add watches those of the fields that the file has and, but for limits, no earlier file had.
func (f *Files) Add(path string, fields []Field) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	added := openFile{file: file, fd: int(file.Fd())}
	text, err := f.read(added)
	for _, field := range fields {
		index := slices.IndexFunc(f.sample.Series, func(s metric.Series) bool { return s.Name == field.Name })
		if err != nil || index >= 0 && !field.Limit || math.IsNaN(field.Parse(text)) {
			continue
		}
		if index < 0 {
			index = len(f.sample.Series)
			f.sample.Series = append(f.sample.Series, metric.Series{Name: field.Name, Kind: field.Kind})
			f.sample.Values = append(f.sample.Values, 0)
		}
		added.fields = append(added.fields, placedField{field, index})
	}
	if len(added.fields) == 0 {
		_ = file.Close()
		return err
	}
	f.files = append(f.files, added)
	return nil
}

// Empty reports whether no field is watched.
func (f *Files) Empty() bool { return len(f.files) == 0 }

// Read returns the fields' values, without a stamp.
func (f *Files) Read() (*Sample, error) {
	clear(f.sample.Values)
	for _, file := range f.files {
		text, err := f.read(file)
		if err != nil {
			return nil, err
		}
		for _, field := range file.fields {
			value := field.Parse(text)
			if field.Unit != 0 {
				value *= field.Unit
			}
			tightest := f.sample.Values[field.index]
			if !field.Limit || tightest == 0 || value > 0 && value < tightest {
				f.sample.Values[field.index] = value
			}
		}
	}
	return &f.sample, nil
}

func (f *Files) read(file openFile) ([]byte, error) {
	for {
		n, err := unix.Pread(file.fd, f.text, 0)
		switch {
		case err != nil:
			return nil, &os.PathError{Op: "read", Path: file.file.Name(), Err: err}
		case n < len(f.text):
			return f.text[:n], nil
		case n >= maxFileBytes:
			return nil, fmt.Errorf("%s is larger than the limit of 1 MiB", file.file.Name())
		}
		f.text = make([]byte, max(4096, 2*n))
	}
}

// Close closes the files, and leaves f empty.
func (f *Files) Close() {
	for _, file := range f.files {
		_ = file.file.Close()
	}
	*f = Files{sample: Sample{Layout: f.sample.Layout + 1}}
}

// Number parses the decimal number at the start of text, after any spaces.
func Number(text []byte) float64 {
	text = bytes.TrimLeft(text, " \t")
	if end := bytes.IndexAny(text, " \n"); end >= 0 {
		text = text[:end]
	}
	n, err := strconv.ParseUint(string(text), 10, 64)
	if err != nil {
		return math.NaN()
	}
	return float64(n)
}

// Keyed parses the number on the line that starts with the word key.
func Keyed(key string) func([]byte) float64 {
	prefix := []byte(key + " ")
	return func(text []byte) float64 {
		for line := range bytes.Lines(text) {
			if rest, found := bytes.CutPrefix(line, prefix); found {
				return Number(rest)
			}
		}
		return math.NaN()
	}
}

package playback

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/microview-io/microview/internal/series/mvr"
)

// sniffBytes leaves room for a gzip header with a file's name, and for the start of its first compressed block.
const sniffBytes = 4096

// Recording is one raw recording, in one file or in several that were rotated.
type Recording struct {
	parts []part
}

// part is one file, which may be gzipped.
type part struct {
	name string
	// file is set if it can be read more than once. size is fixed when it is opened, so that every pass over a
	// recording that is still being written sees the same.
	file *os.File
	size int64
	// stream is set otherwise.
	stream io.Reader
}

// Sniff reports whether an input is a raw recording, gzipped or not. It uses up none of the input, whose buffer must
// be at least of the default size.
func Sniff(in *bufio.Reader) bool {
	start, _ := in.Peek(mvr.SniffBytes)
	if !isGzip(start) {
		return mvr.Sniff(start)
	}
	start, _ = in.Peek(sniffBytes)
	unzipped, err := gzip.NewReader(bytes.NewReader(start))
	if err != nil {
		return false
	}
	start, _ = bufio.NewReader(unzipped).Peek(mvr.SniffBytes)
	return mvr.Sniff(start)
}

func isGzip(start []byte) bool { return bytes.HasPrefix(start, []byte{0x1f, 0x8b}) }

// Open opens the files of a recording, which must be given oldest first. The caller must close it.
func Open(paths ...string) (*Recording, error) {
	r := new(Recording)
	for _, path := range paths {
		file, err := os.Open(path)
		if err != nil {
			return nil, errors.Join(fmt.Errorf("%w: check the path", err), r.Close())
		}
		p := part{name: path, file: file}
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			p.size = info.Size()
		} else {
			p.stream = file
		}
		r.parts = append(r.parts, p)
	}
	return r, nil
}

// FromStream returns a recording that can be read only once, unless Services is called first. The caller must close it.
func FromStream(name string, in io.Reader) *Recording {
	return &Recording{parts: []part{{name: name, stream: in}}}
}

// Close closes the files.
func (r *Recording) Close() (err error) {
	for _, p := range r.parts {
		if p.file != nil {
			err = errors.Join(err, p.file.Close())
		}
	}
	return err
}

// spool copies a stream to a temporary file, so that it can be read again.
func (p *part) spool() error {
	file, err := os.CreateTemp("", "microview-recording-*")
	if err != nil {
		return fmt.Errorf("%w: set TMPDIR to a folder that can be written", err)
	}
	// The file is unlinked at once, so that its space is freed however the process ends.
	err = os.Remove(file.Name())
	size, copyErr := io.Copy(file, p.stream)
	if p.file != nil {
		err = errors.Join(err, p.file.Close())
	}
	*p = part{name: p.name, file: file, size: size}
	return errors.Join(err, copyErr)
}

func (p *part) open() (io.Reader, error) {
	in := p.stream
	if in == nil {
		in = io.NewSectionReader(p.file, 0, p.size)
	}
	buffered := bufio.NewReader(in)
	if start, _ := buffered.Peek(2); isGzip(start) {
		return gzip.NewReader(buffered)
	}
	return buffered, nil
}

// fileHandler is an mvr.Handler that is told the name of each file before it is read.
type fileHandler interface {
	mvr.Handler
	begin(file string)
}

func (r *Recording) read(handler fileHandler) error {
	var reader mvr.Reader
	for i := range r.parts {
		p := &r.parts[i]
		handler.begin(p.name)
		in, err := p.open()
		if err == nil {
			err = reader.Read(in, handler)
		}
		if err != nil && len(r.parts) > 1 {
			return fmt.Errorf("in %s: %w", p.name, err)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

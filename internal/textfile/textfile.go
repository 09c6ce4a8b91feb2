// Package textfile decodes the text files that users save.
package textfile

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"fmt"
	"io"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Decode returns r as UTF-8. It undoes gzip, follows a byte-order mark, and
// recognises UTF-16 without one by the zero bytes of its first characters.
func Decode(r io.Reader) (io.Reader, error) {
	in := bufio.NewReader(r)
	if head, _ := in.Peek(2); bytes.Equal(head, []byte{0x1f, 0x8b}) {
		unzipped, err := gzip.NewReader(in)
		if err != nil {
			return nil, fmt.Errorf("damaged gzip: %w", err)
		}
		in = bufio.NewReader(unzipped)
	}
	var fallback transform.Transformer = transform.Nop
	switch head, _ := in.Peek(4); {
	case len(head) < 4:
	case head[0] != 0 && head[1] == 0 && head[3] == 0:
		fallback = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder()
	case head[0] == 0 && head[1] != 0 && head[2] == 0:
		fallback = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewDecoder()
	}
	in = bufio.NewReader(transform.NewReader(in, unicode.BOMOverride(fallback)))
	if head, _ := in.Peek(in.Size()); !bytes.Contains(head, []byte("\n")) && bytes.Contains(bytes.TrimSuffix(head, []byte("\r")), []byte("\r")) {
		return carriageReturns{in}, nil
	}
	return in, nil
}

// carriageReturns reads a file whose lines end in CR alone, as Excel's "CSV (Macintosh)" do.
type carriageReturns struct{ in io.Reader }

func (c carriageReturns) Read(p []byte) (int, error) {
	n, err := c.in.Read(p)
	for i, b := range p[:n] {
		if b == '\r' {
			p[i] = '\n'
		}
	}
	return n, err
}

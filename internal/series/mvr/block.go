package mvr

import (
	"bytes"
	"compress/flate"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io"
	"strings"
)

const (
	// magic has the bytes that a transfer as text would change, as that of PNG does. The version follows it.
	magic       = "\x89MVR\r\n\x1a\n"
	version     = 1
	headerBytes = len(magic) + 4

	// A block's frame is its marker, the length of its payload, and the payload's checksum.
	marker     = "\xb1MVB"
	frameBytes = len(marker) + 8
	// maxBlockBytes bounds both a payload and its text part once that is inflated.
	maxBlockBytes = 128 << 20
	// maxBlockCalls leaves room for a full queue, and for the state of all the sources that maxHeld allows.
	maxBlockCalls = 1 << 20
)

// SniffBytes is how much of a file Sniff needs.
const SniffBytes = len(magic)

// Sniff reports whether a file that begins with these bytes is a raw recording.
func Sniff(start []byte) bool { return bytes.HasPrefix(start, []byte(magic)) }

func appendHeader(to []byte) []byte {
	return binary.LittleEndian.AppendUint32(append(to, magic...), version)
}

// checkVersion takes a whole header.
func checkVersion(header []byte) error {
	if found := binary.LittleEndian.Uint32(header[len(magic):]); found != version {
		return fmt.Errorf("it is a recording of version %d, and this release knows version %d: upgrade microview", found, version)
	}
	return nil
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// blockHead is the start of a block's payload.
type blockHead struct {
	// run is the same in all the blocks of one process, which number counts from 0.
	run, number uint64
	// key is set if the block can be decoded without those before it. Its first calls, as many as restated,
	// then give the services and sources that there already were.
	key      bool
	restated uint64
	// lost counts the calls that were made since the previous block, and are in none.
	lost uint64
	// calls includes those that are restated.
	calls uint64
}

// encoder makes blocks.
type encoder struct {
	codec    *codec
	deflater *flate.Writer
	deflated bytes.Buffer
}

// appendBlock appends a framed block of a batch's calls. After an error the next block must be a key.
func (e *encoder) appendBlock(to []byte, head blockHead, b *batch) ([]byte, error) {
	var state []Call
	if head.key {
		e.codec = newCodec()
		state = b.state
	}
	c := e.codec
	c.startEncoding()
	c.written = c.written[:0]
	for _, calls := range [][]Call{state, b.calls} {
		for _, call := range calls {
			if err := c.code(&call); err != nil {
				return to, err
			}
		}
	}
	text := e.deflate(c.written)

	start := len(to)
	to = append(to, marker...)
	to = append(to, make([]byte, frameBytes-len(marker))...)
	to = binary.LittleEndian.AppendUint64(to, head.run)
	for _, n := range []uint64{head.number, uint64(oneIf(head.key)), uint64(len(state)), head.lost, uint64(len(state) + len(b.calls)), uint64(len(text))} {
		to = binary.AppendUvarint(to, n)
	}
	to = append(to, text...)
	to = append(to, c.finish()...)
	payload := to[start+frameBytes:]
	if max(len(payload), len(c.written)) > maxBlockBytes {
		return to[:start], fmt.Errorf("a block would be larger than the limit of %d MiB", maxBlockBytes>>20)
	}
	binary.LittleEndian.PutUint32(to[start+len(marker):], uint32(len(payload)))
	binary.LittleEndian.PutUint32(to[start+len(marker)+4:], crc32.Checksum(payload, castagnoli))
	return to, nil
}

// deflate returns no bytes for no text, which is what a steady block has.
func (e *encoder) deflate(text []byte) []byte {
	if len(text) == 0 {
		return nil
	}
	// The level is valid and a buffer takes all that it is given, so nothing here can fail.
	if e.deflater == nil {
		e.deflater, _ = flate.NewWriter(nil, flate.DefaultCompression)
	}
	e.deflated.Reset()
	e.deflater.Reset(&e.deflated)
	_, _ = e.deflater.Write(text)
	_ = e.deflater.Close()
	return e.deflated.Bytes()
}

// parseBlock splits a payload into its head, its inflated text part, and its coded part.
func parseBlock(payload []byte) (head blockHead, text string, coded []byte, err error) {
	f := fields{rest: string(payload)}
	head.run = f.littleEndian(8)
	head.number = f.uvarint()
	head.key = f.uvarint() == 1
	head.restated = f.uvarint()
	head.lost = f.uvarint()
	head.calls = f.uvarint()
	deflated := f.string()
	if f.damaged || head.calls > maxBlockCalls || head.restated > head.calls || head.restated > 0 && !head.key {
		return head, "", nil, errMalformed
	}
	var inflated strings.Builder
	if deflated != "" {
		size, err := io.Copy(&inflated, io.LimitReader(flate.NewReader(strings.NewReader(deflated)), maxBlockBytes+1))
		if err != nil || size > maxBlockBytes {
			return head, "", nil, errMalformed
		}
	}
	return head, inflated.String(), payload[len(payload)-len(f.rest):], nil
}

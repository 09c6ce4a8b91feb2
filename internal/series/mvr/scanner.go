package mvr

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"slices"
)

const readBytes = 64 << 10

// scanner finds the whole blocks in a file, or in files that were joined. It passes over anything else.
type scanner struct {
	in io.Reader
	// buffer has what was read and not yet used. offset is its place in the input.
	buffer []byte
	offset int64
	// err is what ended the input.
	err error
}

// has reads until the buffer holds so many bytes. The buffer grows only as they arrive, so a damaged length
// allocates no more than the file has.
func (s *scanner) has(length int) bool {
	for len(s.buffer) < length && s.err == nil {
		s.buffer = slices.Grow(s.buffer, readBytes)
		var n int
		n, s.err = s.in.Read(s.buffer[len(s.buffer):cap(s.buffer)])
		s.buffer = s.buffer[:len(s.buffer)+n]
	}
	return len(s.buffer) >= length
}

func (s *scanner) advance(length int) {
	s.buffer = s.buffer[length:]
	s.offset += int64(length)
}

// span is a part of the input.
type span struct{ offset, length int64 }

// next returns the next block's payload, or io.EOF, and the bytes that it passed over on the way.
func (s *scanner) next() (payload []byte, skipped span, err error) {
	for s.has(1) {
		if s.has(headerBytes) && Sniff(s.buffer) {
			if err := checkVersion(s.buffer); err != nil {
				return nil, skipped, err
			}
			s.advance(headerBytes)
			continue
		}
		if payload := s.payload(); payload != nil {
			s.advance(frameBytes + len(payload))
			return payload, skipped, nil
		}
		if skipped.length == 0 {
			skipped.offset = s.offset
		}
		skipped.length++
		s.advance(1)
	}
	if errors.Is(s.err, io.ErrUnexpectedEOF) {
		// A compressed copy that was cut short is like any other.
		return nil, span{offset: s.offset - skipped.length, length: max(skipped.length, 1)}, io.EOF
	}
	return nil, skipped, s.err
}

// payload returns that of the block at the start of the buffer, or nil if no whole block is there.
func (s *scanner) payload() []byte {
	if !s.has(frameBytes) || !bytes.HasPrefix(s.buffer, []byte(marker)) {
		return nil
	}
	length := binary.LittleEndian.Uint32(s.buffer[len(marker):])
	if length == 0 || length > maxBlockBytes || !s.has(frameBytes+int(length)) {
		return nil
	}
	payload := s.buffer[frameBytes:][:length]
	if crc32.Checksum(payload, castagnoli) != binary.LittleEndian.Uint32(s.buffer[len(marker)+4:]) {
		return nil
	}
	return payload
}

// Package wire is the encoding of sketches. One function describes a sketch's
// fields for both writing and reading, so the two cannot disagree.
//
// A state is read into a sketch that already has the same settings. Nothing is
// ever sized by what the bytes claim.
package wire

import (
	"encoding"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/microview-io/microview/lmap"
)

const version = 1

// Codec writes or reads fields in order. After an error, it reads nothing more.
type Codec struct {
	data    []byte
	reading bool
	err     error
}

// Append writes the fields that code names.
func Append(dst []byte, code func(*Codec)) ([]byte, error) {
	c := Codec{data: dst}
	code(&c)
	return c.data, c.err
}

// Read fills in the fields that code names. If it fails, it calls reset, so that
// half a state is never used.
func Read(data []byte, code func(*Codec), reset func()) error {
	c := Codec{data: data, reading: true}
	code(&c)
	c.Require(len(c.data) == 0, "bytes follow its end")
	if c.err != nil {
		reset()
	}
	return c.err
}

// Reading reports whether fields are being filled in, with no error so far.
func (c *Codec) Reading() bool { return c.reading && c.err == nil }

// AtEnd reports whether a read has taken all the bytes. It lets fields be added after those that were released.
func (c *Codec) AtEnd() bool { return c.Reading() && len(c.data) == 0 }

// Require fails a read, with the reason, unless what was read is valid.
func (c *Codec) Require(valid bool, reason string) {
	if !valid && c.Reading() {
		c.err = errors.New("damaged sketch: " + reason)
	}
}

// take returns the next n bytes, or false after an error.
func (c *Codec) take(n int) ([]byte, bool) {
	c.Require(n <= len(c.data), "it is cut short")
	if c.err != nil {
		return nil, false
	}
	taken := c.data[:n]
	c.data = c.data[n:]
	return taken, true
}

// Header codes a sketch's name, the version of the encoding, and the settings
// that writer and reader must share.
func (c *Codec) Header(name string, settings ...uint64) {
	got, gotVersion := append([]byte(name), 0), uint8(version)
	Numbers(c, got)
	if c.Reading() && string(got) != name+"\x00" {
		c.err = fmt.Errorf("the bytes are not an encoded %s", name)
	}
	Number(c, &gotVersion)
	if c.Reading() && gotVersion != version {
		c.err = fmt.Errorf("the %s has encoding version %d, and this release reads %d", name, gotVersion, version)
	}
	for _, want := range settings {
		setting := want
		Number(c, &setting)
		if c.Reading() && setting != want {
			c.err = fmt.Errorf("the encoded %s has other settings, or another seed, than the one that it is read into", name)
		}
	}
}

type number interface {
	~uint8 | ~uint16 | ~uint32 | ~uint64 | ~int64
}

// Number codes one little-endian integer.
func Number[T number](c *Codec, x *T) {
	one := []T{*x}
	Numbers(c, one)
	*x = one[0]
}

// Numbers codes integers whose count both sides know.
func Numbers[T number](c *Codec, list []T) {
	switch {
	case c.err != nil || len(list) == 0:
	case !c.reading:
		c.data, c.err = binary.Append(c.data, binary.LittleEndian, list)
	default:
		if data, ok := c.take(binary.Size(list)); ok {
			_, c.err = binary.Decode(data, binary.LittleEndian, list)
		}
	}
}

// Count codes a number from 0 to most. After an error it returns 0.
func (c *Codec) Count(n, most int) int {
	count := uint32(n)
	Number(c, &count)
	c.Require(int(count) <= most, "a count is past its limit")
	if c.err != nil {
		return 0
	}
	return int(count)
}

// Flag codes a truth value.
func (c *Codec) Flag(flag *bool) {
	n := 0
	if *flag {
		n = 1
	}
	*flag = c.Count(n, 1) == 1
}

// Flow codes a flow.
func (c *Codec) Flow(f *lmap.Flow) {
	if !c.reading {
		c.data, _ = f.AppendBinary(c.data)
	} else if data, ok := c.take(40); ok {
		c.Require(f.UnmarshalBinary(data) == nil, "a key is not a flow")
	}
}

// State is what has an encoding of its own.
type State interface {
	encoding.BinaryAppender
	encoding.BinaryUnmarshaler
}

// Nested codes a sketch within a sketch, after its length.
func (c *Codec) Nested(part State) {
	length := c.Count(0, len(c.data))
	if c.reading {
		if data, ok := c.take(length); ok {
			c.err = part.UnmarshalBinary(data)
		}
		return
	}
	if start := len(c.data); c.err == nil {
		c.data, c.err = part.AppendBinary(c.data)
		binary.LittleEndian.PutUint32(c.data[start-4:], uint32(len(c.data)-start))
	}
}

package mvr

import (
	"encoding/binary"
	"math/bits"
)

const (
	// A probability is a number of 65536ths. It stays leastChance away from 0 and 1, so that no bit is impossible.
	certain, evenChance, leastChance = 1 << 16, 1 << 15, 8
	// A bitModel that has seen this many bits moves 1/128 of the way to each new one.
	settledAfter = 63
)

// bitModel learns how often one decision is true. Its zero value gives even odds.
type bitModel struct {
	// lean is the probability of true, less evenChance.
	lean int16
	seen uint8
}

func (m *bitModel) chance() uint32 { return uint32(int32(m.lean) + evenChance) }

// learn moves fast at first and then more slowly, much as a running mean does.
func (m *bitModel) learn(bit bool) {
	shift := bits.Len8(m.seen + 1)
	m.seen = min(m.seen+1, settledAfter)
	p := m.chance()
	if bit {
		p = min(p+(certain-p)>>shift+1, certain-leastChance)
	} else {
		p = max(p-p>>shift-1, leastChance)
	}
	m.lean = int16(int32(p) - evenChance)
}

// numberModel learns how large the integers of one kind are.
type numberModel struct {
	// lengths is a binary tree of the seven bits that give the length of the magnitude.
	lengths  [128]bitModel
	negative bitModel
	// second has, for each length, the bit that follows the leading 1.
	second [65]bitModel
}

// coder is a binary arithmetic coder. It spends a small fraction of a bit on a decision that its model expects, such
// as that a constant series has not changed, which a general compressor cannot do within a block of one second.
//
// Each method takes a value and returns one. When encoding it writes the value and returns it. When decoding it
// ignores the value and returns what it read. So one function describes both directions, and they cannot disagree.
type coder struct {
	decoding bool
	// data is what has been written, or what is still to be read.
	data []byte
	// The bits so far select the interval from low to high. A decoder's point is the input's place in it.
	low, high, point uint32
	// damaged is set when a decoder has read past its input, or has read what no encoder writes.
	damaged bool
}

func (c *coder) startEncoding() { *c = coder{data: c.data[:0], high: 1<<32 - 1} }

// finish returns the bytes that were encoded, which are valid until the next start.
func (c *coder) finish() []byte {
	c.data = binary.BigEndian.AppendUint32(c.data, c.low)
	return c.data
}

func (c *coder) startDecoding(data []byte) {
	*c = coder{decoding: true, data: data, high: 1<<32 - 1}
	for range 4 {
		c.shiftIn()
	}
}

func (c *coder) shiftIn() {
	c.point <<= 8
	if len(c.data) == 0 {
		c.damaged = true
		return
	}
	c.point |= uint32(c.data[0])
	c.data = c.data[1:]
}

func (c *coder) bitWithChance(chance uint32, bit bool) bool {
	middle := c.low + uint32(uint64(c.high-c.low)*uint64(chance)>>16)
	if c.decoding {
		bit = c.point <= middle
	}
	if bit {
		c.high = middle
	} else {
		c.low = middle + 1
	}
	// A leading byte that both ends share can no longer change.
	for c.low>>24 == c.high>>24 {
		if c.decoding {
			c.shiftIn()
		} else {
			c.data = append(c.data, byte(c.low>>24))
		}
		c.low <<= 8
		c.high = c.high<<8 | 0xff
	}
	return bit
}

func (c *coder) bit(m *bitModel, bit bool) bool {
	bit = c.bitWithChance(m.chance(), bit)
	m.learn(bit)
	return bit
}

// symbol codes a value below the tree's length, which is a power of two, from its highest bit down.
func (c *coder) symbol(tree []bitModel, value int) int {
	node := 1
	for mask := len(tree) / 2; mask > 0; mask /= 2 {
		node = 2*node + oneIf(c.bit(&tree[node], value&mask != 0))
	}
	return node - len(tree)
}

// number codes the length of an integer's magnitude, its sign, and the bits below its leading 1.
func (c *coder) number(m *numberModel, value int64) int64 {
	given := magnitude(value)
	length := c.symbol(m.lengths[:], bits.Len64(given))
	if length > 64 {
		c.damaged = true
		return 0
	}
	if length == 0 {
		return 0
	}
	negative := c.bit(&m.negative, value < 0)
	result := int64(1)
	for place := length - 2; place >= 0; place-- {
		bit := given>>place&1 != 0
		if place == length-2 {
			bit = c.bit(&m.second[length], bit)
		} else {
			bit = c.bitWithChance(evenChance, bit)
		}
		result = result<<1 | int64(oneIf(bit))
	}
	if negative {
		return -result
	}
	return result
}

// index codes a number from 0 to most.
func (c *coder) index(m *numberModel, value, most int) int {
	result := c.number(m, int64(value))
	if result < 0 || result > int64(most) {
		c.damaged = true
		return 0
	}
	return int(result)
}

func magnitude(value int64) uint64 {
	if value < 0 {
		return -uint64(value)
	}
	return uint64(value)
}

func oneIf(condition bool) int {
	if condition {
		return 1
	}
	return 0
}

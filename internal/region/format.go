// Package region is the shared memory that samples travel in: a sealed memfd of
// aligned 8-byte slots. docs/region.md specifies it byte by byte.
package region

import (
	"math"
	"sync/atomic"
	"time"
)

// The words of the header. Slots follow it.
const (
	magicWord     = 0
	stampWord     = 1
	checksumWord  = 2
	conditionWord = 3

	// HeaderWords fill one cache line.
	HeaderWords = 8
	// WordSize is the size of a header word or slot, in bytes.
	WordSize = 8
	// MaxSlots bounds a region.
	MaxSlots = 1 << 23
)

// magic is "uVIEW", two zero bytes and the format version, as bytes in memory.
const magic = 0x01_0000_5745495675

// Frame is a region's words, header first: the live mapping, or a copy of it.
type Frame []uint64

// Slots are the words after the header.
func (f Frame) Slots() []uint64 { return f[HeaderWords:] }

// Stamp is when the writer last wrote, on its own steady clock; zero if never.
func (f Frame) Stamp() time.Duration { return time.Duration(atomic.LoadUint64(&f[stampWord])) }

// SetStamp shows that the writer of a live region is still running.
func (f Frame) SetStamp(stamp time.Duration) { atomic.StoreUint64(&f[stampWord], uint64(stamp)) }

// Publish writes a snapshot: values that belong together, and their checksum.
// Only the region's one writer may call it.
func (f Frame) Publish(stamp time.Duration, values []float64) {
	slots := f.Slots()
	for i, x := range values {
		if bits := math.Float64bits(x); slots[i] != bits {
			atomic.StoreUint64(&slots[i], bits)
		}
	}
	f.finish(stamp)
}

// PublishWords is Publish for slots that are not numbers.
func (f Frame) PublishWords(stamp time.Duration, words []uint64) {
	// The checksum, which is stored last, shows a reader whatever it saw of this copy.
	copy(f.Slots(), words)
	f.finish(stamp)
}

func (f Frame) finish(stamp time.Duration) {
	f.SetStamp(stamp)
	atomic.StoreUint64(&f[checksumWord], f.checksum())
}

// Intact reports whether a copy holds exactly one published snapshot.
func (f Frame) Intact() bool { return f[checksumWord] == f.checksum() }

// checksum is a chain of bijections, so a change in any one word always shows.
func (f Frame) checksum() uint64 {
	mix := func(sum, word uint64) uint64 {
		sum = (sum ^ word) * 0x9e3779b97f4a7c15
		return sum ^ sum>>32
	}
	sum := mix(magic, f[stampWord])
	for _, word := range f.Slots() {
		sum = mix(sum, word)
	}
	return sum
}

// CopyTo fills dst from the start of a live mapping, a whole word at a time.
func (f Frame) CopyTo(dst Frame) {
	for i := range f[:len(dst)] {
		dst[i] = atomic.LoadUint64(&f[i])
	}
}

// Mirror makes a live region the same as another. The stamp is read first and stored last, so no slot is older than it.
func (f Frame) Mirror(original Frame) {
	stamp := original.Stamp()
	slots := f.Slots()
	for i := range slots {
		atomic.StoreUint64(&slots[i], atomic.LoadUint64(&original.Slots()[i]))
	}
	f.SetStamp(stamp)
}

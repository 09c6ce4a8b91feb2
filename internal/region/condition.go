package region

import (
	"sync/atomic"
	"time"
)

// Condition is what a region's writer says of its source beside the values. The zero value is that of a healthy one.
type Condition struct {
	// Waited is how long an overdue answer has been awaited, in whole milliseconds. It counts only time in
	// which the shim ran, and rises for as long as the shim waits.
	Waited time.Duration
	// Failed says that the source had been answering, and now fails through its own fault.
	Failed bool
	// Left says that an application has stopped writing this region on purpose. The shim says so too, unless it is frozen.
	Left bool
}

const (
	failedBit  = 1 << 31
	leftBit    = 1 << 30
	mostWaited = leftBit - 1
)

// SetCondition replaces the condition. Only the region's one writer may call it.
func (f Frame) SetCondition(c Condition) {
	half := uint64(min(c.Waited.Milliseconds(), mostWaited))
	if c.Failed {
		half |= failedBit
	}
	if c.Left {
		half |= leftBit
	}
	// The checksum does not cover this word, and an RDMA READ may tear it, so it holds its value twice.
	atomic.StoreUint64(&f[conditionWord], half<<32|half)
}

// Condition returns that of a copy. It reports false if the word was torn.
func (f Frame) Condition() (c Condition, intact bool) {
	word := f[conditionWord]
	half := uint32(word)
	if half != uint32(word>>32) {
		return Condition{}, false
	}
	return Condition{Waited: time.Duration(half&mostWaited) * time.Millisecond, Failed: half&failedBit != 0, Left: half&leftBit != 0}, true
}

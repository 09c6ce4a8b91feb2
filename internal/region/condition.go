package region

import (
	"sync/atomic"
	"time"
)

// Condition is what the shim has seen of a source since its last snapshot. The zero value is that of a healthy one.
type Condition struct {
	// Waited is how long an overdue answer has been awaited, in whole milliseconds. It counts only time in
	// which the shim ran, and rises for as long as the shim waits.
	Waited time.Duration
	// Failed says that the source had been answering, and now fails through its own fault.
	Failed bool
}

const (
	failedBit  = 1 << 31
	mostWaited = failedBit - 1
)

// SetCondition replaces the condition. Only the region's one writer may call it.
func (f Frame) SetCondition(c Condition) {
	half := uint64(min(c.Waited.Milliseconds(), mostWaited))
	if c.Failed {
		half |= failedBit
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
	return Condition{Waited: time.Duration(half&mostWaited) * time.Millisecond, Failed: half&failedBit != 0}, true
}

package sdk

import (
	"math"
	"os"
	"slices"
	"sync/atomic"

	"github.com/microview-io/microview/internal/region"
	"github.com/microview-io/microview/internal/sdkwire"
)

// moveTo makes the shim's region the memory behind every instrument, while they
// are in use. It copies the values, maps the region over the old address, and
// then carries over what was written between the two. Instruments thereby need no
// indirection or lock, and no count is lost.
func (l *LMAP) moveTo(file *os.File) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	next, err := region.MapWritable(file, l.hello.Slots)
	if err != nil {
		return err
	}
	old := l.memory.backing
	copied := make(region.Frame, region.HeaderWords+l.used)
	old.Frame.CopyTo(copied)
	copy(next.Frame.Slots(), copied.Slots())
	next.Frame.SetStamp(region.Now())
	if err := l.memory.Overlay(file); err != nil {
		next.Release()
		return err
	}

	last := slices.Clone(copied)
	old.Frame.CopyTo(last)
	for _, e := range l.entries {
		for i := e.Slot; i < e.Slot+e.Width(); i++ {
			word, before, after := &next.Frame.Slots()[i], copied.Slots()[i], last.Slots()[i]
			isFloat := e.Type != sdkwire.Counter && i == e.Slot
			if !isFloat {
				atomic.AddUint64(word, after-before)
			} else if before != after && !atomic.CompareAndSwapUint64(word, before, after) {
				// Right for Add. A gauge that is Set this often is soon set again.
				addFloat(word, math.Float64frombits(after)-math.Float64frombits(before))
			}
		}
	}
	l.memory.backing = next
	old.Release()
	return nil
}

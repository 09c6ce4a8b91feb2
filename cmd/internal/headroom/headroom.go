// Package headroom keeps the heap close to the size of its live data. By default Go lets the heap
// double between garbage collections. Most of ours is the detectors' arrays of numbers, which are
// long-lived and hold no pointers to follow, so collecting more often costs little.
package headroom

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync/atomic"
	"time"
)

// The heap may grow by this many bytes between collections, or by this percentage if that is more.
const minGrowthBytes, minGrowthPercent = 6 << 20, 8

// pointerGrowthBytes takes the place of those bytes in a heap that is mostly pointers.
const pointerGrowthBytes = 48 << 20

var fullOfPointers atomic.Bool

// ExpectPointers is for the hub, whose heap costs much more to collect than the detectors' does.
func ExpectPointers() { fullOfPointers.Store(true) }

// Limit sets the garbage collector's target percentage after each collection, unless GOGC is set.
func Limit() {
	if os.Getenv("GOGC") == "" {
		setGCPercent(time.Now())
	}
}

func setGCPercent(last time.Time) {
	// Collections this far apart mean that little is being allocated, so the free
	// memory that the runtime keeps for new allocations is wasted.
	if time.Since(last) > time.Minute {
		debug.FreeOSMemory()
	}
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	liveBytes := live[0].Value.Uint64()
	percent := max(minGrowthPercent, 100*minGrowthBytes/(1+liveBytes))
	if fullOfPointers.Load() {
		percent = max(percent, 100*pointerGrowthBytes/(1+liveBytes))
	}
	debug.SetGCPercent(int(min(100, percent)))
	// Nothing refers to this object, so the next collection frees it, and that calls this function again.
	runtime.AddCleanup(new([32]byte), setGCPercent, time.Now())
}

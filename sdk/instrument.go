package sdk

import (
	"math"
	"runtime"
	"slices"
	"sync/atomic"
)

// slots are an instrument's words. The collector does not see that they point
// into a mapping, so each use keeps its owner alive until it is done.
type slots struct {
	words []uint64
	owner *memory
}

// Counter counts events. The detector sees its rate.
type Counter struct{ slots }

// Inc adds one.
func (c *Counter) Inc() { c.Add(1) }

// Add adds n.
func (c *Counter) Add(n uint64) {
	atomic.AddUint64(&c.words[0], n)
	runtime.KeepAlive(c)
}

// Gauge is a value that goes up and down.
type Gauge struct{ slots }

// Set stores a value. NaN means that there is none.
func (g *Gauge) Set(value float64) {
	atomic.StoreUint64(&g.words[0], math.Float64bits(value))
	runtime.KeepAlive(g)
}

// Add adds delta, which may be negative.
func (g *Gauge) Add(delta float64) {
	addFloat(&g.words[0], delta)
	runtime.KeepAlive(g)
}

// Histogram counts observations in buckets. The detector sees their rate, mean
// and 99th percentile in each interval.
type Histogram struct {
	slots
	bounds []float64
}

// Observe records a value. It ignores NaN and infinities, which would spoil the sum for good.
func (h *Histogram) Observe(value float64) {
	if math.IsNaN(value) || math.IsInf(value, 0) {
		return
	}
	bucket, _ := slices.BinarySearch(h.bounds, value)
	atomic.AddUint64(&h.words[1+bucket], 1)
	addFloat(&h.words[0], value)
	runtime.KeepAlive(h)
}

func addFloat(word *uint64, delta float64) {
	for {
		old := atomic.LoadUint64(word)
		if atomic.CompareAndSwapUint64(word, old, math.Float64bits(math.Float64frombits(old)+delta)) {
			return
		}
	}
}

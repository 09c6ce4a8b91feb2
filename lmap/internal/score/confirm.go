package score

import (
	"math"
	"time"
)

const (
	// confirmSpan is about as long as the shortest fault that is worth an alarm.
	confirmSpan = 500 * time.Millisecond
	// A scheduling stall makes two odd ticks, a dip and its catch-up, so three are enough to tell a fault.
	maxWitnesses = 3
	// These bound the two windows, and so the cost of a step at the shortest intervals.
	maxWindowSteps, maxHoldSteps = 10, 32
)

// Hold makes mild faults wait. Until a score has held for Span, Allowance is taken from its
// square. The zero Hold does nothing.
type Hold struct {
	Span      time.Duration
	Allowance float64
	// Confirmed says that the distances are of Medians, so that each is a score already.
	Confirmed bool
}

// Confirmer turns distances into scores that one odd tick cannot move. A score is the k-th
// largest distance of a short window, where k is up to three, and 1 for rows that are averages already.
type Confirmer struct {
	window, held ring
	witnesses    int
	allowance    float64
	confirmed    bool
}

type ring struct {
	values []float64
	next   int
}

func (r *ring) push(x float64) {
	r.values[r.next] = x
	r.next++
	if r.next == len(r.values) {
		r.next = 0
	}
}

// A ring holds no negative value or NaN, so its values' bits order as they do. Comparing the bits
// as integers needs no branch, which the processor could not predict on noise.

// largest returns the largest values, in descending order.
func (r *ring) largest() [maxWitnesses]float64 {
	var first, second, third uint64
	for _, x := range r.values {
		bits := math.Float64bits(x)
		third = max(third, min(second, bits))
		second = max(second, min(first, bits))
		first = max(first, bits)
	}
	return [...]float64{math.Float64frombits(first), math.Float64frombits(second), math.Float64frombits(third)}
}

func (r *ring) least() float64 {
	least := uint64(math.MaxUint64)
	for _, x := range r.values {
		least = min(least, math.Float64bits(x))
	}
	return math.Float64frombits(least)
}

// NewConfirmer returns a confirmer for distances that are an interval apart.
func NewConfirmer(interval time.Duration, hold Hold) Confirmer {
	window := min(max(stepsIn(confirmSpan, interval), 1), maxWindowSteps)
	return Confirmer{
		window:    ring{values: make([]float64, window)},
		held:      ring{values: make([]float64, min(stepsIn(hold.Span, interval), maxHoldSteps))},
		witnesses: min((window+1)/2, maxWitnesses),
		allowance: hold.Allowance,
		confirmed: hold.Confirmed,
	}
}

// stepsIn rounds, which gives a recording's jittered interval the same windows as the live run had.
func stepsIn(span, interval time.Duration) int { return int((span + interval/2) / interval) }

// Window is the number of steps that a score looks back on.
func (c *Confirmer) Window() int { return len(c.window.values) }

// Confirm takes the next distance. It returns the score that opens an alarm, and the one that keeps it open.
// That has no allowance taken from it, and outlasts a gap shorter than the window.
func (c *Confirmer) Confirm(distance float64) (score, full float64) {
	// The rings compare bits, which would put NaN and -0 above every distance.
	if !(distance > 0) {
		distance = 0
	}
	c.window.push(distance)
	largest := c.window.largest()
	score, full = largest[c.witnesses-1], largest[c.witnesses-1]
	if c.confirmed {
		score, full = distance, largest[0]
	}
	if len(c.held.values) == 0 {
		return score, full
	}
	c.held.push(score)
	brief := math.Sqrt(max(0, score*score-c.allowance))
	return max(c.held.least(), brief), full
}

// Reset forgets the distances so far.
func (c *Confirmer) Reset() {
	clear(c.window.values)
	clear(c.held.values)
}

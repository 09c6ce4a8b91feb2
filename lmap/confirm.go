package lmap

import "time"

const (
	confirmSpan  = 500 * time.Millisecond
	maxWindow    = 10
	maxWitnesses = 3
)

// confirmer turns raw distances into scores that one odd tick cannot move: a
// score is the k-th largest distance of a short window. A scheduling stall makes
// two odd ticks, a dip and its catch-up, so fast intervals ask for three. Rows
// that are a second or more apart are averages already, and stand alone.
type confirmer struct {
	window    []float64
	next      int
	witnesses int
}

func newConfirmer(interval time.Duration) confirmer {
	// Rounding keeps a recording's jittered interval on the live run's setting.
	window := min(int((confirmSpan+interval/2)/interval), maxWindow)
	witnesses := min((window+1)/2, maxWitnesses)
	return confirmer{window: make([]float64, max(window, 1)), witnesses: max(witnesses, 1)}
}

func (c *confirmer) score(distance float64) float64 {
	c.window[c.next] = distance
	c.next = (c.next + 1) % len(c.window)
	var largest [maxWitnesses]float64
	for _, d := range c.window {
		for i := range c.witnesses {
			if d > largest[i] {
				d, largest[i] = largest[i], d
			}
		}
	}
	return largest[c.witnesses-1]
}

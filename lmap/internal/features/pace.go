package features

import "time"

// A source is late once this many of its usual gaps have passed without a reading.
const lateAfterGaps = 1.5

// pace says how often a source is read, and whether it keeps up. Its times are on the extractor's clock.
type pace struct {
	// observed is set if the source has had a new reading since the last vector.
	observed bool
	// gap is the time between its last two readings, by their own stamps, and previousGap is the one
	// before. Each is 0 until it is known.
	gap, previousGap time.Duration
	// arrivedAt is the time of the vector that took its last reading. It is 0 before the first.
	arrivedAt time.Duration
	// startingUntil is when a replica that joined no longer counts as new.
	startingUntil time.Duration
	// These say whether it is new, and whether it is overdue, at the present vector.
	starting, late bool
}

// overdue reports whether the source is late. It may have died, and its peers taken over its work.
func (p *pace) overdue(now, interval time.Duration) bool {
	return float64(now-p.arrivedAt) > lateAfterGaps*float64(max(p.gap, p.previousGap, interval))
}

// resting reports whether the source is read less often than the interval, and its next reading is still to come.
func (p *pace) resting(now, interval time.Duration) bool {
	// One long gap is only a missed reading.
	isPaced := float64(min(p.gap, p.previousGap)) > lateAfterGaps*float64(interval)
	return isPaced && !p.overdue(now, interval)
}

// clock measures the time of an extractor's vectors. It moves forwards whatever the caller's times do.
type clock struct {
	now      time.Duration
	interval time.Duration
	last     time.Time
}

// sinceLast is the time from the last vector to t. It is not positive if t says nothing of that.
func (c *clock) sinceLast(t time.Time) time.Duration {
	if c.last.IsZero() {
		return 0
	}
	// No gap is longer than a day, and this bound keeps the sum from overflowing.
	return min(t.Sub(c.last), 24*time.Hour)
}

func (c *clock) advance(t time.Time) {
	elapsed := c.sinceLast(t)
	if elapsed <= 0 {
		elapsed = c.interval
	}
	c.now += elapsed
	c.last = t
}

// Package cadence schedules ticks.
package cadence

import "time"

// Schedule is a series of times, an interval apart.
type Schedule struct {
	// Due is the next one.
	Due      time.Time
	interval time.Duration
}

// New starts at the next multiple of interval on the wall clock, plus offset.
// Shim and agent thereby agree on a phase without a word, and everything with one
// interval wakes together. From then on only the monotonic clock counts.
func New(now time.Time, interval, offset time.Duration) Schedule {
	wait := (now.Truncate(interval).Add(offset).Sub(now) + interval) % interval
	return Schedule{Due: now.Add(wait), interval: interval}
}

// Advance moves to the first time after now, and returns how many it passed
// over besides the one that was due.
func (s *Schedule) Advance(now time.Time) (missed int) {
	missed = max(0, int(now.Sub(s.Due)/s.interval))
	s.Due = s.Due.Add(time.Duration(missed+1) * s.interval)
	return missed
}

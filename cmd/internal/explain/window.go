package explain

import (
	"slices"
	"time"
)

// Unless the user says how far to look, that depends on how far apart the rows are. A fault that ticks of 100 ms
// show is often over in seconds, and another may follow, while one in rows of a minute needs several of those.
const (
	defaultFaultRows = 100
	minDefaultAfter  = 10 * time.Second
	maxDefaultAfter  = 10 * time.Minute
	// minDefaultRows are taken even if they reach beyond maxDefaultAfter.
	minDefaultRows = 5
)

const (
	// maxFaultRows bounds the rows of a service that are taken from the fault's start on.
	maxFaultRows = 10000
	// laterDay is how long after the fault's start a recording must begin to be taken as a sample of what is normal.
	laterDay = 24 * time.Hour
)

// Window says which rows count.
type Window struct {
	// At is when the fault began. Rows before it are normal.
	At time.Time
	// Before and After bound how far from At a row may lie. Each may be 0, for the default.
	Before, After time.Duration
}

// isNormal reports whether a row is one of those before the fault.
func (w Window) isNormal(t time.Time) bool {
	return t.Before(w.At) && (w.Before == 0 || w.At.Sub(t) <= w.Before)
}

// isFault reports whether a row at or after At counts, if so many of the service's have counted already.
func (w Window) isFault(t time.Time, taken int) bool {
	elapsed := t.Sub(w.At)
	switch {
	case taken >= maxFaultRows:
		return false
	case w.After > 0:
		return elapsed <= w.After
	case taken < minDefaultRows:
		return elapsed < laterDay
	case taken < defaultFaultRows:
		return elapsed <= maxDefaultAfter
	default:
		return elapsed <= minDefaultAfter
	}
}

// reach bounds how long after At a row may lie, once it is known how far apart the rows usually are. The least number
// of rows is for those that are far apart, and must not reach across a gap.
func (w Window) reach(step time.Duration) time.Duration {
	if w.After > 0 {
		return w.After
	}
	return max(maxDefaultAfter, minDefaultRows*min(step, laterDay))
}

// isLaterDay reports whether a recording that begins at a time has nothing to do with the fault.
func (w Window) isLaterDay(first time.Time) bool {
	elapsed := first.Sub(w.At)
	return elapsed >= laterDay && elapsed > w.After
}

// normalRows counts the times before At, which must be in order.
func (w Window) normalRows(times []time.Time) int {
	n, _ := slices.BinarySearchFunc(times, w.At, time.Time.Compare)
	return n
}

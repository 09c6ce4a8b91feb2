package nicagent

import (
	"errors"
	"math"
	"slices"
	"time"

	"github.com/microview-io/microview/internal/region"
	"github.com/microview-io/microview/internal/transport"
)

const (
	// A source is down after silenceTimeout without a new stamp, or after failureTimeout if the cause is known.
	// Either wait is extended to three intervals if that is longer.
	silenceTimeout = 3 * time.Second
	failureTimeout = time.Second
	// The key of a region that the shim has dropped may stop working just before the shim's message arrives, so a
	// key counts as stale only after staleKeyTimeout.
	staleKeyTimeout = time.Second
)

const unknownCause = "it has stopped giving new samples"

// started is the zero of the agent's own stamps.
var started = time.Now()

// feed is one source as the agent reads it.
type feed struct {
	sourcePlan
	frame  region.Frame
	values []float64
	clock  sourceClock
	outage outageWatch
	epochs *epochFeed // nil unless it is a source of packets

	// stamp is the source's latest, and movedAt is when the agent first saw it.
	stamp     time.Duration
	movedAt   time.Time
	readErr   error
	goneSince time.Time
	down      bool
	// explained is set if the source was reported down with a known cause.
	explained bool
}

func (f *feed) follow(plan sourcePlan) {
	if plan.ref != f.ref {
		f.readErr = nil
		f.goneSince = time.Time{}
		f.outage.hasRead = false
		f.outage.quiet = 0
	}
	if !plan.failed {
		f.outage.failedSince = time.Time{}
	}
	switch {
	case plan.capture == nil:
		f.epochs = nil
	case f.capture == nil || plan.capture.seed != f.capture.seed:
		// Each region has a hash seed of its own, so another seed means another region.
		f.epochs = newEpochFeed(plan.capture)
		f.stamp = 0
	}
	f.sourcePlan = plan
	f.series = nil // The LMAP has its own copy.
	// A snapshot is read whole, because its checksum covers every slot. Of a live region, only the slots in use
	// are read.
	slots := plan.ref.Slots
	if plan.live || plan.capture != nil {
		slots = 0
		for _, s := range slices.Concat(plan.slots, plan.offeredSlots) {
			slots = max(slots, int(s.index)+1)
		}
	}
	f.frame = slices.Grow(f.frame[:0], region.HeaderWords+slots)[:region.HeaderWords+slots]
	f.values = slices.Grow(f.values[:0], len(plan.slots))[:len(plan.slots)]
}

func (f *feed) readable() bool { return f.ref != transport.Ref{} }

// mayGrow reports whether the source may yet get series, so that having none is no cause for a warning.
func (f *feed) mayGrow() bool { return f.live || !f.readable() }

// noteRead records the outcome of a read. A torn read only overlapped a write, so it is not kept as a failure.
func (f *feed) noteRead(now time.Time, err error) {
	if !errors.Is(err, transport.ErrTorn) {
		f.readErr = err
	}
	if f.goneSince.IsZero() && errors.Is(err, transport.ErrGone) {
		f.goneSince = now
	}
}

// take decodes the frame just read into values, and returns when they were true.
// It returns false if they are no new observation.
func (f *feed) take(now time.Time, err error, detached bool) (time.Duration, bool) {
	f.noteRead(now, err)
	if err != nil {
		return 0, false
	}
	stamp := f.frame.Stamp()
	moved := stamp != f.stamp
	if moved {
		f.stamp = stamp
		f.movedAt = now
	}
	// The kernel's heartbeat ends with its hooks, and the counts that then stand still are not the service's.
	if !moved && (!f.live || f.kernel || f.down) {
		return 0, false
	}
	slots := f.frame.Slots()
	for i, s := range f.slots {
		value := s.valueIn(slots)
		moved = moved || detached && math.Float64bits(value) != math.Float64bits(f.values[i])
		f.values[i] = value
	}
	// Without a shim, nobody says that an application has ended or moved to a new region. The region that it has
	// left would read as rates that fall to zero, so a frame in which nothing has changed is ignored.
	if detached && !moved {
		return 0, false
	}
	if f.live {
		// An application's slots are always current, so they take the time of the read. Its stamp is only a
		// heartbeat.
		stamp = now.Sub(started)
	}
	return stamp, true
}

func (f *feed) staleKey(now time.Time) bool {
	return f.readable() && !f.goneSince.IsZero() && now.Sub(f.goneSince) > staleKeyTimeout
}

// silence returns why the source counts as down, or "" if it does not.
func (f *feed) silence(now time.Time, interval time.Duration) string {
	quiet := now.Sub(f.movedAt)
	interval = max(interval, f.period)
	failing := f.stamp == 0 || quiet > max(failureTimeout, 3*interval)
	switch {
	// A failure that the LMAP has been told of needs no three periods to be sure.
	case f.err != "" && (failing || f.outage.told && quiet > failureTimeout):
		return f.err
	case f.readErr != nil && failing:
		return f.readErr.Error()
	case quiet > max(silenceTimeout, 3*interval):
		return unknownCause
	}
	return ""
}

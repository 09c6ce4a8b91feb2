package nicagent

import (
	"time"

	"github.com/microview-io/microview/internal/sdkwire"
)

const (
	// waitFreshness is how long a wait that the shim reports counts after it last rose. The shim raises it
	// every 20 ms, so one that stands still for longer is the last word of a shim that is frozen or gone.
	waitFreshness = 100 * time.Millisecond
	// heartbeatMargin is how late an application's stamp may be, through a pause for garbage collection
	// or a wait for the CPU, before that is a stall.
	heartbeatMargin = 150 * time.Millisecond
	// A tick that is later than mostLateness shows that the agent, or the whole machine, stood still.
	mostLateness = 50 * time.Millisecond
	// reattachGrace is the time that an application has to attach again, as a bridge does to get a larger region.
	reattachGrace = 300 * time.Millisecond
)

// outageWatch gathers the evidence that a source's service has stalled or failed. Silence alone is no such
// evidence, because the shim, the transport or the agent itself may be its cause.
type outageWatch struct {
	// waited is the wait that the shim last reported, and roseAt is when it was last seen to rise.
	waited time.Duration
	roseAt time.Time
	// hasRead is set once waited has been read from the present region.
	hasRead bool

	// quiet is for how long an application's stamp has been seen to stand still.
	quiet time.Duration
	// gaps are the last two times between an application's stamps.
	gaps [2]time.Duration

	// failedSince is the first tick after the shim said that a source with no region has failed.
	failedSince time.Time
	// told is set once the LMAP knows of a failure, until the source is observed again.
	told bool
}

// tick is what a pipeline knows of one of its steps.
type tick struct {
	now time.Time
	// witnessed is the time since the step before, or zero if the agent stood still meanwhile.
	witnessed time.Duration
	interval  time.Duration
	// detached is set while there is no session with the shim.
	detached bool
}

// judgeOutage tells the LMAP if a feed has stalled or failed. It follows the tick's Observe. readOK says that
// the feed's frame was read whole in this tick.
func (p *pipeline) judgeOutage(f *feed, t tick, readOK bool) {
	var stalled time.Duration
	failed := false
	switch {
	case !f.readable():
		failed = f.hasCrashed(t.now)
	// The kernel's stamp says nothing of the service. A series of its own tells of a stop.
	case !readOK || f.kernel:
	case f.live || f.bridged:
		stalled = f.heartbeatStall(t)
	default:
		stalled, failed = f.reportedCondition(t.now)
	}
	if failed && !f.outage.told {
		f.outage.told = true
		p.lmap.Fail(f.id)
	}
	if stalled > 0 {
		p.lmap.Stall(f.id, stalled)
	}
}

// hasCrashed reports whether a source that had answered has lost its region for good, through its own fault.
func (f *feed) hasCrashed(now time.Time) bool {
	if !f.failed || f.stamp == 0 {
		return false
	}
	if f.outage.failedSince.IsZero() {
		f.outage.failedSince = now
	}
	return now.Sub(f.outage.failedSince) >= reattachGrace
}

// reportedCondition returns what the shim says in the header of a source that it polls.
func (f *feed) reportedCondition(now time.Time) (stalled time.Duration, failed bool) {
	condition, intact := f.frame.Condition()
	w := &f.outage
	if intact {
		if w.hasRead && condition.Waited != w.waited {
			w.roseAt = now
		}
		w.waited = condition.Waited
		w.hasRead = true
	}
	if now.Sub(w.roseAt) <= waitFreshness {
		stalled = w.waited
	}
	return stalled, condition.Failed
}

// heartbeatStall returns for how long an application's next stamp has been due, once it is clearly late.
func (f *feed) heartbeatStall(t tick) time.Duration {
	w := &f.outage
	if f.movedAt.Equal(t.now) {
		w.gaps = [2]time.Duration{w.quiet + t.interval, w.gaps[0]}
		w.quiet = 0
		return 0
	}
	// Without a shim, nobody says that an application has moved to a new region.
	condition, _ := f.frame.Condition()
	if t.detached || f.stamp == 0 || condition.Left {
		w.quiet = 0
		return 0
	}
	w.quiet += t.witnessed
	due := sdkwire.Heartbeat
	patience := due + heartbeatMargin
	if f.bridged {
		// A bridge publishes once an interval, or as often as its collectors allow. Its first gap is only
		// the time until the agent first read it, so nothing is known before the second.
		if w.gaps[1] == 0 {
			return 0
		}
		due = max(w.gaps[0], w.gaps[1])
		patience = 3*due + heartbeatMargin
	}
	if w.quiet <= patience {
		return 0
	}
	return w.quiet - due
}

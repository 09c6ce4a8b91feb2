package discovery

import (
	"time"

	"github.com/microview-io/microview/hostshim/internal/cluster"
)

const (
	// shortWait is how long a group whose end is unexplained may take to return, and how long a service outlives
	// its last group.
	shortWait = 30 * time.Second
	// longWait is the same for one that has crashed or is awaited. It is twice the kubelet's longest back-off.
	longWait = 10 * time.Minute
	// cleanupTime is what a supervisor gets to clear away the traces of a good end, before they count as a crash's.
	cleanupTime = time.Second
)

// member is one source of a service. It outlives its group, which a restart replaces.
type member struct {
	// group is the latest that it has had.
	group *group
	// joined is when it was first watched, and ended is when it lost its group, or zero while it has one.
	joined, ended time.Time
	// failed is when agents were told of an outage, or zero.
	failed time.Time
	// original is set if it was there when discovery began.
	original bool
}

// timing has the durations that depend on the analysis.
type timing struct {
	warmup time.Duration
	// notice is how long a failure must be shown for an agent to count it.
	notice time.Duration
}

func newTiming(interval, warmup time.Duration) timing {
	// An agent counts a failure that it has seen at two ticks 300 ms apart. The rest is for a busy machine.
	// With a very long interval, a restart is rather missed than the service left unread for two of them.
	return timing{warmup: warmup, notice: time.Second + 2*min(interval, 10*time.Second)}
}

// present takes the group that runs under the member's ID now.
func (m *member) present(g *group, now time.Time, t timing) {
	if g == m.group && m.ended.IsZero() {
		return
	}
	// It has restarted. That is an outage, also if it was too quick for a poll to fail.
	m.group = g
	m.end(now)
	m.fail(now)
	if now.Sub(m.failed) >= t.notice {
		m.ended = time.Time{}
		m.failed = time.Time{}
	}
}

// absent is called while no group runs under the member's ID. It reports whether to go on waiting for one.
func (m *member) absent(now time.Time, t timing) (wait bool) {
	m.end(now)
	gone := now.Sub(m.ended)
	switch how := m.group.howItEnded(); {
	case how == crashed:
		if m.group.daemon || gone >= cleanupTime {
			m.fail(now)
		}
		return gone < longWait
	case how == finished, m.wasBrief(t):
		return false
	case how == awaited:
		return gone < longWait
	default:
		return gone < shortWait
	}
}

// wasBrief reports whether it came and went before anything was learned of it, as most jobs do.
func (m *member) wasBrief(t timing) bool { return !m.original && m.ended.Sub(m.joined) < t.warmup }

func (m *member) end(now time.Time) {
	if m.ended.IsZero() {
		m.ended = now
	}
}

func (m *member) fail(now time.Time) {
	if m.failed.IsZero() {
		m.failed = now
	}
}

func (m *member) target() cluster.Target {
	g := m.group
	// The poller reports a daemon's end by itself, sooner than a scan could.
	target := cluster.Target{ID: g.sourceID, Place: g.place, MayEnd: !g.daemon}
	if m.ended.IsZero() {
		target.Cgroup = g.folder
		target.Kernel = true
	} else {
		target.Problem = "its processes have ended"
		target.Crashed = !m.failed.IsZero()
	}
	return target
}

package harm

import (
	"math"

	"github.com/microview-io/microview/lmap/internal/alarm"
)

const (
	// unansweredMetric is blamed for a source that has stalled or died. It is the name that Prometheus gives that.
	unansweredMetric = "up"
	// availability is the category of an outage that no feature shows.
	availability = "availability"
	// A stall began some time before the question that it left unanswered: on average half of the default
	// interval before. A source that is asked less often gets no more, as its stall may as well be short.
	headStart = 0.05
	// A source that fails after a stall of so many seconds has run into a timeout, and has not refused.
	timedOut = 0.5
	// A start time is computed from the time of the boot, which may move by a second.
	startJitter = 2
	// Totals have begun again if they fall below this share of what they were.
	restartShare = 0.25
)

// health finds a source that has stalled, died or restarted, or that says that its service is down.
type health struct {
	// stalling is set until the next step if the source is leaving a question unanswered, and dead if it refuses them.
	stalling, dead bool
	// waited is the length of the present stall. stalled is the time that the source has lately spent in stalls,
	// less the share of the time that is no saturation, so that short ones which follow each other add up.
	waited, stalled float64
	// longestWait is that of the questions since the last answer.
	longestWait float64

	// down is the flag that is 0 in this observation after having been 1, and downFor is how long some flag has been.
	down    *feature
	downFor float64

	// hasClock is set if the source says when it started. Its totals then need not show a restart.
	hasClock bool
	// restarted is set from the observation that shows a restart until the next step.
	restarted                   bool
	requestsNow, requestsBefore float64
}

func (h *health) connect(src *source) {
	h.hasClock = false
	for i, s := range src.series {
		switch t := &src.taps[i]; t.role {
		case upRole:
			t.feature = &feature{name: s.Name + s.Labels, category: availability}
		case startRole, uptimeRole:
			h.hasClock = true
		default:
		}
	}
}

func (h *health) stall(waited float64) {
	if h.waited == 0 {
		h.stalled += headStart
	}
	h.stalling = true
	h.stalled += max(0, waited-h.waited)
	h.waited = waited
	h.longestWait = max(h.longestWait, waited)
}

// begin starts an observation, which is an answer.
func (h *health) begin() {
	h.stalling = false
	h.waited = 0
	h.longestWait = 0
	h.dead = false
	h.down = nil
	h.requestsNow, h.requestsBefore = 0, 0
}

// takeGauge may put back the tap's last value, so that it keeps the highest that it has seen.
func (h *health) takeGauge(t *tap, x, last float64) {
	switch t.role {
	case upRole:
		// What has never been up has not gone down.
		if x == 0 && last > 0 {
			h.down = t.feature
			t.last = last
		}
	case startRole:
		// Workers that share a port each give their own start, so only one later than any before is a restart.
		h.restarted = h.restarted || last > 0 && (x-last)*t.scale > startJitter
		if x < last {
			t.last = last
		}
	default:
		h.restarted = h.restarted || x < restartShare*last && (last-x)*t.scale > startJitter
	}
}

func (h *health) addRequests(total, before float64) {
	if !math.IsNaN(before) {
		h.requestsNow += total
		h.requestsBefore += before
	}
}

// observe ends an observation. With fell, a total has fallen for the first time in a while.
func (h *health) observe(c *context, span float64, fell bool) {
	h.stalled = max(0, min(h.stalled, c.Outage)-c.Saturation*span)
	if h.down == nil {
		h.downFor = 0
	} else {
		h.downFor += span
	}
	if fell && !h.hasClock && h.requestsNow < restartShare*h.requestsBefore {
		h.restarted = true
	}
}

func (h *health) unanswered(c *context) bool { return h.dead || h.stalling && h.stalled >= c.Outage }

func (h *health) report(s *Scorer) {
	finding := Finding{Impact: alarm.Outage, Metric: unansweredMetric, Category: availability, Strength: 1, Observed: 0, Expected: 1}
	switch {
	case h.unanswered(&s.context):
		finding.Strength = h.stalled / s.Outage
		s.add(finding)
	case h.down != nil && h.downFor >= s.Outage:
		finding.Metric = h.down.name
		s.add(finding)
	case h.restarted:
		s.add(finding)
	}
	// A question that was given up after a long wait is still a stall.
	refused := h.dead && h.longestWait < timedOut
	s.result.Died = s.result.Died || refused || h.restarted
	h.stalling = false
	h.restarted = false
}

package alarm

import (
	"slices"
	"time"
)

// Harm is what one of the second scorer's tests sees at present.
type Harm struct {
	Impact Impact
	// Metric is the feature that shows it, and Category is that feature's.
	Metric, Category string
	// IsCause is set if the metric is a part of a wider one, and says why that rose.
	IsCause bool
	// Strength is how many times the evidence has passed its threshold. It is at least 1.
	Strength float64
	// Observed and Expected are the feature's values, in Unit.
	Observed, Expected float64
	Unit               string
}

// impactKinds is the number of impacts.
const impactKinds = 4

// MaxHarms is the most harms that a step has.
const MaxHarms = impactKinds

// maxCauses bounds those of one alarm that are each reported, since many rivals may take turns.
const maxCauses = 3

// harms remembers the harm of the open alarm.
type harms struct {
	// latest are those of the last step that had any.
	latest []Harm
	// reported has each impact that the harm has had, in order. None is reported twice, so a fault
	// that alternates between two kinds of harm gives no stream of changes.
	reported []Impact
	// causes has the metric of each harm that has been reported as a cause.
	causes []string
	// seenAt is the alarm's age at the last step that had harm.
	seenAt time.Duration
}

func newHarms() harms {
	return harms{latest: make([]Harm, 0, impactKinds), reported: make([]Impact, 0, impactKinds), causes: make([]string, 0, maxCauses)}
}

func (h *harms) forget() {
	h.latest = h.latest[:0]
	h.reported = h.reported[:0]
	h.causes = h.causes[:0]
}

// take notes a step's harms, and reports whether one is of a new kind. That one then comes first. Harm
// that comes back after it would have ended the alarm, had nothing else held that open, is new again.
func (h *harms) take(present []Harm, age time.Duration) (isNew bool) {
	if len(present) == 0 {
		return false
	}
	if age-h.seenAt > longestFlap {
		h.forget()
	}
	h.seenAt = age
	h.latest = append(h.latest[:0], present...)
	i := slices.IndexFunc(present, h.isNews)
	if i < 0 {
		return false
	}
	impact := present[i].Impact
	h.reported = slices.DeleteFunc(h.reported, func(earlier Impact) bool { return earlier == impact })
	h.reported = append(h.reported, impact)
	if h.isNewCause(present[i]) {
		h.causes = append(h.causes, present[i].Metric)
	}
	h.latest[0], h.latest[i] = h.latest[i], h.latest[0]
	return true
}

// isNews reports whether a harm is of a new kind, or gives a new cause. The kernel counts throttling
// and a rival's time only when the wait is over, so the cause may be known later than the harm.
func (h *harms) isNews(harm Harm) bool {
	return !slices.Contains(h.reported, harm.Impact) || h.isNewCause(harm)
}

func (h *harms) isNewCause(harm Harm) bool {
	return harm.IsCause && len(h.causes) < maxCauses && !slices.Contains(h.causes, harm.Metric)
}

// impact is the one that was reported last.
func (h *harms) impact() Impact {
	if len(h.reported) == 0 {
		return ""
	}
	return h.reported[len(h.reported)-1]
}

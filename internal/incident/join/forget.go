package join

import (
	"slices"
	"time"
)

// roomMade is how many anomalies are let go at once when there are too many, so that it is seldom needed.
const roomMade = MaxAnomalies / 10

// endOverflow ends the oldest open anomalies if they alone fill the room. A later report of one is taken for a new anomaly.
func (j *Joiner) endOverflow(now time.Time) {
	if len(j.members) <= MaxAnomalies {
		return
	}
	var open []*member
	for _, m := range j.members {
		if m.report.Open() {
			open = append(open, m)
		}
	}
	for _, m := range open[:max(0, len(open)-(MaxAnomalies-roomMade))] {
		j.endUnwitnessed(now, m, m.lastMoment)
	}
}

// forget lets go of what has ended long ago. If there are still too many, it lets go of more: first of
// the anomalies of no open incident, and only then of those that an open one has.
func (j *Joiner) forget(now time.Time) {
	j.cluster.forget(now)
	isSettled := func(m *member) bool { return !m.report.Open() && (m.tracked == nil || m.tracked.ended()) }
	j.forgetMembers(len(j.members), func(m *member) bool { return isSettled(m) && now.Sub(m.changedAt) > Memory })
	if len(j.members) > MaxAnomalies {
		j.forgetMembers(len(j.members)-MaxAnomalies+roomMade, isSettled)
	}
	if len(j.members) > MaxAnomalies {
		j.forgetMembers(len(j.members)-MaxAnomalies+roomMade, func(m *member) bool {
			return !m.report.Open() && (m.tracked == nil || m.tracked.started())
		})
	}
}

// forgetMembers drops at most so many of the members that may go, the oldest first.
func (j *Joiner) forgetMembers(most int, mayGo func(*member) bool) {
	gone := map[*member]bool{}
	incidents := map[*tracked]bool{}
	j.members = slices.DeleteFunc(j.members, func(m *member) bool {
		if len(gone) == most || !mayGo(m) {
			return false
		}
		gone[m] = true
		if m.tracked != nil {
			incidents[m.tracked] = true
		}
		delete(j.byID, m.report.ID)
		j.index.remove(m)
		return true
	})
	if len(gone) == 0 {
		return
	}
	for _, m := range j.members {
		if gone[m.parent] {
			m.blamed = m.parent.root.blamed
			m.parent = nil
		}
	}
	for t := range incidents {
		held := len(t.members)
		t.members = slices.DeleteFunc(slices.Clone(t.members), func(m *member) bool { return gone[m] })
		t.forgotten += held - len(t.members)
		if gone[t.anchor] {
			t.anchor = chooseAnchor(t.members)
		}
	}
}

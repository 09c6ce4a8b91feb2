// Package join decides which anomalies belong together, and makes incidents of them.
//
// Each anomaly is linked to the one other that best explains it, if any does. That gives trees, whose
// roots are joined if they blame the same thing at the same time. A victim of two faults therefore
// belongs to one of them, and does not tie them together. docs/incidents.md has the rules.
package join

import (
	"slices"
	"time"

	"github.com/microview-io/microview/internal/incident"
)

const (
	// Memory is how long an anomaly or incident that has ended can still be joined by a late report.
	Memory = 10 * time.Minute
	// MaxAnomalies bounds those that are held. The ones that ended first make room, and then the oldest open ones.
	MaxAnomalies = 30_000

	// settleTime is how long a new incident waits for the reports of other services and nodes before it starts.
	// A report that comes late was in a backlog, and others may still be in theirs. It waits as long as it was late, up to longestSettle.
	settleTime, longestSettle = time.Second, 5 * time.Second
	// A node is absent when it has missed three statuses, and its anomalies are ended when it is lost.
	absentAfter, lostAfter = 7 * time.Second, 2 * time.Minute
	// A regrouping goes through all anomalies, so it is done less often the more there are: in a storm, every 0.6 s.
	pausePerAnomaly = 20 * time.Microsecond
	// reviewPause is how often nodes and what is old are looked at.
	reviewPause = time.Second
)

// Joiner holds the recent anomalies of a cluster. Each method takes the hub's own time, which is never
// used to order anomalies, so the nodes' clocks need not agree with it. It is not safe for concurrent use.
type Joiner struct {
	members []*member // in order of arrival
	byID    map[string]*member
	index   index
	cluster cluster
	// open has the incidents that wait for their start or their end.
	open []*tracked

	// touched has the members that have changed since the last regrouping.
	touched                 []*member
	lastReview, lastRegroup time.Time
}

// Changes is what a Flush has changed.
type Changes struct {
	// Events has those of one incident in order.
	Events []incident.Event
	// Members has every anomaly whose report or incident has changed.
	Members []incident.Member
}

// New returns a joiner that knows nothing.
func New() *Joiner {
	return &Joiner{byID: map[string]*member{}, index: newIndex(), cluster: newCluster()}
}

// Held returns the number of anomalies that it holds.
func (j *Joiner) Held() int { return len(j.members) }

// Report takes an anomaly's latest report. It ignores one that is no newer than what it has, or that is from another node.
func (j *Joiner) Report(now time.Time, r incident.Report) {
	j.cluster.hearReport(now, &r)
	m := j.byID[r.ID]
	if m == nil {
		m = j.add()
		j.byID[r.ID] = m
	} else if r.Revision <= m.report.Revision || r.Node != m.report.Node || r.Service != m.report.Service {
		return
	}
	j.update(now, m, r)
}

func (j *Joiner) add() *member {
	m := new(member)
	j.members = append(j.members, m)
	return m
}

func (j *Joiner) update(now time.Time, m *member, r incident.Report) {
	// An incident never opens again, so an anomaly that turns out to go on needs a new one.
	if r.Open() && m.tracked != nil && m.tracked.ended() && m.report.Unwitnessed {
		m.tracked.members = slices.DeleteFunc(slices.Clone(m.tracked.members), func(other *member) bool { return other == m })
		m.tracked.forgotten++
		m.tracked = nil
	}
	j.index.remove(m)
	m.take(now, r)
	j.index.add(m)
	m.unsaved = true
	j.touch(m)
}

func (j *Joiner) touch(m *member) {
	if !m.touched {
		m.touched = true
		j.touched = append(j.touched, m)
	}
}

// Status takes a node's services, which must follow all of its reports so far. It ends the node's
// anomalies that are no longer named, as after a restart of its agent.
func (j *Joiner) Status(now time.Time, s incident.NodeStatus) {
	wasAbsent := j.cluster.hearStatus(now, &s)
	if wasAbsent {
		j.touchBlamers(s.Node)
	}
	named := map[string]bool{}
	for _, service := range s.Services {
		named[service.Anomaly] = true
	}
	for _, m := range slices.Clone(j.index.byNode[s.Node]) {
		switch r := m.report; {
		case r.Open() && !named[r.ID]:
			j.endUnwitnessed(now, m, s.Time)
		case r.Unwitnessed && named[r.ID]:
			r.End = time.Time{}
			r.Unwitnessed = false
			j.update(now, m, r)
		// A link by coincidence does not hold if only one of the two anomalies goes on.
		case m.parent != nil && r.Open() != m.parent.report.Open() && !j.cluster.knowsCallsOf(&r):
			j.touch(m)
		}
	}
}

func (j *Joiner) endUnwitnessed(now time.Time, m *member, end time.Time) {
	r := m.report
	r.End = latest(end, m.lastMoment)
	r.Unwitnessed = true
	j.update(now, m, r)
}

// SpanCalls takes calls that spans have shown, between values of service.name.
func (j *Joiner) SpanCalls(now time.Time, calls []incident.Call) {
	for _, call := range calls {
		for _, caller := range j.cluster.hearSpanCall(now, call) {
			j.touchAll(j.index.byService[caller])
		}
	}
}

// Rollout takes the news that a workload runs a new revision.
func (j *Joiner) Rollout(now time.Time, r incident.Rollout) {
	j.cluster.hearRollout(now, r)
	j.touchAll(j.index.byService[r.Service])
	for caller := range j.cluster.callers[r.Service] {
		j.touchAll(j.index.byService[caller])
	}
}

func (j *Joiner) touchAll(members []*member) {
	for _, m := range members {
		j.touch(m)
	}
}

// touchBlamers is for a node that has gone or come back. That changes what is said of the services on it.
func (j *Joiner) touchBlamers(node string) {
	for _, m := range j.members {
		if m.parent == nil && m.blamed != m.report.Service && j.cluster.runsOn(m.blamed, node) {
			j.touch(m)
		}
	}
}

// Flush brings the incidents up to date, and returns what has changed since the last one.
func (j *Joiner) Flush(now time.Time) Changes { return j.flush(now, false) }

// Finish is a last Flush, which starts the incidents that wait and ends them all.
func (j *Joiner) Finish(now time.Time) Changes {
	for _, m := range j.members {
		if m.report.Open() {
			j.endUnwitnessed(now, m, now)
		}
	}
	return j.flush(now, true)
}

func (j *Joiner) flush(now time.Time, final bool) Changes {
	reviewing := now.Sub(j.lastReview).Abs() >= reviewPause || len(j.members) > MaxAnomalies
	if reviewing {
		j.lastReview = now
		j.reviewNodes(now)
		j.endOverflow(now)
	}
	var changes Changes
	hasNews := len(j.touched) > 0
	isDue := final || len(j.members) > MaxAnomalies || now.Sub(j.lastRegroup).Abs() >= time.Duration(len(j.members))*pausePerAnomaly
	if hasNews && isDue {
		j.lastRegroup = now
		j.relink()
		j.regroup(now, &changes)
		for _, m := range j.touched {
			m.touched = false
		}
		j.touched = nil
	}
	started := j.advance(now, final, &changes)
	if hasNews || started {
		j.collectMembers(&changes)
	}
	if reviewing {
		j.forget(now)
	}
	return changes
}

func (j *Joiner) collectMembers(changes *Changes) {
	for _, m := range j.members {
		id := ""
		if m.isTold() {
			id = m.tracked.id
		}
		if m.unsaved || id != m.savedIncident {
			changes.Members = append(changes.Members, incident.Member{Report: m.report, Incident: id})
		}
		m.savedIncident = id
		m.unsaved = false
	}
}

// Restore gives a new joiner what a store has kept: the incidents that are open or that changed within
// Memory, their anomalies, and those of no incident that are open or as recent.
func (j *Joiner) Restore(now time.Time, incidents []incident.Incident, members []incident.Member) {
	byID := map[string]*tracked{}
	for _, in := range incidents {
		t := &tracked{id: in.ID, incident: in, harmedAt: now}
		byID[in.ID] = t
		if in.Open() {
			t.closedAt = now
			t.lastEnd = now
			j.open = append(j.open, t)
		}
	}
	for _, stored := range members {
		j.Report(now, stored.Report)
		m := j.byID[stored.ID]
		m.unsaved = false
		m.savedIncident = stored.Incident
		m.tracked = byID[stored.Incident]
		t := m.tracked
		if t == nil {
			continue
		}
		t.members = append(t.members, m)
		if m.harmed && (t.anchor == nil || m.report.Service == t.incident.Service) {
			t.anchor = m
		}
	}
}

func latest(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

func earliest(a, b time.Time) time.Time {
	if a.Before(b) {
		return a
	}
	return b
}

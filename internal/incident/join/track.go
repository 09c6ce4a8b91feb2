package join

import (
	"fmt"
	"hash/fnv"
	"reflect"
	"slices"
	"time"

	"github.com/microview-io/microview/internal/incident"
)

// tracked is one incident through its life: it waits for its start, is open, and has ended.
type tracked struct {
	id string
	// incident is as the last event had it. Its Revision is 0 before the start.
	incident incident.Incident
	// members are those of the last regrouping. The incident stays with its anchor, which has done harm, when they part.
	members []*member
	anchor  *member
	// forgotten counts the members that the joiner has let go of.
	forgotten int
	// harmedAt is when its first harm was reported. closedAt is when its last anomaly with harm
	// was reported as ended, and is zero while one is open. Both are by the hub's clock.
	harmedAt, closedAt time.Time
	// settledAt is when it may start.
	settledAt time.Time
	// lastEnd is when that anomaly ended, by its node's clock.
	lastEnd time.Time
	// mayRelapse is set if its cause may come back after a longer pause.
	mayRelapse bool
	// dropped is set if it turned out to be a part of another before its start.
	dropped bool
}

func (t *tracked) started() bool { return t.incident.Revision > 0 }
func (t *tracked) ended() bool   { return t.started() && !t.incident.Open() }

// regroup gives each member its incident, and describes those incidents again that have changed.
func (j *Joiner) regroup(now time.Time, changes *Changes) {
	for _, group := range j.groups() {
		if !isUnchanged(group) {
			j.place(now, j.placeLate(now, group, changes), changes)
		}
	}
}

// isUnchanged reports whether a group is all of one incident, or of none, and has no news.
func isUnchanged(group []*member) bool {
	t := group[0].tracked
	if t != nil && !t.ended() && (len(t.members) != len(group) || !slices.Contains(group, t.anchor)) {
		return false
	}
	return !slices.ContainsFunc(group, func(m *member) bool { return m.touched || m.tracked != t || m.harmed && t == nil })
}

// placeLate deals with those of a group's members that belong to an incident which has ended, and returns the rest.
// Such an incident keeps its anomalies. It takes in late ones, but none that is still doing harm.
func (j *Joiner) placeLate(now time.Time, group []*member, changes *Changes) []*member {
	var ended []*tracked
	for _, m := range group {
		if t := m.tracked; t != nil && t.ended() && !slices.Contains(ended, t) {
			ended = append(ended, t)
		}
	}
	if len(ended) == 0 {
		return group
	}
	var rest []*member
	grown := map[*tracked]bool{}
	for _, m := range group {
		if !m.isTold() {
			i := slices.IndexFunc(ended, func(t *tracked) bool { return t.mayTakeLate(m) })
			if i >= 0 {
				m.dropTracked()
				m.tracked = ended[i]
				m.tracked.members = append(m.tracked.members, m)
			}
		}
		t := m.tracked
		if t == nil || !t.ended() {
			rest = append(rest, m)
			continue
		}
		grown[t] = grown[t] || m.touched || m.savedIncident != t.id
	}
	for _, t := range ended {
		if grown[t] && t.incident.MergedInto == "" && len(t.members) > 0 {
			j.publish(now, t, changes)
		}
	}
	return rest
}

func (t *tracked) mayTakeLate(m *member) bool {
	overlaps := !m.onset.After(t.incident.End) && !m.end().Before(t.incident.Start.Add(-slack))
	return overlaps && !m.report.Open() && t.incident.MergedInto == ""
}

// dropTracked takes a member out of an incident that has not started.
func (m *member) dropTracked() {
	if m.tracked != nil && m.tracked.anchor == m {
		m.tracked.dropped = true
	}
	m.tracked = nil
}

// place gives a group the oldest incident that is anchored in it, or a new one if it has done harm.
func (j *Joiner) place(now time.Time, group []*member, changes *Changes) {
	var anchored []*tracked
	for _, m := range group {
		if m.tracked != nil && m.tracked.anchor == m {
			anchored = append(anchored, m.tracked)
		}
	}
	anchor := chooseAnchor(group)
	if anchor == nil {
		for _, m := range group {
			m.tracked = nil
		}
		return
	}
	if len(anchored) == 0 {
		anchored = []*tracked{{id: incidentID(anchor), harmedAt: anchor.changedAt, settledAt: anchor.settledAt}}
		j.open = append(j.open, anchored[0])
	}
	t := slices.MinFunc(anchored, func(a, b *tracked) int { return a.harmedAt.Compare(b.harmedAt) })
	changed := len(group) != len(t.members)
	for _, m := range group {
		changed = changed || m.touched || m.tracked != t
		m.tracked = t
	}
	t.members = group
	t.anchor = anchor
	if changed {
		t.noteEnds(now)
	}
	if changed && t.started() {
		j.publish(now, t, changes)
	}
	for _, other := range anchored {
		if other != t {
			j.merge(now, other, t, changes)
		}
	}
}

// chooseAnchor returns the earliest root that has done harm, or else the earliest member that has, or nil.
func chooseAnchor(group []*member) *member {
	var anchor *member
	for _, m := range group {
		isRoot := m.root == m
		switch {
		case !m.harmed:
		case anchor == nil, isRoot && anchor.root != anchor, isRoot == (anchor.root == anchor) && m.onset.Before(anchor.onset):
			anchor = m
		}
	}
	return anchor
}

// incidentID is not random, so that the replay of a recording gives the same one.
func incidentID(anchor *member) string {
	hash := fnv.New64a()
	_, _ = fmt.Fprint(hash, anchor.report.ID, " ", anchor.report.Revision, " ", anchor.changedAt.UnixNano(), " ", anchor.savedIncident) // A hash takes all that it is given.
	return fmt.Sprintf("%016x", hash.Sum64())
}

func (t *tracked) noteEnds(now time.Time) {
	var last time.Time
	t.mayRelapse = false
	for _, m := range t.members {
		if m.harmed {
			last = latest(last, m.end())
			t.mayRelapse = t.mayRelapse || m.root == m && (m.mayRelapse || m.report.Resting)
		}
	}
	switch {
	case last.Equal(endOfTime):
		t.closedAt = time.Time{}
	case t.closedAt.IsZero() || last.After(t.lastEnd):
		t.closedAt = now
	}
	t.lastEnd = last
}

// merge ends an incident that has turned out to be a part of another.
func (j *Joiner) merge(now time.Time, part, whole *tracked, changes *Changes) {
	// Some of its members may have gone to a third group, which must not take them for those of an incident that has ended.
	for _, m := range part.members {
		if m.tracked == part {
			m.tracked = nil
		}
	}
	part.members = nil
	part.anchor = nil
	if !part.started() {
		part.dropped = true
		return
	}
	// Whoever is told of the merge must be able to open the other incident.
	if !whole.started() {
		j.publish(now, whole, changes)
	}
	part.incident.MergedInto = whole.id
	part.end(now, now, changes)
}

func (t *tracked) end(now, end time.Time, changes *Changes) {
	t.incident.End = latest(end, t.incident.Start)
	t.incident.Revision++
	changes.Events = append(changes.Events, incident.Event{Kind: incident.Ended, Time: now, Incident: t.incident})
}

// advance starts the incidents that have settled, and ends those that have rested. It reports whether one started.
func (j *Joiner) advance(now time.Time, final bool, changes *Changes) (started bool) {
	j.open = slices.DeleteFunc(j.open, func(t *tracked) bool {
		if t.dropped || t.ended() {
			return true
		}
		if !t.started() && (final || !now.Before(t.settledAt)) {
			j.publish(now, t, changes)
			started = true
		}
		// A report that has not been placed yet may be the fault's return.
		if !t.started() || t.closedAt.IsZero() || len(j.touched) > 0 {
			return false
		}
		// The report of a fault that comes back at the end of the pause takes a moment to arrive.
		pause := j.pauseAfter(t.incident.Service, t.incident.Start, t.lastEnd, t.mayRelapse)
		if final || now.Sub(t.closedAt) > pause+slack/2 {
			t.end(now, t.lastEnd, changes)
		}
		return t.ended()
	})
	return started
}

// publish describes an incident, and gives an event if that differs from the last.
func (j *Joiner) publish(now time.Time, t *tracked, changes *Changes) {
	before := t.incident
	next := j.describe(t)
	next.ID = t.id
	next.End = before.End
	next.Revision = before.Revision
	kind := incident.Refined
	switch {
	case !t.started():
		kind = incident.Started
	case reflect.DeepEqual(next, before):
		return
	case !t.ended() && isNews(&before, &next):
		kind = incident.Updated
	}
	next.Revision++
	t.incident = next
	changes.Events = append(changes.Events, incident.Event{Kind: kind, Time: now, Incident: next})
}

func isNews(before, next *incident.Incident) bool {
	return before.Service != next.Service || before.Causes[0].Kind != next.Causes[0].Kind && next.Causes[0].Kind.ByNature() ||
		len(before.Services) != len(next.Services) || len(before.Impacts) != len(next.Impacts)
}

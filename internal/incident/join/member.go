package join

import (
	"slices"
	"time"

	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/incident/cause"
	"github.com/microview-io/microview/lmap"
)

const (
	// slack allows for the nodes' clocks, and for a detector that sees a fault a few ticks before another does.
	slack = time.Second
	// An anomaly that was open for this long before its first harm began with something else.
	longestPrelude = time.Minute
)

// endOfTime is the end of an open anomaly.
var endOfTime = time.Date(9000, 1, 1, 0, 0, 0, 0, time.UTC)

// member is one anomaly.
type member struct {
	report  incident.Report
	suspect cause.Suspect
	harmed  bool
	weight  float64
	// mayRelapse is set for a fault of a kind that comes back by itself.
	mayRelapse bool
	// onset is when the fault began that did its harm, and lastMoment when the detector last found something new.
	onset, lastMoment time.Time
	// changedAt is when its last report came, by the hub's clock.
	changedAt time.Time
	// settledAt is when an incident that it opens may start, by the same clock.
	settledAt time.Time

	// parent is the anomaly that explains it. One that has none blames a service, which is often its
	// own. It may also blame an outsider, which is an address or a cgroup that is not watched.
	parent           *member
	blamed, outsider string

	// tracked is its incident, or nil.
	tracked *tracked
	// savedIncident is the incident that the last Changes gave it, and unsaved is set if they lack its report.
	savedIncident string
	unsaved       bool
	// touched is set if its incident must be described again, and stale if its link must be found again.
	touched, stale bool

	// These are used within one regrouping. root is the top of its tree.
	root    *member
	tree    *tree
	visited bool
}

func (m *member) take(now time.Time, r incident.Report) {
	m.report = r
	m.changedAt = now
	m.suspect = cause.Suspect{Service: r.Service, Namespace: r.Namespace, Presence: cause.Watched, Signs: r.Signs, Peers: r.Peers}
	m.weight = m.suspect.Weight()
	m.mayRelapse = m.suspect.Sign(incident.Died, incident.OutOfMemory, incident.NearLimit) != nil
	m.onset = r.Start
	m.lastMoment = r.Start
	for _, moment := range r.Moments {
		m.lastMoment = latest(m.lastMoment, moment.Time)
		if moment.Impact != "" && !slices.Contains(m.suspect.Impacts, moment.Impact) {
			m.suspect.Impacts = append(m.suspect.Impacts, moment.Impact)
		}
	}
	harm, harmed := r.Harm()
	m.harmed = harmed
	if !harmed {
		return
	}
	if m.settledAt.IsZero() {
		m.settledAt = now.Add(min(max(now.Sub(harm.Time), settleTime), longestSettle))
	}
	for _, moment := range r.Moments {
		if moment.SecondFault && !moment.Time.After(harm.Time) {
			m.onset = moment.Time
		}
	}
	if harm.Time.Sub(m.onset) > longestPrelude {
		m.onset = harm.Time
	}
}

// sharesImpactWith also holds if one of them has done no harm itself, since its victims' harm may be of any kind.
func (m *member) sharesImpactWith(other *member) bool {
	isShared := func(impact lmap.Impact) bool { return slices.Contains(other.suspect.Impacts, impact) }
	return !m.harmed || !other.harmed || slices.ContainsFunc(m.suspect.Impacts, isShared)
}

// isTold reports whether its incident has started.
func (m *member) isTold() bool { return m.tracked != nil && m.tracked.started() }

func (m *member) end() time.Time {
	if m.report.Open() {
		return endOfTime
	}
	return m.report.End
}

// overlaps reports whether another anomaly was open at some time of this one's fault.
func (m *member) overlaps(other *member) bool {
	return !m.onset.After(other.end().Add(slack)) && !other.report.Start.After(m.end().Add(slack))
}

// lag returns by how much its onset came after the nearest time at which another anomaly began or changed.
func (m *member) lag(other *member) time.Duration {
	nearest := m.onset.Sub(other.report.Start)
	for _, moment := range other.report.Moments {
		if lag := m.onset.Sub(moment.Time); lag.Abs() < nearest.Abs() {
			nearest = lag
		}
	}
	return nearest
}

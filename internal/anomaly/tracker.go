package anomaly

import (
	"cmp"
	"fmt"
	"hash/fnv"
	"slices"
	"time"

	"github.com/microview-io/microview/lmap"
)

// These bound a record, however long its anomaly lasts.
const maxAftermath, maxFindings = 4, 16

// The fabric names a loss an epoch or two after the alarm that the loss caused, or a few more if a
// node is late. Within lossTicks of the onset a loss is part of it, even if it looks like a second fault.
const lossTicks = 10

// Tracker builds the records of one service. Its zero value is ready to use.
type Tracker struct {
	// Service tells apart the IDs of anomalies that begin in the same tick.
	Service string

	open Record
	// ticks counts those of the open anomaly.
	ticks int
}

// Observe takes the next tick, with the flows that a network monitor named in it. It returns the
// record of the anomaly that is open or that this tick ends, and otherwise the zero Record. It goes by
// the verdict's state and not by its transition, so it can begin in the middle of an alarm.
// A tick that brings no new evidence allocates nothing.
func (t *Tracker) Observe(now time.Time, v *lmap.Verdict, findings []Finding) Record {
	r := &t.open
	switch {
	case !v.Anomalous && r.ID == "":
		return Record{}
	case !v.Anomalous:
		ended := *r
		ended.End = now
		ended.Course = v.Course
		ended.Adopted = v.Adopted
		*t = Tracker{Service: t.Service}
		return ended
	case r.ID == "":
		*r = Record{ID: ID(t.Service, now), Start: now, Onset: t.evidenceOf(now, v, findings)}
	case v.Transition == lmap.AnomalyChange || v.Transition == lmap.AnomalyPersists || t.showsNewHarm(v) || r.peaksOnAnotherMetric(v):
		r.addAftermath(t.evidenceOf(now, v, findings))
	}
	t.ticks++
	if t.belongToOnset(findings) {
		r.Onset.Findings = keepFindings(findings)
	}
	if v.Score >= r.Score {
		r.Score = v.Score
		r.Threshold = v.Threshold
	}
	r.Course = v.Course
	r.Impact = cmp.Or(v.Impact, r.Impact)
	return *r
}

// ID names what began at a time in a service. It is not random, so that the replay of a raw recording gives each anomaly the ID that it had live.
func ID(service string, start time.Time) string {
	hash := fnv.New64a()
	_, _ = fmt.Fprint(hash, start.UnixNano(), " ", service) // A hash takes all that it is given.
	return fmt.Sprintf("%016x", hash.Sum64())
}

func (t *Tracker) showsNewHarm(v *lmap.Verdict) bool {
	return v.Impact != "" && v.Impact != t.open.Impact
}

func (r *Record) addAftermath(e Evidence) {
	// Copies of the record still hold the old slice.
	list := append(slices.Clone(r.Aftermath), e)
	if len(list) > maxAftermath {
		drop := leastNeeded(list)
		list = slices.Delete(list, drop, drop+1)
	}
	r.Aftermath = list
}

// leastNeeded returns the place of the evidence that makes room: the oldest that shows neither a harm nor the
// latest second fault, or else that of the oldest harm. The newest always stays, because it is about to be reported.
func leastNeeded(list []Evidence) int {
	isSecondFault := func(e Evidence) bool { return e.SecondFault }
	for i, e := range list[:len(list)-1] {
		latestFault := e.SecondFault && !slices.ContainsFunc(list[i+1:], isSecondFault)
		if e.Impact == "" && !latestFault {
			return i
		}
	}
	return slices.IndexFunc(list, func(e Evidence) bool { return e.Impact != "" })
}

// peaksOnAnotherMetric reports whether a verdict has the highest score yet, and is led by a metric that the
// record does not name. A fault that spreads at once is no second fault, but where it went must not be lost.
func (r *Record) peaksOnAnotherMetric(v *lmap.Verdict) bool {
	if v.Score <= r.Score || len(v.Top) == 0 {
		return false
	}
	namesLeader := func(e Evidence) bool {
		return slices.ContainsFunc(e.Main(), func(m Metric) bool { return m.Name == v.Top[0].Metric })
	}
	return !namesLeader(r.Onset) && !slices.ContainsFunc(r.Aftermath, namesLeader)
}

// belongToOnset reports whether the flows of a later tick should become the onset's. Before any second
// fault, the first that stand out do so. A loss also takes the place of others, because it is certain.
func (t *Tracker) belongToOnset(findings []Finding) bool {
	held := t.open.Onset.Findings
	firstFault := !LatestFault(&t.open).SecondFault
	if leadsWithLoss(findings) && !leadsWithLoss(held) {
		return firstFault || t.ticks <= lossTicks
	}
	return firstFault && len(held) == 0 && len(findings) > 0
}

func leadsWithLoss(findings []Finding) bool {
	return len(findings) > 0 && findings[0].Measure == lmap.MeasurePacketsLost
}

func keepFindings(findings []Finding) []Finding {
	return slices.Clone(findings[:min(len(findings), maxFindings)])
}

func (t *Tracker) evidenceOf(now time.Time, v *lmap.Verdict, findings []Finding) Evidence {
	e := Evidence{Time: now, Category: v.Category, Findings: keepFindings(findings)}
	// A change that brings a new impact tells what the same fault has done, so it is no second fault.
	if t.showsNewHarm(v) {
		e.Impact = v.Impact
	} else {
		e.SecondFault = v.Transition == lmap.AnomalyChange
	}
	for i, blame := range v.Top {
		m := Metric{Name: blame.Metric, Share: blame.Share}
		// A verdict that a program has made by itself may have no measurements.
		if i < len(v.Measurements) {
			m.Values = ValuesOf(v.Measurements[i])
		}
		e.Top = append(e.Top, m)
	}
	return e
}

// Trackers has a Tracker for each service that has an open anomaly.
type Trackers map[string]*Tracker

// Observe is that of the service's Tracker.
func (ts Trackers) Observe(service string, now time.Time, v *lmap.Verdict, findings []Finding) Record {
	t := ts[service]
	if t == nil && !v.Anomalous {
		return Record{}
	}
	if t == nil {
		t = &Tracker{Service: service}
		ts[service] = t
	}
	if !v.Anomalous {
		delete(ts, service)
	}
	return t.Observe(now, v, findings)
}

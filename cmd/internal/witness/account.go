package witness

import (
	"slices"
	"time"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/anomaly"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/incident/cause"
	"github.com/microview-io/microview/lmap"
)

const (
	// An alarm opens a few ticks after its fault begins. Signs are looked for from leadTime before it, and
	// what is normal is taken from before guardTime.
	leadTime, guardTime = time.Second, 2 * time.Second
	// normalTime is how far back that reaches, if the history does.
	normalTime = 2 * time.Minute
	// After each moment the signs are read again at growing pauses from firstPause, and for measuredTime in all.
	firstPause, measuredTime = 250 * time.Millisecond, time.Minute
	// A spell of harm is over when there has been none for restTime. Most anomalies end by themselves before that.
	restTime = 2 * time.Second
	// maxBlamed bounds the metrics of a moment, and those that are searched for signs only because they were blamed.
	maxBlamed, maxBlamedInAll = 3, 24
)

// account follows one anomaly.
type account struct {
	witness *Witness
	service *service
	// report is the last that was sent, with the changes that the next will have.
	report incident.Report
	impact lmap.Impact
	// lastMoment is the time of the newest evidence that has been taken from the record, and nextReading
	// is when the signs are due to be read again.
	lastMoment, nextReading time.Time

	// lastHarm is the last tick at which harm was being done, or zero.
	lastHarm time.Time

	meter cause.Meter
	// faultFrom is the start of the ticks in which signs are looked for.
	faultFrom time.Time
	// harms are the signs that the detector's own tests have found, and earlier those of the ticks before faultFrom.
	harms, earlier []incident.Sign
	blamed         []string
	evidence       evidence
}

func newAccount(w *Witness, s *service, id string, start time.Time) *account {
	return &account{
		witness: w, service: s, faultFrom: start.Add(-leadTime),
		report: incident.Report{
			ID: id, Service: s.name, Node: s.origin.Node, Namespace: s.origin.Namespace, TraceService: s.origin.ServiceName, Start: start.Round(0),
		},
	}
}

// nextSpell returns the account of the harm that has come back. It keeps what was normal before the anomaly,
// which the history may no longer hold.
func (a *account) nextSpell(start time.Time) *account {
	next := newAccount(a.witness, a.service, anomaly.ID(a.report.Anomaly(), start), start)
	next.report.SpellOf = a.report.Anomaly()
	next.meter = a.meter
	next.lastMoment = start.Add(-time.Nanosecond)
	return next
}

// observe takes a tick of the anomaly, and sends a report if one is due.
func (a *account) observe(e *hooks.Event) {
	record := &e.Anomaly
	a.impact = record.Impact
	isNews := a.takeEvidence(&record.Onset, e)
	for i := range record.Aftermath {
		isNews = a.takeEvidence(&record.Aftermath[i], e) || isNews
	}
	isNews = a.takeHarms(e) || isNews
	if e.Verdict.Died && !hasKind(a.harms, incident.Died) {
		a.harms = append(a.harms, incident.Sign{Kind: incident.Died, Metric: "up", Strength: 1})
		isNews = true
	}
	isNews = a.takeFindings(record) || isNews
	sinceMoment := e.Time.Sub(a.lastMoment)
	isDue := !e.Time.Before(a.nextReading) && sinceMoment <= measuredTime
	if record.Open() && (isNews || isDue) {
		a.nextReading = e.Time.Add(max(firstPause, sinceMoment/2))
		a.readSigns()
		a.send()
	}
	a.followEvidence(e.Time)
}

// takeHarms makes a moment of each harm that the record does not announce, because an earlier spell had it too.
func (a *account) takeHarms(e *hooks.Event) (isNews bool) {
	for _, harm := range e.Verdict.Harms {
		a.lastHarm = e.Time
		if !slices.ContainsFunc(a.report.Moments, func(m incident.Moment) bool { return m.Impact == harm.Impact }) {
			blame := hooks.BlamedMetric{Name: harm.Metric, Share: 1, Values: anomaly.ValuesOf(harm.Measurement)}
			a.takeMoment(&hooks.Evidence{Time: e.Time, Impact: harm.Impact, Top: []hooks.BlamedMetric{blame}}, e)
			isNews = true
		}
	}
	return isNews
}

func hasKind(signs []incident.Sign, kind incident.SignKind) bool {
	return slices.ContainsFunc(signs, func(s incident.Sign) bool { return s.Kind == kind })
}

// takeEvidence reports whether the evidence is a moment that the report lacked.
func (a *account) takeEvidence(evidence *hooks.Evidence, e *hooks.Event) bool {
	isOnset := a.lastMoment.IsZero()
	isNew := isOnset || evidence.Time.After(a.lastMoment) && (evidence.Impact != "" || evidence.SecondFault)
	if isNew {
		a.takeMoment(evidence, e)
	}
	return isNew
}

func (a *account) takeMoment(evidence *hooks.Evidence, e *hooks.Event) {
	a.lastMoment = evidence.Time
	moment := incident.Moment{Time: evidence.Time.Round(0), Impact: evidence.Impact, SecondFault: evidence.SecondFault}
	main := evidence.Main()
	for _, m := range main[:min(len(main), maxBlamed)] {
		moment.Top = append(moment.Top, incident.Blame{Metric: m.Name, Share: m.Share, Values: m.Values})
		if len(a.blamed) < maxBlamedInAll && !slices.Contains(a.blamed, m.Name) {
			a.blamed = append(a.blamed, m.Name)
		}
	}
	if moment.Impact != "" && len(moment.Top) > 0 {
		first := moment.Top[0]
		a.harms = cause.Merge(a.harms, cause.OfHarm(moment.Impact, first, a.service.features.describe(first.Metric), e.Verdict.Died))
	}
	// The ticks of an old fault would dilute those of a new one.
	if evidence.Time.Sub(a.faultFrom) > measuredTime {
		a.earlier = a.report.Signs
		a.faultFrom = evidence.Time.Add(-measuredTime / 4)
	}
	a.addMoment(moment)
}

// addMoment makes room, if need be, by dropping the oldest moment that is neither the onset nor the first of its impact.
func (a *account) addMoment(moment incident.Moment) {
	moments := append(slices.Clone(a.report.Moments), moment)
	for i := 1; len(moments) > incident.MaxMoments; i++ {
		impact := moments[i].Impact
		if impact == "" || slices.ContainsFunc(moments[:i], func(m incident.Moment) bool { return m.Impact == impact }) {
			moments = slices.Delete(moments, i, i+1)
		}
	}
	a.report.Moments = moments
}

// takeFindings makes a sign of a network monitor's loss, and reports whether that is new.
func (a *account) takeFindings(record *hooks.Anomaly) bool {
	findings := anomaly.LatestFault(record).Findings
	if len(findings) == 0 || findings[0].Measure != lmap.MeasurePacketsLost || hasKind(a.harms, incident.LostPackets) {
		return false
	}
	a.harms = append(a.harms, incident.Sign{
		Kind: incident.LostPackets, Observed: findings[0].LostShare, Unit: incident.Share, Strength: 1, Detail: findings[0].String(),
	})
	return true
}

func (a *account) readSigns() {
	s := a.service
	metrics := slices.Clone(s.features.measured)
	for _, name := range a.blamed {
		if !slices.Contains(metrics, name) {
			metrics = append(metrics, name)
		}
	}
	table := a.witness.history.Table(s.name, a.report.Start.Add(-normalTime), metrics)
	signs, peers := a.meter.Measure(table, cause.Rows{NormalUntil: a.report.Start.Add(-guardTime), FaultFrom: a.faultFrom})
	signs = a.meter.Confirm(signs, a.harms)
	for _, sign := range a.earlier {
		signs = cause.Merge(signs, sign)
	}
	a.report.Signs = cause.Strongest(signs)
	a.report.Peers = peers
	a.report.CallsKnown = s.features.callsKnown
}

func (a *account) send() {
	a.report.Hooks = a.service.hooks
	a.report.Revision++
	a.witness.sink.Report(a.report)
}

func (a *account) end(end time.Time, unwitnessed bool) {
	if end.Sub(a.lastMoment) <= measuredTime {
		a.readSigns()
	}
	a.report.End = end.Round(0)
	a.report.Unwitnessed = unwitnessed
	a.send()
	a.sendEvidence(end)
}

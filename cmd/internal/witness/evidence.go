package witness

import (
	"math"
	"slices"
	"time"

	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/incident/cause"
)

const (
	// Evidence has the ticks of timeBefore an anomaly's start and timeAfter its end, which is enough to hold a whole
	// scrape interval on each side. At slow intervals it has at least ticksBefore.
	timeBefore, timeAfter = 30 * time.Second, 20 * time.Second
	ticksBefore           = 30
	// Evidence is sent at growing pauses between these. The longest must be within what the history holds.
	shortestEvidencePause, longestEvidencePause = time.Second, 10 * time.Second
)

// evidence gathers the series of one anomaly from the history, which does not hold them for long.
type evidence struct {
	incident.Evidence
	// next is when it is due to be sent again.
	next time.Time
}

// followEvidence sends the evidence if that is due.
func (a *account) followEvidence(now time.Time) {
	if a.evidence.next.IsZero() {
		a.evidence.next = now.Add(shortestEvidencePause / 2)
	}
	if !now.Before(a.evidence.next) && !a.evidence.Truncated {
		a.sendEvidence(now)
	}
}

// followAftermath is for an anomaly that has ended. It reports whether its evidence is now complete.
func (a *account) followAftermath(now time.Time) bool {
	if now.Sub(a.report.End) >= timeAfter {
		a.complete()
		return true
	}
	a.followEvidence(now)
	return false
}

func (a *account) complete() {
	a.evidence.Complete = true
	a.sendEvidence(a.report.End)
}

func (a *account) sendEvidence(now time.Time) {
	e := &a.evidence
	e.next = now.Add(min(max(now.Sub(a.report.Start), shortestEvidencePause), longestEvidencePause))
	e.Anomaly = a.report.ID
	table := a.witness.history.Table(a.service.name, time.Time{}, a.evidenceMetrics())
	e.extend(table, a.report.Start)
	// The sink keeps what it is given, while later ticks are appended here.
	sent := e.Evidence
	sent.Series = slices.Clone(e.Series)
	a.witness.sink.Evidence(sent)
}

// evidenceMetrics returns the metrics that the evidence has, and then those that it should: of the signs, the
// blame, and the rates that weigh their means.
func (a *account) evidenceMetrics() []string {
	var metrics []string
	add := func(name string, most int) {
		if len(metrics) < most && !slices.Contains(metrics, name) && slices.Contains(a.service.features.names, name) {
			metrics = append(metrics, name)
		}
	}
	for _, series := range a.evidence.Series {
		metrics = append(metrics, series.Metric)
	}
	for _, sign := range a.harms {
		add(sign.Metric, incident.MaxEvidenceSeries)
	}
	// Some room stays for the harms and strong signs that come later.
	const ordinarySeries, leastSeries = incident.MaxEvidenceSeries - 3, 2
	for i, sign := range a.report.Signs {
		if i < 2 || sign.Peer != "" {
			add(sign.Metric, incident.MaxEvidenceSeries)
		} else if i < 4 {
			add(sign.Metric, ordinarySeries)
		}
	}
	for _, name := range a.blamed {
		add(name, ordinarySeries)
	}
	// A source that stalls or dies is blamed on no feature. The gap in its usual ones is then the evidence.
	for _, name := range a.service.features.measured {
		add(name, leastSeries)
	}
	for _, name := range slices.Clone(metrics) {
		add(cause.RateOf(name, a.service.features.describe(name)), ordinarySeries)
	}
	return metrics
}

// extend appends the table's ticks that are newer than its own, and adds the table's other columns as far back as those reach.
func (e *evidence) extend(table incident.Table, start time.Time) {
	first, _ := slices.BinarySearchFunc(table.Times, start.Add(-timeBefore), time.Time.Compare)
	onset, _ := slices.BinarySearchFunc(table.Times, start, time.Time.Compare)
	first = max(0, min(first, onset-ticksBefore), onset-incident.MaxEvidenceTicks/2)
	if held := len(e.Times); held > 0 {
		first, _ = slices.BinarySearchFunc(table.Times, e.Times[held-1].Add(time.Nanosecond), time.Time.Compare)
	}
	last := min(len(table.Times), first+incident.MaxEvidenceTicks-len(e.Times))
	e.Truncated = e.Truncated || last < len(table.Times)
	e.Times = append(e.Times, table.Times[first:last]...)
	e.Scores = append(e.Scores, table.Scores[first:last]...)
	e.Thresholds = append(e.Thresholds, table.Thresholds[first:last]...)
	e.Anomalous = append(e.Anomalous, table.Anomalous[first:last]...)

	values := map[string][]float64{}
	for _, column := range table.Columns {
		values[column.Metric] = column.Values
		if !slices.ContainsFunc(e.Series, func(s incident.Series) bool { return s.Metric == column.Metric }) {
			d := column.Description
			e.Series = append(e.Series, incident.Series{Metric: column.Metric, Scale: d.Scale(), Unit: d.Unit(), Part: d.Part()})
		}
	}
	for i := range e.Series {
		series := &e.Series[i]
		column := values[series.Metric]
		for _, t := range e.Times[len(series.Values):] {
			x := math.NaN()
			if row, found := slices.BinarySearchFunc(table.Times, t, time.Time.Compare); found && column != nil {
				x = column[row]
			}
			series.Values = append(series.Values, x)
		}
	}
}

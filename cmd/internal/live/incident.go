package live

import (
	"slices"
	"time"
	"unsafe"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/series/chart"
	"github.com/microview-io/microview/lmap"
)

const (
	// An incident keeps the ticks of timeBefore its start and timeAfter its end, which is enough to hold a whole
	// scrape interval on each side. At slow intervals it keeps marginTicks instead.
	timeBefore, timeAfter = 30 * time.Second, 20 * time.Second
	marginTicks           = 30
	// Of a long incident only so many ticks are kept, from its start.
	maxOpenTicks = 3000
	maxColumns   = 8
)

// keptAnomaly is one anomaly, with a copy of the ticks around it.
type keptAnomaly struct {
	hooks.Anomaly
	service string
	// serviceName is the service.name on its spans.
	serviceName string
	// epoch is set for a network monitor.
	epoch time.Duration

	ticks                 []verdict
	columns               []column
	openTicks, afterTicks int
	complete, truncated   bool
}

// column is a blamed metric, parallel to its incident's ticks.
type column struct {
	metric      string
	description lmap.Description
	values      Values
	normal      *Range
	// If the metric is a histogram's mean or quantile, rate names that histogram's rate and rates has its values.
	// They weigh the ticks in a simulated scrape.
	rate  string
	rates Values
}

// summary is the incident as the API gives it.
func (in *keptAnomaly) summary() Incident {
	out := Incident{
		ID: in.ID, Service: in.service, Start: Time{Time: in.Start}, End: Time{Time: in.End},
		Score: in.Score, Threshold: in.Threshold, Course: in.Course, Category: in.Onset.Category, Top: blamesOf(in.Onset),
		Impact: in.Impact, Adopted: in.Adopted,
	}
	if findings := in.Onset.Findings; len(findings) > 0 {
		out.Finding = findings[0].String()
	}
	for _, e := range in.Aftermath {
		out.Aftermath = append(out.Aftermath, Evidence{
			Time: Time{Time: e.Time}, SecondFault: e.SecondFault, Impact: e.Impact, Category: e.Category, Top: blamesOf(e),
		})
	}
	return out
}

// findings returns the flows that stood out at the onset, and then the others of the aftermath.
func (in *keptAnomaly) findings() []hooks.Finding {
	all := slices.Clone(in.Onset.Findings)
	for _, evidence := range in.Aftermath {
		for _, f := range evidence.Findings {
			listed := slices.ContainsFunc(all, func(other hooks.Finding) bool { return other.Flow == f.Flow && other.Measure == f.Measure })
			if !listed && len(all) < maxFindings {
				all = append(all, f)
			}
		}
	}
	return all
}

func blamesOf(evidence hooks.Evidence) []Blame {
	blames := []Blame{}
	for _, m := range evidence.Main() {
		blames = append(blames, Blame{Metric: m.Name, Share: m.Share, Values: m.Values})
	}
	return blames
}

// record copies from the ring what has been added to it, and the past of each newly blamed metric.
func (in *keptAnomaly) record(r *ring, now time.Time) {
	if in.complete {
		return
	}
	if in.End.IsZero() {
		in.openTicks++
	} else {
		in.afterTicks++
		in.complete = in.afterTicks >= marginTicks && now.Sub(in.End) >= timeAfter
	}
	switch {
	case len(r.rows) == 0 || in.End.IsZero() && in.openTicks > maxOpenTicks:
		in.truncated = true
	case len(in.ticks) == 0:
		kept := max(len(r.after(now.Add(-timeBefore).UnixMicro())), min(len(r.rows), marginTicks))
		in.ticks = verdictsOf(r.rows[len(r.rows)-kept:])
		in.columns = nil
	case r.last().time > in.ticks[len(in.ticks)-1].time:
		in.append(r)
	}
	in.addColumns(r, in.Onset)
	for _, evidence := range in.Aftermath {
		in.addColumns(r, evidence)
	}
}

func (in *keptAnomaly) addColumns(r *ring, evidence hooks.Evidence) {
	for i, m := range evidence.Main() {
		// The metric that shows a harm gets a column even when the others have taken them all.
		hasRoom := len(in.columns) < maxColumns || i == 0 && evidence.Impact != ""
		known := slices.ContainsFunc(in.columns, func(c column) bool { return c.metric == m.Name })
		// What is blamed for an outage may be no feature, and then has no values to draw.
		if hasRoom && !known && slices.Contains(r.names, m.Name) {
			in.columns = append(in.columns, in.newColumn(r, m.Name))
		}
	}
}

func (in *keptAnomaly) append(r *ring) {
	last := r.last()
	in.ticks = append(in.ticks, last.verdict)
	for i := range in.columns {
		c := &in.columns[i]
		c.values = append(c.values, r.value(last, slices.Index(r.names, c.metric)))
		if c.rate != "" {
			c.rates = append(c.rates, r.value(last, slices.Index(r.names, c.rate)))
		}
	}
}

func (in *keptAnomaly) newColumn(r *ring, metric string) column {
	feature := slices.Index(r.names, metric)
	c := column{metric: metric, description: r.description(feature), values: r.column(metric, in.ticks)}
	if rate := chart.RateOf(metric, c.description.Part()); rate != "" && slices.Contains(r.names, rate) {
		c.rate = rate
		c.rates = r.column(rate, in.ticks)
	}
	before := r.rows[:len(r.rows)-len(r.after(in.Start.UnixMicro()))]
	values := make([]float64, len(before))
	anomalous := make([]bool, len(before))
	for i := range before {
		values[i] = r.value(&before[i], feature)
		anomalous[i] = before[i].anomalous
	}
	c.normal = chart.Normal(values, anomalous)
	return c
}

// series is the column as the API gives it.
func (c *column) series(times []Time, start time.Time) BlamedSeries {
	return BlamedSeries{
		Series:  newSeries(c.metric, slices.Clone(c.values), c.description),
		Normal:  c.normal,
		Scrapes: chart.Scrapes(times, c.values, c.rates, c.description.Part(), start),
	}
}

func (in *keptAnomaly) size() int {
	bytes := cap(in.ticks) * int(unsafe.Sizeof(verdict{}))
	for _, c := range in.columns {
		bytes += 8 * (cap(c.values) + cap(c.rates))
	}
	return bytes
}

// discard frees the data of an incident that has left the history. Its service may still show it as the latest.
func (in *keptAnomaly) discard() {
	in.ticks = nil
	in.columns = nil
	in.complete = true
}

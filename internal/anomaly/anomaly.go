// Package anomaly holds the one record of an anomaly. A Tracker builds it from a service's
// verdicts, and every hook, status, page and report reads it, so that they all agree.
// Package hooks exports its types.
package anomaly

import (
	"math"
	"slices"
	"time"

	"github.com/microview-io/microview/lmap"
)

// minShare keeps the noise at the end of a ranking out of what people read.
const minShare = 0.05

// Record is what is known of one anomaly of one service on one node. The zero Record stands
// for none. Its slices are never changed in place, so a copy of it may be kept.
type Record struct {
	// ID is a hash of the service and of the start in nanoseconds, and so unique across nodes and restarts.
	ID    string
	Start time.Time
	// End is zero while the anomaly is open.
	End time.Time
	// Score is the highest yet, and Threshold is what that score passed.
	Score, Threshold float64
	Course           lmap.Course
	// Impact is the harm that was found last. It is empty while none has been.
	Impact lmap.Impact
	// Adopted is set if the anomaly did not recover, and ended because it became the new level.
	Adopted bool
	// Onset is what stood out when the alarm opened. It is the anomaly's blame, since what
	// follows a fault often scores higher than the fault did.
	Onset Evidence
	// Aftermath is what stood out later, the oldest first: at each new impact and each second fault,
	// when another metric led the highest score, and when the anomaly became persistent. At most four are kept.
	Aftermath []Evidence
}

// Evidence is what stood out at one moment of an anomaly.
type Evidence struct {
	Time time.Time
	// SecondFault is set if metrics that had been calm passed the threshold by themselves.
	SecondFault bool
	// Impact is set if this is the moment at which that harm was found. Top then shows the harm.
	Impact   lmap.Impact
	Category lmap.Category
	// Top ranks up to five metrics by their share of the score.
	Top []Metric
	// Findings are the flows that a network monitor named, the most unusual first.
	Findings []Finding
}

// Metric is one blamed feature. For a source that has stalled or died it is up, which is no feature.
type Metric struct {
	Name string
	// Share lies in (0, 1].
	Share float64
	Values
}

// Values say how a metric differed from normal.
type Values struct {
	// Observed and Expected are nil if they are not known.
	Observed *float64 `json:"observed,omitempty"`
	Expected *float64 `json:"expected,omitempty"`
	// Unit is as in lmap.Measurement.
	Unit string `json:"unit,omitempty"`
}

// ValuesOf leaves out what is not finite.
func ValuesOf(m lmap.Measurement) Values {
	known := func(x float64) *float64 {
		if math.IsNaN(x) || math.IsInf(x, 0) {
			return nil
		}
		return &x
	}
	return Values{Observed: known(m.Observed), Expected: known(m.Expected), Unit: m.Unit}
}

// Open reports whether the record is of an anomaly that has not ended.
func (r Record) Open() bool { return r.ID != "" && r.End.IsZero() }

// Latest returns the newest evidence, which is the onset's if there is no aftermath.
func (r Record) Latest() Evidence {
	if n := len(r.Aftermath); n > 0 {
		return r.Aftermath[n-1]
	}
	return r.Onset
}

// LatestFault returns the evidence of the last second fault, or else that of the onset.
func LatestFault(r *Record) Evidence {
	for _, e := range slices.Backward(r.Aftermath) {
		if e.SecondFault {
			return e
		}
	}
	return r.Onset
}

// LatestChange returns the evidence of the last second fault or new impact, or else that of the onset.
func LatestChange(r *Record) Evidence {
	for _, e := range slices.Backward(r.Aftermath) {
		if e.SecondFault || e.Impact != "" {
			return e
		}
	}
	return r.Onset
}

// Harm returns the evidence of the record's impact. For a record that has none, it returns that of the onset.
func Harm(r *Record) Evidence {
	for _, e := range slices.Backward(r.Aftermath) {
		if e.Impact != "" {
			return e
		}
	}
	return r.Onset
}

// Main returns the start of Top: the first metric, and those that have a share worth reading.
func (e Evidence) Main() []Metric {
	n := min(1, len(e.Top))
	for n < len(e.Top) && e.Top[n].Share >= minShare {
		n++
	}
	return e.Top[:n:n]
}

// Names returns the name of each metric.
func Names(metrics []Metric) []string {
	var names []string
	for _, m := range metrics {
		names = append(names, m.Name)
	}
	return names
}

// LaterNames returns the metrics that led the aftermath, and that are not among the onset's main ones.
func LaterNames(r *Record) []string {
	onset := Names(r.Onset.Main())
	var later []string
	for _, e := range r.Aftermath {
		if len(e.Top) == 0 {
			continue
		}
		if name := e.Top[0].Name; !slices.Contains(onset, name) && !slices.Contains(later, name) {
			later = append(later, name)
		}
	}
	return later
}

// Package nodeapi has the answers of /api/v1, in which an agent speaks of its own node. The hub passes
// some of them on. docs/api.md describes them, and fields are only ever added.
package nodeapi

import (
	"encoding/json"
	"math"
	"strconv"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/microview-io/microview/internal/anomaly"
	"github.com/microview-io/microview/lmap"
)

// Time is RFC 3339 in UTC, with microseconds.
type Time = metav1.MicroTime

// Values has null in JSON for what was not observed.
type Values []float64

// MarshalJSON implements json.Marshaler.
func (v Values) MarshalJSON() ([]byte, error) {
	text := append(make([]byte, 0, 2+8*len(v)), '[')
	for i, x := range v {
		if i > 0 {
			text = append(text, ',')
		}
		if math.IsNaN(x) || math.IsInf(x, 0) {
			text = append(text, "null"...)
		} else {
			text = strconv.AppendFloat(text, x, 'g', -1, 64)
		}
	}
	return append(text, ']'), nil
}

// UnmarshalJSON implements json.Unmarshaler.
func (v *Values) UnmarshalJSON(text []byte) error {
	var list []*float64
	err := json.Unmarshal(text, &list)
	*v = make(Values, len(list))
	for i, x := range list {
		(*v)[i] = math.NaN()
		if x != nil {
			(*v)[i] = *x
		}
	}
	return err
}

// Overview is all of an agent at a glance.
type Overview struct {
	Time     Time   `json:"time"`
	Node     string `json:"node"`
	Attached bool   `json:"attached"`
	// Services has the worst first, and Incidents the newest.
	Services  []Service  `json:"services"`
	Incidents []Incident `json:"incidents"`
	Faults    []Fault    `json:"faults,omitempty"`
	Memory    Memory     `json:"memory"`
}

// Memory is the size of the history.
type Memory struct {
	UsedBytes  int `json:"usedBytes"`
	LimitBytes int `json:"limitBytes"`
}

// State is what a service is doing.
type State string

// The states of a service.
const (
	Anomalous State = "anomalous"
	// Pending means that no source gives samples, and that no anomaly is open.
	Pending   State = "pending"
	WarmingUp State = "warming_up"
	Calm      State = "calm"
)

// Service is one service's present state.
type Service struct {
	Name      string  `json:"name"`
	State     State   `json:"state"`
	Score     float64 `json:"score"`
	Threshold float64 `json:"threshold"`
	Warmup    float64 `json:"warmup"`
	Features  int     `json:"features"`
	// Trend is the highest ratio of score to threshold in each of the last 60 seconds.
	Trend        Values        `json:"trend"`
	SourcesDown  []Source      `json:"sourcesDown,omitempty"`
	Paced        []PacedSource `json:"paced,omitempty"`
	Warnings     []string      `json:"warnings,omitempty"`
	LastIncident *Incident     `json:"lastIncident,omitempty"`
}

// Source is a source of metrics that has stopped giving samples.
type Source struct {
	Source string `json:"source"`
	Detail string `json:"detail"`
}

// PacedSource is a source that is read less often than the interval.
type PacedSource struct {
	Source        string  `json:"source"`
	PeriodSeconds float64 `json:"periodSeconds"`
}

// Feature is one of a service's metrics.
type Feature struct {
	Metric string `json:"metric"`
	// Varies is false if its recent values are all the same.
	Varies bool `json:"varies"`
}

// Ticks are a service's verdicts, as parallel slices with one element for each tick.
type Ticks struct {
	Times      []Time `json:"times"`
	Scores     Values `json:"scores"`
	Thresholds Values `json:"thresholds"`
	Anomalous  []bool `json:"anomalous"`
}

// Series is one metric, parallel to some Ticks.
type Series struct {
	Metric string `json:"metric"`
	Values Values `json:"values"`
	// Values times Scale are in the Unit, which is as in lmap.Measurement. A Scale of 1 is left out.
	Unit  string  `json:"unit,omitempty"`
	Scale float64 `json:"scale,omitempty"`
	// Part is rate, mean or quantile, or is empty for the level of a gauge.
	Part string `json:"part,omitempty"`
}

// Features are all of a service's metrics.
type Features struct {
	Features []Feature `json:"features"`
}

// Recent is what the history holds of some of a service's metrics.
type Recent struct {
	Ticks
	Series []Series `json:"series"`
}

// Incident is one anomaly.
type Incident struct {
	ID      string `json:"id"`
	Service string `json:"service"`
	Start   Time   `json:"start"`
	End     Time   `json:"end,omitzero"`
	// Score is the highest yet. Category and Top are those of the onset.
	Score     float64       `json:"score"`
	Threshold float64       `json:"threshold"`
	Category  lmap.Category `json:"category,omitempty"`
	Course    lmap.Course   `json:"course,omitempty"`
	Top       []Blame       `json:"top"`
	// Impact is the harm that was found last. Adopted is set if it did not recover, and became the new level.
	Impact  lmap.Impact `json:"impact,omitempty"`
	Adopted bool        `json:"adopted,omitempty"`
	// Finding is the first flow that stood out at the onset, as a sentence.
	Finding string `json:"finding,omitempty"`
	// Aftermath is what stood out after the onset, the oldest first.
	Aftermath []Evidence `json:"aftermath,omitempty"`
}

// Incidents are a node's anomalies, the newest first.
type Incidents struct {
	Incidents []Incident `json:"incidents"`
}

// Evidence is what stood out at one moment after an incident's onset.
type Evidence struct {
	Time        Time          `json:"time"`
	SecondFault bool          `json:"secondFault,omitempty"`
	Category    lmap.Category `json:"category,omitempty"`
	Top         []Blame       `json:"top"`
	// Impact is set if that harm was found at this moment.
	Impact lmap.Impact `json:"impact,omitempty"`
}

// Blame is one metric's share of a score.
type Blame struct {
	Metric string  `json:"metric"`
	Share  float64 `json:"share"`
	anomaly.Values
}

// Story is an incident with its data, from before it to after.
type Story struct {
	Incident
	Ticks
	Series []BlamedSeries `json:"series"`
	// Findings are the flows that stood out, the onset's first, if the service is a network monitor's.
	Findings []anomaly.FindingJSON `json:"findings,omitempty"`
	// EpochSeconds is the length of the epochs that the findings speak of.
	EpochSeconds float64 `json:"epochSeconds,omitempty"`
	// Related are the incidents that overlap it, and itself, in order of onset.
	Related   []Incident `json:"related"`
	TracesURL string     `json:"tracesUrl,omitempty"`
	// Complete is set once nothing more will be added, and Truncated if ticks were left out.
	Complete  bool `json:"complete"`
	Truncated bool `json:"truncated"`
}

// BlamedSeries is a metric that an incident has blamed.
type BlamedSeries struct {
	Series
	Normal  *Range   `json:"normal,omitempty"`
	Scrapes []Scrape `json:"scrapes"`
}

// Range runs from the 1st to the 99th percentile of the calm ticks before an incident.
type Range struct {
	Low  float64 `json:"low"`
	High float64 `json:"high"`
}

// Scrape is what a scrape at Time would have said of the 15 s before.
type Scrape struct {
	Time  Time    `json:"time"`
	Value float64 `json:"value"`
}

// Ranking has the flows that last led in one measure of a network monitor.
type Ranking struct {
	Service string `json:"service"`
	Measure string `json:"measure"`
	Time    Time   `json:"time"`
	// Anomalous says that they stood out in an anomaly, and were not merely the largest.
	Anomalous bool                  `json:"anomalous"`
	Findings  []anomaly.FindingJSON `json:"findings"`
	// EpochSeconds is the length of the epoch that the findings speak of.
	EpochSeconds float64 `json:"epochSeconds,omitempty"`
}

// Network has the rankings of all of a node's network monitors.
type Network struct {
	Rankings []Ranking `json:"rankings"`
}

// Fault is one that the demo can inject.
type Fault struct {
	ID      string `json:"id"`
	Title   string `json:"title"`
	Service string `json:"service"`
}

// Problem is the body of every answer that is not a success.
type Problem struct {
	Error string `json:"error"`
}

// Package report holds the hooks behind the command line's output: lines of JSON,
// lines for people, and recordings.
package report

import (
	"context"
	"encoding/json"
	"io"
	"sync"
	"time"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/anomaly"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/lmap"
)

// Printer shows events, incidents, and the faults that the demo injects. It is safe for concurrent use.
type Printer interface {
	hooks.Hook
	Fault(at time.Time, service, fault string, started bool) error
	Incident(incident.Event) error
}

// TimeLayout is RFC 3339 that always has its fraction.
const TimeLayout = "2006-01-02T15:04:05.000000Z07:00"

// evidenceEvents has the event's name for each transition that brings new evidence.
var evidenceEvents = map[lmap.Transition]string{
	lmap.AnomalyStart: "anomaly_start", lmap.AnomalyChange: "anomaly_change", lmap.AnomalyPersists: "anomaly_persistent",
}

type eventLine struct {
	Event     string          `json:"event"`
	Time      string          `json:"time"`
	Service   string          `json:"service"`
	ID        string          `json:"id,omitempty"`
	Score     *float64        `json:"score,omitempty"`
	Threshold *float64        `json:"threshold,omitempty"`
	Top       []blame         `json:"top,omitempty"`
	Category  lmap.Category   `json:"category,omitempty"`
	Impact    lmap.Impact     `json:"impact,omitempty"`
	Course    lmap.Course     `json:"course,omitempty"`
	Adopted   bool            `json:"adopted,omitempty"`
	Findings  []hooks.Finding `json:"findings,omitempty"`
	Fault     string          `json:"fault,omitempty"`
	Source    string          `json:"source,omitempty"`
	Detail    string          `json:"detail,omitempty"`
}

func (line *eventLine) setEvidence(e hooks.Evidence) {
	line.Category = e.Category
	line.Findings = e.Findings
	for _, m := range e.Top {
		line.Top = append(line.Top, blame{Metric: m.Name, Share: m.Share, Values: m.Values})
	}
}

type rowLine struct {
	Row       int           `json:"row"`
	Time      string        `json:"time"`
	Score     float64       `json:"score"`
	Threshold float64       `json:"threshold"`
	Anomalous bool          `json:"anomalous"`
	Top       []blame       `json:"top,omitempty"`
	Category  lmap.Category `json:"category,omitempty"`
	Impact    lmap.Impact   `json:"impact,omitempty"`
	Course    lmap.Course   `json:"course,omitempty"`
	Adopted   bool          `json:"adopted,omitempty"`
}

type blame struct {
	Metric string  `json:"metric"`
	Share  float64 `json:"share"`
	hooks.Values
}

// JSONL prints one JSON object a line.
type JSONL struct {
	mu  sync.Mutex
	out *json.Encoder
}

// NewJSONL returns a printer to out.
func NewJSONL(out io.Writer) *JSONL {
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	return &JSONL{out: encoder}
}

// Needs implements hooks.Selective.
func (*JSONL) Needs() hooks.Needs { return 0 }

// Handle implements hooks.Hook.
func (j *JSONL) Handle(_ context.Context, e *hooks.Event) error {
	line := eventLine{Service: e.Service, ID: e.Anomaly.ID, Impact: e.Anomaly.Impact, Source: e.Source, Detail: e.Detail}
	switch v := &e.Verdict; {
	case e.Kind == hooks.SourceDown:
		line.Event = "source_down"
	case e.Kind == hooks.SourceUp:
		line.Event = "source_up"
	case v.Transition == lmap.WarmedUp:
		line.Event = "ready"
	case v.Transition == lmap.AnomalyEnd:
		line.Event = "anomaly_end"
		line.Category = e.Anomaly.Onset.Category
		line.Course = e.Anomaly.Course
		line.Adopted = e.Anomaly.Adopted
		if line.Adopted {
			line.Detail = anomaly.AdoptedWords
		}
	case evidenceEvents[v.Transition] != "":
		line.Event = evidenceEvents[v.Transition]
		line.Score = &v.Score
		line.Threshold = &v.Threshold
		line.Course = e.Anomaly.Course
		line.setEvidence(e.Anomaly.Latest())
	default:
		return nil
	}
	return j.print(e.Time, line)
}

// Fault implements Printer.
func (j *JSONL) Fault(at time.Time, service, fault string, started bool) error {
	line := eventLine{Event: "fault_end", Service: service, Fault: fault}
	if started {
		line.Event = "fault_start"
	}
	return j.print(at, line)
}

func (j *JSONL) print(at time.Time, line eventLine) error {
	line.Time = at.UTC().Format(TimeLayout)
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.out.Encode(line)
}

// Row prints the verdict on one row of a recording.
func (j *JSONL) Row(row int, v *lmap.Verdict) error {
	line := rowLine{Row: row, Time: v.Time.UTC().Format(TimeLayout), Score: v.Score, Threshold: v.Threshold, Anomalous: v.Anomalous}
	line.Category = v.Category
	line.Impact = v.Impact
	line.Course = v.Course
	line.Adopted = v.Adopted
	if v.Anomalous {
		for _, b := range v.Top {
			line.Top = append(line.Top, blame{Metric: b.Metric, Share: b.Share})
		}
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.out.Encode(line)
}

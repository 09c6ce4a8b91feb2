// Package score compares what a detector reported with what a run's clients saw.
package score

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/microview-io/microview/cmd/e2e/ground/run"
)

// Anomaly is one alarm of a detector, from its start to its end.
type Anomaly struct {
	Service string
	run.Span
	// Reports has each time at which the detector said that the anomaly did harm.
	Reports []Report
	// Top names the metrics that were blamed at the start.
	Top []string
}

// Report is one statement that an anomaly does harm.
type Report struct {
	Time   time.Time
	Impact string
	// Top names the metrics that were blamed for it.
	Top []string
}

// anyImpact is the impact of a report from a detector that cannot name one.
const anyImpact = "alarm"

// event is what scoring needs of a line that microview prints with --output jsonl.
type event struct {
	Event   string    `json:"event"`
	Time    time.Time `json:"time"`
	Service string    `json:"service"`
	Impact  string    `json:"impact"`
	Top     []struct {
		Metric string `json:"metric"`
	} `json:"top"`
}

// ReadAnomalies reads microview's JSON lines. An anomaly that never ends is taken to end with the run.
// For a detector that knows no impacts, set everyAlarmHarms, and each of its alarms counts as one.
func ReadAnomalies(lines io.Reader, runEnd time.Time, everyAlarmHarms bool) ([]Anomaly, error) {
	var anomalies []Anomaly
	open := map[string]int{} // It has the index of each service's open anomaly.
	decoder := json.NewDecoder(lines)
	for {
		var e event
		err := decoder.Decode(&e)
		if errors.Is(err, io.EOF) {
			return anomalies, nil
		}
		if err != nil {
			return nil, err
		}
		var top []string
		for _, blame := range e.Top {
			top = append(top, blame.Metric)
		}
		switch e.Event {
		case "anomaly_start":
			open[e.Service] = len(anomalies)
			anomalies = append(anomalies, Anomaly{Service: e.Service, Span: run.Span{Start: e.Time, End: runEnd}, Top: top})
		case "anomaly_change", "anomaly_end":
		default:
			continue
		}
		index, isOpen := open[e.Service]
		if !isOpen {
			return nil, fmt.Errorf("%s of %s at %v follows no anomaly_start", e.Event, e.Service, e.Time)
		}
		anomaly := &anomalies[index]
		switch {
		case e.Event == "anomaly_end":
			anomaly.End = e.Time
			delete(open, e.Service)
		case everyAlarmHarms:
			anomaly.Reports = append(anomaly.Reports, Report{e.Time, anyImpact, top})
		case e.Impact != "":
			anomaly.Reports = append(anomaly.Reports, Report{e.Time, e.Impact, top})
		}
	}
}

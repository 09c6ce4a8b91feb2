//go:build ignore

// The script build adds this file to the first release's agent, so that the release's
// own code picks the series, names the features and judges them.
package nicagent

import (
	"bufio"
	"encoding/gob"
	"encoding/json"
	"errors"
	"io"
	"time"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/internal/control/controlpb"
	"github.com/microview-io/microview/internal/settings"
	"github.com/microview-io/microview/lmap"
)

// recordedCall is the driverCall of ../firstrelease.go.
type recordedCall struct {
	Op, Service, Source string
	Time                time.Time
	Stamp               time.Duration
	Values              []float64
	Series              []struct {
		Name     string
		Labels   []struct{ Name, Value string }
		Kind     uint8
		Bound    float64
		Windowed bool
	}
}

type replayedService struct {
	lmap    *lmap.LMAP
	sources map[string]sourcePlan
}

type replayedBlame struct {
	Metric string `json:"metric"`
}

type replayedEvent struct {
	Event   string          `json:"event"`
	Time    time.Time       `json:"time"`
	Service string          `json:"service"`
	Top     []replayedBlame `json:"top"`
}

var replayedEvents = map[lmap.Transition]string{
	lmap.AnomalyStart:  "anomaly_start",
	lmap.AnomalyChange: "anomaly_change",
	lmap.AnomalyEnd:    "anomaly_end",
}

// Replay makes the recorded calls with default settings, and prints each alarm as watch did.
func Replay(in io.Reader, out io.Writer) error {
	var analysis v1alpha1.Analysis
	analysis.Default()
	services := map[string]*replayedService{}
	decoder := gob.NewDecoder(bufio.NewReader(in))
	for {
		var call recordedCall
		err := decoder.Decode(&call)
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		if services[call.Service] == nil {
			detector, err := lmap.New(settings.Config(analysis))
			if err != nil {
				return err
			}
			services[call.Service] = &replayedService{detector, map[string]sourcePlan{}}
		}
		verdict := services[call.Service].apply(&call, &analysis)
		if verdict == nil || replayedEvents[verdict.Transition] == "" {
			continue
		}
		event := replayedEvent{Event: replayedEvents[verdict.Transition], Time: call.Time, Service: call.Service}
		for _, blame := range verdict.Top {
			event.Top = append(event.Top, replayedBlame{blame.Metric})
		}
		if err := json.NewEncoder(out).Encode(event); err != nil {
			return err
		}
	}
}

// apply returns a verdict if the call was a step that had one.
func (s *replayedService) apply(call *recordedCall, analysis *v1alpha1.Analysis) *lmap.Verdict {
	switch call.Op {
	case "series":
		s.sources[call.Source] = new(plan).planSource(describeRecorded(call), analysis, nil)
		s.lmap.SetSeries(call.Source, s.sources[call.Source].series)
	case "remove":
		s.lmap.RemoveSource(call.Source)
	case "observe":
		var values []float64
		for _, slot := range s.sources[call.Source].slots {
			values = append(values, call.Values[slot.index])
		}
		s.lmap.Observe(call.Source, call.Stamp, values)
	case "suspend":
		s.lmap.Suspend(call.Source)
	case "step":
		return s.lmap.Step(call.Time)
	}
	return nil
}

// describeRecorded returns the message by which the release's shim would have announced the series.
func describeRecorded(call *recordedCall) *controlpb.Source {
	source := &controlpb.Source{Id: call.Source, Region: &controlpb.Region{Slots: uint32(len(call.Series))}}
	for slot, recorded := range call.Series {
		series := &controlpb.Series{
			Slot: uint32(slot), Name: recorded.Name, Kind: controlpb.Series_Kind(recorded.Kind),
			Bound: recorded.Bound, Windowed: recorded.Windowed,
		}
		for _, label := range recorded.Labels {
			series.Labels = append(series.Labels, &controlpb.Label{Name: label.Name, Value: label.Value})
		}
		source.Series = append(source.Series, series)
	}
	return source
}

package nicagent

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/control/controlpb"
	"github.com/microview-io/microview/internal/transport"
	"github.com/microview-io/microview/lmap/metric"
)

// noteEvents has a stepper list its events other than ticks.
func (s *stepper) noteEvents() *[]string {
	var events []string
	s.emit = func(e *hooks.Event, _ bool) {
		switch e.Kind {
		case hooks.PaceChanged:
			events = append(events, fmt.Sprint("paced ", e.Paced))
		case hooks.Warning:
			events = append(events, "warning "+strings.Split(e.Detail, ",")[0])
		case hooks.WarningOver:
			events = append(events, "over")
		default:
		}
	}
	return &events
}

func TestABudgetedPaceIsShownAndOnlyAVerySlowOneIsAWarning(t *testing.T) {
	described := service("a", "100ms", 1)
	s := newStepper(described)
	events := s.noteEvents()
	described.Sources[0].PacedBy = controlpb.Source_BUDGET
	for _, period := range []time.Duration{time.Second, time.Second, time.Minute, 0} {
		described.Sources[0].PeriodNanos = int64(period)
		s.follow(described)
	}
	want := []string{"paced [{source 1s}]", "paced [{source 1m0s}]", "warning source is slow to answer", "paced []", "over"}
	if !slices.Equal(*events, want) {
		t.Errorf("got %q", *events)
	}
}

func TestASourcesWarningIsGivenOnceForAllReplicas(t *testing.T) {
	described := service("a", "100ms", 1)
	s := newStepper(described)
	events := s.noteEvents()
	described.Sources[0].Warnings = []string{"a scrape resets it"}
	described.Sources = append(described.Sources, &controlpb.Source{Id: "replica", Warnings: described.Sources[0].Warnings})
	s.follow(described)
	clear(s.warned) // as if minutes had passed
	s.follow(described)
	s.follow(service("a", "100ms", 1))
	if want := []string{"warning source: a scrape resets it", "over"}; !slices.Equal(*events, want) {
		t.Errorf("got %q", *events)
	}
}

func TestATimestampTimesItsTotalAndIsNoReading(t *testing.T) {
	described := service("a", "100ms", 3)
	series := described.Sources[0].Series
	series[0].Kind = controlpb.Series_TIMESTAMP
	series[1].Kind = controlpb.Series_COUNTER
	series[1].Name = series[0].GetName()
	chosen := newPlan(described, nil).sources[0].series
	if len(chosen) != 3 || chosen[2].Kind != metric.Timestamp || chosen[0].TimedBy != chosen[2].Key || chosen[1].TimedBy != "" {
		t.Errorf("the LMAP gets %+v", chosen)
	}

	s := newStepper(described)
	s.runUntil(time.Second, func(since time.Duration, read *transport.Read) {
		read.Frame.Publish(since, []float64{since.Seconds(), 5, 7})
	})
	if r := s.event.Readings[0]; len(r.Source.Series) != 2 || !slices.Equal(r.Values, []float64{5, 7}) {
		t.Errorf("hooks get %+v with %v", r.Source.Series, r.Values)
	}
}

package notice

import (
	"slices"
	"testing"
	"time"

	"github.com/microview-io/microview/hooks"
)

func TestEachAnomalyGetsOneStartAndOneEndThoughEventsAreLost(t *testing.T) {
	var notifier Notifier
	var got []string
	for _, e := range []hooks.Event{
		{Anomaly: hooks.Anomaly{ID: "a"}},
		{Anomaly: hooks.Anomaly{ID: "a"}},
		{Anomaly: hooks.Anomaly{ID: "b"}},
		{Anomaly: hooks.Anomaly{ID: "b", End: time.Now()}},
		{},
		{Anomaly: hooks.Anomaly{ID: "c"}},
		{Kind: hooks.Warning},
		{Kind: hooks.ServiceRemoved},
	} {
		for _, n := range notifier.Notices(&e) {
			got = append(got, string(n.Kind)+" "+n.Anomaly.ID)
		}
	}
	want := []string{"anomaly_start a", "anomaly_end a", "anomaly_start b", "anomaly_end b", "anomaly_start c", "anomaly_end c"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAnAnomalyThatWasToldOfEndsThoughTheSettingChanges(t *testing.T) {
	var notifier Notifier
	notifier.Notices(&hooks.Event{Anomaly: hooks.Anomaly{ID: "a"}})
	notifier.ImpactsOnly = true
	if got := notifier.Notices(&hooks.Event{Anomaly: hooks.Anomaly{ID: "a"}}); got != nil {
		t.Errorf("a further tick gave %+v", got)
	}
	if got := notifier.Notices(&hooks.Event{Anomaly: hooks.Anomaly{ID: "b"}}); len(got) != 1 || got[0].Kind != End || got[0].Anomaly.ID != "a" {
		t.Errorf("the next anomaly, which does no harm, gave %+v", got)
	}
}

package cluster

import (
	"log/slog"
	"slices"
	"testing"
	"time"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/internal/control/controlpb"
)

func TestASecondFaultGetsAnEventAndLeavesTheStart(t *testing.T) {
	at := func(second int) int64 { return time.Date(2026, 1, 2, 3, 4, second, 0, time.UTC).UnixNano() }
	e := newEvents("n1", nil, slog.New(slog.DiscardHandler))
	told := newAnnouncements(nil)
	a := &controlpb.Anomaly{
		Id: "a1", StartUnixNanos: at(0), Score: 20, Threshold: 10, Category: "latency",
		Top: []*controlpb.Blame{{Metric: "lock_wait", Share: 1, Observed: new(1.23456), Expected: new(0.0), Unit: "s"}},
	}
	e.announce(subject{}, &told, a)
	a.Aftermath = []*controlpb.Evidence{{UnixNanos: at(2), SecondFault: true, Top: []*controlpb.Blame{{Metric: "backlog", Share: 1}}}}
	e.announce(subject{}, &told, a)
	e.announce(subject{}, &told, a)

	// A shim that restarts knows from the status what has been said.
	status := anomalyOf(a)
	told = newAnnouncements(status)
	a.EndUnixNanos = at(5)
	e.announce(subject{}, &told, a)

	close(e.queue)
	var got []string
	for event := range e.queue {
		got = append(got, event.Reason+": "+event.Message)
	}
	if want := []string{
		"Anomaly: lock_wait 100% on node n1 at 03:04:00.000Z, category latency, score 20 against 10",
		"Anomaly: A second fault: backlog 100% on node n1 at 03:04:02.000Z, score 20 against 10",
		"AnomalyEnded: The anomaly on node n1 ended after 5s",
	}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	blamed := status.Metrics[0]
	if status.Start.UnixNano() != at(0) || blamed.Name != "lock_wait" || *blamed.Observed != 1.235 || *blamed.Expected != 0 || status.Aftermath[0].Metrics[0].Name != "backlog" {
		t.Errorf("the status has %+v", status)
	}
}

func TestFlowsThatAreNamedLateGetAnEvent(t *testing.T) {
	e := newEvents("n1", nil, slog.New(slog.DiscardHandler))
	told := newAnnouncements(nil)
	start := time.Date(2026, 1, 2, 3, 4, 0, 0, time.UTC)
	a := &controlpb.Anomaly{StartUnixNanos: start.UnixNano(), Score: 20, Threshold: 10, Top: []*controlpb.Blame{{Metric: "net_packets", Share: 1}}}
	e.announce(subject{}, &told, a)
	a.Findings = []string{"cart lost 4% of its packets"}
	e.announce(subject{}, &told, a)
	e.announce(subject{}, &told, a)

	if len(e.queue) != 2 {
		t.Fatalf("there are %d Events", len(e.queue))
	}
	onset, flows := <-e.queue, <-e.queue
	const want = "Its flows are known: net_packets 100% on node n1 at 03:04:00.000Z, score 20 against 10; cart lost 4% of its packets"
	if flows.Message != want {
		t.Errorf("got %q, want %q", flows.Message, want)
	}
	if flows.Name == onset.Name {
		t.Errorf("both are called %s, so the API server would refuse the second", flows.Name)
	}
}

func TestAnImpactIsAnnouncedThoughHarmlessAnomaliesHaveUsedTheLimit(t *testing.T) {
	at := func(second int) int64 { return time.Date(2026, 1, 2, 3, 4, second, 0, time.UTC).UnixNano() }
	e := newEvents("n1", nil, slog.New(slog.DiscardHandler))
	told := newAnnouncements(nil)
	var a *controlpb.Anomaly
	for n := range eventBurst + 1 {
		a = &controlpb.Anomaly{StartUnixNanos: at(n), Score: 20, Threshold: 10, Top: []*controlpb.Blame{{Metric: "heap", Share: 1}}}
		e.announce(subject{}, &told, a)
	}
	a.Impact = "latency"
	a.Aftermath = []*controlpb.Evidence{{UnixNanos: at(10), Impact: "latency", Top: []*controlpb.Blame{{Metric: "duration", Share: 1}}}}
	e.announce(subject{}, &told, a)

	// A shim that restarts does not announce the impact again.
	told = newAnnouncements(anomalyOf(a))
	a.EndUnixNanos = at(55)
	a.Adopted = true
	e.announce(subject{}, &told, a)
	e.announce(subject{}, &told, &controlpb.Anomaly{StartUnixNanos: at(59), Score: 20, Threshold: 10, Impact: "outage", Top: []*controlpb.Blame{{Metric: "up", Share: 1}}})

	close(e.queue)
	var got []string
	for event := range e.queue {
		got = append(got, event.Type+" "+event.Reason+": "+event.Message)
	}
	if want := []string{
		"Warning Anomaly: It does harm: duration 100% on node n1 at 03:04:10.000Z, impact latency, score 20 against 10; 1 more since the last Event",
		"Warning AnomalyEnded: The anomaly on node n1 did not recover: it became the new level after 50s, impact latency",
		"Warning Anomaly: up 100% on node n1 at 03:04:59.000Z, impact outage, score 20 against 10",
	}; !slices.Equal(got[eventBurst:], want) {
		t.Errorf("got %q, want %q", got[eventBurst:], want)
	}
	if status := anomalyOf(a); status.Impact != "latency" || !status.Adopted || status.Aftermath[0].Impact != "latency" {
		t.Errorf("the status has %+v", status)
	}
}

func TestAnOpenAnomalyShowsWhenNoReplicaIsLeft(t *testing.T) {
	r := report{lmap: &v1alpha1.LMAP{}, agent: &controlpb.Status{State: controlpb.Status_ANOMALOUS}}
	if state := r.status(true, time.Now()).State; state != v1alpha1.StateAnomalous {
		t.Errorf("it is %s", state)
	}
}

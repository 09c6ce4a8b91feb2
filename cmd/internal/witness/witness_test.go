package witness_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/internal/live"
	"github.com/microview-io/microview/cmd/internal/witness"
	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/anomaly"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/lmap"
	"github.com/microview-io/microview/lmap/metric"
)

const (
	interval = 100 * time.Millisecond
	// The fault begins after a minute.
	faultTick = 600
)

var epoch = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

func timeOf(tick int) time.Time { return epoch.Add(time.Duration(tick) * interval) }

// service feeds a real LMAP with the totals of a service's requests, and of its calls to its peers.
type service struct {
	lmap    *lmap.LMAP
	tracker anomaly.Tracker
	event   hooks.Event
	// totals has the requests' count and time, and then the calls'.
	totals []float64
}

func newService(t *testing.T, name string, peers ...string) *service {
	t.Helper()
	l, err := lmap.New(lmap.Config{Interval: interval, Warmup: 20 * time.Second})
	if err != nil {
		t.Fatal(err)
	}
	served := metric.Meaning{Signal: metric.Latency, Unit: metric.Seconds, Category: "latency", Group: "served"}
	series := []lmap.Series{
		{Key: "count", Name: "served", Kind: lmap.Count, Meaning: served},
		{Key: "sum", Name: "served", Kind: lmap.Sum, Meaning: served},
	}
	for _, peer := range peers {
		called := metric.Meaning{Signal: metric.Other, Unit: metric.Seconds, Category: "latency"}
		labels := `{peer="` + peer + `"}`
		series = append(series,
			lmap.Series{Key: "calls of " + peer, Name: "called", Labels: labels, Kind: lmap.Count, Meaning: called},
			lmap.Series{Key: "time of " + peer, Name: "called", Labels: labels, Kind: lmap.Sum, Meaning: called})
	}
	l.SetSeries("source", series)
	event := hooks.Event{Service: name, Origin: hooks.Origin{Node: "n1", ServiceName: name + "-traced"}, Hooks: []string{"pager"}}
	return &service{lmap: l, tracker: anomaly.Tracker{Service: name}, event: event, totals: make([]float64, len(series))}
}

func (s *service) step(t *testing.T, hook hooks.Hook, tick int, amounts ...float64) {
	t.Helper()
	for i := range s.totals {
		s.totals[i] += amounts[i]
	}
	s.lmap.Observe("source", time.Duration(tick+1)*interval, s.totals)
	v := s.lmap.Step(timeOf(tick))
	if v == nil {
		return
	}
	s.event.Time = timeOf(tick)
	s.event.Verdict = *v
	s.event.Anomaly = s.tracker.Observe(s.event.Time, v, nil)
	if err := hook.Handle(t.Context(), &s.event); err != nil {
		t.Fatal(err)
	}
}

// runChain has web call api and api call pg, which takes 300 ms in place of 2 for some ticks from faultTick on.
func runChain(t *testing.T, hook hooks.Hook, faultTicks, ticks int) {
	t.Helper()
	random := rand.New(rand.NewPCG(1, 4))
	web, api, pg := newService(t, "web", "api"), newService(t, "api", "pg"), newService(t, "pg")
	for tick := range ticks {
		requests := float64(5 + random.IntN(5))
		work := func(seconds float64) float64 { return requests * seconds * math.Exp(0.2*random.NormFloat64()) }
		inPG := work(0.002)
		if tick >= faultTick && tick < faultTick+faultTicks {
			inPG = requests * 0.3
		}
		inAPI := inPG + work(0.005)
		web.step(t, hook, tick, requests, inAPI+work(0.003), requests, inAPI)
		api.step(t, hook, tick, requests, inAPI, requests, inPG)
		pg.step(t, hook, tick, requests, inPG)
	}
}

func TestAChainOfServicesGivesOneIncidentWithItsCause(t *testing.T) {
	var events []incident.Event
	replay := witness.NewReplay(func(event incident.Event) error {
		events = append(events, event)
		return nil
	})
	runChain(t, replay, 30, 1200)
	if err := replay.Finish(); err != nil || len(events) < 2 {
		t.Fatalf("got %+v, and %v", events, err)
	}
	first, last := events[0], events[len(events)-1]
	for _, e := range []incident.Event{first, last} {
		summary := e.Incident.Summary
		if e.Incident.ID != first.Incident.ID || !strings.HasPrefix(summary, "pg: requests took 300 ms (normally 2") || !strings.HasSuffix(summary, "waited on it") {
			t.Errorf("%s %s: %s", e.Kind, e.Incident.ID, summary)
		}
	}
	if last.Kind != incident.Ended || len(last.Incident.Services) != 3 || !slices.Equal(last.Incident.Hooks, []string{"pager"}) {
		t.Errorf("at last: %+v", last)
	}
}

// sink keeps the latest of each service.
type sink struct {
	reports  map[string]incident.Report
	evidence map[string]incident.Evidence
}

func newSink() *sink { return &sink{map[string]incident.Report{}, map[string]incident.Evidence{}} }

func (s *sink) Report(r incident.Report)     { s.reports[r.Service] = r }
func (s *sink) Evidence(e incident.Evidence) { s.evidence[e.Anomaly] = e }

func (s *sink) evidenceOf(service string) incident.Evidence { return s.evidence[s.reports[service].ID] }

func TestEvidenceHasEveryTickAroundAnAnomalyThatOutlastsTheHistory(t *testing.T) {
	const faultTicks = 2000
	s := newSink()
	runChain(t, witness.New(live.NewHistory(64<<20), s), faultTicks, 3400)
	report, evidence := s.reports["api"], s.evidenceOf("api")
	if report.Open() || !evidence.Complete || evidence.Truncated {
		t.Fatalf("the report is %+v, and its evidence is complete: %v", report, evidence.Complete)
	}
	first, last := evidence.Times[0], evidence.Times[len(evidence.Times)-1]
	if !first.Equal(report.Start.Add(-30*time.Second)) || last.Sub(report.End) < 20*time.Second || len(evidence.Times) != int(last.Sub(first)/interval)+1 {
		t.Errorf("it has %d ticks from %v to %v, for an anomaly from %v to %v", len(evidence.Times), first, last, report.Start, report.End)
	}
	i := slices.IndexFunc(evidence.Series, func(s incident.Series) bool { return s.Metric == `called:mean{peer="pg"}` })
	if i < 0 {
		t.Fatalf("it lacks the calls")
	}
	slow := 0
	for _, x := range evidence.Series[i].Values {
		if x > 0.25 {
			slow++
		}
	}
	if series := evidence.Series[i]; slow != faultTicks || series.Unit != "s" || len(series.Values) != len(evidence.Times) {
		t.Errorf("%d of %d values are slow, in %q", slow, len(series.Values), series.Unit)
	}
}

func TestEvidenceIsBounded(t *testing.T) {
	s := newSink()
	w := witness.New(live.NewHistory(64<<20), s)
	runChain(t, w, 5000, 5500)
	if evidence := s.evidenceOf("pg"); !evidence.Truncated || len(evidence.Times) != incident.MaxEvidenceTicks {
		t.Errorf("it has %d ticks, and is truncated: %v", len(evidence.Times), evidence.Truncated)
	}
}

func TestCloseEndsWhatIsOpen(t *testing.T) {
	s := newSink()
	w := witness.New(live.NewHistory(64<<20), s)
	runChain(t, w, 100, faultTick+50)
	api := w.Services()[0]
	if api.Anomaly != s.reports["api"].ID || api.Impact != lmap.ImpactLatency || !slices.Equal(api.Peers, []string{"pg"}) || !api.CallsKnown {
		t.Errorf("during the fault: %+v", api)
	}
	w.Close(timeOf(faultTick + 50))
	if r := s.reports["api"]; !r.Unwitnessed || r.Open() || !s.evidenceOf("api").Complete || w.Services()[0].Anomaly != "" {
		t.Errorf("after Close: %+v", r)
	}
}

func TestAVictimThatNeverCalmsDownIsInEachFaultsIncident(t *testing.T) {
	const spacing, faultTicks, faults = 60, 10, 4
	var summaries []string
	replay := witness.NewReplay(func(event incident.Event) error {
		if event.Kind == incident.Started {
			summaries = append(summaries, event.Incident.Service+" > "+strings.Join(event.Incident.Services[1:], ","))
		}
		return nil
	})
	random := rand.New(rand.NewPCG(1, 5))
	web := newService(t, "web", "a", "b", "c", "d")
	callees := []*service{newService(t, "a"), newService(t, "b"), newService(t, "c"), newService(t, "d")}
	anomalies := map[string]bool{}
	for tick := range faultTick + spacing*faults {
		const requests = 8
		amounts := []float64{requests, 0}
		for i, callee := range callees {
			took := requests * 0.002 * math.Exp(0.2*random.NormFloat64())
			if since := tick - faultTick - i*spacing; since >= 0 && since < faultTicks {
				took = requests * 0.3
			}
			callee.step(t, replay, tick, requests, took)
			amounts = append(amounts, requests, took)
			amounts[1] += took
		}
		web.step(t, replay, tick, amounts...)
		if id := web.event.Anomaly.ID; id != "" {
			anomalies[id] = true
		}
	}
	if len(anomalies) >= faults {
		t.Fatalf("the victim had %d anomalies, so none of them was held open", len(anomalies))
	}
	if want := []string{"a > web", "b > web", "c > web", "d > web"}; !slices.Equal(summaries, want) {
		t.Errorf("got %q", summaries)
	}
}

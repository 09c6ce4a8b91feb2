package live

import (
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/anomaly"
	"github.com/microview-io/microview/lmap"
)

// epoch is a multiple of 15 s.
var epoch = time.Date(2026, 1, 31, 12, 0, 0, 0, time.UTC)

const interval = 100 * time.Millisecond

func at(tick int) time.Time { return epoch.Add(time.Duration(tick) * interval) }

// tick is a verdict that is anomalous if it blames anything.
func tick(service string, n int, names []string, values []float64, blamed ...string) *hooks.Event {
	v := lmap.Verdict{Warmup: 1, Score: 1, Threshold: 10, Names: names, Features: values, Anomalous: len(blamed) > 0}
	for _, metric := range blamed {
		v.Score, v.Top = 50, append(v.Top, lmap.Blame{Metric: metric, Share: 1 / float64(len(blamed))})
	}
	return &hooks.Event{Time: at(n), Service: service, Origin: hooks.Origin{ServiceName: service}, Verdict: v}
}

// agent is a History with what an agent does before it: building the record of each anomaly.
type agent struct {
	*History
	trackers anomaly.Trackers
	// opened counts the anomalies, which get the IDs run-1, run-2 and so on.
	opened int
	ids    map[string]string
}

func newAgent(limit int) *agent {
	return &agent{History: NewHistory(limit), trackers: anomaly.Trackers{}, ids: map[string]string{}}
}

func give(t testing.TB, h *agent, e *hooks.Event) {
	if e.Kind == hooks.Tick {
		wasOpen := h.trackers[e.Service] != nil
		e.Anomaly = h.trackers.Observe(e.Service, e.Time, &e.Verdict, e.Findings)
		if e.Anomaly.Open() && !wasOpen {
			h.opened++
			h.ids[e.Service] = fmt.Sprint("run-", h.opened)
		}
		if e.Anomaly.ID != "" {
			e.Anomaly.ID = h.ids[e.Service]
		}
	}
	if err := h.Handle(t.Context(), e); err != nil {
		t.Fatal(err)
	}
}

func onlyStory(t *testing.T, h *agent, service string) Story {
	t.Helper()
	list := h.list(service, 2)
	if len(list) != 1 {
		t.Fatalf("%s has the incidents %v", service, list)
	}
	story, _ := h.story(list[0].ID, nil, at(1e6))
	return story
}

func TestAStoryShowsWhatAScrapeWouldHave(t *testing.T) {
	h := newAgent(1 << 20)
	names := []string{`errors_total{code="500"}`, "depth", `wait_seconds:mean{a="b"}`, `wait_seconds:p99{a="b"}`, `wait_seconds:rate{a="b"}`}
	for n := 1; n < 1200; n++ {
		if n >= 670 && n < 675 {
			give(t, h, tick("cart", n, names, []float64{300, 900, 2, 4, 290}, names[:4]...))
		} else {
			give(t, h, tick("cart", n, names, []float64{0, float64(10 + n%3), 1, 1, 10}))
		}
	}
	s := onlyStory(t, h, "cart")
	first, last := s.Times[0], s.Times[len(s.Times)-1]
	if !s.Start.Time.Equal(at(670)) || !s.End.Time.Equal(at(675)) || !first.Time.Equal(at(371)) || !last.Time.Equal(at(875)) || !s.Complete || s.Truncated {
		t.Errorf("%+v is kept from %v to %v", s.Incident, first, last)
	}
	// The 5 ticks of the fault, of 150, have half of that scrape's observations.
	for i, want := range []struct {
		normal  Range
		scraped float64
	}{{Range{}, 10}, {Range{Low: 10, High: 12}, 10}, {Range{Low: 1, High: 1}, 1.5}, {Range{Low: 1, High: 1}, 4}} {
		got := s.Series[i]
		if *got.Normal != want.normal || len(got.Scrapes) != 2 || !got.Scrapes[1].Time.Time.Equal(at(750)) || math.Abs(got.Scrapes[1].Value-want.scraped) > 1e-9 {
			t.Errorf("%s is normally %v, and is scraped as %v: want %v", got.Metric, got.Normal, got.Scrapes, want)
		}
	}
}

func TestAnIncidentBlamesItsOnsetAndChartsItsAftermath(t *testing.T) {
	h, names := newAgent(1<<20), []string{"lock_wait", "backlog"}
	give(t, h, tick("cart", 0, names, []float64{9, 0}, "lock_wait"))
	second := tick("cart", 1, names, []float64{0, 900}, "backlog")
	second.Verdict.Transition = lmap.AnomalyChange
	second.Verdict.Score = 500
	give(t, h, second)
	s := onlyStory(t, h, "cart")
	if s.Top[0].Metric != "lock_wait" || s.Score != 500 || !s.Start.Time.Equal(at(0)) || len(s.Aftermath) != 1 || s.Aftermath[0].Top[0].Metric != "backlog" {
		t.Errorf("got %+v", s.Incident)
	}
	if len(s.Series) != 2 || !slices.Equal(s.Series[1].Values, Values{0, 900}) {
		t.Errorf("it charts %+v", s.Series)
	}
}

func TestAFeatureDoesNotInheritAnothersPast(t *testing.T) {
	h := newAgent(1 << 20)
	give(t, h, tick("cart", 0, []string{"a", "b"}, []float64{1, 2}))
	later := tick("cart", 1, []string{"a", "c", "d_total"}, []float64{3, 4, 5})
	later.Verdict.FromZero = []bool{false, false, true}
	give(t, h, later)
	r, _ := h.recent("cart", []string{"a", "b", "c", "d_total"}, time.Time{})
	got := ""
	for _, series := range r.Series {
		got += fmt.Sprint(series.Metric, series.Values)
	}
	if want := "a[1 3]b[NaN NaN]c[NaN 4]d_total[0 5]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	if r, _ := h.recent("cart", []string{"a"}, at(0)); !slices.Equal(r.Series[0].Values, Values{3}) {
		t.Errorf("after the first tick come %v", r.Series)
	}
}

func TestALongIncidentKeepsItsStartAndItsEnd(t *testing.T) {
	h, names := newAgent(4<<20), []string{"a", "b"}
	for n := range 2 * maxOpenTicks {
		give(t, h, tick("cart", n, names, []float64{float64(n), 0}, "a"))
	}
	give(t, h, tick("cart", 2*maxOpenTicks, names, []float64{-1, 0}))
	s := onlyStory(t, h, "cart")
	if values := s.Series[0].Values; !s.Truncated || len(values) != maxOpenTicks+1 || values[0] != 0 || values[maxOpenTicks] != -1 || s.Series[0].Normal != nil {
		t.Errorf("it keeps %d ticks; truncated is %v", len(values), s.Truncated)
	}
}

func TestRelatedIncidentsAreInOrderOfOnset(t *testing.T) {
	h := newAgent(1 << 20)
	alarms := map[string][2]int{"early": {10, 20}, "bank": {100, 130}, "payment": {102, 110}, "frontend": {105, 125}, "late": {125, 140}}
	for n := range 200 {
		for service, alarm := range alarms {
			e := tick(service, n, []string{"a"}, []float64{1}, "a")
			e.Verdict.Anomalous = n >= alarm[0] && n < alarm[1]
			give(t, h, e)
		}
	}
	var order []string
	for _, in := range onlyStory(t, h, "payment").Related {
		order = append(order, in.Service)
	}
	if !slices.Equal(order, []string{"bank", "payment", "frontend"}) {
		t.Errorf("got %v", order)
	}
}

func TestTheOverviewHasTheWorstFirst(t *testing.T) {
	h, names, values := newAgent(1<<20), []string{"a"}, []float64{1}
	notice := func(kind hooks.Kind, service string) {
		give(t, h, &hooks.Event{Kind: kind, Time: at(1), Service: service, Source: "pod", Detail: "refused"})
	}
	for _, service := range []string{"a-calm", "b-recovered", "d-limping", "e-silent", "f-mild", "removed"} {
		give(t, h, tick(service, 0, names, values, "a"))
		if service != "f-mild" && service != "removed" {
			give(t, h, tick(service, 1, names, values))
		}
	}
	notice(hooks.SourceDown, "a-calm")
	notice(hooks.SourceGone, "a-calm")
	notice(hooks.Warning, "a-calm")
	notice(hooks.WarningOver, "a-calm")
	notice(hooks.SourceDown, "d-limping")
	notice(hooks.ServiceRemoved, "removed")
	give(t, h, &hooks.Event{Kind: hooks.SourceDown, Time: at(2), Service: "e-silent"})
	give(t, h, tick("b-recovered", 2, names, values, "a"))
	give(t, h, tick("b-recovered", 3, names, values))
	warming, severe := tick("c-warming", 0, names, values), tick("g-severe", 0, names, values, "a")
	warming.Verdict.Warmup, severe.Verdict.Score = 0.5, 90
	give(t, h, warming)
	give(t, h, severe)

	var got []string
	for _, s := range h.overview(at(3)).Services {
		got = append(got, fmt.Sprint(s.Name, " ", s.State, " ", len(s.SourcesDown), s.Trend[trendSeconds-1:]))
	}
	if want := []string{
		"g-severe anomalous 0 [9]", "f-mild anomalous 0 [5]", "e-silent pending 1 [5]", "d-limping calm 1 [5]",
		"c-warming warming_up 0 [NaN]", "b-recovered calm 0 [5]", "a-calm calm 0 [5]",
	}; !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
	if s := onlyStory(t, h, "removed"); s.End.IsZero() || !s.Complete {
		t.Errorf("a removed service has left %+v open", s.Incident)
	}
}

func heap() int {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

// Services come and go, change width, alarm, and have their clocks set back.
func TestMemoryStaysWithinItsLimit(t *testing.T) {
	const limit, services = 4 << 20, 30
	names, values := make([]string, 4000), make([]float64, 4000)
	for i := range names {
		names[i] = fmt.Sprint("metric_", i)
	}
	random, before, h := rand.New(rand.NewPCG(1, 2)), heap(), newAgent(limit)
	var widths, clocks, alarms [services]int
	for n := range 60_000 {
		s := random.IntN(min(services, 1+n/500))
		name := fmt.Sprint(s)
		switch chance := random.IntN(2000); {
		case chance < 3 || widths[s] == 0:
			widths[s] = 8 + random.IntN(1<<random.IntN(12))
		case chance == 3:
			give(t, h, &hooks.Event{Kind: hooks.ServiceRemoved, Time: at(clocks[s]), Service: name})
		case chance == 4:
			clocks[s] -= 100
		case chance < 40:
			alarms[s] = random.IntN(9)
		}
		clocks[s]++
		give(t, h, tick(name, clocks[s], names[:widths[s]], values[:widths[s]], names[:alarms[s]%2*alarms[s]]...))
		if n%100 > 0 {
			continue
		}
		o := h.overview(at(n))
		if o.Memory.UsedBytes > limit {
			t.Fatalf("after %d ticks it counts %d bytes", n, o.Memory.UsedBytes)
		}
		for _, in := range o.Incidents[:min(len(o.Incidents), 2)] {
			story, _ := h.story(in.ID, nil, at(n))
			ragged := slices.ContainsFunc(story.Series, func(s BlamedSeries) bool { return len(s.Values) != len(story.Times) })
			if ragged || !slices.IsSortedFunc(story.Times, func(a, b Time) int { return a.Compare(b.Time) }) {
				t.Fatalf("after %d ticks the columns of %s are ragged, or out of order", n, in.ID)
			}
		}
	}
	if held, counted := heap()-before, h.overview(epoch).Memory.UsedBytes; counted < limit/2 || held > counted+counted/10 {
		t.Errorf("it holds %d bytes, and counts %d of %d", held, counted, limit)
	}
	if h.opened <= len(h.incidents) {
		t.Errorf("none of %d incidents had to make room", h.opened)
	}
}

func TestAWideServiceGetsTheMemoryThatNarrowOnesLeave(t *testing.T) {
	const limit, ticks = 8 << 20, 1200
	names, values := make([]string, 2000), make([]float64, 2000)
	for i := range names {
		names[i] = fmt.Sprint("metric_", i)
	}
	h := newAgent(limit)
	kept := func(service string) int { return len(h.Table(service, time.Time{}, nil).Times) }
	for n := range 2 * ticks {
		give(t, h, tick("wide", n, names, values))
		for narrow := range 5 {
			give(t, h, tick(fmt.Sprint(narrow), n, names[:4], values[:4]))
		}
		// This one comes when the memory is full, and must get its half.
		if n >= ticks {
			give(t, h, tick("late", n, names, values))
		}
		if n == ticks-1 && kept("wide") < 400 {
			t.Errorf("alone, the wide service keeps %d ticks of 16 kB in 8 MiB", kept("wide"))
		}
	}
	if kept("0") < ticks || min(kept("wide"), kept("late")) < 200 {
		t.Errorf("a narrow service keeps %d ticks, and the wide ones %d and %d", kept("0"), kept("wide"), kept("late"))
	}
}

// BenchmarkTick sets the cost of remembering a tick beside that of judging it.
func BenchmarkTick(b *testing.B) {
	names, rows, random := make([]string, 128), make([][]float64, 1024), rand.New(rand.NewPCG(1, 2))
	for i := range names {
		names[i] = fmt.Sprint("metric_", i)
		for r := range rows {
			rows[r] = append(rows[r], 100+random.NormFloat64())
		}
	}
	b.Run("history", func(b *testing.B) {
		h, e := newAgent(64<<20), tick("cart", 0, names, nil)
		for n := 0; b.Loop(); n++ {
			e.Time, e.Verdict.Features = at(n), rows[n%len(rows)]
			give(b, h, e)
		}
	})
	b.Run("detector", func(b *testing.B) {
		d, err := lmap.NewDetector(lmap.Config{Interval: interval}, names)
		if err != nil {
			b.Fatal(err)
		}
		for n := 0; b.Loop(); n++ {
			d.Step(at(n), rows[n%len(rows)])
		}
	})
}

func TestAnOutageIsAnomalousAndComesFirst(t *testing.T) {
	h := newAgent(1 << 20)
	names, nothing := []string{"depth"}, []float64{math.NaN()}
	give(t, h, tick("busy", 0, names, []float64{90}, "depth"))
	give(t, h, tick("dead", 0, names, []float64{1}))
	give(t, h, &hooks.Event{Kind: hooks.SourceDown, Time: at(1), Service: "dead", Source: "pid:7"})
	give(t, h, tick("dead", 1, names, nothing))
	if state := h.services["dead"].state(); state != Pending {
		t.Errorf("with no source and no anomaly it is %s", state)
	}
	outage := tick("dead", 2, names, nothing, "up")
	outage.Verdict.Impact = lmap.ImpactOutage
	outage.Verdict.Score = 11
	give(t, h, outage)
	if worst := h.overview(at(2)).Services[0]; worst.Name != "dead" || worst.OpenImpact() != lmap.ImpactOutage {
		t.Errorf("the worst is %+v", worst)
	}
	end := tick("dead", 3, names, nothing)
	end.Verdict.Adopted = true
	give(t, h, end)
	if story := onlyStory(t, h, "dead"); story.Impact != lmap.ImpactOutage || !story.Adopted || story.Top[0].Metric != "up" || len(story.Series) != 0 {
		t.Errorf("its story is %+v", story)
	}
}

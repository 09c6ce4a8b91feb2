package join_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/incident/join"
	"github.com/microview-io/microview/lmap"
)

const (
	latency    = lmap.ImpactLatency
	errors     = lmap.ImpactErrors
	outage     = lmap.ImpactOutage
	saturation = lmap.ImpactSaturation

	lockSummary = "pg: requests took 1.0 s (normally 2 ms); api and web waited on it"
)

var shop = map[string][]string{"web": {"api"}, "api": {"pg", "redis"}}

// lock is a slow database, whose victims alarm before it does.
func lock() []anomaly {
	return []anomaly{
		{service: "web", start: 10, end: 14, impact: latency, signs: signs(slow(1), slowCalls("api", 1))},
		{service: "api", start: 10.1, end: 14, impact: latency, signs: signs(slow(1), slowCalls("pg", 1))},
		{service: "pg", node: "n2", start: 10.3, end: 13, impact: latency, signs: signs(slow(1))},
	}
}

func edited(anomalies []anomaly, edit func(i int, a *anomaly)) []anomaly {
	for i := range anomalies {
		edit(i, &anomalies[i])
	}
	return anomalies
}

func TestIncidents(t *testing.T) {
	for name, c := range map[string]struct {
		scenario
		want []string
	}{
		"the cause is not the first to alarm": {scenario{calls: shop, anomalies: lock()}, []string{lockSummary}},
		"clocks 50 ms apart": {
			scenario{calls: shop, anomalies: edited(lock(), func(i int, a *anomaly) { a.skew = []float64{-0.05, 0, 0.05}[i] })},
			[]string{lockSummary},
		},
		"the cause's node is late": {
			scenario{calls: shop, anomalies: edited(lock(), func(i int, a *anomaly) { a.heldUntil = []float64{0, 0, 12.5}[i] })},
			[]string{lockSummary},
		},
		"the cause's node reports after the end": {
			scenario{calls: shop, anomalies: edited(lock(), func(i int, a *anomaly) { a.heldUntil = []float64{0, 0, 100}[i] })},
			[]string{lockSummary},
		},
		"the hub was away for all of it": {
			scenario{calls: shop, anomalies: edited(lock(), func(i int, a *anomaly) {
				a.node = fmt.Sprint("n", i)
				a.heldUntil = 100 + 4*float64(i)
			})},
			[]string{lockSummary},
		},
		"the backlogs come in no order": {
			scenario{calls: map[string][]string{"edge": {"web"}, "web": {"api"}, "api": {"pg"}}, anomalies: edited(append(lock(),
				anomaly{service: "edge", start: 10, end: 14, impact: latency, signs: signs(slow(1), slowCalls("web", 1))},
			), func(i int, a *anomaly) {
				a.node = fmt.Sprint("n", i)
				a.heldUntil = []float64{103, 102, 100, 100}[i]
			})},
			[]string{"pg: requests took 1.0 s (normally 2 ms); api, web and edge waited on it"},
		},
		"the cause's node is absent": {
			scenario{calls: shop, nodes: map[string]string{"pg": "n2"}, silentFrom: map[string]float64{"n2": 1}, anomalies: lock()[:2]},
			[]string{"pg: calls from api took 1.0 s (normally 2 ms), and n2, where it runs, stopped reporting; api and web waited on it"},
		},
		"the callee shows nothing": {
			scenario{calls: shop, nodes: map[string]string{"pg": "n2"}, anomalies: lock()[:2]},
			[]string{"pg: calls from api took 1.0 s (normally 2 ms), though it showed nothing itself, so look at the network to it; api and web waited on it"},
		},
		"the cause only died, and its callee lost its traffic": {
			scenario{calls: shop, anomalies: []anomaly{
				{service: "web", start: 10, end: 20, impact: errors, signs: signs(failing(1), failingCalls("api"))},
				{service: "api", start: 10.4, end: 19, impact: outage, signs: signs(died)},
				{service: "pg", start: 10.8, end: 20, impact: outage, signs: signs(idle)},
			}},
			[]string{"api: it died, restarted or refused to answer; web failed with it; pg lost traffic"},
		},
		"the cause only went silent": {
			scenario{calls: shop, anomalies: []anomaly{
				{service: "api", start: 10, end: 20, impact: latency, signs: signs(waiting)},
				{service: "redis", start: 10.6, end: 19, impact: outage, signs: signs(silent)},
			}},
			[]string{"redis: its answers fell to 0 a second (normally 50 a second); api waited on it"},
		},
		"the cause has no impact": {
			scenario{calls: shop, anomalies: []anomaly{
				{service: "api", start: 10, end: 20, impact: latency, signs: signs(withExcess(slow(0.1), 5), withExcess(slowCalls("redis", 0.01), 4))},
				{service: "redis", start: 9.5, end: 60, signs: signs(slow(0.01), busy)},
			}},
			[]string{"redis: requests took 10 ms (normally 2 ms), and it used 1.9 cores (normally 0.1 cores); api waited on it"},
		},
		"no impact, no incident": {
			scenario{calls: shop, anomalies: edited(lock(), func(_ int, a *anomaly) { a.impact = "" })}, nil,
		},
		"two faults with one victim": {
			scenario{calls: shop, anomalies: []anomaly{
				{service: "api", start: 10, end: 14, impact: latency, signs: signs(slow(1), slowCalls("pg", 1), slowCalls("redis", 0.4))},
				{service: "pg", start: 10, end: 13, impact: latency, signs: signs(slow(1))},
				{service: "redis", start: 10.1, end: 13, impact: saturation, signs: signs(throttled)},
			}},
			[]string{"pg: requests took 1.0 s (normally 2 ms); api waited on it", "redis: its CPU limit held it back 70% of the time"},
		},
		"a caller's own fault stays apart from its callee's": {
			scenario{calls: shop, anomalies: []anomaly{
				{service: "web", start: 10, end: 14, impact: outage, signs: signs(stopped)},
				{service: "pg", start: 10.1, end: 13, impact: errors, signs: signs(failing(0.3))},
			}},
			[]string{"web: it was stopped or down", "pg: 30% of requests failed (normally 0%)"},
		},
		"services that do not call each other": {
			scenario{anomalies: []anomaly{
				{service: "a", start: 10, end: 14, impact: latency, signs: signs(slow(1))},
				{service: "b", start: 10.1, end: 14, impact: latency, signs: signs(slow(2))},
			}},
			[]string{"a: requests took 1.0 s (normally 2 ms)", "b: requests took 2.0 s (normally 2 ms)"},
		},
		"no call graph, and a cause by nature": {
			scenario{anomalies: []anomaly{
				{service: "web", start: 10, end: 14, impact: latency, signs: signs(slow(1)), unseenCalls: true},
				{service: "pg", start: 10.3, end: 13, impact: outage, signs: signs(stopped), unseenCalls: true},
			}},
			[]string{"pg: it was stopped or down; web changed at the same moment"},
		},
		"no call graph, and nothing to tell by": {
			scenario{anomalies: []anomaly{
				{service: "a", start: 10, end: 14, impact: latency, signs: signs(slow(1)), unseenCalls: true},
				{service: "b", start: 10.3, end: 13, impact: latency, signs: signs(slow(1)), unseenCalls: true},
			}},
			[]string{"a: requests took 1.0 s (normally 2 ms); cannot tell whether that is the cause, or b: requests took 1.0 s (normally 2 ms)"},
		},
		"no call graph, and ends far apart": {
			scenario{anomalies: []anomaly{
				{service: "pg", start: 10, end: 13, impact: outage, signs: signs(stopped), unseenCalls: true},
				{service: "web", start: 10.3, end: 90, impact: latency, signs: signs(slow(1)), unseenCalls: true},
			}},
			[]string{"pg: it was stopped or down", "web: requests took 1.0 s (normally 2 ms)"},
		},
		"no call graph, and an incident that parts into halves": {
			scenario{calls: map[string][]string{"a": {"pg"}, "b": {"web"}}, anomalies: []anomaly{
				{service: "pg", start: 10, end: 13, impact: outage, signs: signs(stopped), unseenCalls: true},
				{service: "a", start: 10.1, end: 13, impact: latency, signs: signs(slow(1), slowCalls("pg", 1))},
				{service: "web", start: 10.3, end: 90, impact: latency, signs: signs(slow(1)), unseenCalls: true},
				{service: "b", start: 10.4, end: 90, impact: latency, signs: signs(slow(1), slowCalls("web", 1))},
			}},
			[]string{"pg: it was stopped or down; a waited on it", "web: requests took 1.0 s (normally 2 ms); b waited on it"},
		},
		"no call graph, and two namespaces": {
			scenario{anomalies: []anomaly{
				{service: "x/deployment/pg", start: 10, end: 13, impact: outage, signs: signs(stopped), unseenCalls: true},
				{service: "y/deployment/web", start: 10.3, end: 14, impact: latency, signs: signs(slow(1)), unseenCalls: true},
			}},
			[]string{"x/deployment/pg: it was stopped or down", "y/deployment/web: requests took 1.0 s (normally 2 ms)"},
		},
		"calls from spans": {
			scenario{
				anomalies: []anomaly{
					{service: "web", start: 15, end: 30, impact: latency, signs: signs(slow(1)), unseenCalls: true},
					{service: "pg", start: 10, end: 30, impact: latency, signs: signs(slow(1)), unseenCalls: true},
				},
				each: func(seconds float64, run *scenarioRun) {
					if seconds == 5 {
						run.joiner.SpanCalls(at(seconds), []incident.Call{{Caller: "web-traced", Callee: "pg-traced"}})
					}
				},
			},
			[]string{"pg: requests took 1.0 s (normally 2 ms); web waited on it"},
		},
		"through a service that shows nothing": {
			scenario{calls: shop, nodes: map[string]string{"api": "n1"}, anomalies: []anomaly{
				{service: "web", start: 10, end: 14, impact: latency, signs: signs(waiting)},
				{service: "pg", start: 10.3, end: 13, impact: outage, signs: signs(stopped)},
			}},
			[]string{"pg: it was stopped or down; web waited on it"},
		},
		"one caller of an address": {
			scenario{calls: map[string][]string{"a": {"192.0.2.1:443"}}, anomalies: []anomaly{
				{service: "a", start: 10, end: 14, impact: latency, signs: signs(slow(1), slowCalls("192.0.2.1:443", 1))},
			}},
			[]string{"a: calls to 192.0.2.1:443 took 1.0 s (normally 2 ms), and requests took 1.0 s (normally 2 ms)"},
		},
		"two callers of an address": {
			scenario{calls: map[string][]string{"a": {"192.0.2.1:443"}, "b": {"192.0.2.1:443"}}, anomalies: []anomaly{
				{service: "a", start: 10, end: 14, impact: latency, signs: signs(slow(1), slowCalls("192.0.2.1:443", 1))},
				{service: "b", node: "n2", start: 10.5, end: 14, impact: latency, signs: signs(slow(1), slowCalls("192.0.2.1:443", 1))},
			}},
			[]string{"192.0.2.1:443: calls from a took 1.0 s (normally 2 ms), and it is not watched; a and b waited on it"},
		},
		"a rival": {
			scenario{anomalies: []anomaly{
				{service: "a", start: 10, end: 14, impact: saturation, signs: signs(rival("batch"))},
				{service: "b", start: 10.5, end: 14, impact: saturation, signs: signs(rival("batch"))},
				{service: "batch", start: 9.9, end: 14, signs: signs(busy)},
			}},
			[]string{"batch: it used 1.9 cores (normally 0.1 cores), and it kept a from the CPU 60% of the time; a and b waited for the CPU"},
		},
		"rivals of one name on two nodes": {
			scenario{anomalies: []anomaly{
				{service: "a", start: 10, end: 14, impact: saturation, signs: signs(rival("backup"))},
				{service: "b", node: "n2", start: 10.5, end: 14, impact: saturation, signs: signs(rival("backup"))},
			}},
			[]string{"a: it waited for the CPU behind backup 60% of the time", "b: it waited for the CPU behind backup 60% of the time"},
		},
		"a node stalls": {
			scenario{anomalies: []anomaly{
				{service: "a", start: 10, end: 14, impact: latency, signs: signs(slow(1))},
				{service: "b", start: 10.1, end: 14, impact: latency, signs: signs(slow(1))},
				{service: "c", start: 10.2, end: 14, impact: latency, signs: signs(slow(1))},
			}},
			[]string{"node/n1: 3 of its services slowed down at the same moment; a, b and c ran there"},
		},
		"a node dies": {
			scenario{
				calls: map[string][]string{"a": {"pg"}, "b": {"redis"}}, nodes: map[string]string{"pg": "n2", "redis": "n2"}, silentFrom: map[string]float64{"n2": 10},
				anomalies: []anomaly{
					{service: "a", start: 10, end: 40, impact: errors, signs: signs(failing(1), failingCalls("pg"))},
					{service: "b", start: 12, end: 40, impact: errors, signs: signs(failing(1), failingCalls("redis"))},
				},
			},
			[]string{"node/n2: it stopped reporting, and calls to 2 of its services went wrong; a and b failed with it", "merged"},
		},
		"a rollout fails on one node after another": {
			scenario{
				anomalies: []anomaly{
					{service: "x/deployment/api", start: 20, end: 25, impact: errors, signs: signs(failing(0.5))},
					{service: "x/deployment/api", node: "n2", start: 60, end: 65, impact: errors, signs: signs(failing(0.5))},
				},
				each: func(seconds float64, run *scenarioRun) {
					if seconds == 5 {
						run.joiner.Rollout(at(seconds), incident.Rollout{Service: "x/deployment/api", Revision: "7", Time: at(seconds)})
					}
				},
			},
			[]string{"x/deployment/api: its revision 7 was rolled out 15s before, and 50% of requests failed (normally 0%)"},
		},
		"a crash loop": {
			scenario{anomalies: []anomaly{
				{service: "a", start: 10, end: 12, impact: outage, signs: signs(died)},
				{service: "a", start: 22, end: 24, impact: outage, signs: signs(died)},
			}},
			[]string{"a: it died, restarted or refused to answer"},
		},
		"a second fault of one service": {
			scenario{anomalies: []anomaly{
				{service: "a", start: 10, end: 12, impact: outage, signs: signs(died)},
				{service: "a", start: 17, end: 19, impact: outage, signs: signs(stopped)},
			}},
			[]string{"a: it died, restarted or refused to answer", "a: it was stopped or down"},
		},
		"two services that call each other": {
			scenario{calls: map[string][]string{"a": {"b"}, "b": {"a"}}, anomalies: []anomaly{
				{service: "a", start: 10, end: 14, impact: latency, signs: signs(slow(1), slowCalls("b", 1))},
				{service: "b", start: 10, end: 14, impact: latency, signs: signs(slow(1), slowCalls("a", 1))},
			}},
			[]string{"a: calls to b took 1.0 s (normally 2 ms), and requests took 1.0 s (normally 2 ms); " +
				"cannot tell whether that is the cause, or b: calls to a took 1.0 s (normally 2 ms), and requests took 1.0 s (normally 2 ms)"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			if got := c.run(t).summaries(); !slices.Equal(got, c.want) {
				t.Errorf("got  %q\nwant %q", got, c.want)
			}
		})
	}
}

func TestAnIncidentStartsASecondAfterItsHarmAndEndsWithItsLastAnomaly(t *testing.T) {
	events := (&scenario{calls: shop, anomalies: lock()}).run(t).events
	first, last := events[0], events[len(events)-1]
	if !first.Time.Equal(at(11)) || first.Incident.Summary != lockSummary || !first.Incident.Start.Equal(at(10)) {
		t.Errorf("it started at %v as %+v", first.Time, first.Incident)
	}
	if !last.Incident.End.Equal(at(14)) || last.Incident.Anomalies != 3 {
		t.Errorf("it ended as %+v", last.Incident)
	}
}

func TestARestartAtAnyMomentChangesNothing(t *testing.T) {
	for restartAt := 9.5; restartAt < 22; restartAt += 0.5 {
		s := scenario{calls: shop, anomalies: lock(), each: func(seconds float64, run *scenarioRun) {
			if seconds == restartAt {
				run.joiner = join.New()
				run.joiner.Restore(at(seconds), slices.Collect(maps.Values(run.incidents)), slices.Collect(maps.Values(run.members)))
			}
		}}
		run := s.run(t)
		if got := run.summaries(); !slices.Equal(got, []string{lockSummary}) || !run.events[len(run.events)-1].Incident.End.Equal(at(14)) {
			t.Errorf("with a restart at %v s: %q, and at last %+v", restartAt, got, run.events[len(run.events)-1])
		}
	}
}

func TestTheAnomalyOfALostNodeIsEnded(t *testing.T) {
	s := scenario{
		anomalies:  []anomaly{{service: "a", node: "n2", start: 10, end: 1000, impact: outage, signs: signs(stopped)}},
		silentFrom: map[string]float64{"n2": 21},
	}
	events := s.run(t).events
	if last := events[len(events)-1].Incident; !last.Unwitnessed || !last.End.Equal(at(20)) {
		t.Errorf("it ended as %+v", last)
	}
}

func TestAnAnomalyThatItsAgentNoLongerNamesIsEnded(t *testing.T) {
	s := scenario{anomalies: []anomaly{{service: "a", start: 10, end: 1000, impact: outage, signs: signs(stopped)}}}
	j := join.New()
	j.Report(at(10), s.report(0, 10))
	j.Flush(at(10))
	j.Flush(at(12))
	j.Status(at(13), incident.NodeStatus{Node: "other", Time: at(13)})
	if changes := j.Flush(at(13)); len(changes.Members) > 0 {
		t.Errorf("another node's status changed %+v", changes.Members)
	}
	j.Status(at(14), incident.NodeStatus{Node: "n1", Time: at(14)})
	if changes := j.Flush(at(14)); len(changes.Members) != 1 || !changes.Members[0].Unwitnessed || changes.Members[0].Open() {
		t.Errorf("its own node's status changed %+v", changes.Members)
	}
}

func TestANodeCannotChangeAnotherNodesAnomaly(t *testing.T) {
	s := scenario{anomalies: lock()}
	j := join.New()
	j.Report(at(10), s.report(0, 10))
	j.Flush(at(10))
	forged := s.report(0, 20)
	forged.Node = "other"
	j.Report(at(10.1), forged)
	if changes := j.Flush(at(10.1)); len(changes.Members) > 0 {
		t.Errorf("it changed %+v", changes.Members)
	}
}

func TestFinishStartsAndEndsWhatIsLeft(t *testing.T) {
	s := scenario{anomalies: lock()}
	run := scenarioRun{incidents: map[string]incident.Incident{}, members: map[string]incident.Member{}}
	j := join.New()
	j.Report(at(10), s.report(2, 10))
	run.take(j.Finish(at(10.5)))
	run.checkLives(t)
	if len(run.events) != 2 {
		t.Errorf("got %+v", run.events)
	}
}

// randomScenario has no sense to it. It only has to reach every turn that an incident's life can take.
func randomScenario(seed uint64) *scenario {
	random := rand.New(rand.NewPCG(seed, 2))
	name := func() string { return fmt.Sprint("s", random.IntN(8)) }
	s := &scenario{calls: map[string][]string{}, silentFrom: map[string]float64{"n3": 30}}
	for range 10 {
		caller, callee := name(), name()
		if !slices.Contains(s.calls[caller], callee) {
			s.calls[caller] = append(s.calls[caller], callee)
		}
	}
	for range 25 {
		all := signs(slow(1), slowCalls(name(), 1), failing(0.5), failingCalls(name()), rival(name()), died, stopped, waiting, silent, idle, busy)
		random.Shuffle(len(all), func(i, k int) { all[i], all[k] = all[k], all[i] })
		a := anomaly{
			service: name(), node: fmt.Sprint("n", random.IntN(4)), start: 40 * random.Float64(), signs: all[:random.IntN(4)],
			impact: []lmap.Impact{"", latency, errors}[random.IntN(3)], unseenCalls: random.IntN(3) == 0,
		}
		a.end = a.start + 10*random.ExpFloat64()
		if random.IntN(8) == 0 {
			a.heldUntil = 200 * random.Float64()
		}
		s.anomalies = append(s.anomalies, a)
	}
	restartAt := float64(random.IntN(100))
	s.each = func(seconds float64, run *scenarioRun) {
		if seconds == restartAt {
			run.joiner = join.New()
			run.joiner.Restore(at(seconds), slices.Collect(maps.Values(run.incidents)), slices.Collect(maps.Values(run.members)))
		}
	}
	return s
}

func TestEveryStartGetsItsEndAndEveryHarmAnIncident(t *testing.T) {
	for seed := range uint64(40) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { randomScenario(seed).run(t) })
	}
}

func TestAStormIsHeldWithinTheLimitAndLosesNothing(t *testing.T) {
	const perFlush, flushes = 9000, 4
	run := scenarioRun{incidents: map[string]incident.Incident{}, members: map[string]incident.Member{}}
	j := join.New()
	for flush := range flushes {
		now := at(2 * float64(flush))
		for i := range perFlush {
			id := fmt.Sprint(flush, "-", i)
			j.Report(now, incident.Report{
				ID: id, Revision: 1, Service: id, Node: fmt.Sprint("n", i), Start: now, Signs: signs(throttled), CallsKnown: true,
				Moments: []incident.Moment{{Time: now, Impact: saturation}},
			})
		}
		run.take(j.Flush(now))
		if held := j.Held(); held > join.MaxAnomalies {
			t.Fatalf("it holds %d anomalies", held)
		}
	}
	run.take(j.Finish(at(2 * flushes).Add(time.Second)))
	run.checkLives(t)
	if len(run.members) != perFlush*flushes || len(run.incidents) != perFlush*flushes {
		t.Errorf("%d anomalies and %d incidents of %d are left", len(run.members), len(run.incidents), perFlush*flushes)
	}
}

package lmap

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/microview-io/microview/lmap/metric"
)

var (
	everyForm  = []exporterForm{withHistogram, withSummary, withMeanGauge, withInFlight}
	timedForms = everyForm[:3]
)

func usual(form exporterForm, rate float64) profile {
	return profile{form: form, rate: rate, median: 0.02, errors: 0.005}
}

// wantOneHarm checks that a run had one anomaly with an impact, and returns it.
func wantOneHarm(t *testing.T, alarms []alarmSeen, impact Impact, within float64) alarmSeen {
	t.Helper()
	harms := harmful(alarms)
	if len(harms) != 1 || !slices.Contains(harms[0].impacts, impact) || harms[0].harmAt > within {
		t.Fatalf("got %+v, want one anomaly with the impact %s within %v s", alarms, impact, within)
	}
	return harms[0]
}

func wantNoHarm(t *testing.T, alarms []alarmSeen) {
	t.Helper()
	if harms := harmful(alarms); len(harms) > 0 {
		t.Errorf("got %+v, want no impact", harms)
	}
}

func TestCalmTrafficHasNoImpact(t *testing.T) {
	seed := uint64(0)
	for _, form := range everyForm {
		for _, rate := range []float64{0.2, 2, 15, 150} {
			for _, median := range []float64{0.005, 0.04, 0.3} {
				seed++
				p := profile{form: form, rate: rate, median: median, errors: 0.005, pace: int(seed % 4)}
				t.Run(p.String(), func(t *testing.T) { wantNoHarm(t, newTraffic(t, seed, p, Config{}).play(calm(300))) })
			}
		}
	}
}

func TestEachFaultIsOneAnomalyWithItsImpact(t *testing.T) {
	for _, c := range []struct {
		name          string
		forms         []exporterForm
		rate, seconds float64
		fault         func(s *traffic, done float64)
		impact        Impact
		within        float64
	}{
		{"mild errors", everyForm[:1], 10, 120, func(s *traffic, _ float64) { s.failing = 0.05 }, ImpactErrors, 45},
		{"a burst of errors", everyForm[:1], 40, 2, func(s *traffic, _ float64) { s.failing = 0.3 }, ImpactErrors, 1.5},
		{"a jump in latency", timedForms, 40, 5, func(s *traffic, _ float64) { s.slowdown = 10 }, ImpactLatency, 1.5},
		{"a queue that builds", everyForm, 40, 5, func(s *traffic, _ float64) { s.slowdown = 50 }, ImpactLatency, 1.5},
		{"slow sparse requests", timedForms, 0.5, 120, func(s *traffic, _ float64) { s.slowdown = 50 }, ImpactLatency, 25},
		{"creeping latency", timedForms, 40, 120, func(s *traffic, done float64) { s.slowdown = 1 + 3*done }, ImpactLatency, 70},
		{"silence", everyForm[:1], 40, 6, func(s *traffic, _ float64) { s.load = 0 }, ImpactOutage, 1.5},
		{"a stall", everyForm[:1], 1, 0.1, func(s *traffic, _ float64) { s.stop(0.5) }, ImpactOutage, 0.5},
	} {
		for _, form := range c.forms {
			for seed := range uint64(4) {
				t.Run(fmt.Sprint(c.name, ",", form, seed), func(t *testing.T) {
					s := newTraffic(t, seed, usual(form, c.rate), Config{})
					s.play(calm(35))
					alarms := s.play(stage{c.seconds, func(done float64) { c.fault(s, done) }}, calm(120))
					a := wantOneHarm(t, alarms, c.impact, c.within)
					if a.end < c.seconds || math.IsInf(a.end, 1) || a.adopted {
						t.Errorf("got %+v, want it to end by recovery after %v s", a, c.seconds)
					}
				})
			}
		}
	}
}

func TestFiveFailedRequestsAreEnoughHoweverSparse(t *testing.T) {
	for seed := range uint64(20) {
		s := newTraffic(t, seed, usual(withHistogram, 0.2), Config{})
		s.play(calm(31))
		s.failing = 1
		before := s.failed
		for s.tick().Impact != ImpactErrors {
			if s.failed-before >= 5 {
				t.Fatalf("seed %d: no impact after five failures", seed)
			}
		}
	}
}

func TestWhatDoesNoHarmHasNoImpact(t *testing.T) {
	for name, event := range map[string]func(s *traffic) stage{
		"ten times the load": func(s *traffic) stage { return stage{60, func(float64) { s.load = 10 }} },
		"a pause of 120 ms":  func(s *traffic) stage { return stage{0.1, func(float64) { s.stop(0.12) }} },
		"a faster service":   func(s *traffic) stage { return stage{60, func(float64) { s.slowdown = 0.1 }} },
		"one request that fails after a minute": func(s *traffic) stage {
			return stage{0.1, func(float64) {
				s.pending = append(s.pending, request{start: s.now(), end: s.now() + 60, failed: true})
			}}
		},
	} {
		for _, form := range everyForm {
			for _, rate := range []float64{1, 40} {
				t.Run(fmt.Sprint(name, ",", form, rate), func(t *testing.T) {
					s := newTraffic(t, 1, usual(form, rate), Config{})
					wantNoHarm(t, s.play(calm(40), event(s), calm(80)))
				})
			}
		}
	}
}

func TestAnImpactHasALeastSize(t *testing.T) {
	for _, c := range []struct {
		least  LeastImpact
		fault  func(s *traffic)
		impact Impact
	}{
		{LeastImpact{ErrorRatio: 0.3}, func(s *traffic) { s.failing = 0.1 }, ImpactErrors},
		{LeastImpact{Latency: 2 * time.Second}, func(s *traffic) { s.slowdown = 10 }, ImpactLatency},
		{LeastImpact{Outage: 20 * time.Second}, func(s *traffic) { s.load = 0 }, ImpactOutage},
	} {
		play := func(cfg Config) []alarmSeen {
			s := newTraffic(t, 1, usual(withHistogram, 40), cfg)
			s.play(calm(40))
			return s.play(stage{15, func(float64) { c.fault(s) }})
		}
		wantOneHarm(t, play(Config{}), c.impact, 5)
		wantNoHarm(t, play(Config{LeastImpact: c.least}))
		wantNoHarm(t, play(Config{Algorithm: Classic}))
	}
}

func TestOneMillisecondInPlaceOfNoneIsNoImpact(t *testing.T) {
	s := newTraffic(t, 1, profile{form: withSummary, rate: 40, median: 1e-6}, Config{})
	wantNoHarm(t, s.play(calm(40), stage{60, func(float64) { s.slowdown = 1000 }}))
}

func TestErrorsAreNeverAdopted(t *testing.T) {
	s := newTraffic(t, 1, usual(withHistogram, 10), Config{})
	s.play(calm(40))
	if a := wantOneHarm(t, s.play(stage{3600, func(float64) { s.failing = 0.1 }}), ImpactErrors, 20); !math.IsInf(a.end, 1) {
		t.Errorf("it ended after %v s", a.end)
	}
}

func TestALastingSlowdownEndsAsTheNewLevel(t *testing.T) {
	s := newTraffic(t, 1, usual(withHistogram, 20), Config{})
	s.play(calm(40))
	slow := func(seconds float64) stage { return stage{seconds, func(float64) { s.slowdown = 10 }} }
	if a := wantOneHarm(t, s.play(slow(900)), ImpactLatency, 2); !a.adopted || a.end < 600 || a.end > 640 {
		t.Errorf("got %+v, want it adopted after ten minutes", a)
	}
	if alarms := s.play(calm(900)); len(alarms) > 0 {
		t.Errorf("the return to health raised %+v", alarms)
	}
	wantOneHarm(t, s.play(slow(10)), ImpactLatency, 2)
}

func TestAServiceThatAlwaysFailsSomeRequestsIsNotHarmed(t *testing.T) {
	for seed := range uint64(5) {
		for _, rate := range []float64{2, 100} {
			p := profile{form: withHistogram, rate: rate, median: 0.02, errors: 0.1}
			wantNoHarm(t, newTraffic(t, seed, p, Config{}).play(calm(300)))
		}
	}
}

func TestALaterImpactIsAChange(t *testing.T) {
	s := newTraffic(t, 1, usual(withHistogram, 40), Config{})
	s.play(calm(40))
	s.slowdown = 10
	var changes []Impact
	var last Impact
	for i := range 100 {
		if i == 50 {
			s.failing = 1
		}
		v := s.tick()
		if v.Impact != last && v.Transition != AnomalyStart && v.Transition != AnomalyChange {
			t.Fatalf("the impact became %q in silence", v.Impact)
		}
		if v.Impact != last {
			changes = append(changes, v.Impact)
		}
		if m := v.Measurements; v.Impact != last && (!(m[0].Observed > 3*m[0].Expected) || v.Score <= v.Threshold) {
			t.Errorf("%s was reported with %+v and a score of %v", v.Impact, m[0], v.Score)
		}
		last = v.Impact
	}
	if want := []Impact{ImpactLatency, ImpactErrors}; !slices.Equal(changes, want) {
		t.Errorf("got %v, want %v", changes, want)
	}
}

// slowAndFailing is a service whose health would be harm in most others.
var slowAndFailing = profile{form: withHistogram, rate: 40, median: 0.08, errors: 0.05}

func trainSlowAndFailing(t *testing.T) []byte {
	t.Helper()
	s := newTraffic(t, 1, slowAndFailing, Config{})
	s.play(calm(120))
	text, err := s.Model().MarshalText()
	if err != nil {
		t.Fatal(err)
	}
	return text
}

// wantRequestsKnown checks that a detector which starts from the model is quiet in health, and finds harm with no warm-up.
func wantRequestsKnown(t *testing.T, text []byte) {
	t.Helper()
	model, err := ParseModel(text)
	if err != nil {
		t.Fatal(err)
	}
	wantNoHarm(t, newTraffic(t, 2, slowAndFailing, Config{Model: model}).play(calm(60)))
	s := newTraffic(t, 2, slowAndFailing, Config{Model: model})
	wantOneHarm(t, s.play(stage{3, func(float64) { s.slowdown = 5 }}), ImpactLatency, 2)
}

func TestAModelBringsWhatIsUsualForRequests(t *testing.T) {
	wantRequestsKnown(t, trainSlowAndFailing(t))
}

func TestAStepWithHarmAllocatesNothing(t *testing.T) {
	s := newTraffic(t, 1, usual(withHistogram, 40), Config{})
	s.play(calm(40))
	values := s.values()
	tick := s.ticks
	allocations := testing.AllocsPerRun(200, func() {
		tick++
		for _, i := range []int{1, 2, 3, len(values) - 1} {
			values[i] += 4
		}
		s.Observe("app", time.Duration(tick)*time.Second/10, values)
		if v := s.Step(time.Unix(1, 0).Add(time.Duration(tick) * time.Second / 10)); tick > s.ticks+10 && v.Impact == "" {
			t.Fatal("every request fails, and there is no impact")
		}
	})
	if allocations > 0 {
		t.Errorf("%v allocations a step", allocations)
	}
}

func TestHarmThatComesAndGoesIsTwoAnomaliesAtMost(t *testing.T) {
	s := newTraffic(t, 1, usual(withHistogram, 40), Config{})
	s.play(calm(60))
	fault := stage{2, func(float64) { s.failing = 0.5 }}
	alarms := harmful(s.play(fault, calm(6), fault, calm(8), fault, calm(4), fault, calm(30), fault, calm(30)))
	if len(alarms) != 3 || alarms[1].end > 40 || alarms[2].end-alarms[2].start > 6 {
		t.Errorf("got %+v, want two anomalies for the first four bursts, and a brief one for the last", alarms)
	}
}

func TestASlowdownIsNotBlamedOnTheRequestsThatFailed(t *testing.T) {
	served := meaning(metric.Latency, metric.Seconds)
	failed := served
	failed.Failed = true
	s := newScript(t,
		Series{Name: "took", Labels: `{code="500"}`, Kind: Sum, Meaning: failed}, Series{Name: "took", Labels: `{code="500"}`, Kind: Count, Meaning: failed},
		Series{Name: "took", Labels: `{code="200"}`, Kind: Sum, Meaning: served}, Series{Name: "took", Labels: `{code="200"}`, Kind: Count, Meaning: served})
	alarms := s.play(70, func(now float64) []float64 { return []float64{0, 0, 0.5*now + 20*max(0, now-60), 50 * now} })
	if a := wantOneHarm(t, alarms, ImpactLatency, 61); a.metric != `took:mean{code="200"}` {
		t.Errorf("got %+v", a)
	}
}

func TestFailuresThatBeginAsTheWarmupEndsAreFound(t *testing.T) {
	s := newScript(t, servedSeries, Series{Name: "failed", Kind: Counter, Meaning: meaning(metric.Failures, "")})
	failures := 0.0
	wantOneHarm(t, s.play(40, func(float64) []float64 {
		if s.ready() {
			failures += 3
		}
		return []float64{failures, failures}
	}), ImpactErrors, 31)
}

func TestErrorsEndThoughNoRequestFollowsThem(t *testing.T) {
	for usualRate, latestEnd := range map[float64]float64{0: 64, 0.2: 97} {
		s := newScript(t, servedSeries, Series{Name: "failed", Kind: Counter, Meaning: meaning(metric.Failures, "")})
		alarms := s.play(100, func(now float64) []float64 {
			failures := math.Floor(30 * min(max(0, now-60), 1))
			return []float64{math.Floor(usualRate*min(now, 60)) + failures, failures}
		})
		if a := wantOneHarm(t, alarms, ImpactErrors, 61); a.end > latestEnd {
			t.Errorf("at %v requests a second: %+v", usualRate, a)
		}
	}
}

func TestTheFirstFailuresOfASlowSourceAreNotLearnedBeforeTheyAreJudged(t *testing.T) {
	for _, pace := range []int{1, 10, 100, 300} {
		failed := metric.Meaning{Signal: metric.Requests, Group: "group", Failed: true}
		s := newScript(t, servedSeries, Series{Name: "served", Labels: `{code="500"}`, Kind: Counter, Meaning: failed})
		failures := 0.0
		alarms := s.play(400, func(now float64) []float64 {
			if s.ticks%pace != 0 {
				return nil
			}
			if now >= 100 {
				failures++
			}
			return []float64{0, failures}
		})
		wantOneHarm(t, alarms, ImpactErrors, 100.5+0.5*float64(pace))
	}
}

package lmap

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/microview-io/microview/lmap/metric"
)

// script feeds an LMAP one source, whose values a test gives as a function of the time.
type script struct {
	*LMAP
	ticks int
}

func newScript(t *testing.T, series ...Series) *script {
	t.Helper()
	l, err := New(Config{Warmup: 30 * time.Second})
	if err != nil {
		t.Fatal(err)
	}
	series = append(series, Series{Name: "depth"})
	for i := range series {
		series[i].Key = fmt.Sprint(i)
	}
	l.SetSeries("app", series)
	return &script{LMAP: l}
}

// play runs until a time. In a tick for which values gives nil, the source is not observed.
func (s *script) play(until float64, values func(now float64) []float64) (alarms []alarmSeen) {
	for ; float64(s.ticks) < 10*until; s.ticks++ {
		now := float64(s.ticks) / 10
		stamp := time.Duration(s.ticks) * time.Second / 10
		if x := values(now); x != nil {
			s.Observe("app", stamp, append(x, 100+math.Sin(7*now)))
		}
		if v := s.Step(time.Unix(1, 0).Add(stamp)); v != nil {
			alarms = noteVerdict(alarms, v, now)
		}
	}
	return alarms
}

func meaning(signal metric.Signal, unit metric.Unit) metric.Meaning {
	return metric.Meaning{Signal: signal, Unit: unit, Group: "group"}
}

func TestADeadSourceIsOneOutageThatBecomesPersistentAndEndsWhenItReturns(t *testing.T) {
	s := newScript(t)
	s.play(40, func(float64) []float64 { return []float64{} })
	s.Fail("app")
	s.Suspend("app")
	a := wantOneHarm(t, s.play(4000, func(float64) []float64 { return nil }), ImpactOutage, 40)
	if v := &s.detector.verdict; a.metric != "up" || v.Course != Persistent || !v.Anomalous {
		t.Errorf("got %+v and %+v", a, v)
	}
	if a := s.play(4020, func(float64) []float64 { return []float64{} }); len(a) != 1 || a[0].end > 4006 || a[0].adopted {
		t.Errorf("after its return: %+v", a)
	}
}

func TestASourceThatIsSuspendedOrRemovedIsNoOutage(t *testing.T) {
	s := newScript(t, Series{Name: "served", Kind: Counter, Meaning: meaning(metric.Requests, "")})
	alarms := s.play(100, func(now float64) []float64 {
		switch {
		case now == 40:
			s.Suspend("app")
		case now == 80:
			s.RemoveSource("app")
		case now < 40 || now > 60 && now < 80:
			return []float64{math.Round(100 * now)}
		}
		return nil
	})
	wantNoHarm(t, alarms)
}

func TestShortStallsAddUpOnlyIfTheyFollowEachOther(t *testing.T) {
	play := func(period int) []alarmSeen {
		s := newScript(t)
		return s.play(100, func(now float64) []float64 {
			if now < 50 || s.ticks%period > 0 {
				return []float64{}
			}
			s.Stall("app", 150*time.Millisecond)
			return nil
		})
	}
	wantNoHarm(t, play(30))
	wantOneHarm(t, play(4), ImpactOutage, 51)
}

func TestARestartAndAServiceThatIsDownAreOutages(t *testing.T) {
	for name, c := range map[string]struct {
		series        Series
		before, after func(now float64) float64
	}{
		"start time": {Series{Meaning: meaning(metric.StartTime, metric.Seconds)}, func(now float64) float64 { return 1.7e9 + math.Mod(math.Floor(now), 2) }, func(float64) float64 { return 1.7e9 + 50 }},
		"uptime":     {Series{Meaning: meaning(metric.Uptime, metric.Seconds)}, func(now float64) float64 { return 900 + now }, func(now float64) float64 { return now - 50 }},
		"totals":     {Series{Kind: Counter, Meaning: meaning(metric.Requests, "")}, func(now float64) float64 { return 9000 + 10*now }, func(now float64) float64 { return 10*now - 500 }},
		"up":         {Series{Meaning: meaning(metric.Up, "")}, func(float64) float64 { return 1 }, func(float64) float64 { return 0 }},
	} {
		t.Run(name, func(t *testing.T) {
			c.series.Name = "sign"
			alarms := newScript(t, c.series).play(100, func(now float64) []float64 {
				if now < 50 {
					return []float64{c.before(now)}
				}
				return []float64{c.after(now)}
			})
			if a := wantOneHarm(t, alarms, ImpactOutage, 50.3); a.harmAt < 50 {
				t.Errorf("got %+v before the fault", a)
			}
		})
	}
}

func TestWorkersThatShareAPortAreNoOutage(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	failed := meaning(metric.Requests, "")
	failed.Failed = true
	s := newScript(t, Series{Name: "served", Kind: Counter, Meaning: meaning(metric.Requests, "")},
		Series{Name: "served", Labels: `{code="500"}`, Kind: Counter, Meaning: failed}, Series{Name: "start", Meaning: meaning(metric.StartTime, metric.Seconds)})
	wantNoHarm(t, s.play(600, func(now float64) []float64 {
		worker := float64(random.IntN(4))
		return []float64{math.Pow(10, worker+2) + 25*now, 300 * worker, 1.7e9 + 100*worker}
	}))
}

func TestTotalsThatAreRefreshedRarelyAreNoSilenceAndNoThrottling(t *testing.T) {
	s := newScript(t, Series{Name: "served", Kind: Counter, Meaning: meaning(metric.Requests, "")},
		Series{Name: "throttled", Kind: Counter, Meaning: meaning(metric.Saturation, metric.Seconds)})
	wantNoHarm(t, s.play(600, func(now float64) []float64 {
		refreshed := 10 * math.Floor(now/10)
		return []float64{500 * refreshed, 0.06 * max(0, refreshed-100)}
	}))
}

func TestThrottlingIsSaturationFromItsLeastSize(t *testing.T) {
	play := func(share float64) []alarmSeen {
		s := newScript(t, Series{Name: "throttled", Kind: Counter, Meaning: meaning(metric.Saturation, metric.Milliseconds)})
		return s.play(2000, func(now float64) []float64 { return []float64{1000 * share * min(max(0, now-50), 1800)} })
	}
	wantNoHarm(t, play(0.05))
	if a := wantOneHarm(t, play(0.8), ImpactSaturation, 50.6); a.end < 1850 || a.end > 1860 {
		t.Errorf("got %+v, want it to end with the throttling", a)
	}
}

func TestAKillForLackOfMemoryIsSaturation(t *testing.T) {
	s := newScript(t, Series{Name: "kills", Kind: Counter, Meaning: meaning(metric.Saturation, "")})
	wantOneHarm(t, s.play(100, func(now float64) []float64 { return []float64{math.Floor(now / 60)} }), ImpactSaturation, 60)
}

func TestMemoryThatWillReachItsLimitIsReportedBeforeItDoes(t *testing.T) {
	sawtooth := func(now float64) float64 { return math.Mod(now/7, 1) }
	for name, c := range map[string]struct {
		share func(now float64) float64
		// full is when the limit is reached, or 0 if it never is.
		full float64
	}{
		"a fast leak":              {func(now float64) float64 { return 0.3 + max(0, now-100)/20 }, 114},
		"a leak in steps":          {func(now float64) float64 { return 0.3 + math.Floor(max(0, now-100)/3)/30 }, 163},
		"a slow leak":              {func(now float64) float64 { return 0.3 + now/5000 }, 3500},
		"a leak under collections": {func(now float64) float64 { return 0.2 + 0.2*sawtooth(now) + now/1000 }, 600},
		"collections":              {func(now float64) float64 { return 0.5 + 0.4*sawtooth(now) }, 0},
		"a cache that fills":       {func(now float64) float64 { return 0.8 * (1 - math.Exp(-now/100)) }, 0},
		"a step":                   {func(now float64) float64 { return 0.3 + 0.5*min(1, max(0, now-100)) }, 0},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScript(t, Series{Name: "used", Meaning: meaning(metric.Resource, metric.Bytes)}, Series{Name: "limit", Meaning: meaning(metric.Limit, metric.Bytes)})
			values := func(now float64) []float64 { return []float64{1e9 * c.share(now), 1e9} }
			if c.full == 0 {
				wantNoHarm(t, s.play(1000, values))
			} else if a := wantOneHarm(t, s.play(c.full, values), ImpactSaturation, c.full-3); a.metric != "used" || !math.IsInf(a.end, 1) {
				t.Errorf("got %+v", a)
			}
		})
	}
}

func TestAHeapIsJudgedByWhatItsCollectionsLeave(t *testing.T) {
	play := func(until float64, share func(now float64) float64) []alarmSeen {
		s := newScript(t, Series{Name: "used", Meaning: meaning(metric.Heap, metric.Bytes)}, Series{Name: "limit", Meaning: meaning(metric.Limit, metric.Bytes)})
		return s.play(until, func(now float64) []float64 { return []float64{1e9 * share(now), 1e9} })
	}
	// The first collection comes after the warm-up, and each comes later than the last.
	wantNoHarm(t, play(1000, func(now float64) float64 { return 0.2 + (0.5+now/5000)*math.Mod(now/70, 1) }))
	wantOneHarm(t, play(600, func(now float64) float64 { return 0.2 + 0.2*math.Mod(now/7, 1) + now/1000 }), ImpactSaturation, 590)
	wantOneHarm(t, play(200, func(now float64) float64 { return min(0.999, 0.3+max(0, now-100)/100) }), ImpactSaturation, 168)
}

func TestAPeakThatWasSurvivedIsNoFindingAgain(t *testing.T) {
	play := func(killed bool) int {
		s := newScript(t, Series{Name: "used", Meaning: meaning(metric.Resource, metric.Bytes)}, Series{Name: "limit", Meaning: meaning(metric.Limit, metric.Bytes)},
			Series{Name: "kills", Kind: Counter, Meaning: meaning(metric.Saturation, "")})
		forecasts := 0
		for _, a := range harmful(s.play(395, func(now float64) []float64 {
			kills := 0.0
			if killed {
				kills = math.Floor(now / 100)
			}
			return []float64{1e9 * (0.2 + max(0, math.Mod(now, 100)-50)/70), 1e9, kills}
		})) {
			if a.metric == "used" {
				forecasts++
			}
		}
		return forecasts
	}
	if survived, killed := play(false), play(true); survived != 1 || killed != 4 {
		t.Errorf("four peaks gave %d findings if they were survived and %d if they killed, want 1 and 4", survived, killed)
	}
}

func TestALimitThatIsPassedIsNotBelieved(t *testing.T) {
	s := newScript(t, Series{Name: "used", Meaning: meaning(metric.Resource, metric.Bytes)}, Series{Name: "limit", Meaning: meaning(metric.Limit, metric.Bytes)})
	wantNoHarm(t, s.play(300, func(now float64) []float64 { return []float64{1e9 * (1.2 + now/300), 1e9} }))
}

// Each of a few sessions publishes its count when a second has passed and it next goes idle, as PostgreSQL's do.
func TestCountsThatComeInBatchesNeedALongerSilence(t *testing.T) {
	for seed := range uint64(5) {
		random := rand.New(rand.NewPCG(seed, 2))
		s := newScript(t, Series{Name: "served", Kind: Counter, Meaning: meaning(metric.Requests, "")})
		var published float64
		var unpublished [3]float64
		alarms := s.play(1220, func(now float64) []float64 {
			if s.ticks%10 != 0 {
				return nil
			}
			for i := range unpublished {
				if now < 1200 {
					unpublished[i] += float64(10 + random.IntN(8))
				}
				if random.Float64() < 0.75 {
					published += unpublished[i]
					unpublished[i] = 0
				}
			}
			return []float64{published}
		})
		if a := wantOneHarm(t, alarms, ImpactOutage, 1210); a.harmAt < 1200 {
			t.Errorf("seed %d: %+v", seed, a)
		}
	}
}

func TestHousekeepingOnAScheduleIsNoLastingRate(t *testing.T) {
	s := newScript(t, Series{Name: "written", Kind: Counter, Meaning: meaning(metric.Housekeeping, "")})
	if alarms := s.play(600, func(now float64) []float64 { return []float64{9000 * math.Floor(now/60)} }); len(alarms) > 0 {
		t.Errorf("got %+v", alarms)
	}
}

func TestRequestsPastTheLimitAreNamed(t *testing.T) {
	var series []Series
	for i := range 65 {
		if name := newScript(t, series...).Untested(); name != "" {
			t.Fatalf("%s is left out of %d groups", name, i)
		}
		series = append(series, Series{Name: fmt.Sprint("served", i), Kind: Counter, Meaning: metric.Meaning{Signal: metric.Requests}})
	}
	if name := newScript(t, series...).Untested(); name != "served64" {
		t.Errorf("got %q", name)
	}
}

func TestAnAlarmIsPersistentAfterItsTimeHoweverSlowTheSource(t *testing.T) {
	l, _ := New(Config{})
	l.SetSeries("app", []Series{{Key: "depth", Name: "depth"}})
	var began time.Time
	for second := range 200 {
		x := 100 + math.Sin(float64(7*second))
		if second >= 100 {
			x = 5000
		}
		l.Observe("app", time.Duration(second)*time.Second, []float64{x})
		switch v := l.Step(time.Unix(int64(second), 0)); v.Transition {
		case AnomalyStart:
			began = v.Time
		case AnomalyPersists:
			if lasted := v.Time.Sub(began); lasted != 30*time.Second {
				t.Errorf("it was persistent after %v", lasted)
			}
			return
		default:
		}
	}
	t.Error("it never became persistent")
}

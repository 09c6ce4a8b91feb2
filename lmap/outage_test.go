package lmap

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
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

func TestPressureIsBlamedOnThePartThatCausedIt(t *testing.T) {
	part := meaning(metric.Saturation, metric.Seconds)
	part.Group = "pressure"
	for want, shares := range map[string][]float64{
		"throttled":          {0.9, 0.6, 0.02, 0},
		`rival{rival="big"}`: {0.9, 0, 0.25, 0.6},
		"pressure":           {0.9, 0, 0.02, 0.02},
	} {
		s := newScript(t, Series{Name: "pressure", Kind: Counter, Meaning: part},
			Series{Name: "throttled", Kind: Counter, Meaning: part},
			Series{Name: "rival", Labels: `{rival="small"}`, Kind: Counter, Meaning: part},
			Series{Name: "rival", Labels: `{rival="big"}`, Kind: Counter, Meaning: part})
		alarms := s.play(70, func(now float64) (totals []float64) {
			for _, share := range shares {
				totals = append(totals, share*min(max(0, now-50), 5))
			}
			return totals
		})
		if a := wantOneHarm(t, alarms, ImpactSaturation, 50.6); a.metric != want {
			t.Errorf("got %+v, want the blame on %s", a, want)
		}
	}
}

func TestEachCauseThatIsCountedLateIsOneChange(t *testing.T) {
	part := meaning(metric.Saturation, metric.Seconds)
	part.Group = "pressure"
	s := newScript(t, Series{Name: "pressure", Kind: Counter, Meaning: part},
		Series{Name: "throttled", Kind: Counter, Meaning: part}, Series{Name: "rival", Kind: Counter, Meaning: part})
	var blamed []string
	for tick := range 700 {
		now := float64(tick) / 10
		lost := min(max(0, now-50), 10)
		s.Observe("app", time.Duration(tick+1)*100*time.Millisecond, []float64{lost, 2 * math.Floor(min(lost, 4)/2), max(0, lost-4), 100 + math.Sin(7*now)})
		v := s.Step(time.Unix(0, 0).Add(time.Duration(tick) * 100 * time.Millisecond))
		if v != nil && v.Impact != "" && (v.Transition == AnomalyStart || v.Transition == AnomalyChange) {
			blamed = append(blamed, v.Top[0].Metric)
		}
	}
	// The distance also reports the rival, as a second fault.
	if want := []string{"pressure", "throttled", "rival", "rival"}; !slices.Equal(blamed, want) {
		t.Errorf("the events blame %q, want %q", blamed, want)
	}
}

func TestAKillForLackOfMemoryIsSaturation(t *testing.T) {
	s := newScript(t, Series{Name: "kills", Kind: Counter, Meaning: meaning(metric.Saturation, "")})
	wantOneHarm(t, s.play(100, func(now float64) []float64 { return []float64{math.Floor(now / 60)} }), ImpactSaturation, 60)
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
	s := newScript(t, series...)
	if name := s.Untested(); name != "served64" {
		t.Errorf("got %q", name)
	}
	if kept, err := s.Reconfigure(Config{Interval: time.Second}); kept || err != nil {
		t.Fatalf("another interval: kept %v, error %v", kept, err)
	}
	if name := s.Untested(); name != "served64" {
		t.Errorf("with another interval, got %q", name)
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

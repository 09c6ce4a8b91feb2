package lmap

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

// play steps a detector through rows that jitter around 100, as changed by alter, and
// returns each transition after the warm-up as "ROW what metric".
func play(t *testing.T, cfg Config, names []string, rows int, alter func(row int, x []float64)) (events []string) {
	t.Helper()
	d, err := NewDetector(cfg, names)
	if err != nil {
		t.Fatal(err)
	}
	random, x := rand.New(rand.NewPCG(5, 5)), make([]float64, len(names))
	for row := range rows {
		for i := range x {
			x[i] = 100 + 2*random.NormFloat64()
		}
		alter(row, x)
		switch v := d.Step(time.Unix(0, 0).Add(time.Duration(row)*d.cfg.Interval), x); v.Transition {
		case AnomalyStart:
			events = append(events, fmt.Sprint(row, " start ", v.Top[0].Metric))
		case AnomalyChange:
			events = append(events, fmt.Sprint(row, " change ", v.Top[0].Metric, " ", v.Category))
		default:
		}
	}
	return events
}

func wantEvents(t *testing.T, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func within(row, first, length int) bool { return row >= first && row < first+length }

func TestASecondFaultIsReportedDuringAnAlarm(t *testing.T) {
	wantEvents(t, play(t, Config{WarmupSteps: 300}, []string{"cpu", "heap", "other"}, 700, func(row int, x []float64) {
		if within(row, 400, 200) {
			x[0] = 5000
		}
		if within(row, 450, 20) {
			x[1] = 300
		}
	}), "402 start cpu", "452 change heap memory")
}

func TestAFlagThatFlipsAlarmsAndOneMoreThreadDoesNot(t *testing.T) {
	wantEvents(t, play(t, Config{WarmupSteps: 300}, []string{"db_up", "degraded", "idle_threads", "buffer_bytes", "other"}, 700, func(row int, x []float64) {
		copy(x, []float64{1, 0, 0, 0})
		switch {
		case within(row, 400, 20):
			x[0] = 0
		case within(row, 500, 20):
			x[1] = 1
		case within(row, 600, 20):
			x[2], x[3] = 1, 20480
		}
	}), "402 start db_up", "502 start degraded")
}

func TestACronJobThatTheWarmupMissedIsLearned(t *testing.T) {
	const period = 3000
	wantEvents(t, play(t, Config{WarmupSteps: 300}, []string{"export", "other"}, 8*period, func(row int, x []float64) {
		if within(row%period, 1000, 20) || within(row, 11000, 20) {
			x[0] = 900
		}
		if within(row, 22000, 200) { // the last run does not end on time
			x[0] = 9e5
		}
	}), "1002 start export", "4002 start export", "7002 start export", "11002 start export", "22002 start export")
}

func TestErrorsOnAScheduleAlarmEveryTime(t *testing.T) {
	events := play(t, Config{WarmupSteps: 300}, []string{"errors", "other"}, 6*600, func(row int, x []float64) {
		x[0] = 0
		if within(row%600, 400, 5) {
			x[0] = 50.5
		}
	})
	if len(events) != 6 {
		t.Errorf("got %q", events)
	}
}

func TestErrorsInBurstsAreOneAlarm(t *testing.T) {
	wantEvents(t, play(t, Config{WarmupSteps: 300}, []string{"errors", "other"}, 2000, func(row int, x []float64) {
		x[0] = 0
		if row >= 420 && row%14 < 6 {
			x[0] = 50.5
		}
	}), "422 start errors")
}

func TestASlowdownDoesNotHideAmongSpikes(t *testing.T) {
	for _, name := range []string{"latency", "unnamed"} {
		wantEvents(t, play(t, Config{WarmupSteps: 300}, []string{name, "other"}, 1100, func(row int, x []float64) {
			if row%50 == 25 || within(row, 1001, 15) {
				x[0] *= 9
			}
		}), "1003 start "+name)
	}
}

func TestABurnDoesNotHideAmongCollectionsAndALittleWorkIsNoBurn(t *testing.T) {
	for cores, want := range map[float64][]string{0.8: {"1003 start process_cpu_seconds_total"}, 0.15: nil} {
		cfg := Config{Interval: 20 * time.Millisecond, WarmupSteps: 300}
		random := rand.New(rand.NewPCG(2, 2))
		wantEvents(t, play(t, cfg, []string{"process_cpu_seconds_total", "other"}, 1100, func(row int, x []float64) {
			x[0] = 0.02 * random.ExpFloat64()
			if row%50 == 25 {
				x[0] = 1
			} else if within(row, 1001, 20) {
				x[0] = cores
			}
		}), want...)
	}
}

func TestALeakDoesNotHideAmongCollectionsAndAGrowingHeapIsNoLeak(t *testing.T) {
	for faults, want := range map[float64][]string{12800: {"1003 start pid_memory_page_faults_total"}, 3000: nil} {
		cfg := Config{Interval: 20 * time.Millisecond, WarmupSteps: 300}
		wantEvents(t, play(t, cfg, []string{"pid_memory_page_faults_total", "other"}, 1100, func(row int, x []float64) {
			x[0] = 0
			if row%50 == 25 {
				x[0] = 12000
			} else if within(row, 1001, 20) {
				x[0] = faults
			}
		}), want...)
	}
}

func TestTheSameFaultAlarmsAMinuteLaterAtAnyInterval(t *testing.T) {
	for _, interval := range []time.Duration{time.Second, time.Minute} {
		for _, history := range []int{50, 3000} {
			events := play(t, Config{Interval: interval, WarmupSteps: history}, names(8), history+200, func(row int, x []float64) {
				if within(row, history+50, 5) || within(row, history+115, 5) {
					x[3] = 400
				}
			})
			wantEvents(t, events, fmt.Sprint(history+50, " start m3"), fmt.Sprint(history+115, " start m3"))
		}
	}
}

func TestALastingLevelIsAdoptedAtAnyInterval(t *testing.T) {
	for _, interval := range []time.Duration{time.Second, time.Minute} {
		wantEvents(t, play(t, Config{Interval: interval, WarmupSteps: 3000}, names(8), 4200, func(row int, x []float64) {
			if row >= 3100 {
				x[3] += 200
			}
			if within(row, 3800, 5) {
				x[3] += 400
			}
		}), "3100 start m3", "3800 start m3")
	}
}

func TestALargeShiftIsNotLearnedBeforeItIsPersistent(t *testing.T) {
	for _, cfg := range []Config{{Interval: 10 * time.Millisecond}, {Interval: 20 * time.Millisecond}, {Interval: 100 * time.Millisecond, PersistAfter: 10 * time.Minute}} {
		cfg.WarmupSteps = 100
		d, err := NewDetector(cfg, names(8))
		if err != nil {
			t.Fatal(err)
		}
		random, x := rand.New(rand.NewPCG(5, 5)), make([]float64, 8)
		var course Course
		for row := 0; course == "" && row < 10000; row++ {
			for i := range x {
				x[i] = 10 + random.Float64()
			}
			if row > 120 {
				x[3] *= 5
			}
			course = d.Step(time.Unix(0, 0).Add(time.Duration(row)*cfg.Interval), x).Course
		}
		if course != Persistent {
			t.Errorf("at %v its course is %q", cfg.Interval, course)
		}
	}
}

// A level that is usual at noon is not at midnight.
func TestTheHourOfTheDayMatters(t *testing.T) {
	const perDay = 288
	scores := map[bool]float64{}
	for _, fault := range []bool{false, true} {
		d, _ := NewDetector(Config{Interval: 5 * time.Minute, WarmupSteps: 10 * perDay}, names(1))
		random := rand.New(rand.NewPCG(1, 2))
		for row := range 11*perDay + perDay/8 {
			hour := float64(row)
			if fault {
				hour = min(hour, 10.5*perDay) // it stays at its noon level
			}
			x := 100.5 - 50*math.Cos(2*math.Pi*hour/perDay) + random.NormFloat64()
			v := d.Step(time.Unix(int64(row)*300, 0), []float64{x})
			if v.Warmup == 1 {
				scores[fault] = max(scores[fault], v.Score/v.Threshold)
			}
		}
	}
	if scores[false] > 1 || scores[true] < 1 {
		t.Errorf("score over threshold, by fault: %v", scores)
	}
}

// A step's first ticks score the highest, as they are a change too. What is left is mild.
func TestAMildStepIsOneAlarm(t *testing.T) {
	for _, interval := range []time.Duration{20 * time.Millisecond, 100 * time.Millisecond} {
		for step := 20.0; step < 100; step += 2 {
			events := play(t, Config{Interval: interval, WarmupSteps: 300}, names(8), 460, func(row int, x []float64) {
				if row >= 400 {
					x[3] += step
				}
			})
			if len(events) > 1 || len(events) == 0 && step > 60 {
				t.Errorf("a step of %v at %v: %q", step, interval, events)
			}
		}
	}
}

func TestAFaultThatFollowsTheShortestWarmupIsCaught(t *testing.T) {
	for _, interval := range []time.Duration{10 * time.Millisecond, 100 * time.Millisecond, 200 * time.Millisecond, time.Second} {
		d, _ := NewDetector(Config{Interval: interval}, []string{"depth"})
		x := []float64{10.5}
		caught := false
		for row := range 30 {
			v := d.Step(time.Unix(1, 0).Add(time.Duration(row)*interval), x)
			caught = caught || v.Anomalous
			if v.Transition == WarmedUp {
				x[0] = 900.5
			}
		}
		if !caught {
			t.Errorf("no alarm at %v", interval)
		}
	}
}

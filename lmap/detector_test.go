package lmap

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

// forSeeds runs a test on several worlds that have just warmed up.
func forSeeds(t *testing.T, test func(t *testing.T, w *world)) {
	for seed := range uint64(4) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			w := newWorld(t, seed, Config{})
			if _, v := w.run(12 * time.Second); v.Warmup != 1 || v.Anomalous {
				t.Fatalf("after the warm-up: %+v", v)
			}
			test(t, w)
		})
	}
}

func wantAlarm(t *testing.T, alarms []onset, metric string, ticks int) {
	t.Helper()
	if len(alarms) != 1 || !strings.HasPrefix(alarms[0].metric, metric) || alarms[0].after > time.Duration(ticks)*tick+tick/2 {
		t.Fatalf("got %+v, want one alarm on %s within %d ticks", alarms, metric, ticks)
	}
}

func TestTenCalmMinutesRaiseAtMostOneAlarm(t *testing.T) {
	forSeeds(t, func(t *testing.T, w *world) {
		if alarms, _ := w.run(10 * time.Minute); len(alarms) > 1 {
			t.Errorf("alarms: %+v", alarms)
		}
	})
}

func TestAShortFaultAlarmsAtOnceEveryTime(t *testing.T) {
	for _, gauge := range []string{"depth", "constant", "zero"} {
		forSeeds(t, func(t *testing.T, w *world) {
			w.run(20 * time.Second) // the heap's first collection is an event of its own
			for range 5 {
				alarms, _ := w.during(4*tick, gauge, 200)
				wantAlarm(t, alarms, gauge, 3)
				if _, v := w.run(2 * time.Second); v.Anomalous {
					t.Fatal("the alarm did not close")
				}
			}
		})
	}
}

func TestOneOddTickIsNoAlarm(t *testing.T) {
	forSeeds(t, func(t *testing.T, w *world) {
		first, _ := w.during(time.Nanosecond, "depth", 1e6)
		if later, _ := w.run(2 * time.Second); len(first)+len(later) > 0 {
			t.Errorf("alarms: %+v, %+v", first, later)
		}
	})
}

func TestAFlickeringFaultIsOneAlarm(t *testing.T) {
	forSeeds(t, func(t *testing.T, w *world) {
		count := 0
		for range 10 {
			on, _ := w.during(4*tick, "depth", 200)
			off, _ := w.run(4 * tick)
			count += len(on) + len(off)
		}
		if count != 1 {
			t.Errorf("%d alarms", count)
		}
	})
}

func TestACounterThatAppearsIsBlamed(t *testing.T) {
	for name, increase := range map[string]func(n int) float64{
		"steady":    func(int) float64 { return 1 },
		"one burst": func(n int) float64 { return float64(max(0, 40-40*n)) },
	} {
		t.Run(name, func(t *testing.T) {
			forSeeds(t, func(t *testing.T, w *world) {
				n := -1
				w.counter("errors_total", 0, func(_, _ float64) float64 { n++; return increase(n) })
				alarms, v := w.run(time.Second)
				// One error in a tick is little evidence, so it takes a fourth tick.
				wantAlarm(t, alarms, "errors_total", 4)
				if v.Warmup != 1 || !v.FromZero[len(v.Names)-1] {
					t.Errorf("warm-up %v, from zero %v", v.Warmup, v.FromZero)
				}
			})
		})
	}
}

func TestAGaugeThatAppearsIsLearnedFirst(t *testing.T) {
	forSeeds(t, func(t *testing.T, w *world) {
		w.gauge("late", func(float64) float64 { return 5000 + 10*w.random.NormFloat64() })
		if alarms, _ := w.run(2 * time.Second); len(alarms) > 0 {
			t.Fatalf("alarms: %+v", alarms)
		}
		alarms, _ := w.during(time.Second, "late", 5000)
		wantAlarm(t, alarms, "late", 3)
	})
}

// An idle cgroup wakes. Its usage starts in full, and its pressure with a trace.
func TestBlameAmongConstantsDoesNotDependOnTheirFirstMove(t *testing.T) {
	d, _ := NewDetector(Config{WarmupSteps: 100}, []string{"usage", "pressure", "memory"})
	for range 100 {
		d.Step(time.Time{}, []float64{0, 0, 0})
	}
	d.Step(time.Time{}, []float64{0.5, 1e-7, 4096})
	d.Step(time.Time{}, []float64{0.99, 0.01, 1e6})
	if v := d.Step(time.Time{}, []float64{0.99, 0.02, 1e6}); !v.Anomalous || v.Top[0].Metric != "usage" {
		t.Errorf("got %+v", v)
	}
}

func TestASurgeAlongALearnedDirectionAlarms(t *testing.T) {
	forSeeds(t, func(t *testing.T, w *world) {
		w.fault = func(name string, value float64) float64 {
			if name == "load" || strings.HasPrefix(name, "follower") {
				return value + 30
			}
			return value
		}
		if alarms, _ := w.run(4 * tick); len(alarms) != 1 {
			t.Errorf("alarms: %+v", alarms)
		}
	})
}

// Eight deviations are too few for a feature alone, but not for one that leaves its peers.
func TestABrokenCorrelationAlarms(t *testing.T) {
	forSeeds(t, func(t *testing.T, w *world) {
		w.run(time.Minute)
		// The deviation of a constant is a tenth of its value, which is 42.
		if alarms, _ := w.during(6*tick, "constant", 8*4.2); len(alarms) > 0 {
			t.Fatalf("alone: %+v", alarms)
		}
		w.run(time.Second)
		alarms, _ := w.during(6*tick, "follower_3", 8)
		wantAlarm(t, alarms, "follower_3", 6)
	})
}

func TestALastingLevelIsAdopted(t *testing.T) {
	forSeeds(t, func(t *testing.T, w *world) {
		if _, v := w.during(25*time.Second, "depth", 500); !v.Anomalous || v.Top[0].Metric != "depth" {
			t.Fatalf("after 25 s: anomalous %v, top %v", v.Anomalous, v.Top)
		}
		if _, v := w.during(15*time.Second, "depth", 500); v.Anomalous {
			t.Fatal("still anomalous after 40 s")
		}
		alarms, _ := w.during(4*tick, "depth", 1000)
		wantAlarm(t, alarms, "depth", 3)
		w.during(2*time.Second, "depth", 500)
		if alarms, _ := w.run(2 * time.Second); len(alarms) > 0 {
			t.Errorf("going back to the old level raised %+v", alarms)
		}
	})
}

func names(n int) []string {
	out := make([]string, n)
	for i := range out {
		out[i] = fmt.Sprint("m", i)
	}
	return out
}

// lowRank draws vectors near a three-dimensional subspace.
func lowRank(width, rows int) [][]float64 {
	random := rand.New(rand.NewPCG(3, 3))
	out := make([][]float64, rows)
	for r := range out {
		factors := [...]float64{random.NormFloat64(), random.NormFloat64(), random.NormFloat64()}
		for i := range width {
			out[r] = append(out[r], 20+factors[i%3]+0.1*random.NormFloat64())
		}
	}
	return out
}

func TestClassicScoresTheResidualAndNotTheSize(t *testing.T) {
	rows := lowRank(12, 501)
	judge := func(change func(i int, x float64) float64) *Verdict {
		d, err := NewDetector(Config{Algorithm: Classic, Rank: 3, Interval: time.Second, WarmupSteps: 500}, names(12))
		if err != nil {
			t.Fatal(err)
		}
		for _, row := range rows[:500] {
			d.Step(time.Time{}, row)
		}
		last := make([]float64, 12)
		for i, x := range rows[500] {
			last[i] = change(i, x)
		}
		return d.Step(time.Time{}, last)
	}
	if v := judge(func(i int, x float64) float64 { return x + float64(i/11)*50 }); !v.Anomalous || v.Top[0].Metric != "m11" || v.Score > 1 {
		t.Errorf("off the subspace: %+v", v)
	}
	if v := judge(func(_ int, x float64) float64 { return x + 100 }); v.Anomalous {
		t.Errorf("a surge within the subspace: %+v", v)
	}
}

func TestNoInputSpoilsAScore(t *testing.T) {
	wild := []float64{math.NaN(), math.Inf(1), math.Inf(-1), math.MaxFloat64, 1e100, -1e100, 1e-300, math.SmallestNonzeroFloat64, 0, 1}
	for seed := range uint64(40) {
		random := rand.New(rand.NewPCG(seed, 0))
		cfg := Config{Algorithm: []Algorithm{Adaptive, Classic}[seed%2], WarmupSteps: 1 + random.IntN(50), Interval: tick << random.IntN(12)}
		x := make([]float64, 1+random.IntN(6))
		d, _ := NewDetector(cfg, names(len(x)))
		for step := range 800 {
			if i := random.IntN(4 * len(x)); i < len(x) {
				x[i] = wild[random.IntN(len(wild))]
			}
			v := d.Step(time.Time{}, x)
			total := 0.0
			for _, b := range v.Top {
				total += b.Share
			}
			sum := v.Score + v.Threshold
			for _, r := range v.Residuals {
				sum += r
			}
			if math.IsNaN(sum) || math.IsInf(sum, 0) || v.Score < 0 || !(total <= 1+1e-9) || v.Anomalous && len(v.Top) == 0 {
				t.Fatalf("seed %d, step %d: %+v", seed, step, v)
			}
		}
	}
}

func TestBadConfigIsRefused(t *testing.T) {
	for want, cfg := range map[string]Config{
		"unknown": {Algorithm: "magic"}, "negative": {Warmup: -1}, "sketch size": {SketchSize: 999}, "rank": {Rank: 9}, "percentile": {Percentile: 100},
	} {
		if _, err := New(cfg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v gave %v", cfg, err)
		}
	}
}

func TestAVerdictSaysWhatWasObservedAndExpected(t *testing.T) {
	for _, algorithm := range []Algorithm{Adaptive, Classic} {
		b := newBench(t, Config{Algorithm: algorithm, Rank: 1, WarmupSteps: 300},
			Series{Name: "sent_bytes", Kind: Counter}, Series{Name: "workers_total"}, Series{Name: "depth"})
		random := rand.New(rand.NewPCG(1, 1))
		sent := 0.0
		for _, rate := range append(slices.Repeat([]float64{1000}, 300), 9000, 9000, 1000, 9000) {
			shared := random.NormFloat64()
			sent += (rate + 10*shared) / 10
			b.step(vs(sent, 20+shared, 50+shared))
		}
		// This step looks normal, but the alarm is still open, and must keep the fault's value.
		b.step(vs(sent+100, 20, 50))
		v := b.last
		if !v.Anomalous || v.Top[0].Metric != "sent_bytes" || len(v.Measurements) != len(v.Top) {
			t.Fatalf("%s: %+v", algorithm, v)
		}
		if m := v.Measurements[0]; math.Abs(m.Observed-9000) > 50 || math.Abs(m.Expected-1000) > 10 || m.Unit != "B/s" {
			t.Errorf("%s: %+v", algorithm, m)
		}
		if unit := b.detector.traits[1].Unit(); unit != "" {
			t.Errorf("a gauge whose name ends in _total has the unit %q", unit)
		}
	}
}

func TestFailuresThatWereNotCountedDuringTheWarmUpAreNotLearned(t *testing.T) {
	const warmup = 12
	for _, countedFrom := range []int{warmup - 3, warmup + 5} {
		cfg := Config{Interval: time.Second, WarmupSteps: warmup, Categories: []CategoryRule{{Metric: "lost", Category: CategoryErrors}}}
		d, err := NewDetector(cfg, []string{"packets", "lost"})
		if err != nil {
			t.Fatal(err)
		}
		random := rand.New(rand.NewPCG(1, 2))
		var v *Verdict
		for step := range countedFrom + 10 {
			lost := math.NaN()
			if step >= countedFrom+4 {
				lost = 40 + random.NormFloat64()
			} else if step >= countedFrom {
				lost = 0
			}
			v = d.Step(time.Unix(int64(step), 0), []float64{1000 + 10*random.NormFloat64(), lost})
			if v.Anomalous && !(lost > 0) {
				t.Fatalf("counted from step %d: an alarm at step %d, before any loss", countedFrom, step)
			}
		}
		if !v.Anomalous || v.Top[0].Metric != "lost" {
			t.Errorf("counted from step %d: got %+v, want an alarm on lost", countedFrom, v)
		}
	}
}

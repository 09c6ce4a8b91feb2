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

// paced is a service whose exporter is read once in so many ticks of 100 ms. It may also have a
// cgroup, which is read at each.
type paced struct {
	*bench
	random    *rand.Rand
	ticks     int
	hasCgroup bool
	// starts has the metric that each alarm blamed first.
	starts []string
}

func newPaced(t *testing.T, cfg Config, ticks int, hasCgroup bool, series ...Series) *paced {
	cfg.Warmup = 30 * time.Second
	p := &paced{bench: newBench(t, cfg, series...), random: rand.New(rand.NewPCG(4, 4)), ticks: ticks, hasCgroup: hasCgroup}
	if hasCgroup {
		p.set("cgroup", Series{Name: "tasks"})
	}
	return p
}

func (p *paced) noisy(mean float64) float64 { return mean * (1 + 0.03*p.random.NormFloat64()) }

// read gives the exporter so many readings, and steps through the ticks that follow each.
func (p *paced) read(readings int, values func() []float64) {
	for n := range readings * p.ticks {
		p.now += 100 * time.Millisecond
		if n%p.ticks == 0 {
			p.Observe("a", p.now, values())
		}
		if p.hasCgroup {
			p.Observe("cgroup", p.now, vs(p.noisy(20)))
		}
		if v := p.Step(time.Unix(0, 0).Add(p.now)); v != nil {
			p.last = v
			if v.Transition == AnomalyStart {
				p.starts = append(p.starts, v.Top[0].Metric)
			}
		}
	}
}

func (p *paced) wantStarts(want ...string) {
	p.t.Helper()
	if !slices.Equal(p.starts, want) {
		p.t.Fatalf("by %v the alarms blamed %q, want %q", p.now, p.starts, want)
	}
	p.starts = nil
}

func forPaces(t *testing.T, test func(t *testing.T, ticks int, hasCgroup bool)) {
	for _, ticks := range []int{3, 10, 30} {
		for _, hasCgroup := range []bool{true, false} {
			t.Run(fmt.Sprint(ticks, " ticks, cgroup ", hasCgroup), func(t *testing.T) { test(t, ticks, hasCgroup) })
		}
	}
}

func TestItTakesTwoOddReadingsOfAPacedSourceToAlarm(t *testing.T) {
	for odd, name := range []string{"depth", "work_total", "size:mean"} {
		forPaces(t, func(t *testing.T, ticks int, hasCgroup bool) {
			p := newPaced(t, Config{}, ticks, hasCgroup,
				Series{Name: "depth"}, Series{Name: "work_total", Kind: Counter}, Series{Name: "size", Kind: Sum}, Series{Name: "size", Kind: Count})
			var work, sum, count float64
			times := func(factor float64) func() []float64 {
				return func() []float64 {
					factors := vs(1, 1, 1)
					factors[odd] = factor
					work += p.noisy(100*float64(ticks)) * factors[1]
					sum += p.noisy(5000) * factors[2]
					count += 10
					return vs(p.noisy(100)*factors[0], work, sum, count)
				}
			}
			p.read(600/ticks, times(1))
			p.read(1, times(50))
			p.read(10, times(1))
			p.wantStarts()
			p.read(2, times(50))
			p.wantStarts(name)
		})
	}
}

func TestAPacedSourceDoesNotStretchAnAlarm(t *testing.T) {
	forPaces(t, func(t *testing.T, ticks int, hasCgroup bool) {
		p := newPaced(t, Config{}, ticks, hasCgroup, Series{Name: "depth"})
		p.read(600/ticks, func() []float64 { return vs(p.noisy(100)) })
		p.read(270/ticks, func() []float64 { return vs(p.noisy(900)) })
		if !p.last.Anomalous || p.last.Course != "" {
			t.Fatalf("after 27 s: %+v", p.last)
		}
		p.read(120/ticks, func() []float64 { return vs(p.noisy(900)) })
		if p.last.Anomalous {
			t.Errorf("the level has not been adopted after 39 s")
		}
		p.wantStarts("depth")
	})
}

func TestPacedReplicasAreNotOverdueBetweenTheirReadings(t *testing.T) {
	b := newBench(t, Config{}, Series{Name: "depth"})
	b.set("b", Series{Name: "depth"})
	for n := range 100 {
		b.now += 100 * time.Millisecond
		b.Observe("a", b.now, vs(10))
		// The readings of b come 9 to 11 ticks apart, until it stops.
		if n < 70 && slices.Contains([]int{0, 9, 20}, n%30) {
			b.Observe("b", b.now, vs(30))
		}
		b.last = b.Step(time.Unix(0, 0).Add(b.now))
		if n >= 9 && n <= 80 {
			b.want("depth", 20)
		}
	}
	b.want("depth", nan)
}

func TestASourceOfAnotherKindIsNoReplica(t *testing.T) {
	p := newPaced(t, Config{}, 1, false, Series{Name: "depth"})
	p.read(600, func() []float64 { return vs(p.noisy(100)) })
	p.read(200, func() []float64 { return vs(p.noisy(900)) })
	p.hasCgroup = true
	p.set("cgroup", Series{Name: "tasks"})
	p.read(103, func() []float64 { return vs(p.noisy(900)) })
	if p.last.Course != Persistent {
		t.Errorf("the new source put off the alarm's course: %+v", p.last)
	}
}

func TestACachedCounterIsReadAsOfItsOwnTimestamps(t *testing.T) {
	const name = "container_cpu_usage_seconds_total"
	for _, gaps := range [][]float64{{1}, {5}, {10}, {12, 10, 11, 10}} {
		for _, ticks := range []int{1, 3} {
			p := newPaced(t, Config{}, ticks, false)
			p.SetSeries("a", []Series{{Key: "cpu", Name: name, Kind: Counter, TimedBy: "at"}, {Key: "at", Name: name, Kind: metric.Timestamp}})
			total, shown, due, refreshes := 1000.0, vs(0, 0), 0.0, 0
			for p.now < 46*time.Second {
				cores := 0.2
				if p.now >= 31*time.Second {
					cores = 2
				}
				p.read(1, func() []float64 {
					total += p.noisy(cores) * float64(ticks) / 10
					if now := p.now.Seconds(); now >= due {
						shown = vs(total, 1.7e9+now)
						due = now + gaps[refreshes%len(gaps)]
						refreshes++
					}
					return shown
				})
				if rate := p.last.Features[0]; rate > 1.1*cores || rate < 0.18 {
					t.Fatalf("gaps of %v s: at %v it reads %v cores", gaps, p.now, rate)
				}
			}
			p.wantStarts(name)
		}
	}
}

func TestOneOddValueOfACachedGaugeIsNoAlarm(t *testing.T) {
	p := newPaced(t, Config{}, 1, false)
	p.SetSeries("a", []Series{{Key: "depth", Name: "depth", TimedBy: "at"}, {Key: "at", Name: "depth", Kind: metric.Timestamp}})
	refresh := func(times int, mean float64) {
		for range times {
			shown := vs(p.noisy(mean), p.now.Seconds())
			p.read(20, func() []float64 { return shown })
		}
	}
	refresh(30, 100)
	refresh(1, 900)
	refresh(5, 100)
	p.wantStarts()
	refresh(2, 900)
	p.wantStarts("depth")
}

func TestCountersOfSeveralWorkersGiveNoRateAndAreNamed(t *testing.T) {
	p := newPaced(t, Config{}, 1, false, Series{Name: "served_total", Kind: Counter}, Series{Name: "h", Kind: Sum}, Series{Name: "h", Kind: Count})
	totals := vs(50000, 54000, 51000, 52500)
	scrape := func(workers int) func() []float64 {
		return func() []float64 {
			for i := range totals {
				totals[i] += 10
			}
			total := totals[p.random.IntN(workers)]
			return vs(total, total/10, total)
		}
	}
	p.read(20, scrape(4))
	for range 1000 {
		p.read(1, scrape(4))
		if source, counter := p.Erratic(); source != "a" || counter == "" || slices.ContainsFunc(p.last.Features, func(x float64) bool { return !math.IsNaN(x) }) {
			t.Fatalf("at %v it names %q and %q, and reads %v", p.now, source, counter, p.last.Features)
		}
	}

	// One worker is left, and then it restarts.
	p.read(50, scrape(1))
	totals[0] = 0
	p.read(3, scrape(1))
	p.want("served_total", 100)
	if source, _ := p.Erratic(); source != "" {
		t.Errorf("%s is still named", source)
	}
}

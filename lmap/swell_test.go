package lmap

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/microview-io/microview/lmap/metric"
)

// shop is a seeded service under uneven load. Its requests come at random, with swells and bursts, have
// heavy-tailed sizes and times, and now and then fail. It collects garbage, takes checkpoints and grows a
// pool. Its cgroup is read at each tick of 100 ms, and its exporter once in so many.
type shop struct {
	*LMAP
	random *rand.Rand
	rate   float64
	pace   int
	ticks  int

	phase, burstFactor, burstEnd float64

	served, failed, sent, seconds, checkpointed, collections float64
	cpu, pageFaults, heap, pool                              float64
	// depth is the mean of a gauge that has nothing to do with the load.
	depth float64
}

func newShop(t *testing.T, seed uint64, rate float64, pace int) *shop {
	l, err := New(Config{Warmup: 30 * time.Second})
	if err != nil {
		t.Fatal(err)
	}
	s := &shop{LMAP: l, random: rand.New(rand.NewPCG(seed, 9)), rate: rate, pace: pace, heap: 40e6, pool: 2, depth: 10}
	s.phase = s.random.Float64()
	exporter := []Series{
		{Name: "http_requests_total", Labels: `{code="200"}`, Kind: Counter},
		{Name: "http_requests_total", Labels: `{code="500"}`, Kind: Counter},
		{Name: "sent_bytes_total", Kind: Counter},
		{Name: "http_request_duration_seconds", Kind: Sum},
		{Name: "http_request_duration_seconds", Kind: Count},
		{Name: "checkpoint_buffers_total", Kind: Counter},
		{Name: "gc_collections_total", Kind: Counter},
		{Name: "heap_bytes"},
		{Name: "pool_connections"},
		{Name: "health_check_duration_seconds"},
		{Name: "depth"},
	}
	cgroup := []Series{{Name: "cpu_seconds_total", Kind: Counter}, {Name: "memory_page_faults_total", Kind: Counter}}
	for id, series := range []([]Series){exporter, cgroup} {
		for i := range series {
			series[i].Key = fmt.Sprint(i)
		}
		l.SetSeries(fmt.Sprint(id), series)
	}
	return s
}

// load is the number of requests that are expected in the tick at this time.
func (s *shop) load(now float64) float64 {
	if now > s.burstEnd && s.random.Float64() < 0.1/90 {
		s.burstFactor = 2 + 2*s.random.Float64()
		s.burstEnd = now + 1 + 4*s.random.Float64()
	}
	factor := 1 + 0.35*math.Sin(2*math.Pi*(now/300+s.phase)) + 0.15*math.Sin(2*math.Pi*now/70)
	if now < s.burstEnd {
		factor *= s.burstFactor
	}
	return 0.1 * s.rate * factor
}

func (s *shop) serve() {
	size := min(400*math.Pow(1-s.random.Float64(), -1/1.2), 1<<20)
	s.sent += math.Round(size)
	s.seconds += 0.005*math.Exp(0.8*s.random.NormFloat64()) + size/2e7
	s.cpu += 3e-4 + size/5e7
	s.heap += 2e4 + math.Round(size)
	if s.random.Float64() < 0.005 {
		s.failed++
	} else {
		s.served++
	}
}

func (s *shop) step() *Verdict {
	s.ticks++
	stamp := time.Duration(s.ticks) * 100 * time.Millisecond
	expected := s.load(stamp.Seconds())
	requests := 0.0
	for sum := s.random.ExpFloat64(); sum < expected; sum += s.random.ExpFloat64() {
		s.serve()
		requests++
	}
	s.pool = max(s.pool, math.Ceil(requests/8))
	if s.heap > 70e6 {
		s.heap = 40e6
		s.collections++
		s.cpu += 0.05
		s.pageFaults += 3000
	}
	// A checkpoint of three seconds comes every five minutes.
	if s.ticks%3000 >= 2970 {
		s.checkpointed += 500
	}
	s.Observe("1", stamp, vs(s.cpu, s.pageFaults))
	if s.ticks%s.pace == 0 {
		// The health check is timed in whole milliseconds, once in two seconds.
		check := 0.001 * float64(s.ticks/20%37/36)
		depth := math.Round(s.depth * (1 + 0.1*s.random.NormFloat64()))
		s.Observe("0", stamp, vs(s.served, s.failed, s.sent, s.seconds, s.served+s.failed, s.checkpointed, s.collections, s.heap, s.pool, check, depth))
	}
	return s.Step(time.Unix(0, 0).Add(stamp))
}

// run returns what each alarm blamed first, and for how long alarms were open.
func (s *shop) run(d time.Duration) (blamed []string, anomalous time.Duration) {
	for range d / (100 * time.Millisecond) {
		v := s.step()
		if v.Transition == AnomalyStart {
			blamed = append(blamed, v.Top[0].Metric)
		}
		if v.Anomalous {
			anomalous += 100 * time.Millisecond
		}
	}
	return blamed, anomalous
}

func TestUnevenLoadRaisesFewAnomaliesFromAColdStart(t *testing.T) {
	const length = 15 * time.Minute
	var total, anomalous time.Duration
	var blamed []string
	seed := uint64(0)
	for _, rate := range []float64{0.2, 10, 60, 250} {
		for _, pace := range []int{1, 1, 3, 10, 30} {
			seed++
			names, open := newShop(t, seed, rate, pace).run(length)
			for _, name := range names {
				blamed = append(blamed, fmt.Sprintf("%s at %v/s, read each %d ticks", name, rate, pace))
			}
			total += length
			anomalous += open
		}
	}
	t.Logf("%d anomalies in %v, open for %v: %q", len(blamed), total, anomalous, blamed)
	if float64(len(blamed)) > total.Hours() || anomalous > total/500 {
		t.Error("that is more than one an hour, or than 0.2% of the time")
	}
}

func TestASpikeIsNamedInHalfASecondUnderUnevenLoad(t *testing.T) {
	for seed, rate := range []float64{0.2, 10, 60, 250} {
		s := newShop(t, uint64(seed), rate, 1)
		s.run(35 * time.Second)
		for range 10 {
			s.depth = 200
			blamed, _ := s.run(400 * time.Millisecond)
			if len(blamed) != 1 || blamed[0] != "depth" {
				t.Errorf("at %v requests a second and tick %d, the alarms blamed %q", rate, s.ticks, blamed)
			}
			s.depth = 10
			s.run(20 * time.Second)
		}
	}
}

// course plays rows at 100 ms, and returns the first and last row of each alarm. Its features have
// the given signals, and jitter around 100 unless alter changes them.
func course(t *testing.T, signals []metric.Signal, rows int, alter func(row int, x []float64)) (alarms [][2]int) {
	t.Helper()
	var series []Series
	for i, signal := range signals {
		series = append(series, Series{Name: fmt.Sprint("m", i), Meaning: metric.Meaning{Signal: signal}})
	}
	b := newBench(t, Config{WarmupSteps: 300}, series...)
	random, x := rand.New(rand.NewPCG(6, 6)), make([]float64, len(series))
	for row := range rows {
		for i := range x {
			x[i] = 100 + 2*random.NormFloat64()
		}
		alter(row, x)
		b.step(x)
		switch b.last.Transition {
		case AnomalyStart:
			alarms = append(alarms, [2]int{row, rows})
		case AnomalyEnd:
			alarms[len(alarms)-1][1] = row
		default:
		}
	}
	return alarms
}

func wantOneAlarm(t *testing.T, alarms [][2]int, start, earliestEnd, latestEnd int) {
	t.Helper()
	if len(alarms) != 1 || alarms[0][0] != start || alarms[0][1] < earliestEnd || alarms[0][1] > latestEnd {
		t.Errorf("got the alarms %v, want one from %d that ends from %d to %d", alarms, start, earliestEnd, latestEnd)
	}
}

func TestOddTicksOfDifferentFeaturesDoNotConfirmEachOther(t *testing.T) {
	signals := []metric.Signal{metric.Other, metric.Other, metric.Other}
	if alarms := course(t, signals, 500, func(row int, x []float64) {
		if within(row, 400, 30) {
			x[row%3] = 1e4
		}
	}); len(alarms) > 0 {
		t.Errorf("got the alarms %v", alarms)
	}
}

// These are the numbers of the example in docs/distance.md.
func TestAQueueThatGrowsWithTheLoadIsNoAnomaly(t *testing.T) {
	for load, want := range map[float64][]string{1: {"402 start queue_depth"}, 3: nil} {
		wantEvents(t, play(t, Config{WarmupSteps: 300}, []string{"queue_depth", "requests_total"}, 450, func(row int, x []float64) {
			x[0] = float64(10 + row/4%2)
			if within(row, 400, 20) {
				x[0] = 40
				x[1] *= load
			}
		}), want...)
	}
}

func TestAPoolThatAFaultLeavesLargerDoesNotHoldItsAlarmOpen(t *testing.T) {
	wantOneAlarm(t, course(t, []metric.Signal{metric.Other, metric.Other}, 2000, func(row int, x []float64) {
		if within(row, 400, 10) {
			x[0] = 5000
		}
		x[1] = 2
		// The pool shrinks again later, in two steps.
		if within(row, 403, 600) {
			x[1] = 40
		} else if within(row, 1003, 300) {
			x[1] = 20
		}
	}), 402, 412, 440)
}

func TestAStepThatOpensAnAlarmIsPersistentUnlessItIsAResource(t *testing.T) {
	step := func(row int, x []float64) {
		if row >= 400 {
			x[0] = 900
		}
	}
	wantOneAlarm(t, course(t, []metric.Signal{metric.Other}, 1000, step), 402, 702, 720)
	wantOneAlarm(t, course(t, []metric.Signal{metric.Resource}, 1000, step), 402, 422, 440)
}

func TestHousekeepingAlarmsOnlyWhenItGoesOn(t *testing.T) {
	wantOneAlarm(t, course(t, []metric.Signal{metric.Housekeeping, metric.Other}, 1400, func(row int, x []float64) {
		if within(row, 400, 50) || within(row, 1000, 150) {
			x[0] = 1e5
		}
	}), 1102, 1150, 1180)
}

func TestAFaultThatComesAndGoesIsOneAlarm(t *testing.T) {
	wantOneAlarm(t, course(t, []metric.Signal{metric.Waiting, metric.Other}, 1000, func(row int, x []float64) {
		if within(row, 400, 100) || within(row, 500, 150) && row%25 >= 15 {
			x[0] = 2000
		}
	}), 402, 650, 710)
}

func TestAFaultThatCreepsDoesNotHideTheNext(t *testing.T) {
	alarms := course(t, []metric.Signal{metric.Other, metric.Other, metric.Other, metric.Other}, 3000, func(row int, x []float64) {
		if row >= 400 {
			for i := range 3 {
				x[i] *= math.Pow(1.002, float64(min(row, 2400)-400))
			}
		}
		if within(row, 2900, 4) {
			x[3] = 300
		}
	})
	if n := len(alarms); n == 0 || n > 2 || alarms[n-1][0] != 2902 {
		t.Errorf("got the alarms %v, want at most one before that of row 2902", alarms)
	}
}

func TestRareValuesDoNotShowAFaultThatIsOver(t *testing.T) {
	wantOneAlarm(t, course(t, []metric.Signal{metric.Other, metric.Other}, 1000, func(row int, x []float64) {
		if within(row, 400, 20) {
			x[0] = 5000
		} else if row > 400 && row%50 != 0 {
			x[0] = nan
		}
	}), 402, 420, 440)
}

func TestOneOddValueInTheWarmupHidesNoLaterFault(t *testing.T) {
	for _, interval := range []time.Duration{100 * time.Millisecond, time.Second} {
		for _, odd := range []float64{1e4, math.MaxUint32} {
			for _, at := range []int{0, 1, 5, 20, 100} {
				for _, constant := range []bool{false, true} {
					events := play(t, Config{Interval: interval, WarmupSteps: 300}, names(1), 450, func(row int, x []float64) {
						if constant {
							x[0] = 100
						}
						if row == at {
							x[0] = odd
						} else if within(row, 400, 10) {
							x[0] = 1000
						}
					})
					if len(events) != 1 {
						t.Errorf("at %v, with %v in row %d and a constant %v: %q", interval, odd, at, constant, events)
					}
				}
			}
		}
	}
}

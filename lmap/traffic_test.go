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

// exporterForm is how much a simulated service's exporter tells of its requests.
type exporterForm string

const (
	withHistogram exporterForm = "histogram"
	withSummary   exporterForm = "summary"
	withMeanGauge exporterForm = "gauge"
	withInFlight  exporterForm = "in-flight"
)

var defaultBuckets = []float64{.005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, 10, math.Inf(1)}

// profile describes a service in health.
type profile struct {
	form exporterForm
	// rate is in requests a second, and median in seconds.
	rate, median, errors float64
	// pace is the number of ticks between scrapes, or 0 for every tick.
	pace int
}

func (p profile) String() string { return fmt.Sprintf("%s,%v/s,%vs", p.form, p.rate, p.median) }

// traffic simulates a service request by request. Arrivals are Poisson, with swells and bursts, and
// latencies are log-normal with a heavy tail. A test injects faults by setting its fields.
type traffic struct {
	profile
	*LMAP
	random *rand.Rand
	ticks  int

	// load, slowdown and failing multiply the rate, multiply each latency, and replace the share of errors.
	load, slowdown, failing float64
	// stoppedUntil is when the process will run again, in seconds.
	stoppedUntil float64
	stoppedAt    float64

	burstEnds, phase          float64
	pending                   []request
	arrived                   int
	served, failed, sum, mean float64
	buckets                   []float64
}

type request struct {
	start, end float64
	failed     bool
}

// alarmSeen is one anomaly, with its times in seconds from the start of the run in which it began.
type alarmSeen struct {
	start, end, harmAt float64
	impacts            []Impact
	metric             string
	adopted            bool
}

func newTraffic(tb testing.TB, seed uint64, p profile, cfg Config) *traffic {
	tb.Helper()
	cfg.Warmup = 30 * time.Second
	l, err := New(cfg)
	if err != nil {
		tb.Fatal(err)
	}
	s := &traffic{profile: p, LMAP: l, random: rand.New(rand.NewPCG(seed, 16)), buckets: make([]float64, len(defaultBuckets))}
	s.phase = s.random.Float64()
	s.mean = p.median
	s.heal()
	l.SetSeries("app", s.series())
	return s
}

func (s *traffic) heal() { s.load, s.slowdown, s.failing = 1, 1, s.errors }

func (s *traffic) now() float64 { return float64(s.ticks) / 10 }

func (s *traffic) stop(seconds float64) {
	s.stoppedAt = s.now() + s.random.Float64()/10
	s.stoppedUntil = s.stoppedAt + seconds
}

func (s *traffic) series() []Series {
	requests := metric.Meaning{Signal: metric.Requests, Group: "http", Category: "load"}
	failed := metric.Meaning{Signal: metric.Requests, Group: "http", Category: "errors", Failed: true}
	latency := metric.Meaning{Signal: metric.Latency, Group: "http", Category: "latency", Unit: metric.Seconds}
	list := []Series{
		{Name: "served", Labels: `{code="200"}`, Kind: Counter, Meaning: requests},
		{Name: "served", Labels: `{code="500"}`, Kind: Counter, Meaning: failed},
	}
	switch s.form {
	case withMeanGauge:
		list = append(list, Series{Name: "took", Meaning: latency})
	case withInFlight:
		list = append(list, Series{Name: "busy", Meaning: metric.Meaning{Signal: metric.Waiting, Group: "http", Category: "load"}})
	default:
		list = append(list, Series{Name: "took", Kind: Sum, Meaning: latency}, Series{Name: "took", Kind: Count, Meaning: latency})
	}
	if s.form == withHistogram {
		for _, bound := range defaultBuckets {
			list = append(list, Series{Name: "took", Kind: CumulativeBucket, Bound: bound, Meaning: latency})
		}
	}
	for i := range list {
		list[i].Key = fmt.Sprint(i)
	}
	return list
}

func (s *traffic) values() []float64 {
	values := []float64{s.served, s.failed}
	switch s.form {
	case withMeanGauge:
		return append(values, s.mean)
	case withInFlight:
		return append(values, float64(len(s.pending)))
	case withSummary:
		return append(values, s.sum, s.served+s.failed)
	default:
		return append(append(values, s.sum, s.served+s.failed), s.buckets...)
	}
}

func (s *traffic) arrive() {
	// A burst of three times the load comes about every 40 s.
	if s.random.Float64() < 1.0/400 {
		s.burstEnds = s.now() + 1 + 2*s.random.Float64()
	}
	rate := s.rate * s.load * (1 + 0.4*math.Sin(2*math.Pi*(s.now()/150+s.phase)))
	if s.now() < s.burstEnds {
		rate *= 3
	}
	for at := s.now() - 0.1 + s.random.ExpFloat64()/rate; at < s.now(); at += s.random.ExpFloat64() / rate {
		took := s.median * s.slowdown * math.Exp(0.5*s.random.NormFloat64())
		if s.random.Float64() < 0.01 {
			took *= min(100, 1/s.random.Float64())
		}
		s.pending = append(s.pending, request{start: at, end: at + took, failed: s.random.Float64() < s.failing})
		s.arrived++
	}
}

func (s *traffic) finish() {
	s.pending = slices.DeleteFunc(s.pending, func(r request) bool {
		if r.end > s.stoppedAt && r.start < s.stoppedUntil {
			r.end = max(r.end, s.stoppedUntil)
		}
		if r.end > s.now() {
			return false
		}
		if r.failed {
			s.failed++
		} else {
			s.served++
		}
		took := r.end - r.start
		s.sum += took
		s.mean += (took - s.mean) / 16
		for i, bound := range defaultBuckets {
			if took <= bound {
				s.buckets[i]++
			}
		}
		return true
	})
}

func (s *traffic) tick() *Verdict {
	s.ticks++
	s.arrive()
	s.finish()
	switch stamp := time.Duration(s.ticks) * time.Second / 10; {
	case s.now() > s.stoppedAt && s.now() < s.stoppedUntil:
		s.Stall("app", time.Duration((s.now()-math.Ceil(s.stoppedAt*10)/10+0.05)*1e9))
	case s.ticks%max(1, s.pace) == 0:
		s.Observe("app", stamp, s.values())
	}
	return s.Step(time.Unix(1, 0).Add(time.Duration(s.ticks) * time.Second / 10))
}

// stage is a part of a run. Its change is made before each tick, and is told the share of the stage that has passed.
type stage struct {
	seconds float64
	change  func(done float64)
}

// play goes through the stages, each of which begins in health, and returns the anomalies that were open during them.
func (s *traffic) play(stages ...stage) (alarms []alarmSeen) {
	began := s.now()
	for _, st := range stages {
		s.heal()
		for i := range int(st.seconds * 10) {
			if st.change != nil {
				st.change(float64(i) / (st.seconds * 10))
			}
			if v := s.tick(); v != nil {
				alarms = noteVerdict(alarms, v, s.now()-began)
			}
		}
	}
	return alarms
}

func noteVerdict(alarms []alarmSeen, v *Verdict, at float64) []alarmSeen {
	if v.Transition == AnomalyStart || v.Anomalous && len(alarms) == 0 {
		alarms = append(alarms, alarmSeen{start: at, end: math.Inf(1)})
	}
	if !v.Anomalous && v.Transition != AnomalyEnd || len(alarms) == 0 {
		return alarms
	}
	a := &alarms[len(alarms)-1]
	if v.Impact != "" && !slices.Contains(a.impacts, v.Impact) {
		if a.impacts == nil {
			a.harmAt = at
			a.metric = v.Top[0].Metric
		}
		a.impacts = append(a.impacts, v.Impact)
	}
	if v.Transition == AnomalyEnd {
		a.end = at
		a.adopted = v.Adopted
	}
	return alarms
}

func calm(seconds float64) stage { return stage{seconds: seconds} }

func harmful(alarms []alarmSeen) []alarmSeen {
	return slices.DeleteFunc(slices.Clone(alarms), func(a alarmSeen) bool { return a.impacts == nil })
}

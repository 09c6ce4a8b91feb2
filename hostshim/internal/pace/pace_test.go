package pace

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"
)

const ms = time.Millisecond

var defaults = Config{Interval: 100 * ms, Budget: 0.03}

// run polls for so long, and returns each pace that it had in turn.
func run(p *Pacer, length time.Duration, poll func() Poll) []Pace {
	paces := []Pace{p.pace}
	for length > 0 {
		pace := p.Note(poll())
		if pace != paces[len(paces)-1] {
			paces = append(paces, pace)
		}
		length -= pace.Period
	}
	return paces
}

func steady(took time.Duration) func() Poll { return func() Poll { return Poll{Answering: took} } }

func TestWhatSetsThePace(t *testing.T) {
	for name, c := range map[string]struct {
		cfg  Config
		poll Poll
		want Pace
	}{
		"a cheap exporter":       {defaults, Poll{Answering: 2 * ms}, Pace{100 * ms, EveryInterval}},
		"a costly one":           {defaults, Poll{Answering: 30 * ms}, Pace{1200 * ms, Budget}},
		"a short interval":       {Config{Interval: 10 * ms, Budget: 0.03}, Poll{Answering: ms}, Pace{50 * ms, Budget}},
		"a cgroup":               {Config{Interval: 10 * ms}, Poll{Answering: ms}, Pace{10 * ms, EveryInterval}},
		"a preset":               {defaults, Poll{Answering: 5 * ms, LeastPeriod: time.Second}, Pace{time.Second, Preset}},
		"a period, rounded up":   {Config{Interval: 100 * ms, Period: 250 * ms, Budget: 0.03}, Poll{Answering: 30 * ms, LeastPeriod: time.Second}, Pace{300 * ms, Setting}},
		"a period it cannot":     {Config{Interval: 100 * ms, Period: 100 * ms}, Poll{Answering: 300 * ms}, Pace{800 * ms, Overload}},
		"series that never rest": {defaults, Poll{Answering: ms, Naming: 150 * ms}, Pace{400 * ms, Restless}},
	} {
		p := New(c.cfg)
		run(p, time.Minute, func() Poll { return c.poll })
		if p.pace != c.want {
			t.Errorf("%s: got %+v, want %+v", name, p.pace, c.want)
		}
	}
}

func TestThePaceKeepsItsBudgetAndIsSteady(t *testing.T) {
	for seed := range uint64(100) {
		random := rand.New(rand.NewPCG(seed, 0))
		least := time.Duration(200e3 * math.Pow(1000, random.Float64()))
		p := New(defaults)
		paces := run(p, time.Hour, func() Poll {
			return Poll{Answering: time.Duration(float64(least) * (1 + random.ExpFloat64()/2))}
		})
		period := p.pace.Period
		// A bucket's middle may be 9% below the true time.
		share := float64(least) / float64(period)
		tooOften := share > 1.1*defaults.Budget
		tooRarely := period > 2*defaults.Interval && share < defaults.Budget/2.5
		if len(paces) > 4 || period%defaults.Interval != 0 || tooOften || tooRarely {
			t.Errorf("seed %d, with answers from %v: %v", seed, least, paces)
		}
	}
}

func TestNeitherABusyMachineNorAnIncidentSlowsTheWatching(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	p := New(defaults)
	paces := run(p, 10*time.Minute, func() Poll {
		took := ms + time.Duration(random.Int64N(int64(ms)))
		if random.IntN(2) == 0 {
			took += time.Duration(random.Int64N(int64(40 * ms)))
		}
		return Poll{Answering: took}
	})
	incident := run(p, 3*time.Minute, steady(40*ms))
	if len(paces) > 1 || len(incident) > 1 {
		t.Errorf("got %v, and then %v", paces, incident)
	}
}

func TestRepeatedStallsDoNotSlowTheWatching(t *testing.T) {
	p, polls := New(defaults), 0
	run(p, time.Minute, steady(ms))
	paces := run(p, time.Minute, func() Poll {
		polls++
		if polls%3 == 0 {
			return Poll{Answering: ms}
		}
		return Poll{Answering: 1500 * ms}
	})
	if len(paces) > 1 {
		t.Errorf("got %v", paces)
	}
}

func TestALastingChangeIsFollowed(t *testing.T) {
	p := New(defaults)
	run(p, time.Hour, steady(ms))
	run(p, 2*windowLength, steady(30*ms))
	if p.pace.Reason != Budget {
		t.Errorf("slow for good, it has %+v", p.pace)
	}
	run(p, time.Hour, steady(30*ms))
	run(p, 2*time.Minute, steady(ms))
	if p.pace.Reason != EveryInterval {
		t.Errorf("quick again, it has %+v", p.pace)
	}
}

func TestPatienceSuitsTheExporter(t *testing.T) {
	quick := New(defaults)
	run(quick, time.Minute, steady(2*ms))
	quick.Note(Poll{Answering: time.Second})
	if got := quick.Patience(); got < 105*ms || got > 107*ms {
		t.Errorf("after one stall, a quick exporter gets %v", got)
	}
	cached, polls := New(defaults), 0
	run(cached, time.Minute, func() Poll {
		polls++
		if polls%5 == 0 {
			return Poll{Answering: 200 * ms}
		}
		return Poll{Answering: ms}
	})
	if got := cached.Patience(); got < 300*ms {
		t.Errorf("one that often refills its cache gets %v", got)
	}
}

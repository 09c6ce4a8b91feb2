package pace

import (
	"math/rand/v2"
	"testing"
	"time"
)

func TestASlowSourceSpendsAtMostItsShareAnswering(t *testing.T) {
	const interval = 50 * time.Millisecond
	for seed := range uint64(100) {
		random, p := rand.New(rand.NewPCG(seed, 0)), newBackoff(interval)
		slowest := 1 + random.Int64N(int64(LeastTimeout))
		var elapsed, answering time.Duration
		for range 2000 {
			took := time.Duration(random.Int64N(slowest))
			elapsed, answering = elapsed+max(took, p.note(took)), answering+took
		}
		if answering > elapsed/answerShare+2*mostSaved {
			t.Errorf("seed %d: it answered for %v of %v", seed, answering, elapsed)
		}
		for elapsed = 0; p.period > interval; elapsed += p.note(time.Millisecond) {
			if elapsed > time.Minute {
				t.Fatalf("seed %d: quick again, it is still polled every %v", seed, p.period)
			}
		}
	}
}

func TestAStallLeavesThePace(t *testing.T) {
	p := newBackoff(100 * time.Millisecond)
	for _, took := range []time.Duration{time.Millisecond, time.Second, 900 * time.Millisecond, 40 * time.Millisecond} {
		if period := p.note(took); period != p.interval {
			t.Fatalf("after %v the period is %v", took, period)
		}
	}
}

package shop

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"
)

// countsOf returns the number of requests in each 100 ms of ten minutes, and the share that is for a missing item.
func countsOf(traffic Traffic) (counts []float64, missing float64) {
	const tick = 100 * time.Millisecond
	counts = make([]float64, 10*time.Minute/tick)
	a := newArrivals(traffic)
	for at, path := a.next(); at < 10*time.Minute; at, path = a.next() {
		counts[at/tick]++
		if path == missingPath {
			missing++
		}
	}
	return counts, missing / float64(a.count)
}

func TestUnevenArrivalsAreBurstierThanPoissonAndRepeat(t *testing.T) {
	counts, missing := countsOf(Uneven)
	// A Poisson count has a variance that equals its mean.
	if mean, variance := stat.MeanVariance(counts, nil); mean < 20 || mean > 23 || variance < 2*mean || missing < 0.015 || missing > 0.025 {
		t.Errorf("a tick has a mean of %v and a variance of %v, and %v are missing", mean, variance, missing)
	}
	if again, _ := countsOf(Uneven); !slices.Equal(counts, again) {
		t.Error("a second run has other arrivals")
	}
	if even, missing := countsOf(Even); slices.Min(even[1:]) != 20 || slices.Max(even) != 20 || missing != 0 {
		t.Errorf("even ticks have %v to %v requests", slices.Min(even[1:]), slices.Max(even))
	}
}

func TestUnevenWorkHasAHeavyTailAndRareFailures(t *testing.T) {
	const n = 100_000
	random := rand.New(rand.NewPCG(1, 1))
	var times []time.Duration
	failures := 0
	for range n {
		took, failed := Uneven.work(random)
		times = append(times, took)
		if failed {
			failures++
		}
	}
	slices.Sort(times)
	if median, slowest := times[n/2], times[n-n/1000]; slowest < 15*median || failures < n/1000 || failures > n/400 {
		t.Errorf("the median is %v, one in a thousand takes %v, and %d failed", median, slowest, failures)
	}
}

package load

import (
	"math"
	"math/rand/v2"
	"time"
)

const (
	// A harmless burst comes about this often, lasts 1 to 5 s, and brings 2 to 4 times the load.
	burstGap     = 90 * time.Second
	largestBurst = 4
	// The long and the short swell move the rate by this share of its mean.
	longSwell  = 0.35
	shortSwell = 0.15

	missingShare = 0.03
	// Sizes follow a Pareto distribution with no finite variance, as those of web objects do.
	smallestSize = 400
	sizeShape    = 1.2
	// LargestSize is the most bytes that a request asks for.
	LargestSize = 1 << 20
)

// Request says what a client is to ask for.
type Request struct {
	// Size is about how many bytes to read or write.
	Size int
	// Missing asks for something that does not exist.
	Missing bool
	// Key is uniform on [0, 1). It picks the item, and the operation where there are several.
	Key float64
}

// swell is a slow wave in the rate.
type swell struct {
	height float64
	period time.Duration
	phase  float64
}

// arrivals is a Poisson process whose rate swells and bursts. It depends only on its seed.
type arrivals struct {
	random   *rand.Rand
	meanRate float64
	swells   []swell
	now      time.Duration
	// These describe the burst that is under way, or else the next.
	burstStart, burstEnd time.Duration
	burstFactor          float64
}

func newArrivals(random *rand.Rand, meanRate float64) *arrivals {
	return &arrivals{random: random, meanRate: meanRate, swells: []swell{
		{longSwell, Between(random, 3*time.Minute, 7*time.Minute), random.Float64()},
		{shortSwell, Between(random, 40*time.Second, 90*time.Second), random.Float64()},
	}}
}

// next returns the next request, and when it is due. It draws candidates at the highest
// possible rate, and keeps each in proportion to the rate at its time.
func (a *arrivals) next() (time.Duration, Request) {
	highest := a.meanRate * (1 + longSwell + shortSwell) * largestBurst
	for {
		a.now += time.Duration(a.random.ExpFloat64() / highest * float64(time.Second))
		if a.random.Float64()*highest < a.rate() {
			break
		}
	}
	size := smallestSize * math.Pow(1-a.random.Float64(), -1/sizeShape)
	return a.now, Request{
		Size:    int(min(size, LargestSize)),
		Missing: a.random.Float64() < missingShare,
		Key:     a.random.Float64(),
	}
}

func (a *arrivals) rate() float64 {
	for a.now >= a.burstEnd {
		a.burstStart = a.burstEnd + time.Duration(a.random.ExpFloat64()*float64(burstGap))
		a.burstEnd = a.burstStart + Between(a.random, time.Second, 5*time.Second)
		a.burstFactor = 2 + a.random.Float64()*(largestBurst-2)
	}
	factor := 1.0
	for _, s := range a.swells {
		factor += s.height * math.Sin(2*math.Pi*(a.now.Seconds()/s.period.Seconds()+s.phase))
	}
	if a.now >= a.burstStart {
		factor *= a.burstFactor
	}
	return a.meanRate * factor
}

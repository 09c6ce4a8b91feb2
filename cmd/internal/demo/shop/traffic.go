package shop

import (
	"math"
	"math/rand/v2"
	"time"
)

// Traffic is a kind of load, with the way in which healthy services answer it.
type Traffic uint8

const (
	// Uneven traffic is like that of a real shop. Requests arrive at random, in swells and harmless bursts. A few
	// ask for what is not there, a few take far longer than most, and a few fail though nothing is wrong.
	Uneven Traffic = iota
	// Even traffic has none of that, and is for measurements that such noise would drown.
	Even
)

// RequestsPerSecond is the load on the frontend, about which uneven traffic swells.
const RequestsPerSecond = 200

const (
	// The rate swells by swellShare of itself each way, once in each swellPeriod.
	swellShare, swellPeriod = 0.25, 23 * time.Second
	// A burst multiplies the rate by burstFactor. Its length and the calm before it are exponential, with these means.
	burstFactor             = 2
	burstLength, burstPause = 600 * time.Millisecond, 8 * time.Second

	missingShare = 0.02
	// A request passes two or four services, so about one in two hundred fails at the frontend.
	failureShare = 0.0017

	// A trip to a database is log-normal, and slowShare of them also wait for a time that has a Pareto tail.
	medianWork, workSigma     = 5 * time.Millisecond, 0.5
	slowShare, slowTailIndex  = 0.01, 1.5
	shortestWait, longestWait = 20 * time.Millisecond, time.Second
)

// The frontend's paths.
const (
	browsePath   = "/browse"
	checkoutPath = "/checkout"
	// missingPath is that of an item which the catalog does not have.
	missingPath = "/discontinued"
)

// arrivals draws the times and paths of requests. They are the same in every run.
type arrivals struct {
	traffic Traffic
	random  *rand.Rand
	count   int
	// at is the time of the last request. The burst is the present one, or else the next.
	at, burstStart, burstEnd time.Duration
}

func newArrivals(traffic Traffic) *arrivals {
	return &arrivals{traffic: traffic, random: rand.New(rand.NewPCG(1, 1))}
}

// next returns a request's time since the load began, and its path.
func (a *arrivals) next() (time.Duration, string) {
	a.count++
	if a.traffic == Even {
		a.at += time.Second / RequestsPerSecond
		return a.at, [...]string{checkoutPath, browsePath}[a.count%2]
	}

	if a.at >= a.burstEnd {
		a.burstStart = a.at + a.exponential(burstPause)
		a.burstEnd = a.burstStart + a.exponential(burstLength)
	}
	rate := RequestsPerSecond * (1 + swellShare*math.Sin(2*math.Pi*a.at.Seconds()/swellPeriod.Seconds()))
	if a.at >= a.burstStart {
		rate *= burstFactor
	}
	a.at += a.exponential(time.Duration(float64(time.Second) / rate))
	switch x := a.random.Float64(); {
	case x < missingShare:
		return a.at, missingPath
	case x < 0.5:
		return a.at, browsePath
	default:
		return a.at, checkoutPath
	}
}

func (a *arrivals) exponential(mean time.Duration) time.Duration {
	return time.Duration(a.random.ExpFloat64() * float64(mean))
}

// work draws the time that a healthy service spends on one request, and whether that fails all the same.
func (t Traffic) work(random *rand.Rand) (took time.Duration, failed bool) {
	if t == Even {
		return 4*time.Millisecond + time.Duration(random.Int64N(int64(4*time.Millisecond))), false
	}
	nanos := float64(medianWork) * math.Exp(workSigma*random.NormFloat64())
	if random.Float64() < slowShare {
		nanos += min(float64(shortestWait)*math.Exp(random.ExpFloat64()/slowTailIndex), float64(longestWait))
	}
	return time.Duration(nanos), random.Float64() < failureShare
}

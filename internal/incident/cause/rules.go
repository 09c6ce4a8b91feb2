package cause

import (
	"math"
	"slices"

	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/lmap"
	"github.com/microview-io/microview/lmap/metric"
)

// rule says which changes of the features with one role are signs.
type rule struct {
	// rise and fall are the kinds of sign in each direction. A direction with none does not matter.
	rise, fall incident.SignKind
	// factor is the least ratio between the two levels, and amount their least difference.
	factor, amount float64
	// floor is the least spread of a feature that has never moved.
	floor float64
	// zeroUntilSeen is set for what a source reports only once it has happened.
	zeroUntilSeen bool
}

// The amounts of lost time are the least size of the impact saturation. The others keep out what no user would notice.
var rules = map[role]rule{
	noRole:       {rise: incident.Unusual, fall: incident.Unusual, factor: 1.5},
	requests:     {rise: incident.Surge, fall: incident.Silent, factor: 2},
	latency:      {rise: incident.Slow, factor: 1.2},
	otherLatency: {rise: incident.Unusual, factor: 1.5},
	waiting:      {rise: incident.Waiting, factor: 2, amount: 1, floor: 0.5},
	failures:     {rise: incident.Failing, factor: 2, floor: 0.002, zeroUntilSeen: true},
	availability: {fall: incident.Failing, factor: 1},
	callLatency:  {rise: incident.SlowCalls, factor: 1.2},
	callFailures: {rise: incident.FailingCalls, factor: 2, floor: 0.002, zeroUntilSeen: true},
	callLosses:   {rise: incident.LostPackets, factor: 2, floor: 0.002, zeroUntilSeen: true},
	up:           {fall: incident.Stopped, factor: 1, amount: 0.5},
	crashes:      {rise: incident.Died, factor: 2, floor: 1e-6, zeroUntilSeen: true},
	kills:        {rise: incident.OutOfMemory, factor: 2, floor: 1e-6, zeroUntilSeen: true},
	throttling:   {rise: incident.Throttled, factor: 1.5, amount: 0.1, floor: 0.02},
	rivalry:      {rise: incident.Rival, factor: 1.5, amount: 0.1, floor: 0.02, zeroUntilSeen: true},
	pressure:     {rise: incident.Pressure, factor: 1.5, amount: 0.1, floor: 0.02},
	resource:     {rise: incident.Busy, factor: 1.2},
}

const (
	// A spread is at least this share of the level, so that a trifle in a metric that has hardly moved is no sign.
	leastSpread = 0.1
	// A time that changes by less than this is within what a scheduler adds.
	leastSeconds = 0.001
	// A service that was idle may use this much of a core without being busy.
	leastCores = 0.02
	// Memory grows by this much when a program opens a few connections.
	leastBytes = 4 << 20
	// A share of requests that succeed has at least this spread.
	leastShareSpread = 0.002
)

// A short history cannot show how much a latency varies. One request's is then taken to have a spread of
// requestSpread times its mean, and a quantile to vary by quantileSpread times as much as a mean does.
const requestSpread, quantileSpread = 2, 3

func (r rule) floorFor(f feature, history samples) leastSpreads {
	switch {
	case f.role == latency, f.role == callLatency, f.role == otherLatency:
		floor := leastSpreads{share: leastSpread}
		if f.description.Unit() == "s" {
			floor.amount = leastSeconds / 2
		}
		if len(history.values) < guardFrom && history.weights != nil {
			floor.share = max(leastSpread, requestSpread/math.Sqrt(slices.Min(history.weights)))
		}
		if len(history.values) < guardFrom && !isMeanLatency(f) {
			floor.share *= quantileSpread
		}
		return floor
	case f.description.Unit() == "cores":
		return leastSpreads{leastSpread, max(r.floor, leastCores/2)}
	case f.role == availability:
		return leastSpreads{share: leastShareSpread}
	default:
		return leastSpreads{leastSpread, r.floor}
	}
}

func (r rule) isLarge(f feature, usual, observed float64) bool {
	low, high := math.Abs(usual), math.Abs(observed)
	if low > high {
		low, high = high, low
	}
	amount := r.amount
	switch f.description.Unit() {
	case "s":
		amount = max(amount, leastSeconds)
	case "cores":
		amount = max(amount, leastCores)
	case "B":
		amount = max(amount, leastBytes)
	}
	return high >= r.factor*low && math.Abs(observed-usual) >= amount
}

// isMeanLatency reports whether a feature is the mean time of requests or calls, as against a quantile of it.
func isMeanLatency(f feature) bool {
	part := f.description.Part()
	isMean := part == lmap.PartMean || part == lmap.PartLevel && f.description.Signal() == metric.Latency
	return isMean && (f.role == latency || f.role == callLatency)
}

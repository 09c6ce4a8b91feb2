package baseline

import (
	"math"
	"time"

	"github.com/microview-io/microview/lmap/internal/traits"
)

const (
	// A load explains changes of up to this factor. One beyond that is unusual in itself.
	maxLoadRatio = 5
	// The load has changed once it is this many times its counting noise away from the usual one.
	loadDeviations = 2.5
	// What a burst of requests causes, such as garbage and queues, builds up and fades with this time constant.
	loadAfterglow = 2 * time.Second
)

// load follows how many requests a service gets, as a multiple of the usual number.
type load struct {
	// features lists the rates of requests.
	features []int
	interval time.Duration
	// weight is that of one step in the averages.
	weight float64
	// rise and fall are running averages of how far the ratio has been above 1, and below.
	rise, fall float64
	// high is at least 1, and low is at most 1. The load explains what lies between them.
	high, low float64
}

func newLoad(interval time.Duration) load {
	return load{interval: interval, weight: 1 - math.Exp(-interval.Seconds()/loadAfterglow.Seconds()), high: 1, low: 1}
}

func (l *load) describe(list []traits.Traits) {
	l.features = nil
	for i, t := range list {
		if t.Role == traits.Demand {
			l.features = append(l.features, i)
		}
	}
}

// measure takes the next vector.
func (l *load) measure(level *Channel, x []float64) {
	var present, usual float64
	for _, i := range l.features {
		if level.inverse[i] != 0 && !math.IsNaN(x[i]) {
			present += x[i]
			usual += level.mean[i]
		}
	}
	noise := countingNoise(usual, 1, l.interval)
	ratio := 1.0
	if present >= 0 && math.Abs(present-usual) > loadDeviations*noise {
		// A service that is mostly idle has a usual load of nothing, which no ratio can be taken of.
		ratio = 1 + (present-usual)/max(usual, noise)
	}
	ratio = min(max(ratio, 1.0/maxLoadRatio), maxLoadRatio)
	l.rise += l.weight * (max(0, ratio-1) - l.rise)
	l.fall += l.weight * (max(0, 1-ratio) - l.fall)
	l.high = max(ratio, 1+l.rise)
	l.low = min(ratio, 1-l.fall)
}

// unexplained returns how far a value lies from its mean, once as much of that is put down to the load as
// can be. A feature may follow the load, or may not, so anything between the two is normal.
// A value that follows the load also varies in proportion to it, and a count of requests as its square root.
// Errors get only their usual share of the requests, since the requests that fail may be what has raised the load.
func (l *load) unexplained(value, mean float64, t *traits.Traits) float64 {
	switch {
	case mean < 0:
		return value - mean
	case value > mean && t.Errors():
		return max(0, value-mean*l.high)
	case value > mean && t.Role == traits.Demand:
		return max(0, value-mean*l.high) / math.Sqrt(l.high)
	case value > mean:
		return max(0, value/l.high-mean)
	default:
		return min(0, value-mean*l.low)
	}
}

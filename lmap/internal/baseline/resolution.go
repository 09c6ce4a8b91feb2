package baseline

import (
	"math"
	"time"

	"github.com/microview-io/microview/lmap/internal/traits"
)

// A resolution is the least change that means anything in a unit, however still a feature has been.
// It takes about twelve of them to alarm.
const (
	// A busy host delays any process by some milliseconds.
	secondsResolution = 0.003
	// A little work is no fault, even in a service that was idle. This is in cores, or in seconds a second.
	busyResolution = 0.03
	// Allocators take memory in chunks of this many bytes, and a few large requests move as many in a second.
	bytesResolution = 2 << 20
	// This is as much, in page faults a second.
	pagesResolution = 500

	// Times and sizes have long tails, so a time or a histogram's mean has this share of its size for a resolution.
	tailShare = 0.2
	// A quantile leaps from one bucket's bound to the next, and a buffer doubles. They have this share.
	leapShare = 0.5
)

// resolution is the least deviation of feature i, however long its history is.
func (a *Allowances) resolution(b *Baseline, i int) float64 {
	t := &b.traits[i]
	size := math.Abs(b.Level.mean[i])
	switch {
	case t.CountsEvents() && t.Errors():
		return countingNoise(size, b.constants.StrayErrors, a.interval)
	case t.CountsEvents():
		return countingNoise(size, 1, a.interval)
	case t.Part == traits.Quantile:
		return max(leapShare*size, b.unitResolution(i))
	case t.Part == traits.Mean, t.Part == traits.Level && t.Time():
		return max(tailShare*size, b.unitResolution(i))
	case t.CountsThings() && b.fractional[i] == 0:
		// Connections and threads come and go at random too.
		return countFloor * math.Sqrt(size+1)
	default:
		return b.unitResolution(i)
	}
}

// countingNoise is the deviation of a rate of events that come at random, beside which there may be some
// stray ones. A count of n in one step has a deviation of √n, of which half is left in a median of five.
func countingNoise(rate, stray float64, interval time.Duration) float64 {
	seconds := interval.Seconds()
	return math.Sqrt(math.Abs(rate)*seconds+stray) / (2 * seconds)
}

func (b *Baseline) unitResolution(i int) float64 {
	t := &b.traits[i]
	switch {
	case t.Time() && t.Part.IsRate():
		return busyResolution / t.Scale()
	case t.Time():
		return secondsResolution / t.Scale()
	case t.PageFaults():
		return pagesResolution
	case t.Bytes() && b.Level.variance[i] > 0:
		// Amounts of data come in every size, so one that keeps moving shows its own scale.
		own := leapShare*math.Abs(b.Level.mean[i]) + math.Sqrt(b.Level.variance[i])
		return min(bytesResolution, max(own, bytesResolution*b.stillness[i]*b.stillness[i]))
	case t.Bytes():
		return bytesResolution
	default:
		return 0
	}
}

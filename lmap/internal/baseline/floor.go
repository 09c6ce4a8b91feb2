package baseline

import (
	"math"

	"github.com/microview-io/microview/lmap/internal/traits"
	"github.com/microview-io/microview/lmap/internal/tuning"
)

// A short history has not shown all that is normal, so each deviation has a floor.
const (
	// A feature that drifts or steps, as a heap's size does, will make larger steps than it has so far. So its
	// deviation is this share of its mean. One that jitters needs only the regime's JitterFloor.
	driftFloor = 0.1
	// A count moves by ones, and one more thread is no incident.
	countFloor = 0.7
	// A flag also moves by ones, but a flip must alarm. It scores 50 deviations.
	flagFloor = 0.02
	// Buffers are taken in pages, and not in bytes.
	bytesFloor = 32 << 10

	// The floors have halved at this many rows, if those also span hours.
	uncertainRows = 500
	// stillnessWeight makes a feature's stillness span about eight blocks.
	stillnessWeight = 0.125
)

// Refresh brings every deviation up to date with what has been folded, and returns how many
// features are judged. With trustOutliers, values are learned under the wide cap of a warm-up until the next Refresh.
func (b *Baseline) Refresh(trustOutliers bool) (judged int) {
	for i, weight := range b.Level.meanWeight {
		if weight < b.constants.SettledWeight {
			continue
		}
		judged++
		if b.beforeScaling[i] > 0 {
			b.finishScaling(i)
		}
	}
	b.trustsOutliers = trustOutliers
	b.refreshRange(0, len(b.recent), trustOutliers)
	b.reviewAdoptions()
	return judged
}

func (b *Baseline) refreshRange(from, to int, trustOutliers bool) {
	uncertainty := b.uncertainty()
	for i := from; i < to; i++ {
		floor := b.floor(i)
		resolution := b.extension.resolution(b, i)
		b.Level.deviation[i] = max(floor*uncertainty, resolution)
		// A feature may also jump anywhere within its range, as a heap does when it is collected.
		b.Change.deviation[i] = max(max(floor, math.Sqrt(b.Level.variance[i]))*uncertainty, resolution)
	}
	b.Change.refresh(from, to, uncertainty)
	b.extension.refresh(b, from, to, uncertainty)
	b.Level.refresh(from, to, uncertainty)
	if trustOutliers {
		b.widenCap(from, to)
	}
}

// widenCap gives a range of features the cap of a warm-up, until their next refresh.
func (b *Baseline) widenCap(from, to int) {
	for _, c := range b.channels {
		for i := from; i < to; i++ {
			c.reach[i] = math.Inf(1)
			if c.meanWeight[i] > 0 && c.deviation[i] > 0 {
				c.reach[i] = b.constants.WarmupCap * c.deviation[i]
			}
		}
	}
}

// dropOddFirst starts a feature again if its second value shows that its first, which no cap could hold, was wild.
func (b *Baseline) dropOddFirst(x []float64) {
	for i, weight := range b.Level.meanWeight {
		if weight == 1 && math.Abs(x[i])*b.constants.WarmupCap < math.Abs(b.Level.mean[i]) {
			b.Level.setMean(i, 0, 0)
			b.recent[i] = math.NaN()
		}
	}
}

// removeCap has the outliers of a range of features learned in full, until their next refresh.
func (b *Baseline) removeCap(from, to int) {
	for _, c := range b.channels {
		for i := from; i < to; i++ {
			c.reach[i] = math.Inf(1)
		}
	}
}

// floor is the least deviation of feature i while the history is short.
func (b *Baseline) floor(i int) float64 {
	size := math.Abs(b.Level.mean[i])
	t := &b.traits[i]

	// stepping is 1 for a feature that only drifts or steps, and 0 for one that jitters.
	stepping := 1.0
	if variance := b.Level.variance[i]; variance > 0 && t.Part != traits.Quantile {
		jitter := min(1, b.Change.variance[i]/variance/b.constants.WhiteChange)
		still := b.stillness[i] * b.stillness[i]
		stepping = max(1-jitter*jitter, still*still)
	}
	jitterFloor := b.constants.JitterFloor
	floor := (jitterFloor + (driftFloor-jitterFloor)*stepping) * size
	switch {
	case b.fractional[i] != 0:
		return floor
	case t.Role == traits.Flag && size <= 1:
		return flagFloor
	case t.Bytes():
		return max(floor, countFloor, bytesFloor*stepping)
	default:
		return max(floor, countFloor)
	}
}

// uncertainty scales the floors. It is 1 while the history is short, and falls once that covers
// both hours and hundreds of rows.
func (b *Baseline) uncertainty() float64 {
	rows := min(float64(b.steps), tuning.LongestMemory)
	byTime := 1 / math.Sqrt(1+rows*b.interval.Hours())
	byRows := 1 / (1 + rows*rows/(uncertainRows*uncertainRows))
	return max(byTime, byRows)
}

// noteFractions takes the floor of a count from each feature that has its first fraction.
func (b *Baseline) noteFractions(x []float64) {
	for i, value := range x {
		if b.fractional[i] == 0 && math.Abs(value-math.Trunc(value)) > 0 {
			b.fractional[i] = 1
			uncapped := math.IsInf(b.Level.reach[i], 1)
			b.refreshRange(i, i+1, uncapped || b.trustsOutliers)
		}
	}
}

// StoodStill reports whether most recent blocks left feature i as they found it.
func (b *Baseline) StoodStill(i int) bool { return b.stillness[i] > 0.5 }

func (b *Baseline) noteStillness() {
	for i, x := range b.last {
		b.stillness[i] *= 1 - stillnessWeight
		if x == b.atBlockEnd[i] {
			b.stillness[i] += stillnessWeight
		}
		b.atBlockEnd[i] = x
	}
}

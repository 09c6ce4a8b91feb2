package baseline

import (
	"math"

	"github.com/microview-io/microview/lmap/internal/perfeature"
	"github.com/microview-io/microview/lmap/internal/simd"
	"github.com/microview-io/microview/lmap/internal/tuning"
)

const (
	// A value beyond learnCap deviations is learned as if it lay there, so that one glitch
	// cannot widen the deviation for good.
	learnCap = 4.5
	// Beyond scoreKnee deviations a z-score grows only as its logarithm, and beyond maxZ not at all.
	scoreKnee, maxZ = 12, 1e6

	// The deviation is at least envelopeShare of the envelope, which so lies within UsualReach.
	envelopeShare = 0.3
	// Where scales are guessed, it is also at least widestShare of the widest excursion.
	widestShare = 0.005
	// Each block keeps these shares of them, which gives half-lives of 3,700 and 22,000 steps.
	envelopeKeep, widestKeep = 0.997, 0.9995
	// A glitch counts as an excursion of at most this many deviations.
	maxExcursion = 1000

	// A feature that has been constant has only a guessed deviation, and a guess must not decide who
	// is blamed. So until it has an envelope its z-score is capped. A rate that starts from
	// zero gets the higher cap, because it is more often the cause than a level that steps.
	firstStepCap, firstRateCap = 50, 100
)

// Channel standardises one view of the features. Every slice has one value for each feature.
type Channel struct {
	// Z is the last vector's distance from normal, in deviations. It is 0 for a feature
	// that was not observed, or that is not judged yet.
	Z []float32
	// offset is the same distance in the feature's own unit, or NaN if it was not observed.
	offset []float64

	constants *tuning.Constants

	mean, variance []float64
	// These are the numbers of steps that the mean and the variance rest on.
	meanWeight, spreadWeight []float64
	// guessCap is firstStepCap or firstRateCap, or 0 for a feature that varied from the start.
	guessCap []float64

	// The largest excursions of this block and of the last wait in peak and lastPeak until it
	// is clear that no alarm follows. The largest calm one is highest, and the second largest is
	// the envelope: what happened twice without harm is normal, however rare.
	peak, lastPeak, highest, envelope []float64
	// widest is the largest excursion, calm or not. It gives a scale to a feature that
	// is nearly always still.
	widest []float64

	// These date from the last refresh. The inverse of the deviation is 0 while the feature is
	// not judged, and reach is the largest offset that is learned in full.
	deviation, inverse, reach []float64
	// These are the sums since the last fold.
	weight, sum, squares []float64
}

func (c *Channel) vectors(prefix string) perfeature.Vectors {
	return perfeature.Vectors{
		perfeature.Saved(&c.mean, prefix+".mean"),
		perfeature.Saved(&c.variance, prefix+".variance"),
		perfeature.Saved(&c.meanWeight, prefix+".meanWeight"),
		perfeature.Saved(&c.spreadWeight, prefix+".spreadWeight"),
		perfeature.Saved(&c.guessCap, prefix+".guess"),
		perfeature.Saved(&c.highest, prefix+".highest"),
		perfeature.Saved(&c.envelope, prefix+".envelope"),
		perfeature.Saved(&c.widest, prefix+".widest"),
		perfeature.Unsaved(&c.peak), perfeature.Unsaved(&c.lastPeak),
		perfeature.Unsaved(&c.deviation), perfeature.Unsaved(&c.inverse), perfeature.Unsaved(&c.reach),
		perfeature.Unsaved(&c.weight), perfeature.Unsaved(&c.sum), perfeature.Unsaved(&c.squares),
		perfeature.Unsaved(&c.offset),
	}
}

// standardise sets Z to each input's distance from its mean, in deviations.
func (c *Channel) standardise(input []float64) {
	anyPastKnee := simd.Standardise(input, c.mean, c.inverse, c.offset, c.Z, scoreKnee)
	if !anyPastKnee {
		return
	}
	for i, z := range c.Z {
		if z > scoreKnee || z < -scoreKnee {
			c.Z[i] = c.soften(c.offset[i]*c.inverse[i], c.zCap(i))
		}
	}
}

// score sets the z-score of feature i to that of another offset. What is learned stays the same.
func (c *Channel) score(i int, offset float64) {
	z := offset * c.inverse[i]
	if math.Abs(z) > scoreKnee {
		c.Z[i] = c.soften(z, c.zCap(i))
	} else {
		c.Z[i] = float32(z)
	}
}

// soften lets a z-score grow only logarithmically past the knee. One wild feature then cannot
// drown the rest, yet the wildest still ranks first.
func (c *Channel) soften(z, limit float64) float32 {
	size := min(math.Abs(z), limit)
	return float32(math.Copysign(scoreKnee*(1+c.constants.KneeSlope*math.Log(size/scoreKnee)), z))
}

// zCap is the most deviations that feature i can score.
func (c *Channel) zCap(i int) float64 {
	switch {
	case c.deviation[i] == 0:
		return firstRateCap
	case c.variance[i] == 0:
		return firstStepCap
	case c.guessCap[i] > 0 && c.envelope[i] == 0:
		return c.guessCap[i]
	default:
		return maxZ
	}
}

func (c *Channel) learn(outlierWeight float64) {
	simd.Accumulate(c.offset, c.reach, c.peak, c.weight, c.sum, c.squares, outlierWeight)
}

// fold moves the means and variances by the sums.
func (c *Channel) fold() {
	for i, history := range c.meanWeight {
		if history > 0 && c.variance[i] > 0 || c.weight[i] == 0 {
			continue
		}
		if history == 0 {
			// There was no mean yet, so the distance from it was no excursion.
			c.peak[i] = 0
		} else if history >= c.constants.SettledWeight && c.peak[i] > 0 {
			c.guessVariance(i)
		}
	}
	c.foldRange(0, len(c.weight))
}

// guessVariance gives a scale to a constant that has moved for the first time.
func (c *Channel) guessVariance(i int) {
	c.guessCap[i] = c.zCap(i)
	least := c.peak[i] / c.guessCap[i]
	if c.deviation[i] > 0 && !c.constants.GuessScales {
		return
	}
	c.foldRange(i, i+1)
	c.variance[i] = max(c.variance[i], least*least)
}

func (c *Channel) foldRange(from, to int) {
	simd.Fold(c.weight[from:to], c.sum[from:], c.squares[from:], c.mean[from:], c.meanWeight[from:],
		c.variance[from:], c.spreadWeight[from:], tuning.LongestMemory)
}

// endBlock ages the peaks. A block that was not calm drops its own peaks, and those of the
// block before, in which the fault may have begun.
func (c *Channel) endBlock(calm bool) {
	if !calm {
		clear(c.lastPeak)
	}
	simd.Age(c.peak, c.lastPeak, c.highest, c.envelope, c.widest, c.deviation, c.variance, maxExcursion, envelopeKeep, widestKeep)
	if !calm {
		clear(c.lastPeak)
	}
}

// acceptExcursion counts an excursion of feature i as a calm one.
func (c *Channel) acceptExcursion(i int, size float64) {
	c.envelope[i] = max(c.envelope[i], min(c.highest[i], size))
	c.highest[i] = max(c.highest[i], size)
}

// refresh derives what a step reads, for a range of features whose deviations hold their floors.
func (c *Channel) refresh(from, to int, uncertainty float64) {
	rules := simd.Rules{
		Envelope: envelopeShare * uncertainty,
		Reach:    learnCap, Least: 1 / tuning.MaxMagnitude, Settled: c.constants.SettledWeight,
	}
	if c.constants.GuessScales {
		rules.Widest = widestShare
	}
	simd.Derive(c.deviation[from:to], c.variance[from:], c.envelope[from:], c.widest[from:], c.meanWeight[from:],
		c.inverse[from:], c.reach[from:], rules)
}

// setMean gives feature i a mean that rests on so many steps. With none, it is learned anew.
func (c *Channel) setMean(i int, mean, weight float64) {
	c.mean[i] = mean
	c.meanWeight[i] = weight
	c.weight[i], c.sum[i], c.squares[i] = 0, 0, 0
	if weight == 0 {
		c.inverse[i] = 0
		c.reach[i] = math.Inf(1)
	}
}

// widen multiplies the spread of feature i.
func (c *Channel) widen(i int, factor float64) {
	c.variance[i] *= factor * factor
	c.envelope[i] *= factor
	c.highest[i] *= factor
}

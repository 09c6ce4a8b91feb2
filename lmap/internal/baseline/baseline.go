// Package baseline is the detector's second stage. It learns what is normal for each feature
// by itself, and turns a vector into z-scores: distances from normal, in deviations.
//
// Every feature has two channels. Its level catches lasting faults, and its change from the
// recent past catches short ones. A regime may add to these with an Extension.
package baseline

import (
	"math"
	"slices"
	"time"

	"github.com/microview-io/microview/lmap/internal/modelformat"
	"github.com/microview-io/microview/lmap/internal/perfeature"
	"github.com/microview-io/microview/lmap/internal/simd"
	"github.com/microview-io/microview/lmap/internal/traits"
	"github.com/microview-io/microview/lmap/internal/tuning"
)

const (
	// recentWeight makes the running average that change is measured from span about three steps.
	recentWeight = 0.3
	// failingDeviations above its mean, a count of errors or throttling shows a failure.
	failingDeviations = 6
)

// Baseline is what has been learned of each feature. A step calls Standardise and then Learn.
// What was learned takes effect at the next Fold and Refresh, which are too costly for every step.
type Baseline struct {
	Level, Change Channel

	interval  time.Duration
	constants *tuning.Constants
	extension Extension
	channels  []*Channel
	vectors   perfeature.Vectors

	traits []traits.Traits
	// failures lists the features that count errors or throttling.
	failures []int

	steps int
	// relearning is the number of steps for which some feature's level is still new.
	relearning int
	// trustsOutliers is what the last Refresh was told.
	trustsOutliers bool

	// recent is the running average that change is measured from. It is NaN before the first value.
	recent []float64
	// last is the latest value that was observed.
	last []float64
	// fractional is 1 once some value was not a whole number.
	fractional []float64
	// stillness is the recent share of blocks that ended on the same value as the block before.
	stillness, atBlockEnd []float64
	// adopted is 1 if a lasting shift became the feature's level, and former is then the level before it.
	adopted, former []float64
	anyAdopted      bool
	// beforeScaling is the size of the level before the replicas changed, until the new one is known.
	beforeScaling []float64
}

// New returns a baseline with no features, for rows that are an interval apart.
func New(interval time.Duration, extension Extension) *Baseline {
	b := &Baseline{interval: interval, constants: tuning.RegimeOf(interval).Constants(), extension: extension}
	b.channels = append([]*Channel{&b.Level, &b.Change}, extension.channels()...)
	for _, c := range b.channels {
		c.constants = b.constants
	}
	b.vectors = slices.Concat(b.Level.vectors("level"), b.Change.vectors("change"), extension.vectors(), perfeature.Vectors{
		perfeature.Saved(&b.fractional, "fractional"),
		perfeature.Saved(&b.stillness, "stillness"),
		perfeature.Saved(&b.adopted, "adopted"),
		perfeature.Saved(&b.former, "former"),
		perfeature.Unsaved(&b.recent),
		perfeature.Unsaved(&b.last),
		perfeature.Unsaved(&b.atBlockEnd),
		perfeature.Unsaved(&b.beforeScaling),
	})
	return b
}

// Channels is the number of z-scores that each feature has.
func (b *Baseline) Channels() int { return len(b.channels) }

// Start begins the history of feature i again, which may be one past the last. A feature that
// was zero until now is judged at once, and any other is learned first. Describe must follow.
func (b *Baseline) Start(i int, fromZero bool) {
	b.vectors.Reset(i)
	b.extension.start(i)
	b.recent[i] = math.NaN()
	b.relearning = tuning.RelearnSteps
	if fromZero {
		weight := min(max(float64(b.steps), tuning.SettleSteps), tuning.LongestMemory)
		for _, c := range b.channels {
			c.meanWeight[i] = weight
			c.spreadWeight[i] = weight - 1
		}
		b.recent[i] = 0
	}
}

// Truncate drops the features from width on. Describe must follow.
func (b *Baseline) Truncate(width int) { b.vectors.Truncate(width) }

// Describe gives each feature's traits. Refresh must follow.
func (b *Baseline) Describe(list []traits.Traits) {
	b.vectors.Compact()
	for _, c := range b.channels {
		c.Z = perfeature.Sized(c.Z, len(list))
	}
	b.traits = list
	b.failures = nil
	for i, t := range list {
		if t.Failure {
			b.failures = append(b.failures, i)
		}
	}
	b.extension.describe(list)
}

// Standardise sets the Z of every channel from a vector, which has NaN for what was not observed.
func (b *Baseline) Standardise(t time.Time, x []float64) {
	if simd.NewFraction(x, b.fractional) {
		b.noteFractions(x)
	}
	if b.relearning > 0 {
		b.dropOddFirst(x)
	}
	if b.anyAdopted {
		b.revertAdoptions(x)
	}
	changes := b.Change.offset
	simd.Follow(x, b.Level.mean, b.Level.deviation, b.recent, b.last, changes, tuning.UsualReach, recentWeight)
	b.Level.standardise(x)
	b.Change.standardise(changes)
	b.extension.standardise(b, t, x)
}

// Judges reports whether feature i has enough history to be judged.
func (b *Baseline) Judges(i int) bool { return b.Level.meanWeight[i] >= b.constants.SettledWeight }

// UnseenFailures yields the gauges of failures that have shown none, but too few values to be judged.
func (b *Baseline) UnseenFailures(yield func(int) bool) {
	for _, i := range b.failures {
		unseen := b.traits[i].Part == traits.Level && !b.Judges(i) && b.Level.mean[i] == 0
		if unseen && !yield(i) {
			return
		}
	}
}

// Expected is the value that would have been normal for feature i in the last vector.
func (b *Baseline) Expected(i int) float64 { return b.Level.mean[i] + b.extension.expectedOffset(i) }

// Failing reports whether the last vector shows errors or throttling.
func (b *Baseline) Failing() bool { return slices.ContainsFunc(b.failures, b.isFailing) }

func (b *Baseline) isFailing(i int) bool { return b.Level.Z[i] > failingDeviations }

// IgnoreFailures makes the last vector's errors and throttling unobserved, so that they are
// never learned as normal. It reports whether there were any.
func (b *Baseline) IgnoreFailures() (found bool) {
	for _, i := range b.failures {
		if b.isFailing(i) {
			b.ignore(i)
			found = true
		}
	}
	return found
}

// ignore makes feature i unobserved in the last vector.
func (b *Baseline) ignore(i int) {
	for _, c := range b.channels {
		c.offset[i] = math.NaN()
		c.Z[i] = 0
	}
}

// Learn adds the last vector to the sums. An outlier counts as if it lay at the cap, with the given weight.
func (b *Baseline) Learn(outlierWeight float64) {
	b.steps++
	for _, c := range b.channels {
		c.learn(outlierWeight)
	}
	b.extension.learn(outlierWeight)
}

// CountRelearning must end each step. It reports whether some level is so new that the
// sums should be folded now, and not at the end of the block.
func (b *Baseline) CountRelearning() bool {
	b.relearning = max(0, b.relearning-1)
	return b.relearning > 0
}

// Fold moves the means and variances by what has been learned since the last Fold.
func (b *Baseline) Fold() {
	for _, c := range b.channels {
		c.fold()
	}
}

// EndBlock follows Fold at a fixed number of steps. Only the peaks of calm blocks become normal.
func (b *Baseline) EndBlock(calm bool) {
	for _, c := range b.channels {
		c.endBlock(calm)
	}
	b.noteStillness()
	b.extension.endBlock(calm)
}

// Save writes what was learned of the given features.
func (b *Baseline) Save(model *modelformat.Data, features []int) {
	model.Steps = b.steps
	b.vectors.Save(model, features)
}

// Load takes the length of a model's history. It comes before any feature starts.
func (b *Baseline) Load(model *modelformat.Data) { b.steps = model.Steps }

// LoadFeature gives feature i, which has just started, the history of the model's feature from.
func (b *Baseline) LoadFeature(i int, model *modelformat.Data, from int) {
	b.vectors.Load(i, model, from)
}

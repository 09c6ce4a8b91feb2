package baseline

import (
	"math"

	"github.com/microview-io/microview/lmap/internal/tuning"
)

// Adopt accepts a lasting shift as normal. It learns anew the level and spread of each feature that
// is far from its mean, except for a rise in failures. A shift that is adopted twice joins
// the envelope, so that a feature which flaps does not alarm for ever.
func (b *Baseline) Adopt() {
	for i, recent := range b.recent {
		shift := recent - b.Level.mean[i]
		shifted := math.Abs(shift) > tuning.UsualReach/2*b.Level.deviation[i]
		if !shifted || b.traits[i].Failure && shift > 0 {
			continue
		}
		b.adopt(i)
		for _, c := range b.channels {
			c.acceptExcursion(i, math.Abs(shift))
		}
	}
}

// adopt has the level and spread of feature i learned anew, and remembers the level that it had.
func (b *Baseline) adopt(i int) {
	if b.adopted[i] == 0 {
		b.adopted[i] = 1
		b.former[i] = b.Level.mean[i]
		b.anyAdopted = true
	}
	b.relearnLevel(i)
	// The shift has swollen the level's variance, but not that of the change.
	b.Level.variance[i] = min(b.Level.variance[i], b.Change.variance[i])
	for _, c := range b.channels {
		c.spreadWeight[i] = min(c.spreadWeight[i], tuning.RelearnSteps)
	}
}

func (b *Baseline) relearnLevel(i int) {
	b.Level.setMean(i, b.Level.mean[i], 0)
	b.relearning = tuning.RelearnSteps
}

// revertAdoptions gives its former level back to each feature that has returned there. That is
// the end of a long fault, and must not alarm as another.
func (b *Baseline) revertAdoptions(x []float64) {
	for i, value := range x {
		near := tuning.UsualReach * b.Level.deviation[i]
		fromFormer := value - b.former[i]
		returned := b.adopted[i] != 0 && math.Abs(fromFormer) <= near && math.Abs(value-b.Level.mean[i]) > near
		if !returned {
			continue
		}
		// A feature that steps may have come back only close to its former level. It then keeps the new value.
		level := value
		if fromFormer*fromFormer <= tuning.UsualReach*tuning.UsualReach*b.Level.variance[i] {
			level = b.former[i]
		}
		b.adopted[i] = 0
		b.Level.setMean(i, level, max(b.Level.spreadWeight[i], tuning.RelearnSteps))
	}
}

// reviewAdoptions lets newly adopted levels be learned without a cap, and forgets the
// former levels that are older than the longest memory.
func (b *Baseline) reviewAdoptions() {
	b.anyAdopted = false
	for i, adopted := range b.adopted {
		if adopted == 0 {
			continue
		}
		age := b.Level.meanWeight[i]
		if age == tuning.LongestMemory {
			b.adopted[i] = 0
			continue
		}
		b.anyAdopted = true
		if age < tuning.RelearnSteps {
			b.removeCap(i, i+1)
		}
	}
}

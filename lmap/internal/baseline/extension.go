package baseline

import (
	"time"

	"github.com/microview-io/microview/lmap/internal/perfeature"
	"github.com/microview-io/microview/lmap/internal/traits"
)

// Extension is what a regime adds to level and change: Allowances or Seasons. A Baseline
// calls each method from its own method of that name.
type Extension interface {
	channels() []*Channel
	vectors() perfeature.Vectors
	start(i int)
	describe(list []traits.Traits)
	// standardise comes after level and change have their z-scores.
	standardise(b *Baseline, t time.Time, x []float64)
	// expectedOffset is how far from its mean feature i was expected to be.
	expectedOffset(i int) float64
	learn(outlierWeight float64)
	endBlock(calm bool)
	// resolution is the least deviation of feature i, however long its history is.
	resolution(b *Baseline, i int) float64
	// refresh comes after the change has its deviations, while the level's are still its floors.
	refresh(b *Baseline, from, to int, uncertainty float64)
}

// Plain adds nothing. The other extensions embed it for the methods that they do not need.
type Plain struct{}

func (Plain) channels() []*Channel                        { return nil }
func (Plain) vectors() perfeature.Vectors                 { return nil }
func (Plain) start(int)                                   {}
func (Plain) describe([]traits.Traits)                    {}
func (Plain) standardise(*Baseline, time.Time, []float64) {}
func (Plain) expectedOffset(int) float64                  { return 0 }
func (Plain) learn(float64)                               {}
func (Plain) endBlock(bool)                               {}
func (Plain) resolution(*Baseline, int) float64           { return 0 }
func (Plain) refresh(*Baseline, int, int, float64)        {}

package alarm

import (
	"gonum.org/v1/gonum/floats"

	"github.com/microview-io/microview/lmap/internal/perfeature"
	"github.com/microview-io/microview/lmap/internal/traits"
)

const (
	// MaxBlamed is the most features that an alarm names.
	MaxBlamed = 5
	// Each high step keeps evidenceKeep of the earlier ones, so that blame rests on about the
	// three steps that it takes to confirm an alarm.
	evidenceKeep = 0.6
)

// Blame is one feature's share of a score.
type Blame struct {
	Feature int
	Share   float64
}

// evidence remembers which features made the recent steps high. A confirmed score trails the
// distances, so the step at which an alarm opens may itself look calm.
type evidence struct {
	// parts has each feature's part in the last distance that was explained.
	parts []float64
	// sums adds up the parts of the high steps. It stands still between them, so that
	// blame outlasts a fault for as long as its alarm does.
	sums []float64
	// observed is each feature's value when its part was last above its recent average.
	observed []float64
	// calmSteps have passed since the last high one. After a window of them, the sums begin again.
	calmSteps, window int
}

func (e *evidence) vectors() perfeature.Vectors {
	return perfeature.Vectors{perfeature.Unsaved(&e.parts), perfeature.Unsaved(&e.sums), perfeature.Unsaved(&e.observed)}
}

// take has a step's distance explained, and adds it to the sums if it is high.
func (e *evidence) take(values []float64, high bool, explainer Explainer) {
	explainer.Blame(e.parts)
	if high && e.calmSteps >= e.window {
		clear(e.sums)
	}
	for i, part := range e.parts {
		if part > (1-evidenceKeep)*e.sums[i] {
			e.observed[i] = values[i]
		}
	}
	if !high {
		e.skip()
		return
	}
	floats.Scale(evidenceKeep, e.sums)
	floats.Add(e.sums, e.parts)
	e.calmSteps = 0
}

// skip counts a step that was not high.
func (e *evidence) skip() { e.calmSteps++ }

// takeNothing counts a step that had no vector.
func (e *evidence) takeNothing() {
	clear(e.parts)
	e.skip()
}

// recent reports whether the sums rest on a step of the last window.
func (e *evidence) recent() bool { return e.calmSteps < e.window }

// rank fills top with the features of the largest positive weights: of all, or of those chosen.
func rank(top []Blame, weights []float64, chosen func(feature int) bool) []Blame {
	top = top[:0]
	var total, least float64
	for i, weight := range weights {
		if chosen != nil && !chosen(i) {
			continue
		}
		total += weight
		if weight <= least {
			continue
		}
		if len(top) < MaxBlamed {
			top = append(top, Blame{})
		}
		place := len(top) - 1
		for ; place > 0 && top[place-1].Share < weight; place-- {
			top[place] = top[place-1]
		}
		top[place] = Blame{Feature: i, Share: weight}
		if len(top) == MaxBlamed {
			least = top[MaxBlamed-1].Share
		}
	}
	for i := range top {
		top[i].Share /= total
	}
	return top
}

// leadingCategory returns the category that has most of the blame.
func leadingCategory(top []Blame, list []traits.Traits) (leader traits.Category) {
	most := 0.0
	for _, blame := range top {
		category := list[blame.Feature].Category()
		share := 0.0
		for _, other := range top {
			if list[other.Feature].Category() == category {
				share += other.Share
			}
		}
		if share > most {
			leader = category
			most = share
		}
	}
	return leader
}

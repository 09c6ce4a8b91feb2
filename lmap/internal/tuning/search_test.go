//go:build accuracy

package tuning_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/microview-io/microview/lmap/internal/tuning"
)

// leastPrecision is the mean average precision that each set's left-out files must reach.
var leastPrecision = []struct {
	set  string
	mean float64
}{{"SMD", 0.55}, {"ASD", 0.50}}

// choice has a value for each of the Seasonal constants that are searched.
type choice struct{ KneeSlope, SmoothingWeight, VolatilitySteps, VolatilityShare float64 }

// grid is coarse on purpose. The files have about 200 events, and a finer one would fit their noise.
func grid() (choices []choice) {
	for _, slope := range []float64{0.05, 0.2, 0.8} {
		for _, weight := range []float64{0.125, 0.25, 0.5} {
			for _, steps := range []float64{10, 20, 40} {
				for _, share := range []float64{0.25, 0.5, 0.75} {
					choices = append(choices, choice{slope, weight, steps, share})
				}
			}
		}
	}
	return choices
}

func currentChoice() choice {
	k := tuning.Seasonal.Constants()
	return choice{k.KneeSlope, k.SmoothingWeight, k.VolatilitySteps, k.VolatilityShare}
}

// apply writes to the table that every detector reads, so no test of this package may run in parallel.
func (c choice) apply() {
	k := tuning.Seasonal.Constants()
	k.KneeSlope = c.KneeSlope
	k.SmoothingWeight = c.SmoothingWeight
	k.VolatilitySteps = c.VolatilitySteps
	k.VolatilityShare = c.VolatilityShare
}

// trial is a choice and its result on each file.
type trial struct {
	choice  choice
	results []result
}

// noFile leaves no file out.
const noFile = -1

// bestTrial returns the one with the highest mean average precision on all files but one.
func bestTrial(trials []trial, leftOut int) trial {
	sums := make([]float64, len(trials))
	for i, candidate := range trials {
		for file, r := range candidate.results {
			if file != leftOut {
				sums[i] += r.averagePrecision
			}
		}
	}
	return trials[floats.MaxIdx(sums)]
}

// summary has the figures of one set. Precision is a mean over files, and events and rows are pooled.
type summary struct{ precision, standardError, eventsCaught, healthyFlagged float64 }

func summarise(set string, files []*labelledFile, results []result) summary {
	var precisions []float64
	var total result
	for i, r := range results {
		if files[i].set != set {
			continue
		}
		precisions = append(precisions, r.averagePrecision)
		total.events += r.events
		total.eventsCaught += r.eventsCaught
		total.healthyRows += r.healthyRows
		total.healthyFlagged += r.healthyFlagged
	}
	mean, deviation := stat.MeanStdDev(precisions, nil)
	return summary{
		precision:      mean,
		standardError:  deviation / math.Sqrt(float64(len(precisions))),
		eventsCaught:   float64(total.eventsCaught) / float64(total.events),
		healthyFlagged: float64(total.healthyFlagged) / float64(total.healthyRows),
	}
}

// Each file is scored with the constants that do best on the others. The constants that
// ship are those that do best on all.
func TestLeavingEachFileOut(t *testing.T) {
	files := readLabelledFiles(t)
	shipped := currentChoice()
	t.Cleanup(shipped.apply)

	var trials []trial
	for _, c := range grid() {
		c.apply()
		next := trial{choice: c}
		for _, f := range files {
			next.results = append(next.results, f.judge(t))
		}
		trials = append(trials, next)
	}

	best := bestTrial(trials, noFile)
	if best.choice != shipped {
		t.Errorf("all files pick %+v, but %+v is shipped: change the Seasonal column in regime.go", best.choice, shipped)
	}

	fmt.Println("| File left out | The others pick | Its AP |\n|---|---|---|")
	var leftOut []result
	for i, f := range files {
		picked := bestTrial(trials, i)
		leftOut = append(leftOut, picked.results[i])
		fmt.Printf("| %s | %+v | %.3f |\n", f.name, picked.choice, picked.results[i].averagePrecision)
	}

	fmt.Println("\n| Set | Mean AP, left out | Its standard error | Events caught | Healthy rows flagged | Mean AP, picked on all files | Over the grid |")
	fmt.Println("|---|---|---|---|---|---|---|")
	for _, least := range leastPrecision {
		var overGrid []float64
		for _, candidate := range trials {
			overGrid = append(overGrid, summarise(least.set, files, candidate.results).precision)
		}
		s := summarise(least.set, files, leftOut)
		fmt.Printf("| %s | %.3f | %.2f | %.0f%% | %.2f%% | %.3f | %.3f to %.3f |\n", least.set, s.precision, s.standardError,
			100*s.eventsCaught, 100*s.healthyFlagged, summarise(least.set, files, best.results).precision, slices.Min(overGrid), slices.Max(overGrid))
		// A set with no files has the mean NaN, which must fail too.
		if !(s.precision >= least.mean) {
			t.Errorf("the left-out files of %s have a mean AP of %.3f, and need %.2f", least.set, s.precision, least.mean)
		}
	}
}

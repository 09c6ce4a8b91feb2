// Package chart prepares the series of an anomaly for people: with its unit, its normal range and what a
// scrape would have seen, or as a CSV file. An agent and the hub do that alike.
package chart

import (
	"math"
	"slices"

	"github.com/microview-io/microview/internal/anomaly/nodeapi"
	"github.com/microview-io/microview/lmap"
)

// OnsetTicks is about how long an alarm takes to open. So many ticks before one may already show its fault.
const OnsetTicks = 10

// partNames leaves a level without a name.
var partNames = map[lmap.Part]string{
	lmap.PartRate: "rate", lmap.PartCountRate: "rate", lmap.PartMean: "mean", lmap.PartQuantile: "quantile",
}

// Describe says in a series what its values measure.
func Describe(s *nodeapi.Series, part lmap.Part, unit string, scale float64) {
	s.Part = partNames[part]
	s.Unit = unit
	if scale != 1 {
		s.Scale = scale
	}
}

// Normal returns the range of the calm values before an onset. It takes the ticks up to that onset, and
// returns nil if too few of them are calm.
func Normal(values []float64, anomalous []bool) *nodeapi.Range {
	var calm []float64
	for i, x := range values[:max(0, len(values)-OnsetTicks)] {
		if !anomalous[i] && !anomalous[i+OnsetTicks] && isFinite(x) {
			calm = append(calm, x)
		}
	}
	if len(calm) < OnsetTicks {
		return nil
	}
	slices.Sort(calm)
	return &nodeapi.Range{Low: calm[len(calm)/100], High: calm[len(calm)-1-len(calm)/100]}
}

func isFinite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }

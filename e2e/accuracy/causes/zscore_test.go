package causes_test

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/microview-io/microview/internal/incident"
)

// byLargestZScore is the baseline. It ranks each service by the furthest that any of its values, from the fault's
// start on, lies from that column's normal mean, in standard deviations.
func byLargestZScore(tables map[string]incident.Table, at time.Time) []string {
	scores := map[string]float64{}
	for service, table := range tables {
		normal, _ := slices.BinarySearchFunc(table.Times, at, time.Time.Compare)
		for _, column := range table.Columns {
			scores[service] = max(scores[service], largestZScore(observed(column.Values[:normal]), observed(column.Values[normal:])))
		}
	}
	services := slices.Sorted(maps.Keys(scores))
	slices.SortStableFunc(services, func(a, b string) int { return cmp.Compare(scores[b], scores[a]) })
	return services
}

func observed(values []float64) []float64 { return slices.DeleteFunc(slices.Clone(values), math.IsNaN) }

// leastDeviation is the share of its mean that a column's deviation is taken to be at least. Without it, one that was
// constant in its few normal rows would score infinitely for any change, and the baseline would be too easy to beat.
const leastDeviation = 0.01

func largestZScore(normal, fault []float64) (largest float64) {
	if len(normal) == 0 {
		return 0
	}
	var mean, variance float64
	for _, x := range normal {
		mean += x / float64(len(normal))
	}
	for _, x := range normal {
		variance += (x - mean) * (x - mean) / float64(len(normal))
	}
	deviation := max(math.Sqrt(variance), leastDeviation*math.Abs(mean), 1e-9)
	for _, x := range fault {
		largest = max(largest, math.Abs(x-mean)/deviation)
	}
	return largest
}

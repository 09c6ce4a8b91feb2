package features

import (
	"math"
	"slices"

	"github.com/microview-io/microview/lmap/metric"
)

const tailQuantile = 0.99

// histogram pools what all of a service's label sets and replicas observed
// since the last step.
type histogram struct {
	// These are the indices of its features, or none.
	rate, mean, tail int

	// bounds ascend. The next two hold each bound's increase, from buckets of either kind.
	bounds            []float64
	exact, cumulative []float64
	sum, count        float64
	hasSum            bool
	// spoiled is set if a total fell, so that the increases do not add up to the interval's observations.
	spoiled bool

	// These are of the last three intervals that had observations, the latest first.
	means, tails [3]float64
}

func newHistogram(rateFeature int) *histogram {
	h := &histogram{rate: rateFeature, mean: none, tail: none}
	fillNaN(h.means[:])
	fillNaN(h.tails[:])
	return h
}

func (h *histogram) addBound(bound float64) {
	if i, found := slices.BinarySearch(h.bounds, bound); !found {
		h.bounds = slices.Insert(h.bounds, i, bound)
		h.exact = append(h.exact, 0)
		h.cumulative = append(h.cumulative, 0)
	}
}

// add takes how much one of its series has increased, and how much it has changed. The two
// differ when the series fell.
func (h *histogram) add(kind metric.Kind, bucket int, increase, change float64) {
	switch kind {
	case metric.Sum:
		// Observations may be negative, so a fall is not always a reset. At a
		// real reset the count falls too, and the interval has no mean.
		h.sum += change
		return
	case metric.Count:
		h.count += increase
	case metric.CumulativeBucket:
		h.cumulative[bucket] += increase
	default:
		h.exact[bucket] += increase
	}
	h.spoiled = h.spoiled || change < 0
}

// report ends the interval, and sets the mean and the quantile in a vector that already has the rate.
func (h *histogram) report(vector []float64, useStandIns bool) {
	mean, tail := h.drain()
	switch {
	case !math.IsNaN(mean) || !math.IsNaN(tail):
		h.means = [...]float64{mean, h.means[0], h.means[1]}
		h.tails = [...]float64{tail, h.tails[0], h.tails[1]}
	case h.rate == none || !(vector[h.rate] > 0):
		// Nothing was observed. A rate with no observation would be one that is held between readings.
	case useStandIns:
		mean = standIn(h.means[0], h.means[1], h.means[2])
		tail = standIn(h.tails[0], h.tails[1], h.tails[2])
	default:
		mean, tail = h.means[0], h.tails[0]
	}
	if h.mean != none {
		vector[h.mean] = mean
	}
	if h.tail != none {
		vector[h.tail] = tail
	}
}

// drain returns the mean and tail quantile of the interval, each NaN if it has
// none, and starts the next.
func (h *histogram) drain() (mean, tail float64) {
	var exact, cumulative float64
	for i := range h.bounds {
		exact += h.exact[i]
		cumulative = max(cumulative, h.cumulative[i])
		h.cumulative[i] = exact + cumulative
	}
	mean, tail = math.NaN(), math.NaN()
	if count := exact + cumulative; count > 0 {
		tail = h.quantile(tailQuantile * count)
		h.count = count
	}
	if h.count > 0 {
		mean = h.sum / h.count
	}
	if h.spoiled {
		mean, tail = math.NaN(), math.NaN()
	}
	clear(h.exact)
	clear(h.cumulative)
	h.sum, h.count = 0, 0
	h.spoiled = false
	return mean, tail
}

// quantile interpolates within a bucket, as PromQL's histogram_quantile does.
func (h *histogram) quantile(rank float64) float64 {
	i, _ := slices.BinarySearch(h.cumulative, rank)
	lower, upper := min(0, h.bounds[0]), h.bounds[i]
	countBelow := 0.0
	if i > 0 {
		lower = h.bounds[i-1]
		countBelow = h.cumulative[i-1]
	}
	if math.IsInf(upper, 1) {
		return lower
	}
	return lower + (upper-lower)*(rank-countBelow)/(h.cumulative[i]-countBelow)
}

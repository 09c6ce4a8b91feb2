package cause

import (
	"math"
	"slices"
)

const (
	// Neighbouring values are alike, so a stretch counts as no more independent values than this.
	longestStretch = 10
	// From so many values on, the last fifth of a history is left out. It may hold the fault's own start.
	guardFrom = 10
	// From so many values on, a change must also pass the largest that the history itself has.
	recordFrom = 30
	// These turn a median absolute deviation, and the distance from the median to the 95th percentile,
	// into the standard deviation of a normal distribution.
	madToSigma, tailToSigma = 1.4826, 1 / 1.645
)

// normal is what a feature did before a fault.
type normal struct {
	level, spread float64
	// highest and lowest are the deviations of the history's own most unusual stretches. They are 0 for a short one.
	highest, lowest float64
}

// samples are a feature's observed values in order of time.
type samples struct {
	values []float64
	// weights is nil, or has the number of requests a second that each value rests on.
	weights []float64
}

func (s samples) first(n int) samples {
	s.values = s.values[:n]
	if s.weights != nil {
		s.weights = s.weights[:n]
	}
	return s
}

func (s samples) weight(i int) float64 {
	if s.weights == nil {
		return 1
	}
	return s.weights[i]
}

func (s samples) mean() float64 {
	sum, total := 0.0, 0.0
	for i, x := range s.values {
		sum += x * s.weight(i)
		total += s.weight(i)
	}
	return sum / total
}

// leastSpreads bounds a spread from below.
type leastSpreads struct {
	// share is a part of the level, and amount is in the values' own unit.
	share, amount float64
}

// normalOf needs one value or more.
func normalOf(history samples, floor leastSpreads) normal {
	count := len(history.values)
	if count >= guardFrom {
		history = history.first(count - count/5)
	}
	n := summarize(history, floor)
	// A fault that began well before the time that was given leaves the older half much the calmer.
	if count >= 2*guardFrom {
		older := history.first(count / 2)
		if calmer := summarize(older, floor); calmer.spread > 0 && hasShifted(history, calmer) {
			history = older
			n = calmer
		}
	}
	if len(history.values) >= recordFrom {
		n.highest = n.strongest(history, 1).deviation
		n.lowest = n.strongest(history, -1).deviation
	}
	return n
}

// hasShifted reports whether the last values of a history lie far from a normal.
func hasShifted(history samples, n normal) bool {
	const lastValues, farSpreads = 3, 5
	last := slices.Sorted(slices.Values(history.values[len(history.values)-lastValues:]))
	return last[0] > n.level+farSpreads*n.spread || last[lastValues-1] < n.level-farSpreads*n.spread
}

func summarize(history samples, floor leastSpreads) normal {
	sorted := slices.Sorted(slices.Values(history.values))
	median := quantile(sorted, 0.5)
	tail := quantile(sorted, 0.95) - median
	for i, x := range sorted {
		sorted[i] = math.Abs(x - median)
	}
	slices.Sort(sorted)
	n := normal{level: history.mean()}
	n.spread = max(madToSigma*quantile(sorted, 0.5), tailToSigma*tail, floor.share*math.Abs(n.level), floor.amount)
	return n
}

// quantile interpolates between the values, which must be sorted.
func quantile(sorted []float64, q float64) float64 {
	place := q * float64(len(sorted)-1)
	below := int(place)
	above := min(below+1, len(sorted)-1)
	return sorted[below] + (place-float64(below))*(sorted[above]-sorted[below])
}

// stretch is some values in a row.
type stretch struct {
	mean float64
	// deviation is the distance of the mean from the normal level, in standard errors.
	deviation float64
	// count is the number of values, of which the last has the index last.
	count, last int
}

// extent returns the stretch over which sparse events came most clearly above a rate, however long that is. It is
// the run with the largest sum above that rate (Kadane's algorithm).
func extent(s samples, rate float64) stretch {
	var best stretch
	bestSum, sum, first := 0.0, 0.0, 0
	for i, x := range s.values {
		if sum <= 0 {
			sum = 0
			first = i
		}
		sum += x - rate
		if sum > bestSum {
			bestSum = sum
			count := i + 1 - first
			best = stretch{mean: rate + sum/float64(count), count: count, last: i}
		}
	}
	return best
}

// strongest returns the stretch that lies furthest above the normal, or with a direction of -1 below it.
func (n normal) strongest(s samples, direction float64) stretch {
	var best stretch
	if n.spread == 0 {
		return best
	}
	for last := range s.values {
		sum, total := 0.0, 0.0
		for count := 1; count <= min(longestStretch, last+1); count++ {
			i := last + 1 - count
			sum += s.values[i] * s.weight(i)
			total += s.weight(i)
			mean := sum / total
			if deviation := direction * (mean - n.level) / n.spread * math.Sqrt(float64(count)); deviation > best.deviation {
				best = stretch{mean: mean, deviation: deviation, count: count, last: last}
			}
		}
	}
	return best
}

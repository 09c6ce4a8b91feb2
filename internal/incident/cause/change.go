package cause

import (
	"math"
	"slices"
)

const (
	// Neighbouring values are alike, so a stretch counts as no more independent values than this.
	longestStretch = 10
	// A stretch that rests on fewer requests than this counts for less, as one odd request may have made it.
	fullRequests = 30
	// From so many values on, the last fifth of a history is left out. It may hold the fault's own start.
	guardFrom = 10
	// From so many values on, a change is also set against those that the history itself has.
	recordFrom = 30
	// A value that lies so many spreads from the level is no part of what is normal.
	farSpreads = 5
	// These turn a median absolute deviation, and the distance from the median to the 95th percentile,
	// into the standard deviation of a normal distribution.
	madToSigma, tailToSigma = 1.4826, 1 / 1.645
)

// normal is what a feature did before a fault.
type normal struct {
	level, spread float64
	// rises and falls have the deviations of the history's own most unusual stretches, the largest first.
	// They are empty for a short history.
	rises, falls []float64
	// count is the number of values in that history.
	count int
}

// record returns the deviation that the history reaches by chance, now and then, in a given number of values.
// The history's very largest will not do for a few values, because it may be that of an earlier fault.
func (n normal) record(direction float64, values int) float64 {
	const chance = 0.25
	largest := n.rises
	if direction < 0 {
		largest = n.falls
	}
	if len(largest) == 0 {
		return 0
	}
	return largest[min(len(largest)-1, int(chance*float64(n.count)/float64(values+longestStretch/2)))]
}

// samples are a feature's observed values in order of time.
type samples struct {
	values []float64
	// weights is nil, or has the number of requests that each value rests on.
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
	// A row sums up a stretch of time, so the last of a few may hold the fault's start.
	if count > 1 && count < guardFrom {
		if earlier := summarize(history.first(count-1), floor); math.Abs(history.values[count-1]-earlier.level) > farSpreads*earlier.spread {
			return earlier
		}
	}
	// A fault that began well before the time that was given leaves the older half much the calmer.
	if count >= 2*guardFrom {
		older := history.first(count / 2)
		if calmer := summarize(older, floor); calmer.spread > 0 && hasShifted(history, calmer) {
			history = older
			n = calmer
		}
	}
	if len(history.values) >= recordFrom {
		n.count = len(history.values)
		n.rises = n.largestDeviations(history, 1)
		n.falls = n.largestDeviations(history, -1)
	}
	return n
}

func (n normal) largestDeviations(history samples, direction float64) []float64 {
	const keptShare = 20
	deviations := make([]float64, len(history.values))
	for last := range deviations {
		deviations[last] = n.strongestUntil(history, direction, last).deviation
	}
	slices.Sort(deviations)
	slices.Reverse(deviations)
	return slices.Clone(deviations[:1+len(deviations)/keptShare])
}

// movedTo returns the normal of another day, fitted to the few values that came just before a fault. If
// they all disagree with it, the level has moved since, and only the noise is taken over.
func (n normal) movedTo(recent samples, floor leastSpreads) normal {
	const agreeSpreads = 2
	if slices.ContainsFunc(recent.values, func(x float64) bool { return math.Abs(x-n.level) <= agreeSpreads*n.spread }) {
		return n
	}
	moved := summarize(recent, floor)
	if n.level != 0 {
		n.spread *= math.Abs(moved.level / n.level)
	}
	n.level = moved.level
	n.spread = max(n.spread, moved.spread)
	return n
}

// hasShifted reports whether the last values of a history lie far from a normal.
func hasShifted(history samples, n normal) bool {
	const lastValues = 3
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
	// weight is the number of requests that it rests on.
	weight float64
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
	for last := range s.values {
		if candidate := n.strongestUntil(s, direction, last); candidate.deviation > best.deviation {
			best = candidate
		}
	}
	return best
}

// lasting discounts a stretch that owes its deviation to one value, if there are enough to tell. It returns the
// geometric mean of the deviations with and without that value.
func (n normal) lasting(s samples, direction float64, worst stretch) float64 {
	if len(s.values) < guardFrom || worst.count == 0 {
		return worst.deviation
	}
	peak := worst.last
	for i := worst.last + 1 - worst.count; i < worst.last; i++ {
		if direction*(s.values[i]-s.values[peak]) > 0 {
			peak = i
		}
	}
	s.values = slices.Clone(s.values)
	s.values[peak] = n.level
	return math.Sqrt(worst.deviation * max(1, n.strongest(s, direction).deviation))
}

// strongestUntil is as strongest, for the stretches that end with one value.
func (n normal) strongestUntil(s samples, direction float64, last int) stretch {
	var best stretch
	if n.spread == 0 {
		return best
	}
	sum, total := 0.0, 0.0
	for count := 1; count <= min(longestStretch, last+1); count++ {
		i := last + 1 - count
		sum += s.values[i] * s.weight(i)
		total += s.weight(i)
		independent := float64(count)
		if s.weights != nil {
			independent *= min(1, total/fullRequests)
		}
		mean := sum / total
		if deviation := direction * (mean - n.level) / n.spread * math.Sqrt(independent); deviation > best.deviation {
			best = stretch{mean: mean, deviation: deviation, weight: total, count: count, last: last}
		}
	}
	return best
}

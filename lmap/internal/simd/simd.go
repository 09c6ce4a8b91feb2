// Package simd holds the detector's inner loops. Each function gives its whole vectors to
// a kernel, in AVX2 with FMA or in NEON, and the rest to a plain loop. That loop says what
// the kernel must compute, and does all the work on any other processor.
//
// Every slice must be at least as long as the first.
package simd

import "math"

// enabled is a variable so that tests can compare the kernels with the loops.
var enabled = supported()

// doubles and singles say how many of n values the kernels take.
func doubles(n int) int { return whole(n, vectorBytes/8) }
func singles(n int) int { return whole(n, vectorBytes/4) }

func whole(n, lanes int) int {
	if !enabled {
		return 0
	}
	return n &^ (lanes - 1)
}

// flags has room for a vector of comparisons.
type flags [4]uint64

func (f *flags) any() bool { return f[0]|f[1]|f[2]|f[3] != 0 }

// Screen copies src to dst, with NaN for each value beyond ±limit.
func Screen(src, dst []float64, limit float64) {
	dst = dst[:len(src)]
	i := doubles(len(src))
	if i > 0 {
		screen(i, &src[0], &dst[0], limit)
	}
	for ; i < len(src); i++ {
		dst[i] = src[i]
		if !(math.Abs(src[i]) <= limit) {
			dst[i] = math.NaN()
		}
	}
}

// NewFraction reports whether some x is a fraction where seen is 0.
func NewFraction(x, seen []float64) bool {
	seen = seen[:len(x)]
	var found flags
	i := doubles(len(x))
	if i > 0 {
		newFraction(i, &x[0], &seen[0], &found)
	}
	for ; i < len(x); i++ {
		if seen[i] == 0 && math.Abs(x[i]-math.Trunc(x[i])) > 0 {
			return true
		}
	}
	return found.any()
}

// Earlier is the number of values that Median takes beside the newest.
const Earlier = 4

// Median sets the median of each x and its earlier values, among which x then takes the first place.
// An x that is NaN changes nothing. It has the median NaN, and so has one whose oldest value is NaN.
func Median(x []float64, earlier *[Earlier][]float64, medians []float64) {
	n := len(x)
	first, second, third, fourth := earlier[0][:n], earlier[1][:n], earlier[2][:n], earlier[3][:n]
	medians = medians[:n]
	i := doubles(n)
	if i > 0 {
		median(i, &x[0], &first[0], &second[0], &third[0], &fourth[0], &medians[0])
	}
	for ; i < n; i++ {
		value, a, b, c, d := x[i], first[i], second[i], third[i], fourth[i]
		medians[i] = math.NaN()
		if math.IsNaN(value) {
			continue
		}
		first[i], second[i], third[i], fourth[i] = value, a, b, c
		if math.IsNaN(d) {
			continue
		}
		// The least and the greatest of four cannot be the median of five.
		p, q := max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
		medians[i] = max(min(p, q), min(max(p, q), value))
	}
}

// Follow sets each move from a running average, recent, and then updates that. An x that is
// NaN has no move. A value within reach deviations of its mean is near.
func Follow(x, mean, deviation, recent, last, moves []float64, reach, weight float64) {
	n := len(x)
	mean, deviation, recent, last, moves = mean[:n], deviation[:n], recent[:n], last[:n], moves[:n]
	i := doubles(n)
	if i > 0 {
		follow(i, &x[0], &mean[0], &deviation[0], &recent[0], &last[0], &moves[0], reach, weight)
	}
	for ; i < n; i++ {
		value, average, previous, near := x[i], recent[i], last[i], reach*deviation[i]
		if math.IsNaN(value) {
			moves[i] = value
			continue
		}
		// Coming back from far away is the end of a fault, and no change to score.
		if math.IsNaN(average) || math.Abs(average-mean[i]) > near && math.Abs(value-mean[i]) <= near {
			average, previous = value, value
		}
		// Following the median keeps one odd value from echoing in later changes.
		median := max(min(value, previous), min(max(value, previous), average))
		moves[i], recent[i], last[i] = value-average, average+weight*(median-average), value
	}
}

// Standardise sets each offset from the mean, and z to offset times inverse, or 0 for NaN.
// It reports whether some z is beyond ±knee. x and offset may be the same slice.
func Standardise(x, mean, inverse, offset []float64, z []float32, knee float64) bool {
	n := len(x)
	mean, inverse, offset, z = mean[:n], inverse[:n], offset[:n], z[:n]
	var wild flags
	i := doubles(n)
	if i > 0 {
		standardise(i, &x[0], &mean[0], &inverse[0], &offset[0], &z[0], &wild, knee)
	}
	for ; i < n; i++ {
		offset[i] = x[i] - mean[i]
		score := offset[i] * inverse[i]
		z[i] = float32(score)
		if math.IsNaN(score) {
			z[i] = 0
		} else if math.Abs(score) > knee {
			wild[0] = 1
		}
	}
	return wild.any()
}

// Accumulate adds each offset that is not NaN to its sums, and raises its peak. One beyond
// ±reach counts as if it lay there, with the weight outlier.
func Accumulate(offset, reach, peak, weight, sum, squares []float64, outlier float64) {
	n := len(offset)
	reach, peak, weight, sum, squares = reach[:n], peak[:n], weight[:n], sum[:n], squares[:n]
	i := doubles(n)
	if i > 0 {
		accumulate(i, &offset[0], &reach[0], &peak[0], &weight[0], &sum[0], &squares[0], outlier)
	}
	for ; i < n; i++ {
		d, size, w := offset[i], math.Abs(offset[i]), 1.0
		if math.IsNaN(d) {
			continue
		}
		if size > reach[i] {
			d, w = math.Copysign(reach[i], d), outlier
		}
		peak[i] = max(peak[i], size)
		weight[i] += w
		sum[i] += w * d
		squares[i] += w * d * d
	}
}

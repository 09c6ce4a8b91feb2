package lmap

import "math"

const (
	settleSteps = 10    // observations of a level before it is judged
	scoreKnee   = 12    // deviations beyond which a value scores only as its logarithm
	learnCap    = 4     // deviations beyond which a value is learned as if it lay there
	peakKeep    = 0.997 // a block, which is a half-life of 3,700 steps

	// The first move of a constant counts as at most this many deviations.
	firstStep, firstRate = 50, 100
)

// scale standardises one feature in one channel.
type scale struct {
	mean, variance         float64
	meanCount, spreadCount float64
	// deviation is what values are divided by, as of the last refresh.
	deviation float64
	// guessed, if set, is the most deviations that a former constant can score until
	// it has an envelope: a guessed scale must not decide who is blamed.
	guessed float64

	// The largest excursions of this block and of the last wait here until it is
	// clear that no alarm follows. The second largest calm one is the envelope:
	// what happened twice without harm is normal, however rare.
	peak, lastPeak    float64
	highest, envelope float64
}

// standardise returns x's distance from the mean, in deviations.
func (s *scale) standardise(x float64) float64 {
	d := x - s.mean
	if s.meanCount < settleSteps || d == 0 {
		return 0
	}
	if s.variance == 0 {
		// A constant has shown no scale, so its first move sets one. Without a floor it
		// is a rate that starts, which outranks a level that steps.
		if s.guessed = firstStep; s.deviation == 0 {
			s.guessed = firstRate
		}
		least := max(math.Abs(d)/s.guessed, 1/maxMagnitude)
		s.deviation, s.variance = max(s.deviation, least), least*least
	}
	if s.guessed > 0 && s.envelope == 0 {
		return min(max(d/s.deviation, -s.guessed), s.guessed)
	}
	return d / s.deviation
}

// learn moves the mean and variance towards x. Unless trusted, an outlier is
// capped; in a suspect vector it also gets only the least weight, so that a fault does
// not become the normal of a short history.
func (s *scale) learn(x float64, trusted, suspect bool) {
	d := x - s.mean
	if s.meanCount == 0 {
		s.mean, s.meanCount = x, 1
		return
	}
	size := math.Abs(d)
	s.peak = max(s.peak, size)
	if limit := learnCap * s.deviation; size > limit && !trusted && s.meanCount >= settleSteps {
		d = math.Copysign(limit, d)
		if suspect {
			s.mean += slowestWeight * d
			s.variance += slowestWeight * (d*d - s.variance)
			return
		}
	}
	s.meanCount = min(s.meanCount+1, 1/slowestWeight)
	s.spreadCount = min(s.spreadCount+1, 1/slowestWeight)
	step := d / s.meanCount
	s.mean += step
	s.variance += (d*(d-step) - s.variance) / s.spreadCount
}

// endBlock ages the peaks. If the block was not calm, those that wait are dropped.
func (s *scale) endBlock(calm bool) {
	s.highest *= peakKeep
	s.envelope *= peakKeep
	if calm {
		s.accept(s.lastPeak)
		s.lastPeak = s.peak
	} else {
		s.lastPeak = 0
	}
	s.peak = 0
}

func (s *scale) accept(peak float64) {
	s.envelope = max(s.envelope, min(s.highest, peak))
	s.highest = max(s.highest, peak)
}

func (s *scale) refresh(floor float64) {
	s.deviation = max(math.Sqrt(s.variance+floor*floor), s.envelope/learnCap)
}

// soften lets z grow only logarithmically past the knee: one wild feature
// cannot drown the rest, yet the wildest still ranks first.
func soften(z float64) float64 {
	if size := math.Abs(z); size > scoreKnee {
		return math.Copysign(scoreKnee*(1+math.Log(size/scoreKnee)/2), z)
	}
	return z
}

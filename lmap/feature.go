package lmap

import "math"

const (
	recentWeight = 0.3 // of the running average that change is measured from
	relearnSteps = 64  // after an adoption, that are learned without a cap

	// Floors on a deviation, for what a short history cannot have shown. A feature
	// that only drifts or steps, like a heap's size, will make larger steps; one
	// that jitters around its mean has shown its spread; a count moves by ones.
	driftFloor  = 0.1  // of the mean
	jitterFloor = 0.01 // of the mean
	countFloor  = 0.7
)

// feature is what Adaptive knows of one feature alone.
type feature struct {
	level, change scale
	recent, last  float64
	fractional    bool // some value was not a whole number

	// former is the level from before the present one was adopted. Going back to it
	// is the end of a long fault, and not another.
	hasFormer bool
	former    float64
}

// standardise returns how far x lies from the mean, and from the recent past.
func (f *feature) standardise(x float64) (level, change float64) {
	if f.level.meanCount == 0 {
		f.recent, f.last = x, x
	} else if f.hasFormer {
		f.revert(x)
	}
	// Coming back from far away is the end of a fault, and no change to score.
	if far := learnCap * f.level.deviation; math.Abs(f.recent-f.level.mean) > far && math.Abs(x-f.level.mean) <= far {
		f.recent, f.last = x, x
	}
	return soften(f.level.standardise(x)), soften(f.change.standardise(x - f.recent))
}

func (f *feature) learn(x float64, trusted, suspect bool) {
	trusted = trusted || f.hasFormer && f.level.meanCount < relearnSteps
	f.change.learn(x-f.recent, trusted, suspect)
	f.level.learn(x, trusted, suspect)
	if f.level.meanCount == settleSteps {
		f.refresh(1)
	}
	// Following the median keeps one odd value from echoing in later changes.
	median := max(min(x, f.last), min(max(x, f.last), f.recent))
	f.recent += recentWeight * (median - f.recent)
	f.last = x
}

// adopt learns level and spread anew, if the feature is far from its mean. A shift
// that is adopted twice joins the envelope, so flapping does not alarm for ever.
func (f *feature) adopt() {
	shift := math.Abs(f.recent - f.level.mean)
	if shift <= learnCap/2*f.level.deviation {
		return
	}
	if !f.hasFormer {
		f.former, f.hasFormer = f.level.mean, true
	}
	f.level.meanCount = 0
	for _, s := range []*scale{&f.level, &f.change} {
		s.spreadCount = min(s.spreadCount, relearnSteps)
		s.accept(shift)
	}
}

func (f *feature) revert(x float64) {
	s := &f.level
	near := learnCap * s.deviation
	switch {
	case s.meanCount >= 1/slowestWeight:
		f.hasFormer = false // too long ago
	case math.Abs(x-f.former) <= near && math.Abs(x-s.mean) > near:
		s.mean, s.meanCount, f.hasFormer = f.former, max(s.spreadCount, relearnSteps), false
	}
}

// refresh sets the deviations. Their floors count in proportion to doubt.
func (f *feature) refresh(doubt float64) {
	share := driftFloor
	if f.level.variance > 0 {
		jitter := min(1, f.change.variance/f.level.variance)
		share -= (driftFloor - jitterFloor) * jitter * jitter
	}
	floor := share * math.Abs(f.level.mean)
	if !f.fractional {
		floor = max(floor, countFloor)
	}
	f.level.refresh(floor * doubt)
	// It may also jump anywhere within its range, as a heap does when it is collected.
	f.change.refresh(max(floor, math.Sqrt(f.level.variance)) * doubt)
}

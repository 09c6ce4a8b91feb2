package features

import (
	"math"
	"time"
)

// A rate that was measured over longSpan or more is an average of many ticks, and so is evidence
// for all of them. Waiting for a second reading would also take longer than most faults last.
const longSpan = 4500 * time.Millisecond

// standIns keep a reading from counting more than once. On the ticks at which a feature of a source
// has nothing new, the median of its last three readings stands in. So it takes two odd readings to
// make a feature odd for more than one tick. Each slice has one value for each feature.
type standIns struct {
	latest, previous, oldest []float64
	// held marks the features that the last observation only repeated, if anyHeld is set.
	held    []bool
	anyHeld bool
	// long marks the rates whose own timestamps were a longSpan apart.
	long []bool
	// mixed is scratch space for a vector of readings and stand-ins. It still holds for the next tick if allStandIn is set.
	mixed      []float64
	allStandIn bool
}

// resize keeps the readings of the features below width.
func (s *standIns) resize(width int) {
	for _, readings := range []*[]float64{&s.latest, &s.previous, &s.oldest} {
		if len(*readings) != width {
			resized := make([]float64, width)
			fillNaN(resized[copy(resized, *readings):])
			*readings = resized
		}
	}
	s.held = make([]bool, width)
	s.anyHeld = false
	s.long = make([]bool, width)
	s.mixed = make([]float64, width)
	s.allStandIn = false
}

// forget drops the readings of the features from one index up to another.
func (s *standIns) forget(from, to int) {
	s.allStandIn = false
	to = min(to, len(s.latest))
	for i := from; i < to; i++ {
		s.latest[i], s.previous[i], s.oldest[i] = math.NaN(), math.NaN(), math.NaN()
	}
}

// hold says that the observation under way repeats a series of this feature, which may be none.
func (s *standIns) hold(feature int32) {
	if feature != none {
		s.held[feature] = true
		s.anyHeld = true
	}
}

// release comes before each observation.
func (s *standIns) release() {
	if s.anyHeld {
		clear(s.held)
		s.anyHeld = false
	}
}

// afterReading takes the sums of a new observation, and returns the values to judge.
func (s *standIns) afterReading(sums []float64) []float64 {
	s.allStandIn = false
	if !s.anyHeld {
		s.latest, s.previous, s.oldest = s.oldest, s.latest, s.previous
		copy(s.latest, sums)
		return sums
	}
	for i, sum := range sums {
		// A sum that has moved has a new reading in another of its series.
		if s.held[i] && sum == s.latest[i] {
			s.mixed[i] = sum
			if !s.long[i] {
				s.mixed[i] = standIn(sum, s.previous[i], s.oldest[i])
			}
			continue
		}
		s.latest[i], s.previous[i], s.oldest[i] = sum, s.latest[i], s.previous[i]
		s.mixed[i] = sum
	}
	return s.mixed
}

// between returns the values to judge at a tick with no observation. The sums are those of the last
// one, which came a gap after the one before.
func (s *standIns) between(sums []float64, columns []column, gap time.Duration) []float64 {
	if s.allStandIn {
		return s.mixed
	}
	s.allStandIn = true
	for i, sum := range sums {
		s.mixed[i] = sum
		standsAlone := s.long[i] || gap >= longSpan && columns[i].part.IsRate()
		if !math.IsNaN(sum) && !standsAlone {
			s.mixed[i] = standIn(sum, s.previous[i], s.oldest[i])
		}
	}
	return s.mixed
}

// standIn is the median of three readings, or the latest if there are not three.
func standIn(latest, previous, oldest float64) float64 {
	if math.IsNaN(previous) || math.IsNaN(oldest) {
		return latest
	}
	return max(min(latest, previous), min(max(latest, previous), oldest))
}

package cause

import (
	"math"
)

// credibleDeviation holds a change in a number of events to what that number can show. One failure in a
// tenth of a second is a high rate, and no evidence.
func (r *reading) credibleDeviation(f feature, n normal, worst stretch) float64 {
	switch {
	case f.role == kills, f.role == crashes:
		return worst.deviation
	case f.description.Unit() == "1/s":
		return min(worst.deviation, r.countDeviation(n, worst))
	case f.role == requests:
		return min(worst.deviation, poissonDeviation(worst.mean*float64(worst.count), n.level*float64(worst.count)))
	case f.role == availability && r.requestsAreRows:
		whole := wholeShare(n.level)
		return min(worst.deviation, poissonDeviation((1-worst.mean/whole)*worst.weight, (1-n.level/whole)*worst.weight))
	default:
		return worst.deviation
	}
}

// wholeShare returns 100 for an availability that is given in percent, and otherwise 1.
func wholeShare(usual float64) float64 {
	if usual > 1 {
		return 100
	}
	return 1
}

// countDeviation is that of a stretch of a rate a second.
func (r *reading) countDeviation(n normal, s stretch) float64 {
	seconds := r.step * float64(s.count)
	return poissonDeviation(s.mean*seconds, n.level*seconds)
}

// poissonDeviation is that of a number of events that come independently. The half keeps it finite where none are usual.
func poissonDeviation(count, usual float64) float64 {
	return math.Abs(count-usual) / math.Sqrt(max(0, usual)+0.5)
}

// overWholeFault widens the worst stretch of failures to all the time in which they were frequent. A mild
// fault has no second that stands out, and its worst second would overstate it.
func (r *reading) overWholeFault(n normal, fault samples, worst stretch, deviation float64) (stretch, float64) {
	// Failures are frequent at three times the usual rate, and at a fiftieth of the worst. Real ones come
	// in bursts, so the count must stand out further than other changes.
	const usualFactor, worstShare, leastCountDeviation = 3, 0.02, 5
	whole := extent(fault, max(usualFactor*n.level, worstShare*worst.mean))
	if whole.count <= worst.count {
		return worst, deviation
	}
	if counted := r.countDeviation(n, whole); counted >= leastCountDeviation {
		deviation = max(deviation, counted)
	}
	return whole, deviation
}

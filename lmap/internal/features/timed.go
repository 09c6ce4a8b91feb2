package features

import "math"

// timedInput is a series whose exporter says when it collected it.
type timedInput struct {
	// input and timer are the indices of the series and of its timestamp.
	input, timer, feature int32
	// total is nil for a gauge.
	total *runningTotal
	// collectedAt is the last timestamp, in seconds, and span is how far that lay after the one before.
	collectedAt, span float64
}

// findTimers lists the inputs that have a timestamp among the source's series.
func (src *source) findTimers(series []Series) {
	src.timed = nil
	timers := map[string]int{}
	for i, in := range src.inputs {
		if in.isTimestamp() {
			timers[in.key] = i
		}
	}
	for i, total := range src.eachInput {
		timer, found := timers[series[i].TimedBy]
		if !found || series[i].TimedBy == "" {
			continue
		}
		if total != nil {
			total.timed = true
		}
		src.timed = append(src.timed, timedInput{input: int32(i), timer: int32(timer), feature: none, total: total, collectedAt: math.NaN()})
	}
}

// observeTimed reads each series that has a timestamp as of that. One whose timestamp has not moved is no observation.
func (src *source) observeTimed() {
	for i := range src.timed {
		timed := &src.timed[i]
		at := src.values[timed.timer]
		if math.IsNaN(src.values[timed.input]) {
			continue
		}
		if at == timed.collectedAt {
			src.repeat(timed)
		} else {
			src.collect(timed, at)
		}
		if timed.total != nil && timed.feature != none {
			src.standIns.long[timed.feature] = timed.span >= longSpan.Seconds()
		}
	}
}

// collect takes a series that has a new timestamp.
func (src *source) collect(timed *timedInput, at float64) {
	timed.span = at - timed.collectedAt
	timed.collectedAt = at
	if timed.total == nil {
		return
	}
	if !(timed.span > 0) {
		// This is the first timestamp, or there is none, or the exporter's clock was set back.
		timed.total.counter = counter{}
	}
	src.readTotal(timed.total, at)
	// The timestamps say when the total was refreshed, so no cadence has to be found.
	timed.total.state = irregular
}

// repeat keeps the last value of a series that was not collected again.
func (src *source) repeat(timed *timedInput) {
	if timed.total != nil {
		src.values[timed.input] = timed.total.rate
	}
	src.standIns.hold(timed.feature)
}

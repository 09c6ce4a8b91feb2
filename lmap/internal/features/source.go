package features

import (
	"math"
	"slices"

	"github.com/microview-io/microview/lmap/internal/simd"
	"github.com/microview-io/microview/lmap/internal/tuning"
	"github.com/microview-io/microview/lmap/metric"
)

// source is one writer of series, usually one replica. What a tick touches is kept apart
// from the series' names, so that a tick reads little memory.
type source struct {
	id     string
	inputs []Input
	// values is parallel to inputs. It has each gauge's reading, and each counter's rate.
	values []float64
	// totals has the inputs that are not gauges, in order.
	totals []runningTotal
	// readAt is the stamp of the last observation, in seconds on the source's clock.
	readAt float64
	read   bool

	runs []run
	// sums has, for each feature, the sum of the values that feed it.
	sums []float64
	replicaState
}

// runningTotal is a counter, or a part of a histogram.
type runningTotal struct {
	counter
	histogram     *histogram
	input, bucket int32
}

// run says that consecutive inputs feed consecutive features, so that one copy moves them all.
type run struct {
	input, feature, length int32
	// adds is set if earlier inputs feed the same features.
	adds bool
}

// setInputs replaces the inputs. One that keeps its key and its kind keeps its last reading.
func (src *source) setInputs(inputs []Input) {
	type reading struct {
		kind    metric.Kind
		value   float64
		counter counter
	}
	before := make(map[string]reading, len(src.inputs))
	for i, total := range src.eachInput {
		r := reading{kind: src.inputs[i].kind, value: src.values[i]}
		if total != nil {
			r.counter = total.counter
		}
		before[src.inputs[i].key] = r
	}
	unknown := reading{value: math.NaN()}
	if src.read {
		unknown.counter = counter{state: appeared, readAt: src.readAt, movedAt: src.readAt}
	}

	src.inputs = inputs
	src.values = make([]float64, len(inputs))
	var totals []runningTotal
	for i, in := range inputs {
		r, known := before[in.key]
		if !known || r.kind != in.kind {
			r = unknown
		}
		src.values[i] = r.value
		if in.isTotal() {
			totals = append(totals, runningTotal{counter: r.counter, input: int32(i)})
		}
	}
	src.totals = slices.Clone(totals)
}

// eachInput yields every input's index, with its running total or nil for a gauge.
func (src *source) eachInput(yield func(int, *runningTotal) bool) {
	rest := src.totals
	for i := range src.inputs {
		var total *runningTotal
		if len(rest) > 0 && int(rest[0].input) == i {
			total = &rest[0]
			rest = rest[1:]
		}
		if !yield(i, total) {
			return
		}
	}
}

// route has input i feed a feature. Inputs must come in order, and fed marks the features that have one.
func (src *source) route(i, feature int, fed map[int]bool) {
	if feature == none {
		return
	}
	next := run{input: int32(i), feature: int32(feature), length: 1, adds: fed[feature]}
	fed[feature] = true
	if n := len(src.runs); n > 0 {
		last := &src.runs[n-1]
		if last.input+last.length == next.input && last.feature+last.length == next.feature && last.adds == next.adds {
			last.length++
			return
		}
	}
	src.runs = append(src.runs, next)
}

// findBuckets places each bucket in its histogram, once that has the bounds of every source.
func (src *source) findBuckets() {
	for i := range src.totals {
		if total := &src.totals[i]; total.histogram != nil {
			bucket, _ := slices.BinarySearch(total.histogram.bounds, src.inputs[total.input].bound)
			total.bucket = int32(bucket)
		}
	}
}

func (src *source) observe(now float64, values []float64) {
	src.readAt = now
	src.read = true
	simd.Screen(values, src.values, tuning.MaxMagnitude)
	for i := range src.totals {
		total := &src.totals[i]
		x := src.values[total.input]
		if math.IsNaN(x) {
			continue
		}
		change := x - total.total
		wasRead := total.state != unread
		increase := total.read(x, now)
		src.values[total.input] = total.rate
		if total.histogram != nil && wasRead {
			total.histogram.add(src.inputs[total.input].kind, int(total.bucket), increase, change)
		}
	}
	src.sumByFeature()
}

// sumByFeature adds up the values of each feature. A sum is NaN only if all its values are.
func (src *source) sumByFeature() {
	for _, r := range src.runs {
		values := src.values[r.input:][:r.length]
		sums := src.sums[r.feature:][:r.length]
		if !r.adds {
			copy(sums, values)
			continue
		}
		for i, x := range values {
			if math.IsNaN(sums[i]) {
				sums[i] = x
			} else if !math.IsNaN(x) {
				sums[i] += x
			}
		}
	}
}

// forget drops the readings, so that no rate spans the time until the next.
func (src *source) forget() {
	src.read = false
	src.replicaState = replicaState{}
	fillNaN(src.values)
	for i := range src.totals {
		src.totals[i].counter = counter{}
	}
}

func fillNaN(values []float64) {
	for i := range values {
		values[i] = math.NaN()
	}
}

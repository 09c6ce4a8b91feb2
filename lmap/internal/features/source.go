package features

import (
	"math"
	"slices"
	"time"

	"github.com/microview-io/microview/lmap/internal/perfeature"
	"github.com/microview-io/microview/lmap/internal/simd"
	"github.com/microview-io/microview/lmap/internal/tuning"
	"github.com/microview-io/microview/lmap/metric"
)

// source is one writer of series, usually one replica. What a tick touches is kept apart
// from the series' names, so that a tick reads little memory.
type source struct {
	id     string
	inputs []input
	// values is parallel to inputs. It has each gauge's reading, and each counter's rate.
	values []float64
	// totals has the inputs that are not gauges, in order.
	totals []runningTotal
	// timed has the inputs that have timestamps of their own, in order.
	timed []timedInput
	// erratic is the name of a counter that keeps going down, or empty.
	erratic string
	// readAt is the stamp of the last observation, in seconds on the source's clock.
	readAt float64
	read   bool

	runs []run
	// sums has, for each feature, the sum of the values that feed it.
	sums     []float64
	standIns standIns
	// offered is what the source adds to the present vector. It is the sums, with any stand-ins.
	offered []float64
	pace
}

// runningTotal is a counter, or a part of a histogram.
type runningTotal struct {
	counter
	histogram              *histogram
	input, feature, bucket int32
	// timed is set if it is read as of its own timestamp.
	timed bool
	// bursty is set for housekeeping. That often keeps a schedule, which is not the cadence of an exporter's cache.
	bursty bool
}

// run says that consecutive inputs feed consecutive features, so that one copy moves them all.
type run struct {
	input, feature, length int32
	// adds is set if earlier inputs feed the same features.
	adds bool
}

// reading is what is kept of a series from one layout to the next.
type reading struct {
	kind    metric.Kind
	value   float64
	counter counter
	// timing is the zero value for a series that has no timestamp.
	timing timedInput
	timed  bool
}

func (src *source) readingsByKey() map[string]*reading {
	readings := make([]reading, len(src.inputs))
	byKey := make(map[string]*reading, len(src.inputs))
	for i, total := range src.eachInput {
		readings[i] = reading{kind: src.inputs[i].kind, value: src.values[i]}
		if total != nil {
			readings[i].counter = total.counter
		}
		byKey[src.inputs[i].key] = &readings[i]
	}
	for _, timed := range src.timed {
		readings[timed.input].timing = timed
		readings[timed.input].timed = true
	}
	return byKey
}

// setSeries replaces the series. One that keeps its key, its kind and its clock keeps its last reading.
func (src *source) setSeries(series []Series) {
	before := src.readingsByKey()
	src.inputs = make([]input, len(series))
	src.values = make([]float64, len(series))
	src.totals = nil
	for i := range series {
		src.inputs[i] = newInput(&series[i])
		if src.inputs[i].isTotal() {
			src.totals = append(src.totals, runningTotal{input: int32(i), bursty: series[i].Meaning.Signal == metric.Housekeeping})
		}
	}
	src.totals = slices.Clone(src.totals)
	src.findTimers(series)

	fillNaN(src.values)
	for i, total := range src.eachInput {
		r, known := before[src.inputs[i].key]
		switch {
		case !known && total != nil && src.read:
			total.counter = counter{state: appeared, readAt: src.readAt, movedAt: src.readAt}
		case !known || r.kind != src.inputs[i].kind:
			// A series that is declared anew has counted all along, so it does not rise from zero.
		case total == nil:
			src.values[i] = r.value
		case total.timed == r.timed:
			src.values[i] = r.value
			total.counter = r.counter
		}
	}
	for i := range src.timed {
		timed := &src.timed[i]
		in := &src.inputs[timed.input]
		if r, known := before[in.key]; known && r.timed && r.kind == in.kind {
			timed.collectedAt = r.timing.collectedAt
			timed.span = r.timing.span
		}
	}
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

// finishLayout comes once every source's inputs have been routed to so many features.
func (src *source) finishLayout(width int) {
	featureOf := slices.Repeat([]int32{none}, len(src.inputs))
	for _, r := range src.runs {
		for k := range r.length {
			featureOf[r.input+k] = r.feature + k
		}
	}
	for i := range src.timed {
		src.timed[i].feature = featureOf[src.timed[i].input]
	}
	for i := range src.totals {
		total := &src.totals[i]
		total.feature = featureOf[total.input]
		// Only now does a histogram have the bounds of every source.
		if total.histogram != nil {
			bucket, _ := slices.BinarySearch(total.histogram.bounds, src.inputs[total.input].bound)
			total.bucket = int32(bucket)
		}
	}
	src.standIns.resize(width)
	src.sums = perfeature.Sized(src.sums, width)
	fillNaN(src.sums)
	src.sumByFeature()
}

func (src *source) observe(now float64, values []float64) {
	if src.read {
		src.previousGap = src.gap
		src.gap = time.Duration((now - src.readAt) * float64(time.Second))
	}
	src.readAt = now
	src.read = true
	src.observed = true
	src.erratic = ""
	src.standIns.release()
	simd.Screen(values, src.values, tuning.MaxMagnitude)
	for i := range src.totals {
		if total := &src.totals[i]; !total.timed && !math.IsNaN(src.values[total.input]) {
			src.readTotal(total, now)
		}
	}
	src.observeTimed()
	src.sumByFeature()
}

// readTotal replaces a total's value by its rate.
func (src *source) readTotal(total *runningTotal, now float64) {
	x := src.values[total.input]
	change := x - total.total
	wasRead := total.state != unread
	increase := total.read(x, now, total.bursty)
	src.values[total.input] = total.rate
	if total.state == periodic && change == 0 {
		src.standIns.hold(total.feature)
	}
	if total.falls >= erraticFalls && total.feature != none {
		src.erratic = src.inputs[total.input].feature
	}
	if total.histogram == nil || !wasRead {
		return
	}
	kind := src.inputs[total.input].kind
	total.histogram.add(kind, int(total.bucket), increase, change)
	// A sum of negative observations falls too.
	if total.falls >= untrustedFalls && kind != metric.Sum {
		total.histogram.spoiled = true
	}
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
	src.pace = pace{}
	src.erratic = ""
	src.standIns.forget(0, math.MaxInt)
	fillNaN(src.values)
	for i := range src.totals {
		src.totals[i].counter = counter{}
	}
	for i := range src.timed {
		src.timed[i].collectedAt = math.NaN()
	}
}

func fillNaN(values []float64) {
	for i := range values {
		values[i] = math.NaN()
	}
}

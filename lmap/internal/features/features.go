// Package features is the detector's first stage. It turns the raw series of a service's
// sources into one vector: it takes rates, sums label sets, reduces each histogram to a rate, a mean
// and a quantile, and combines replicas.
package features

import (
	"fmt"
	"slices"
	"time"

	"github.com/microview-io/microview/lmap/internal/traits"
	"github.com/microview-io/microview/lmap/internal/tuning"
)

// Consumer is the stage that takes the vectors. It learns here of changes to what they hold.
type Consumer interface {
	// StartFeature gives index i, which may be one past the last, to a new feature.
	StartFeature(i int, feature Feature)
	// DescribeFeature gives the traits of feature i. Each layout does so for every feature that it uses.
	DescribeFeature(i int, name string, t traits.Traits)
	// SetNames follows each new layout, before the next vector. Neither slice is ever changed.
	SetNames(names []string, fromZero []bool)
	// IsSymptom reports whether feature i must be judged even while replicas come and go.
	IsSymptom(i int) bool
	// ReplicasChanged says that feature i now rests on other replicas. The ratio of the larger
	// number of them to the smaller is 1 or more.
	ReplicasChanged(i int, ratio float64)
}

// Feature describes one element of the vector.
type Feature struct {
	Name string
	// Rate is set if it is an amount a second.
	Rate bool
	// FromZero is set for a counter that appeared late, and so was zero until then.
	FromZero bool
	// Redeclared is set if the same index held the same series as a level and now holds its rate, or the reverse.
	Redeclared bool
}

// Extractor holds a service's sources. While their series stay the same, it does not allocate.
type Extractor struct {
	consumer    Consumer
	maxFeatures int
	clock       clock
	// useStandIns is set if ticks confirm each other. Otherwise a source's last reading is held.
	useStandIns bool

	sources []*source
	// fresh is set if a source has been observed since the last vector.
	fresh bool

	// The rest is the layout, which is derived from the sources' series. It is out of date if stale is set.
	stale      bool
	names      []string
	fromZero   []bool
	columns    []column
	histograms []*histogram
	leftOut    []string
	// combined lists the columns that are more than a copy of the first source's total.
	combined []int32

	// replicaValues is scratch space for one feature's value in each replica.
	replicaValues []float64
}

// New returns an extractor with no sources, whose vectors come an interval apart.
func New(consumer Consumer, interval time.Duration, maxFeatures int) *Extractor {
	return &Extractor{
		consumer: consumer, maxFeatures: maxFeatures,
		clock: clock{interval: interval}, useStandIns: tuning.RegimeOf(interval) == tuning.Fast,
	}
}

// TakeSources moves another extractor's sources to this one, without their readings.
func (e *Extractor) TakeSources(from *Extractor) {
	e.sources = from.sources
	e.stale = true
	for _, src := range e.sources {
		src.forget()
	}
}

// SetMaxFeatures drops the features past a new limit, and returns how many are left. The next
// layout describes those to the consumer again.
func (e *Extractor) SetMaxFeatures(limit int) (width int) {
	e.stale = true
	e.maxFeatures = limit
	width = min(len(e.columns), limit)
	e.columns = e.columns[:width]
	e.names = e.names[:width:width]
	e.fromZero = e.fromZero[:width:width]
	return width
}

// SetSeries adds a source or replaces its series.
func (e *Extractor) SetSeries(sourceID string, series []Series) {
	src := e.source(sourceID)
	if src == nil {
		src = &source{id: sourceID}
		e.sources = append(e.sources, src)
	}
	src.setSeries(series)
	e.stale = true
}

// RemoveSource forgets a source.
func (e *Extractor) RemoveSource(sourceID string) {
	e.sources = slices.DeleteFunc(e.sources, func(src *source) bool { return src.id == sourceID })
	e.stale = true
}

// Suspend stops using a source's last values, until it is observed again.
func (e *Extractor) Suspend(sourceID string) {
	if src := e.source(sourceID); src != nil {
		src.forget()
		e.EnsureLayout()
		src.sumByFeature()
	}
}

// Observe takes one value for each of a source's series, as of a stamp on the source's own clock.
func (e *Extractor) Observe(sourceID string, stamp time.Duration, values []float64) {
	src := e.source(sourceID)
	if src == nil || len(values) != len(src.inputs) {
		panic(fmt.Sprintf("lmap: %d values do not match the series of source %q", len(values), sourceID))
	}
	now := stamp.Seconds()
	if src.read && now == src.readAt {
		return
	}
	if now < src.readAt {
		// The source's clock has begun again, so no rate can span the two readings.
		src.forget()
	}
	e.EnsureLayout()
	src.observe(now, values)
	e.fresh = true
}

// Due reports whether there is a vector to extract at this time. There is one if a source has been
// observed. There is also one at each interval while a source that is read less often waits for its next
// reading, so that the later stages can count time in steps.
func (e *Extractor) Due(t time.Time) bool {
	e.EnsureLayout()
	if e.fresh || len(e.columns) == 0 {
		return len(e.columns) > 0
	}
	elapsed := e.clock.sinceLast(t)
	return elapsed >= e.clock.interval/2 && slices.ContainsFunc(e.sources, func(src *source) bool {
		return src.resting(e.clock.now+elapsed, e.clock.interval)
	})
}

// Extract fills in the vector that is Due, and returns the number of replicas. After
// the warm-up, a source that is observed for the first time is taken to be starting.
func (e *Extractor) Extract(t time.Time, vector []float64, warmedUp bool) (replicas int) {
	e.fresh = false
	e.clock.advance(t)
	e.takeReadings(warmedUp)
	replicas = e.combineReplicas(vector)
	for _, h := range e.histograms {
		h.report(vector, e.useStandIns)
	}
	return replicas
}

// Erratic names a source with a counter that keeps going down, and that counter. Both are empty if there is none.
func (e *Extractor) Erratic() (sourceID, counter string) {
	for _, src := range e.sources {
		if src.erratic != "" {
			return src.id, src.erratic
		}
	}
	return "", ""
}

// LeftOut names the features for which there is no room.
func (e *Extractor) LeftOut() []string {
	e.EnsureLayout()
	return e.leftOut
}

// InUse reports whether some source had feature i at the last layout.
func (e *Extractor) InUse(i int) bool { return e.columns[i].inUse }

// EnsureLayout maps series to features again, if the series have changed.
func (e *Extractor) EnsureLayout() {
	if e.stale {
		e.layout()
	}
}

func (e *Extractor) source(id string) *source {
	for _, src := range e.sources {
		if src.id == id {
			return src
		}
	}
	return nil
}

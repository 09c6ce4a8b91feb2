// Package harm is the detector's second scorer. It finds what a service's users feel: errors, slow
// requests, outages and saturation. Its tests add up evidence request by request, on the raw counts,
// so they work alike at one request a minute and at ten thousand a second. docs/impacts.md has the model.
//
// Every time in this package is in seconds.
package harm

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/microview-io/microview/lmap/internal/alarm"
	"github.com/microview-io/microview/lmap/metric"
)

// maxStreams bounds the groups of requests that one service has tested.
const maxStreams = 64

// maxLag bounds Result.Lag, so that a source which is rarely read does not make every brief anomaly a long one.
const maxLag = 3

// Settings are the checked fields of lmap.Config that the tests read.
type Settings struct {
	Warmup float64
	// FalsePeriod is the calm time that each test aims to leave between false findings.
	FalsePeriod float64
	// AdoptAfter is how long a slowdown or a silence lasts before it becomes the new normal.
	AdoptAfter float64
	// These are the least sizes, which lmap.LeastImpact documents.
	ErrorRatio, Latency, Outage, Saturation float64
}

// Series is one of a source's series, with the fields that lmap.Series documents.
type Series struct {
	Key, Name, Labels string
	Kind              metric.Kind
	Bound             float64
	Meaning           metric.Meaning
}

// Finding is harm that a test sees at present.
type Finding = alarm.Harm

// context is what every test knows of the whole service.
type context struct {
	Settings
	// now is the time since the first step.
	now float64
	// ready is set once the service's warm-up is over.
	ready bool
	// harmed is set while any test has a finding. Nothing is learned then.
	harmed bool
	// downAt is the last time at which the service was killed or had an outage. It is 0 if there was none.
	downAt float64
}

// Scorer follows one service. While its series stay the same, it allocates only for a latency that is higher than any before.
type Scorer struct {
	context
	sources []*source
	streams []*stream
	// saved is what a model knew, for the streams that have yet to appear.
	saved Saved

	// calmTime is how long the service has been learned for, and nextAging is when its histories next move on.
	calmTime, nextAging float64
	result              Result
}

// New returns a scorer with no sources, which starts from what a model has saved, if anything.
func New(settings Settings, saved Saved) *Scorer {
	s := &Scorer{context: context{Settings: settings}, saved: saved}
	s.result.Findings = make([]Finding, 0, len(gravity))
	s.calmTime = saved.calmTime()
	return s
}

// Configure takes new settings, and keeps what was learned.
func (s *Scorer) Configure(settings Settings) { s.Settings = settings }

// TakeSources moves another scorer's sources to this one, without what was learned of them.
func (s *Scorer) TakeSources(from *Scorer) {
	for _, src := range from.sources {
		s.setSeries(src.id, src.width, src.series)
		// The series that had no room are gone, so they cannot be found to have none again.
		s.source(src.id).untested = src.untested
	}
}

// SetSeries adds a source or replaces its series.
func (s *Scorer) SetSeries(sourceID string, series []Series) {
	var tested []indexedSeries
	for i, one := range series {
		if roleOf(one) != noRole {
			tested = append(tested, indexedSeries{Series: one, index: i})
		}
	}
	s.setSeries(sourceID, len(series), tested)
}

func (s *Scorer) setSeries(sourceID string, width int, series []indexedSeries) {
	src := s.source(sourceID)
	if src == nil {
		src = &source{id: sourceID}
		s.sources = append(s.sources, src)
	}
	src.setSeries(width, series, s.streamOf)
	s.countFeeds()
}

// RemoveSource forgets a source. That is a planned end, and no outage.
func (s *Scorer) RemoveSource(sourceID string) {
	s.sources = slices.DeleteFunc(s.sources, func(src *source) bool { return src.id == sourceID })
	s.countFeeds()
}

// Suspend says that no count may span the time until a source's next observation.
func (s *Scorer) Suspend(sourceID string) {
	if src := s.source(sourceID); src != nil {
		src.read = false
		src.health.stalling = false
	}
}

// Stall says that a source has not answered for so long. It holds for the next step.
func (s *Scorer) Stall(sourceID string, waited time.Duration) {
	if src := s.source(sourceID); src != nil {
		src.health.stall(waited.Seconds())
	}
}

// Fail says that a source is dead. It holds until the source is observed again.
func (s *Scorer) Fail(sourceID string) {
	if src := s.source(sourceID); src != nil {
		src.health.dead = true
	}
}

// Observe takes one value for each of a source's series, as of a stamp on the source's own clock.
// Until the service is ready, they are only learned.
func (s *Scorer) Observe(sourceID string, stamp time.Duration, values []float64, ready bool) {
	s.ready = ready
	src := s.source(sourceID)
	if src == nil || len(values) != src.width {
		panic(fmt.Sprintf("lmap: %d values do not match the series of source %q", len(values), sourceID))
	}
	src.observe(&s.context, stamp.Seconds(), values)
}

// Unanswered reports whether some source is dead or has stalled, which is worth a step even if no value has moved.
func (s *Scorer) Unanswered() bool {
	return slices.ContainsFunc(s.sources, func(src *source) bool { return src.health.unanswered(&s.context) })
}

// Untested names a metric for which the limits on streams and on their kinds of failure leave no room, or is empty.
func (s *Scorer) Untested() string {
	for _, src := range s.sources {
		if src.untested != "" {
			return src.untested
		}
	}
	return ""
}

// Result is what a step has found.
type Result struct {
	// Findings has the gravest first. The next Step reuses the slice.
	Findings []Finding
	// Building is set if some test has much of the evidence for a finding.
	Building bool
	// Lag is the time in which each source that counts requests is read twice, up to maxLag.
	Lag time.Duration
	// Adopted is set if a lasting harm has just become the new normal.
	Adopted bool
	// Died is set if a source refuses to answer, or has just shown a restart.
	Died bool
}

// Step moves time on. Until the service is ready, it finds nothing.
func (s *Scorer) Step(elapsed time.Duration, ready bool) Result {
	s.now += elapsed.Seconds()
	s.ready = ready
	s.result = Result{Findings: s.result.Findings[:0]}
	busiest := 0.0
	for _, st := range s.streams {
		busiest = max(busiest, st.silence.lowRate)
	}
	for _, src := range s.sources {
		src.report(s)
	}
	for _, st := range s.streams {
		if st.adoptIfLasting(&s.context) {
			s.result.Adopted = true
		}
		st.report(s, busiest)
	}
	s.harmed = len(s.result.Findings) > 0
	if !s.harmed {
		s.age(elapsed.Seconds())
	}
	return s.result
}

// gravity ranks the impacts. Saturation comes before latency, because it explains it.
var gravity = []alarm.Impact{alarm.Outage, alarm.Errors, alarm.Saturation, alarm.Latency}

// add keeps the strongest finding of each impact, in order of gravity.
func (s *Scorer) add(finding Finding) {
	if !s.ready {
		return
	}
	if finding.Impact == alarm.Outage {
		s.downAt = s.now
	}
	finding.Strength = min(max(finding.Strength, 1), math.MaxFloat32)
	i, found := slices.BinarySearchFunc(s.result.Findings, finding, func(a, b Finding) int {
		return slices.Index(gravity, a.Impact) - slices.Index(gravity, b.Impact)
	})
	if !found {
		s.result.Findings = slices.Insert(s.result.Findings, i, finding)
	} else if finding.Strength > s.result.Findings[i].Strength {
		s.result.Findings[i] = finding
	}
}

// noteBuilding says that a test has much of the evidence for a finding, if it has.
func (s *Scorer) noteBuilding(building bool) { s.result.Building = s.result.Building || building }

// age moves every history on, at pauses of half the time that has been learned so far.
func (s *Scorer) age(elapsed float64) {
	s.calmTime += elapsed
	if s.calmTime < s.nextAging {
		return
	}
	pause := min(max(s.calmTime/2, shortestQuarantine), longestQuarantine)
	s.nextAging = s.calmTime + pause
	keep := math.Exp2(-pause / halfLife)
	for _, st := range s.streams {
		st.age(keep)
	}
	for _, src := range s.sources {
		src.age(keep)
	}
}

func (s *Scorer) source(id string) *source {
	for _, src := range s.sources {
		if src.id == id {
			return src
		}
	}
	return nil
}

// streamOf returns a group's stream, and makes it if there is room. A stream outlives its sources, so
// that a replica which replaces another is judged by what that one showed.
func (s *Scorer) streamOf(group string) *stream {
	for _, st := range s.streams {
		if st.group == group {
			st.feeds++
			return st
		}
	}
	if len(s.streams) == maxStreams {
		idle := slices.IndexFunc(s.streams, func(st *stream) bool { return st.feeds == 0 })
		if idle < 0 {
			return nil
		}
		s.streams = slices.Delete(s.streams, idle, idle+1)
	}
	st := newStream(group, s.saved)
	s.streams = append(s.streams, st)
	return st
}

// countFeeds has each stream know how many sources report it. One that has none has no findings either.
func (s *Scorer) countFeeds() {
	for _, st := range s.streams {
		st.feeds = 0
	}
	for _, src := range s.sources {
		for _, f := range src.feeds {
			f.stream.feeds++
		}
	}
	for _, st := range s.streams {
		if st.feeds == 0 {
			st.close()
		}
	}
}

package harm

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/microview-io/microview/lmap/internal/tuning"
	"github.com/microview-io/microview/lmap/metric"
)

// erraticTime follows a second fall of a source's totals within it. They then come from several
// workers that share a port, or from something else that is no total, and are not believed.
const erraticTime = 60

type indexedSeries struct {
	Series
	// index is its place among all of the source's series.
	index int
}

func groupOf(s Series) string { return cmp.Or(s.Meaning.Group, s.Name) }

// source is one writer of series, usually one replica.
type source struct {
	id    string
	width int
	// series has those that have a role, and taps is parallel to it.
	series []indexedSeries
	taps   []tap
	// untested names one of them for which there was no room, if any.
	untested string

	feeds     []*feed
	denials   []*denialTest
	forecasts []*forecast
	health    health

	// readAt is the stamp of the last observation, if read is set.
	readAt float64
	read   bool
	// span is the time that it covered.
	span float64
	// watched is the time that its observations have spanned, and fellAt is its value when a total last fell.
	watched, fellAt float64
	fallen, erratic bool
}

// setSeries replaces the series. One that keeps its key and its kind keeps its last reading.
func (src *source) setSeries(width int, series []indexedSeries, streamOf func(group string) *stream) {
	before := make(map[string]int, len(src.series))
	for i, s := range src.series {
		before[s.Key] = i
	}
	taps := make([]tap, len(series))
	for i, s := range series {
		t := &taps[i]
		*t = tap{last: math.NaN(), scale: secondsIn(s.Series), index: int32(s.index), role: roleOf(s.Series), failure: -1}
		j, known := before[s.Key]
		if known && src.series[j].Kind == s.Kind {
			t.last = src.taps[j].last
			t.absent = src.taps[j].absent
		} else if !known && src.read && src.untested == "" && t.role.isTotal() {
			// It has appeared since the last observation. Had there been no room, it might only have been left out.
			t.last = 0
		}
	}
	src.width = width
	src.series = series
	src.taps = taps
	src.connectFeeds(streamOf)
	src.dropUntested()
	src.connectDenials()
	src.connectForecasts()
	src.health.connect(src)
}

func (src *source) connectFeeds(streamOf func(group string) *stream) {
	before := src.feeds
	src.feeds = nil
	src.untested = ""
	byGroup := map[string]*feed{}
	hasCount := map[*feed]bool{}
	for i, s := range src.series {
		t := &src.taps[i]
		if t.role > waitingRole {
			continue
		}
		f, known := byGroup[groupOf(s.Series)]
		if !known {
			f = src.addFeed(streamOf(groupOf(s.Series)), before)
			byGroup[groupOf(s.Series)] = f
		}
		if f == nil {
			t.role = noRole
			src.untested = s.Name
			continue
		}
		t.feed = f
		f.describe(s.Series)
		hasCount[f] = hasCount[f] || t.role == timedRole
	}

	features := map[feature]*feature{}
	for i, s := range src.series {
		t := &src.taps[i]
		if t.feed == nil {
			continue
		}
		if t.role == bucketRole {
			bucket, _ := slices.BinarySearch(t.feed.bounds, boundOf(s.Series))
			t.bucket = int16(min(bucket, math.MaxInt16))
			t.exact = s.Kind == metric.Bucket
			t.countsRequests = !hasCount[t.feed] && (t.exact || math.IsInf(s.Bound, 1))
		}
		if !t.connectFailures(s.Series, features) {
			src.untested = s.Name
		}
	}
}

// dropUntested frees the series for which there was no room, so that a tick does not read them.
func (src *source) dropUntested() {
	var series []indexedSeries
	var taps []tap
	for i, t := range src.taps {
		if t.role != noRole {
			series = append(series, src.series[i])
			taps = append(taps, t)
		}
	}
	// Cloning gives back the spare capacity that growing left over.
	src.series = slices.Clone(series)
	src.taps = slices.Clone(taps)
}

func (src *source) addFeed(st *stream, before []*feed) *feed {
	if st == nil {
		return nil
	}
	f := &feed{stream: st}
	if i := slices.IndexFunc(before, func(old *feed) bool { return old.stream == st }); i >= 0 {
		f.load = before[i].load
	}
	src.feeds = append(src.feeds, f)
	return f
}

func (src *source) observe(c *context, now float64, values []float64) {
	if src.read && now == src.readAt {
		return
	}
	span := now - src.readAt
	continues := src.read && span > 0
	src.readAt = now
	src.read = true

	for _, f := range src.feeds {
		f.begin()
	}
	for _, d := range src.denials {
		d.increase = 0
	}
	for _, f := range src.forecasts {
		f.begin()
	}
	src.health.begin()
	fell := src.readTaps(values, continues)
	if !continues {
		span = 0
	}
	src.span = span
	src.watched += span
	src.noteFall(fell)
	src.health.observe(c, span, fell && !src.erratic)
	if !continues {
		return
	}
	for _, f := range src.forecasts {
		f.observe(c, span)
	}
	if fell || src.erratic {
		return
	}
	for _, f := range src.feeds {
		f.stream.observe(c, f, span)
	}
	for _, d := range src.denials {
		d.observe(c, span, !c.ready || src.watched < c.Warmup)
	}
}

// readTaps adds up the values, and reports whether a total has fallen.
func (src *source) readTaps(values []float64, continues bool) (fell bool) {
	for i := range src.taps {
		t := &src.taps[i]
		x := values[t.index]
		if !(math.Abs(x) <= tuning.MaxMagnitude) {
			t.absent = true
			if !continues {
				t.last = math.NaN()
			}
			continue
		}
		last := t.last
		t.last = x
		if t.absent && x < last && t.role.isTotal() {
			// Many exporters leave out a total until it has counted something, so this one has begun again.
			last = 0
		}
		t.absent = false
		if !t.role.isTotal() {
			t.takeGauge(x, last, &src.health)
			continue
		}
		increase := x - last
		if t.role == servedRole || t.role == timedRole {
			src.health.addRequests(x, last)
		}
		if increase > 0 {
			t.takeIncrease(increase)
		}
		fell = fell || increase < 0 && continues
	}
	return fell
}

func (src *source) noteFall(fell bool) {
	recently := src.fallen && src.watched-src.fellAt < erraticTime
	src.erratic = recently && (fell || src.erratic)
	if fell {
		src.fallen = true
		src.fellAt = src.watched
	}
}

func (src *source) report(s *Scorer) {
	if len(src.feeds) > 0 {
		s.result.Lag = max(s.result.Lag, time.Duration(min(2*src.span, maxLag)*float64(time.Second)))
	}
	src.health.report(s)
	for _, d := range src.denials {
		d.report(s)
	}
	for _, f := range src.forecasts {
		f.report(s)
	}
}

func (src *source) age(keep float64) {
	for _, d := range src.denials {
		d.history.age(keep)
	}
}

package harm

import (
	"math"
	"slices"

	"github.com/microview-io/microview/lmap/internal/traits"
	"github.com/microview-io/microview/lmap/metric"
)

// feed is one source's part of a stream. It adds up the source's series for one observation.
type feed struct {
	stream *stream
	// counted is set if the source counts the stream's requests, and hasCounter if it does so in a counter of their own.
	counted, hasCounter bool
	hasSum, hasWaiting  bool
	// bounds are those of its buckets, and ascend.
	bounds []float64

	// These are the increases since the last observation: of its counters of requests, of the requests
	// that were timed, and of their time.
	served, timed, sum float64
	// exact and cumulative have the increase of each bound's buckets, of either kind.
	exact, cumulative []float64
	failures          []failureCount
	// These are the present values of its gauges. The mean is the highest of those that have moved, or NaN.
	waiting, gaugeMean float64
	// gaugeFell is set if that mean is lower than it was.
	gaugeFell bool

	load load
}

// load has the recent rates at which a source's requests have come and gone, and how many were waiting last.
type load struct{ arriving, leaving, waiting float64 }

// failureCount is the increase of one kind of failure.
type failureCount struct {
	test  *failureTest
	total float64
	// blamed is the feature with the largest increase, which is most.
	blamed *feature
	most   float64
}

// describe takes note of one of the feed's series. Every series must be described before any is tapped.
func (f *feed) describe(s Series) {
	st := f.stream
	switch roleOf(s) {
	case servedRole:
		f.counted = true
		f.hasCounter = true
		st.rateFeature.prefer(s, "")
	case timedRole:
		f.counted = true
		st.rateFeature.prefer(s, ":rate")
	case bucketRole:
		f.counted = true
		if i, found := slices.BinarySearch(f.bounds, boundOf(s)); !found {
			f.bounds = slices.Insert(f.bounds, i, boundOf(s))
			f.exact = append(f.exact, 0)
			f.cumulative = append(f.cumulative, 0)
		}
		st.addRung(boundOf(s))
		st.rateFeature.prefer(s, ":rate")
		st.tailFeature.prefer(s, ":p99")
	case sumRole, meanRole:
		f.hasSum = f.hasSum || s.Kind != metric.Gauge
		st.needLadder("means", &st.means)
		st.meanFeature.prefer(s, suffixOfMean(s))
	case waitingRole:
		f.hasWaiting = true
		st.needLadder("waits", &st.waits)
		st.waitingFeature.prefer(s, "")
	default:
	}
}

func boundOf(s Series) float64 { return s.Bound * secondsIn(s) }

// secondsIn is the length of a latency's unit. Prometheus's convention is seconds.
func secondsIn(s Series) float64 {
	if length := s.Meaning.Unit.InSeconds(); length > 0 {
		return length
	}
	return 1
}

func suffixOfMean(s Series) string {
	if s.Kind == metric.Sum {
		return ":mean"
	}
	return ""
}

// prefer names the feature after a series, unless it has a name. Of those that a stream has, the
// first is as good as any, except that requests which went wrong do not stand for the others.
func (f *feature) prefer(s Series, suffix string) {
	candidate := featureOf(s, suffix)
	if f.name == "" || f.ofErrors && !candidate.ofErrors {
		*f = candidate
	}
}

func featureOf(s Series, suffix string) feature {
	ofErrors := s.Meaning.Failed || traits.Category(s.Meaning.Category) == traits.Errors
	return feature{name: s.Name + suffix + s.Labels, category: s.Meaning.Category, ofErrors: ofErrors}
}

// failureIndex returns the place in failures of a kind of failure, or -1 if the stream has no room for it.
func (f *feed) failureIndex(name string) int {
	test := f.stream.failureTestOf(name)
	if test == nil {
		return -1
	}
	i := slices.IndexFunc(f.failures, func(count failureCount) bool { return count.test == test })
	if i < 0 {
		i = len(f.failures)
		f.failures = append(f.failures, failureCount{test: test})
	}
	return i
}

// begin clears the sums for the next observation.
func (f *feed) begin() {
	f.served, f.timed, f.sum, f.waiting = 0, 0, 0, 0
	f.gaugeMean = math.NaN()
	clear(f.exact)
	clear(f.cumulative)
	for i := range f.failures {
		f.failures[i] = failureCount{test: f.failures[i].test}
	}
}

func (c *failureCount) add(increase float64, blamed *feature) {
	c.total += increase
	if increase > c.most {
		c.most = increase
		c.blamed = blamed
	}
}

// requests is the number that have ended.
func (f *feed) requests() float64 {
	if f.hasCounter {
		return f.served
	}
	return f.timed
}

// accumulate makes cumulative count the buckets of both kinds, and returns the number of requests in all.
func (f *feed) accumulate() float64 {
	var exact, cumulative float64
	for i := range f.bounds {
		exact += f.exact[i]
		cumulative = max(cumulative, f.cumulative[i])
		f.cumulative[i] = exact + cumulative
	}
	return exact + cumulative
}

// slower follows accumulate, and returns how many requests are known to have taken longer than a bound.
// Another replica may have other buckets, so the bound need not be one of the feed's.
func (f *feed) slower(bound float64) (slow, evidence float64) {
	last := len(f.bounds) - 1
	i, _ := slices.BinarySearch(f.bounds, bound)
	slow = f.cumulative[last] - f.cumulative[min(i, last)]
	return slow, slow
}

// mean returns the mean latency, and the number of requests that it rests on, which may be zero.
func (f *feed) mean() (mean, requests float64) {
	if !f.hasSum {
		requests = f.gaugeTrial()
		if requests == 0 {
			return 0, 0
		}
		return f.gaugeMean, requests
	}
	requests = f.timed
	if requests == 0 {
		requests = f.served
	}
	return tally{trials: requests, events: f.sum}.ratio(), requests
}

// gaugeTrial is 1 if a gauge of the mean has moved. One that has not says nothing new.
func (f *feed) gaugeTrial() float64 {
	if math.IsNaN(f.gaugeMean) {
		return 0
	}
	return 1
}

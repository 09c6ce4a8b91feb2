package harm

import "github.com/microview-io/microview/lmap/metric"

// role says what the tests take from a series.
type role uint8

const (
	noRole role = iota
	// These belong to a stream.
	servedRole
	failuresRole
	timedRole
	bucketRole
	sumRole
	meanRole
	waitingRole
	// These belong to the source.
	deniedRole
	usageRole
	limitRole
	upRole
	startRole
	uptimeRole
)

func roleOf(s Series) role {
	type key struct {
		signal metric.Signal
		kind   metric.Kind
	}
	switch (key{s.Meaning.Signal, s.Kind}) {
	case key{metric.Requests, metric.Counter}, key{metric.Requests, metric.Count}:
		return servedRole
	case key{metric.Failures, metric.Counter}, key{metric.Failures, metric.Count}:
		return failuresRole
	case key{metric.Latency, metric.Count}:
		return timedRole
	case key{metric.Latency, metric.CumulativeBucket}, key{metric.Latency, metric.Bucket}:
		return bucketRole
	case key{metric.Latency, metric.Sum}, key{metric.Latency, metric.Counter}:
		return sumRole
	case key{metric.Latency, metric.Gauge}:
		return meanRole
	case key{metric.Waiting, metric.Gauge}:
		return waitingRole
	case key{metric.Saturation, metric.Counter}:
		return deniedRole
	case key{metric.Resource, metric.Gauge}, key{metric.Heap, metric.Gauge}:
		return usageRole
	case key{metric.Limit, metric.Gauge}:
		return limitRole
	case key{metric.Up, metric.Gauge}:
		return upRole
	case key{metric.StartTime, metric.Gauge}:
		return startRole
	case key{metric.Uptime, metric.Gauge}, key{metric.Uptime, metric.Counter}:
		return uptimeRole
	default:
		return noRole
	}
}

func (r role) isTotal() bool { return r >= servedRole && r <= sumRole || r == deniedRole }

// tap takes one series to where it is added up.
type tap struct {
	// last is the previous value, or NaN. It is zero for a total that has appeared since the last observation.
	last float64
	// scale turns a time into seconds.
	scale float64
	index int32
	role  role
	// countsRequests is set for a bucket of a histogram that has no Count.
	countsRequests bool
	exact          bool
	// absent is set if the series had no value in the last observation.
	absent bool
	// bucket is its place in the feed's bounds, and failure that in its failures, or -1.
	bucket, failure int16

	feed     *feed
	denial   *denialTest
	forecast *forecast
	feature  *feature
}

// connectFailures has the tap count failures too, if its series does. Taps share the features that
// they blame. It reports false if the stream has no room for another kind of failure.
func (t *tap) connectFailures(s Series, features map[feature]*feature) bool {
	// A histogram and a counter may both label the same failed requests, so each family has its own test.
	countsRequests := t.role == servedRole || t.role == timedRole || t.countsRequests
	countsFailures := t.role == failuresRole || countsRequests && s.Meaning.Failed
	if !countsFailures {
		return true
	}
	t.failure = int16(t.feed.failureIndex(s.Name))
	blamed := featureOf(s, "")
	if s.Kind != metric.Counter {
		blamed = featureOf(s, ":rate")
	}
	if features[blamed] == nil {
		features[blamed] = &blamed
	}
	t.feature = features[blamed]
	return t.failure >= 0
}

func (t *tap) takeIncrease(increase float64) {
	f := t.feed
	switch t.role {
	case servedRole:
		f.served += increase
	case timedRole:
		f.timed += increase
	case sumRole:
		f.sum += increase * t.scale
	case bucketRole:
		if t.exact {
			f.exact[t.bucket] += increase
		} else {
			f.cumulative[t.bucket] += increase
		}
		if t.countsRequests {
			f.timed += increase
		}
	case deniedRole:
		t.denial.increase += increase * t.scale
	default:
	}
	if t.failure >= 0 {
		f.failures[t.failure].add(increase, t.feature)
	}
}

func (t *tap) takeGauge(x, last float64, h *health) {
	switch t.role {
	case meanRole:
		if mean := max(0, x) * t.scale; x != last && !(mean < t.feed.gaugeMean) {
			t.feed.gaugeMean = mean
			t.feed.gaugeFell = x < last
		}
	case waitingRole:
		t.feed.waiting += max(0, x)
	case usageRole:
		t.forecast.addUsage(x)
	case limitRole:
		t.forecast.addLimit(x)
	case upRole, startRole, uptimeRole:
		h.takeGauge(t, x, last)
	default:
	}
}

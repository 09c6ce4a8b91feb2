package harm

import (
	"math"
	"slices"

	"github.com/microview-io/microview/lmap/internal/alarm"
)

const (
	// maxFailureTests bounds the counters of errors that one stream has tested.
	maxFailureTests = 32
	// A stream's latency is learned from at least minHistory requests before it is judged.
	minHistory = 5
	// The silence of a stream is no outage if it has less than this share of the busiest one's requests.
	mainStreamShare = 0.1

	// A mean may be one slow request's doing, so it counts as one trial. One over twice trialSpan or more
	// counts as two, so that a source which is read slowly does not have to wait for four.
	trialSpan, maxTrials = 0.2, 2
	// Up to waitingMargin times as many requests may be waiting as the load explains. An excess of
	// waitingAllowance is none, because one or two slow requests say nothing of the rest.
	waitingMargin, waitingAllowance = leastSlowdown, 2
	// The load is averaged over at least loadSpan, and is taken to be at least minLoad requests a second.
	loadSpan, minLoad = 0.3, 1
)

// stream is one group of a service's requests, over all its replicas, with their tests.
type stream struct {
	group string
	// feeds is the number of sources that report it.
	feeds int
	// saved is what a model knew of it.
	saved Saved

	// seen counts its requests since it appeared, and bornAt is when the first of them came.
	seen, bornAt float64
	// requests has the usual number, from which a kind of failure that appears later starts.
	requests history
	failures []*failureTest
	silence  silenceTest
	// Some programs count each scrape as a request, and are never silent. This test leaves one request of each observation out.
	silenceButForScrapes silenceTest

	// Each ladder is nil until some source has what it needs: buckets, a mean, or the requests that are waiting.
	buckets, means, waits *ladder
	// These learn the usual mean latency, the usual number of requests that are waiting, and the time that each waits.
	meanLatency, waiting, waitTime history
	// These are the latest of each that stood out, for the evidence.
	slowMean, manyWaiting float64

	// These are the features that its findings blame.
	rateFeature, meanFeature, tailFeature, waitingFeature feature
}

// feature names what a finding blames.
type feature struct {
	name, category string
	// ofErrors is set if it counts only requests that failed, or that were a client's mistake.
	ofErrors bool
}

func newStream(group string, saved Saved) *stream {
	st := &stream{group: group, feeds: 1, saved: saved}
	st.load()
	return st
}

// warmingUp reports whether the stream's latency and rate are still only learned. A stream may
// appear long after the service's own warm-up.
func (st *stream) warmingUp(c *context) bool {
	return !c.ready || st.seen < minHistory || c.now-st.bornAt < c.Warmup/2
}

// failureTestOf returns the test of a kind of failure, and makes it if there is room. A kind
// that is new was zero until now.
func (st *stream) failureTestOf(name string) *failureTest {
	if i := slices.IndexFunc(st.failures, func(f *failureTest) bool { return f.name == name }); i >= 0 {
		return st.failures[i]
	}
	if len(st.failures) == maxFailureTests {
		return nil
	}
	f := &failureTest{name: name}
	f.test.history = st.requests
	st.loadFailures(f)
	st.failures = append(st.failures, f)
	return f
}

// observe takes what one source has counted in a span of time.
func (st *stream) observe(c *context, f *feed, span float64) {
	requests := f.requests()
	if st.seen == 0 {
		st.bornAt = c.now
	}
	warmingUp := st.warmingUp(c)
	st.seen += max(requests, f.timed, f.gaugeTrial())

	st.observeFailures(c, f, span)
	if f.counted {
		st.observeSilence(c, requests, span, warmingUp)
	}
	if st.buckets != nil && len(f.bounds) > 0 {
		st.buckets.observe(c, st.sampleOf(f.accumulate(), span), warmingUp, f.slower)
	}
	if st.means != nil {
		st.observeMean(c, f, span, warmingUp)
	}
	if st.waits != nil && f.counted && f.hasWaiting {
		st.observeWaiting(c, f, span, warmingUp)
	}
}

// sampleOf returns a sample with no events yet. The spans of all replicas overlap, so each stands for its part of the time.
func (st *stream) sampleOf(trials, span float64) sample {
	return sample{tally: tally{trials: trials}, span: span / float64(st.feeds)}
}

func (st *stream) observeSilence(c *context, requests, span float64, warmingUp bool) {
	st.silence.observe(c, st.sampleOf(requests, span), warmingUp)
	st.silenceButForScrapes.observe(c, st.sampleOf(max(0, requests-1), span), warmingUp)
	if requests < 1 {
		// This scrape was not counted, so the requests before it were real, however few.
		st.silenceButForScrapes.close()
	}
}

// silences yields both tests of silence.
func (st *stream) silences(yield func(*silenceTest) bool) {
	if yield(&st.silence) {
		yield(&st.silenceButForScrapes)
	}
}

func (st *stream) observeFailures(c *context, f *feed, span float64) {
	trials := f.requests()
	if !f.counted {
		trials = nominalRate * span
	}
	st.requests.learn(c, tally{trials: trials}, !c.ready)
	for _, test := range st.failures {
		s := st.sampleOf(trials, span)
		for i := range f.failures {
			if count := &f.failures[i]; count.test == test && count.total > 0 {
				s.events = count.total
				test.blamed = count.blamed
			}
		}
		if f.counted {
			// A counter of errors may count several in one request.
			s.trials = max(s.trials, s.events)
		} else {
			s.trials += s.events
		}
		test.observe(c, s)
	}
}

func (st *stream) observeMean(c *context, f *feed, span float64, warmingUp bool) {
	mean, requests := f.mean()
	trials := min(requests, trialsIn(span))
	st.meanLatency.learn(c, tally{trials: requests, events: mean * requests}, warmingUp)
	st.means.observeValue(c, mean, !f.hasSum && f.gaugeFell, st.sampleOf(trials, span), warmingUp)
	if mean > leastSlowdown*st.meanLatency.usual.ratio() {
		st.slowMean = mean
	}
}

// observeWaiting estimates by Little's law how long the requests that are in progress will take. That shows
// a fault before any slow request has ended, and in programs that do not time their requests.
func (st *stream) observeWaiting(c *context, f *feed, span float64, warmingUp bool) {
	usual := st.waiting.usual.ratio()
	usualWait := st.waitTime.usual.ratio()
	isFirst := st.waiting.usual.trials == 0
	// In a burst the arrivals come first and the answers last, so the higher of the two rates is the load.
	weight := 1 - math.Exp(-span/max(loadSpan, usualWait))
	arrivals := f.requests() + f.waiting - f.load.waiting
	f.load.waiting = f.waiting
	f.load.arriving += weight * (arrivals/span - f.load.arriving)
	f.load.leaving += weight * (f.requests()/span - f.load.leaving)
	rate := max(f.load.arriving, f.load.leaving, minLoad)
	st.waiting.learn(c, tally{trials: 1, events: f.waiting}, warmingUp)
	st.waitTime.learn(c, tally{trials: f.requests(), events: f.waiting * span}, warmingUp)
	if isFirst {
		// Nothing is usual yet, so all that are waiting would count as an excess.
		return
	}

	// The number that are waiting is about Poisson around what the load explains.
	expected := waitingMargin * max(usual, usualWait*rate)
	excess := f.waiting - expected
	if excess <= max(2*math.Sqrt(expected), waitingAllowance) {
		excess = 0
	}
	// A request is seen for as long as it waits, so observations are independent only that far apart.
	trials := trialsIn(span) * min(1, span/usualWait)
	st.waits.observeValue(c, excess/rate, false, st.sampleOf(trials, span), warmingUp)
	if excess > 0 {
		st.manyWaiting = f.waiting
	}
}

func trialsIn(span float64) float64 { return min(max(span/trialSpan, 1), maxTrials) }

// ladders yields those that the stream has, with the name under which each is saved.
func (st *stream) ladders(yield func(string, *ladder) bool) {
	names := [...]string{"buckets", "means", "waits"}
	for i, l := range [...]*ladder{st.buckets, st.means, st.waits} {
		if l != nil && !yield(names[i], l) {
			return
		}
	}
}

// adoptIfLasting ends a slowdown or a silence that has lasted so long that it is the new normal. Errors never are.
func (st *stream) adoptIfLasting(c *context) (adopted bool) {
	for _, l := range st.ladders {
		if l.open && c.now-l.openedAt >= c.AdoptAfter {
			adopted = true
		}
	}
	if adopted {
		for _, l := range st.ladders {
			if l.open {
				l.adopt()
			}
		}
		st.meanLatency = history{usual: tally{trials: 1, events: st.slowMean}}
	}
	for t := range st.silences {
		if t.open && c.now-t.openedAt >= c.AdoptAfter {
			*t = silenceTest{}
			adopted = true
		}
	}
	return adopted
}

func (st *stream) report(s *Scorer, busiestRate float64) {
	for _, f := range st.failures {
		f.report(s)
	}
	for t := range st.silences {
		if t.open && t.lowRate >= mainStreamShare*busiestRate {
			s.add(Finding{
				Impact: alarm.Outage, Metric: st.rateFeature.name, Category: st.rateFeature.category, Strength: t.strength,
				Observed: t.fall.run.trials / t.fall.run.span, Expected: t.lowRate, Unit: "1/s",
			})
		}
	}
	for _, l := range st.ladders {
		s.noteBuilding(l.building)
	}
	if finding, found := st.slowdown(); found {
		s.add(finding)
	}
}

// slowdown describes the stream's latency finding by its mean if it has one, since that is the easiest to read.
func (st *stream) slowdown() (finding Finding, found bool) {
	r := st.buckets.highestOpen()
	if r == nil {
		r = st.means.highestOpen()
	}
	blamed := st.meanFeature
	finding = Finding{Impact: alarm.Latency, Observed: st.slowMean, Expected: st.meanLatency.usual.ratio(), Unit: "s"}
	switch {
	case r == nil:
		r = st.waits.highestOpen()
		blamed = st.waitingFeature
		finding = Finding{Impact: alarm.Latency, Observed: st.manyWaiting, Expected: st.waiting.usual.ratio()}
	case st.means == nil:
		blamed = st.tailFeature
		finding.Observed = r.bound
		finding.Expected = math.NaN()
	}
	if r == nil {
		return Finding{}, false
	}
	finding.Metric = blamed.name
	finding.Category = blamed.category
	finding.Strength = r.test.strength
	return finding, true
}

func (st *stream) age(keep float64) {
	st.requests.age(keep)
	st.meanLatency.age(keep)
	st.waiting.age(keep)
	st.waitTime.age(keep)
	for t := range st.silences {
		t.age(keep)
	}
	for _, f := range st.failures {
		f.test.age(keep)
	}
	for _, l := range st.ladders {
		l.age(keep)
	}
}

// close ends the findings of a stream that no source reports any more.
func (st *stream) close() {
	for t := range st.silences {
		t.close()
	}
	for _, f := range st.failures {
		f.test.close()
	}
	for _, l := range st.ladders {
		l.close()
	}
}

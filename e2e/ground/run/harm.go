package run

import (
	"slices"
	"time"

	"gonum.org/v1/gonum/stat/distuv"
)

// These constants define harm. They were fixed before any detector saw a run,
// and must never be changed because of what a detector reports.
const (
	// Aftermath is how long after a fault its service does not yet count as calm.
	Aftermath = 30 * time.Second
	// noticeable is how much later than the calm 99th percentile an answer must come to be slow.
	// A tenth of a second is the usual limit for an answer that feels immediate.
	noticeable = 100 * time.Millisecond
	// BackgroundErrors is the share of requests that fail when all is well. As many may be slow.
	BackgroundErrors = 0.005
	// A window of requests shows harm if it has at least leastBad bad ones, which are at least
	// leastExcess times the background, and which the background would give with at most mostChance.
	leastBad    = 5
	leastExcess = 3
	mostChance  = 1e-6
	// A fault is gross if at least grossShare of the requests of its first grossWindow were bad.
	grossShare  = 0.25
	grossWindow = time.Second
)

// harmWindows are the lengths of time over which bad requests are counted, shortest first.
var harmWindows = []time.Duration{time.Second, 4 * time.Second, 16 * time.Second, 64 * time.Second}

// Experience is what the clients of one service saw in a run.
type Experience struct {
	Requests []Request
	// Tail is the 99th percentile of the latency outside faults.
	Tail time.Duration
	// Slow is the latency from which a request counts as slow.
	Slow time.Duration
	// Unplanned has the harm that the clients met outside every fault and its aftermath.
	Unplanned []Span
	// Calm is the time with no fault in a related service, no unplanned harm, and no aftermath of either.
	Calm Spans
}

// Faultless returns the time with no fault in a related service, and no aftermath of one.
func (r *Run) Faultless(service Service) Spans {
	faultless := Spans{r.Span}
	for _, fault := range r.Faults {
		if Related(service, r.Service(fault.Service)) {
			faultless = faultless.Without(fault.Extended(Aftermath))
		}
	}
	return faultless
}

// Experience judges the clients' record of one service.
func (r *Run) Experience(service Service) Experience {
	faultless := r.Faultless(service)
	e := Experience{Requests: r.Clients[service.Name], Calm: faultless}
	e.Tail = percentile99(e.Requests, faultless)
	e.Slow = e.Tail + noticeable
	for _, span := range faultless {
		e.Unplanned = append(e.Unplanned, e.harmIn(span)...)
	}
	for _, harm := range e.Unplanned {
		e.Calm = e.Calm.Without(harm.Extended(Aftermath))
	}
	return e
}

// Hurt reports whether the requests that were sent during a fault show harm.
func (e Experience) Hurt(fault Span) bool { return len(e.harmIn(fault)) > 0 }

// Gross reports whether a fault hurt a large share of the requests from its very start.
func (e Experience) Gross(fault Span) bool {
	onset := Span{fault.Start, fault.Start.Add(min(grossWindow, fault.Length()))}
	sent, failed, slow := e.Count(onset)
	bad := failed + slow
	return e.Hurt(fault) && bad >= leastBad && float64(bad) >= grossShare*float64(sent)
}

// Count returns how many requests were sent in a span, how many failed, and how many of the others were slow.
func (e Experience) Count(span Span) (sent, failed, slow int) {
	for _, request := range SentIn(e.Requests, span) {
		sent++
		if request.Failed {
			failed++
		} else if request.Latency >= e.Slow {
			slow++
		}
	}
	return sent, failed, slow
}

// harmIn returns the episodes of failures, and those of slowness, among the requests of a span.
func (e Experience) harmIn(span Span) []Span {
	requests := SentIn(e.Requests, span)
	failures := episodes(requests, func(r Request) bool { return r.Failed })
	slowness := episodes(requests, func(r Request) bool { return r.Latency >= e.Slow })
	return append(failures, slowness...)
}

// episodes returns the stretches in which clearly too many requests were bad. A request
// belongs to one episode at most, and short windows go first. Otherwise a long window
// would stretch a sharp episode back to an ordinary failure of a minute before.
func episodes(requests []Request, isBad func(Request) bool) []Span {
	var unclaimed []Request
	for _, request := range requests {
		if isBad(request) {
			unclaimed = append(unclaimed, request)
		}
	}
	var found []Span
	for _, length := range harmWindows {
		claimed := make([]bool, len(unclaimed))
		for i, first := range unclaimed {
			window := Span{first.Sent, first.Sent.Add(length)}
			bad := SentIn(unclaimed[i:], window)
			if !clearlyTooMany(len(bad), len(SentIn(requests, window))) {
				continue
			}
			last := bad[len(bad)-1]
			end := last.Sent.Add(last.Latency)
			if claimed[i] {
				found[len(found)-1].End = end
			} else {
				found = append(found, Span{first.Sent, end})
			}
			for j := range bad {
				claimed[i+j] = true
			}
		}
		var left []Request
		for i, request := range unclaimed {
			if !claimed[i] {
				left = append(left, request)
			}
		}
		unclaimed = left
	}
	return found
}

func clearlyTooMany(bad, sent int) bool {
	expected := BackgroundErrors * float64(sent)
	if bad < leastBad || float64(bad) < leastExcess*expected {
		return false
	}
	return distuv.Poisson{Lambda: expected}.Survival(float64(bad-1)) <= mostChance
}

// percentile99 returns the 99th percentile of the latency of the requests that were sent in the spans.
func percentile99(requests []Request, spans Spans) time.Duration {
	var latencies []time.Duration
	for _, span := range spans {
		for _, request := range SentIn(requests, span) {
			latencies = append(latencies, request.Latency)
		}
	}
	if len(latencies) == 0 {
		return 0
	}
	slices.Sort(latencies)
	return latencies[(len(latencies)-1)*99/100]
}

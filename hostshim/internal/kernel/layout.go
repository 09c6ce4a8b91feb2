package kernel

import (
	"math"
	"slices"
	"sync/atomic"
	"time"

	"github.com/microview-io/microview/lmap/metric"
)

// Series is one of a region's slots.
type Series struct {
	metric.Series
	Slot int
	// Nanoseconds is set if the slot counts those, and the series is in seconds.
	Nanoseconds bool
}

var uncountedReasons = [bpfUncountedUNCOUNTED_REASONS]string{
	bpfUncountedUNCOUNTED_MULTIPLEXED_SERVED: "multiplexed_served",
	bpfUncountedUNCOUNTED_MULTIPLEXED_CALLED: "multiplexed_called",
	bpfUncountedUNCOUNTED_UNPARSED:           "unparsed",
	bpfUncountedUNCOUNTED_STREAMS:            "streams",
	bpfUncountedUNCOUNTED_SOCKETS:            "sockets",
	bpfUncountedUNCOUNTED_THREADS:            "threads",
}

// layout lists a watch's series. Those that most services never use are added when they first count something,
// so that agents do not read and judge them for nothing.
type layout struct {
	counts *bpfWatch
	bounds []float64
	series []Series
	unused []group
}

// group is a set of series that come into use together.
type group struct {
	// signs are the words of which one is not zero once it is in use.
	signs []*uint64
	add   func(*layout)
}

func newLayout(counts *bpfWatch, nanoseconds *[bpfLimitBUCKETS - 1]uint64) layout {
	l := layout{counts: counts}
	for _, bound := range nanoseconds {
		l.bounds = append(l.bounds, time.Duration(bound).Seconds())
	}
	l.bounds = append(l.bounds, math.Inf(1))

	l.addServed("kernel_", &counts.External)
	l.add(metric.Series{Name: "kernel_running", Kind: metric.Gauge}, &counts.Running)
	l.addSeconds(counter("kernel_runqueue_wait_seconds_total", nil), &counts.RunqueueNanoseconds)
	l.add(counter("kernel_process_crashes_total", nil), &counts.Crashes)

	internal := &counts.Internal
	l.addOnUse(func(l *layout) { l.addServed("kernel_internal_", internal) }, &internal.Requests.Nanoseconds, &internal.Waiting, &internal.LongPolls)
	others := &counts.Peers[otherSlot]
	l.addOnUse(func(l *layout) { l.addPeer(otherName, otherSlot) },
		&others.Requests.Nanoseconds, &others.Requests.Failures, &others.Refused, &others.Resets, &others.Retransmissions)
	l.addOnUse(func(l *layout) { l.addRival(otherName, otherSlot) }, &counts.RivalNanoseconds[otherSlot])
	for i, reason := range uncountedReasons {
		word := &counts.Uncounted[i]
		l.addOnUse(func(l *layout) { l.add(counter("kernel_uncounted_total", labelled("reason", reason)), word) }, word)
	}
	return l
}

func (l *layout) addOnUse(add func(*layout), signs ...*uint64) {
	l.unused = append(l.unused, group{signs: signs, add: add})
}

// addUsed adds the groups that have counted something.
func (l *layout) addUsed() {
	l.unused = slices.DeleteFunc(l.unused, func(g group) bool {
		used := slices.ContainsFunc(g.signs, func(word *uint64) bool { return atomic.LoadUint64(word) != 0 })
		if used {
			g.add(l)
		}
		return used
	})
}

func (l *layout) addServed(prefix string, served *bpfServed) {
	l.addRequests(prefix+"request", nil, &served.Requests)
	l.add(metric.Series{Name: prefix + "requests_waiting", Kind: metric.Gauge}, &served.Waiting)
	l.add(counter(prefix+"long_polls_total", nil), &served.LongPolls)
}

func (l *layout) addPeer(name string, slot uint32) {
	labels := labelled("peer", name)
	peer := &l.counts.Peers[slot]
	l.addRequests("kernel_call", labels, &peer.Requests)
	l.add(counter("kernel_call_refused_total", labels), &peer.Refused)
	l.add(counter("kernel_call_resets_total", labels), &peer.Resets)
	l.add(counter("kernel_call_retransmissions_total", labels), &peer.Retransmissions)
}

func (l *layout) addRival(name string, slot uint32) {
	l.addSeconds(counter("kernel_runqueue_rival_seconds_total", labelled("rival", name)), &l.counts.RivalNanoseconds[slot])
}

func (l *layout) addRequests(prefix string, labels []metric.Label, requests *bpfRequests) {
	name := prefix + "_duration_seconds"
	for i, bound := range l.bounds {
		l.add(metric.Series{Name: name, Labels: labels, Kind: metric.Bucket, Bound: bound}, &requests.Buckets[i])
	}
	l.addSeconds(metric.Series{Name: name, Labels: labels, Kind: metric.Sum}, &requests.Nanoseconds)
	l.add(counter(prefix+"_failures_total", labels), &requests.Failures)
}

func (l *layout) add(series metric.Series, word *uint64) {
	l.series = append(l.series, Series{Series: series, Slot: slotOf(l.counts, word)})
}

func (l *layout) addSeconds(series metric.Series, nanoseconds *uint64) {
	l.series = append(l.series, Series{Series: series, Slot: slotOf(l.counts, nanoseconds), Nanoseconds: true})
}

func counter(name string, labels []metric.Label) metric.Series {
	return metric.Series{Name: name, Labels: labels, Kind: metric.Counter}
}

func labelled(name, value string) []metric.Label { return []metric.Label{{Name: name, Value: value}} }

//go:build kernel

package kernel_test

import (
	"maps"
	"sync"
	"testing"
	"time"
)

const (
	// slow lies just inside the bucket from 0.1 to 0.25 s.
	slow = 120 * time.Millisecond
	// idle is a pause that must not show as latency. It is far longer than the requests beside it.
	idle = 1500 * time.Millisecond
)

// record is the clients' own account of their requests. The kernel's time for one cannot be less than
// the server slept, or more than the client waited. Both bounds hold under any load.
type record struct {
	mu     sync.Mutex
	spans  []span
	failed int
}

type span struct{ least, most time.Duration }

// add notes requests that began at a time and have just been answered.
func (r *record) add(count int, least time.Duration, began time.Time) {
	most := time.Since(began)
	r.mu.Lock()
	defer r.mu.Unlock()
	for range count {
		r.spans = append(r.spans, span{least, most})
	}
}

// time notes the one request that a function makes.
func (r *record) time(least time.Duration, request func()) {
	began := time.Now()
	request()
	r.add(1, least, began)
}

// fail notes that one of the requests was the server's failure.
func (r *record) fail() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.failed++
}

// checkTimes compares a histogram's sum and each of its buckets with the record.
func (r *record) checkTimes(t testing.TB, got reading, histogram string) {
	t.Helper()
	// The kernel may keep times in whole microseconds.
	const rounding = 2 * time.Microsecond
	var least, most time.Duration
	for _, s := range r.spans {
		least += s.least - rounding
		most += s.most + rounding
	}
	if sum := got[sumOf(histogram)]; sum < least.Seconds() || sum > most.Seconds() {
		t.Errorf("%s adds up to %v s, want %v to %v. It has %v", histogram, sum, least, most, got)
	}
	counted := 0
	for _, bound := range bounds {
		counted += int(got[bucketOf(histogram, bound)])
		surely, possibly := 0, 0
		for _, s := range r.spans {
			if (s.most + rounding).Seconds() <= bound {
				surely++
			}
			if s.least.Seconds() <= bound {
				possibly++
			}
		}
		if counted < surely || counted > possibly {
			t.Errorf("%s has %d up to %v s, want %d to %d", histogram, counted, bound, surely, possibly)
		}
	}
}

// expectServed checks that the service counted the record's requests and nothing else, but for the exceptions.
func (s *service) expectServed(r *record, exceptions ...reading) {
	s.t.Helper()
	want := reading{
		requests: float64(len(r.spans)), failures: float64(r.failed),
		waiting: 0, longPolls: 0, internalRequests: 0, calls: 0, uncounted: 0,
	}
	for _, exception := range exceptions {
		maps.Copy(want, exception)
	}
	r.checkTimes(s.t, s.expect(want), requests)
}

package nicagent

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/transport"
)

// batchWindow is how far apart LMAPs may be due and still share a tick.
const batchWindow = time.Millisecond

// A worker that is behind still sleeps after each tick, for the tick's duration divided by restDivisor and at most
// longestRest. Changes from the shim need the worker's lock, and without the sleep only one of them would get it
// between two ticks.
const restDivisor, longestRest = 8, 100 * time.Millisecond

// worker runs its share of the LMAPs. All that are due are read in one batch.
type worker struct {
	metrics *metrics
	emit    func(event *hooks.Event, hooked bool)
	wake    chan struct{}
	// phase is the last one that nextPhase returned. Only the control loop uses it.
	phase uint8
	// These count the ticks since watchLag last looked.
	ticked, skipped atomic.Int64

	// mu is held for a whole tick, so once a change has been applied the regions
	// that it dropped are never read again.
	mu        sync.Mutex
	reader    *sessionReader
	pipelines map[string]*pipeline
	due       []*pipeline
	reads     []transport.Read
}

// sessionReader reads regions with the keys of one session with the shim.
type sessionReader struct {
	transport.Reader
	// stale ends the session, so that the next one brings new keys.
	stale func()
	// counted has the reader's totals as they were when they were last added to the metrics.
	counted transport.Stats
	// detached is set once the session has ended. Reading goes on.
	detached atomic.Bool
}

func newWorker(m *metrics, emit func(*hooks.Event, bool)) *worker {
	return &worker{metrics: m, emit: emit, wake: make(chan struct{}, 1), pipelines: map[string]*pipeline{}}
}

// nextPhase spreads the detectors' periodic work over the ticks. The step is odd, so that all 256 phases are used,
// and large, so that even the first few are far apart.
func (w *worker) nextPhase() uint8 {
	w.phase += 157
	return w.phase
}

func (w *worker) run(ctx context.Context) {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-timer.C:
		case <-w.wake:
		}
		began := time.Now()
		wait := time.Until(w.tick(ctx))
		if wait <= 0 {
			time.Sleep(min(time.Since(began)/restDivisor, longestRest))
		}
		timer.Reset(wait)
	}
}

// tick runs the LMAPs that are due, and returns when the next one is.
func (w *worker) tick(ctx context.Context) time.Time {
	w.mu.Lock()
	defer w.mu.Unlock()
	now := time.Now()
	next := now.Add(time.Hour)
	skipped := 0
	w.due = w.due[:0]
	w.reads = w.reads[:0]
	for _, p := range w.pipelines {
		if p.schedule.Due.Sub(now) <= batchWindow {
			skipped += p.schedule.Advance(now)
			w.due = append(w.due, p)
			w.reads = p.appendReads(w.reads)
		}
		if p.schedule.Due.Before(next) {
			next = p.schedule.Due
		}
	}
	w.metrics.ticks.Add(float64(len(w.due)))
	w.metrics.lateTicks.Add(float64(skipped))
	w.ticked.Add(int64(len(w.due)))
	w.skipped.Add(int64(skipped))
	if len(w.reads) > 0 {
		w.reader.Read(ctx, w.reads)
		w.count()
	}
	if ctx.Err() != nil {
		return next
	}

	// An application's slots take the time of the read. That was some moment during the batch, so the middle of
	// the batch is used.
	now = now.Add(time.Since(now) / 2)
	reads := w.reads
	for _, p := range w.due {
		var stale bool
		reads, stale = p.step(now, reads, w.reader.detached.Load())
		if stale {
			w.reader.stale()
		}
	}
	return next
}

func (w *worker) count() {
	stats := w.reader.Stats()
	before := w.reader.counted
	w.reader.counted = stats
	w.metrics.posts.Add(float64(stats.Posts - before.Posts))
	w.metrics.reads.Add(float64(stats.Requests - before.Requests))
	w.metrics.connects.Add(float64(stats.Connects - before.Connects))
	for i := range w.reads {
		switch err := w.reads[i].Err; {
		case err == nil:
		case errors.Is(err, transport.ErrTorn):
			w.metrics.failedReads.WithLabelValues("torn").Inc()
		case errors.Is(err, transport.ErrGone):
			w.metrics.failedReads.WithLabelValues("stale_key").Inc()
		default:
			w.metrics.failedReads.WithLabelValues("transport").Inc()
		}
	}
}

// setReader closes the previous reader, and clears every feed's reference to its region, because a reference is
// valid only in the session that gave it.
func (w *worker) setReader(reader *sessionReader) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.reader != nil {
		w.reader.Close()
	}
	w.reader = reader
	for _, p := range w.pipelines {
		for _, f := range p.feeds {
			f.ref = transport.Ref{}
		}
	}
}

func (w *worker) apply(plan *plan) {
	w.mu.Lock()
	defer w.mu.Unlock()
	p := w.pipelines[plan.service]
	if p == nil {
		p = &pipeline{emit: w.emit, metrics: w.metrics, event: hooks.Event{Service: plan.service}}
		p.tracker.Service = plan.service
		w.pipelines[plan.service] = p
	}
	p.apply(plan, w.reader)
	select {
	case w.wake <- struct{}{}:
	default:
	}
}

func (w *worker) remove(service string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.pipelines[service].end(w.reader)
	delete(w.pipelines, service)
}

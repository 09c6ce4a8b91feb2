package nicagent

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/lmap"
)

const (
	// A queue takes ordinary ticks until it holds maxQueuedTicks events or maxQueuedValues values. The rest of its
	// capacity is for transitions and notices, which are rare and which a hook cannot work out from later events.
	queueCapacity   = 8192
	maxQueuedTicks  = 4096
	maxQueuedValues = 1 << 20
	// findingWeight is the size of a finding in memory, counted in float64 values.
	findingWeight = 28

	logPause    = time.Minute
	spareEvents = 256
)

// queue runs one hook, so that it never holds up a worker.
type queue struct {
	name         string
	hook         hooks.Hook
	needs        hooks.Needs
	log          *slog.Logger
	full, failed prometheus.Counter
	events       chan *hooks.Event
	done         chan struct{}      // closed when run returns
	cancel       context.CancelFunc // ends run's context

	mu sync.Mutex
	// values is the total weight of the queued events.
	values int
	// spare has events that have been handled. They are kept so that their memory can be reused.
	spare []*hooks.Event
	// dropped counts the events that were lost since the log last said so.
	dropped int
}

func newQueue(name string, hook hooks.Hook, m *metrics, log *slog.Logger) *queue {
	needs := hooks.AnomalousTicks | hooks.CalmTicks | hooks.Features
	if selective, ok := hook.(hooks.Selective); ok {
		needs = selective.Needs()
	}
	return &queue{
		name: name, hook: hook, needs: needs, log: log, events: make(chan *hooks.Event, queueCapacity), done: make(chan struct{}),
		full: m.droppedEvents.WithLabelValues(name, "queue_full"), failed: m.droppedEvents.WithLabelValues(name, "hook_failed"),
	}
}

// offer queues a copy of what the hook needs of the event, or counts it as
// dropped. It never waits for the hook.
func (q *queue) offer(event *hooks.Event) {
	ordinary := event.Kind == hooks.Tick && event.Verdict.Transition == lmap.NoTransition
	needs := q.needs
	tick := hooks.CalmTicks
	if event.Verdict.Anomalous {
		tick = hooks.AnomalousTicks
	}
	if ordinary && needs&tick == 0 {
		return
	}
	if !ordinary || event.Verdict.Anomalous {
		needs |= hooks.Features
	}

	q.mu.Lock()
	defer q.mu.Unlock()
	queued := len(q.events)
	if queued == queueCapacity || ordinary && q.fullOfTicks(queued) {
		q.full.Inc()
		q.dropped++
		return
	}
	var own *hooks.Event
	if last := len(q.spare) - 1; last >= 0 {
		own = q.spare[last]
		q.spare = q.spare[:last]
	} else {
		own = new(hooks.Event)
	}
	needed := trim(event, needs)
	needed.CopyTo(own)
	q.values += weight(own)
	q.events <- own
}

// fullOfTicks reports whether a queue of this length has no room for an ordinary tick. The caller holds mu.
func (q *queue) fullOfTicks(queued int) bool {
	return queued >= maxQueuedTicks || q.values >= maxQueuedValues
}

// trim returns a view of an event without the features or readings that are not needed.
func trim(event *hooks.Event, needs hooks.Needs) hooks.Event {
	e := *event
	if v := &e.Verdict; needs&hooks.Features == 0 {
		v.Names = nil
		v.Descriptions = nil
		v.Features = nil
		v.Residuals = nil
		v.FromZero = nil
	}
	if needs&hooks.Readings == 0 {
		e.Readings = nil
	}
	return e
}

func weight(event *hooks.Event) int {
	values := len(event.Verdict.Features) + findingWeight*len(event.Findings)
	for _, r := range event.Readings {
		values += len(r.Values)
	}
	return values
}

// close lets run return once the queue is empty. Nothing may be offered afterwards.
func (q *queue) close() { close(q.events) }

func (q *queue) run(ctx context.Context) {
	defer close(q.done)
	var lastLogged time.Time
	for event := range q.events {
		if ctx.Err() != nil {
			return
		}
		values := weight(event)
		err := q.call(ctx, event)
		if err != nil {
			q.failed.Inc()
		}

		q.mu.Lock()
		q.values -= values
		if len(q.spare) < spareEvents {
			q.spare = append(q.spare, event)
		}
		shouldLog := (err != nil || q.dropped > 0) && time.Since(lastLogged) > logPause
		if shouldLog && err == nil {
			err = fmt.Errorf("it is too slow, and has missed %d", q.dropped)
			q.dropped = 0
		}
		q.mu.Unlock()
		if shouldLog {
			lastLogged = time.Now()
			q.log.Warn("a hook is losing events", "hook", q.name, "cause", err)
		}
	}
}

// call turns a hook's panic into an error, so that a user's bug does not end detection for the whole node.
func (q *queue) call(ctx context.Context, event *hooks.Event) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v", cause)
		}
	}()
	return q.hook.Handle(ctx, event)
}

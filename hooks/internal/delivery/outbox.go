// Package delivery holds what a hook has to send until its destination takes it.
package delivery

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"time"
)

const (
	requestTimeout = 30 * time.Second
	firstBackoff   = 100 * time.Millisecond
	lastBackoff    = 5 * time.Second
	// maxRetryAfter keeps one odd answer from silencing a hook for days.
	maxRetryAfter = 5 * time.Minute
	// misdirectedPause is long because only a person can help, and a service may ban a client that insists.
	misdirectedPause = 30 * time.Second
)

// Retry is the error of a request that is worth sending again. Any other loses the request.
type Retry struct {
	Cause error
	// After is how long the destination asked to be left alone, if it did.
	After time.Duration
}

func (r Retry) Error() string { return r.Cause.Error() }
func (r Retry) Unwrap() error { return r.Cause }

// RetryAfter returns how long to wait at the least, for callers that cannot name this type.
func (r Retry) RetryAfter() time.Duration { return min(r.After, maxRetryAfter) }

// Misdirected is the error of a request that was refused for its address or its credentials. An Outbox
// loses the request. The hub, whose store keeps it, sends it again until somebody corrects them.
type Misdirected struct{ Cause error }

func (m Misdirected) Error() string { return m.Cause.Error() }
func (m Misdirected) Unwrap() error { return m.Cause }

// RetryAfter is as Retry's.
func (Misdirected) RetryAfter() time.Duration { return misdirectedPause }

// Partial is the error of a request of which the destination took all but some, or all with a warning.
type Partial struct {
	Cause    error
	Rejected int
}

func (p Partial) Error() string { return p.Cause.Error() }

// Config sets up an Outbox. Its limits are in the unit of the items' sizes.
type Config[T any] struct {
	// Send makes one request. A Retry brings the very same items again: had the
	// destination stored them, it would refuse any that were added.
	Send    func(ctx context.Context, items []T) error
	Account *Account
	// Room bounds what waits, and Request what is sent at once.
	Room, Request int
	// Linger is how long an item waits for others to share its request.
	Linger time.Duration
}

// Outbox sends items in order, one request at a time. When it is full it gives
// up its oldest routine items first, and urgent ones only for other urgent ones.
type Outbox[T any] struct {
	cfg     Config[T]
	wake    chan struct{}
	closing chan struct{}
	done    chan struct{}
	abort   context.CancelFunc

	mu              sync.Mutex // guards all below, and cfg.Room
	urgent, routine line[T]
	added           uint64
}

type entry[T any] struct {
	item  T
	size  int
	order uint64
}

type line[T any] struct {
	entries []entry[T]
	size    int
}

func (l *line[T]) pop() entry[T] {
	first := l.entries[0]
	l.entries[0] = entry[T]{}
	l.entries, l.size = l.entries[1:], l.size-first.size
	return first
}

// Start returns a running Outbox, which must be closed.
func Start[T any](cfg Config[T]) *Outbox[T] {
	ctx, abort := context.WithCancel(context.Background())
	o := &Outbox[T]{cfg: cfg, wake: make(chan struct{}, 1), closing: make(chan struct{}), done: make(chan struct{}), abort: abort}
	go o.run(ctx)
	return o
}

// SetRoom changes the bound, from the next Add on.
func (o *Outbox[T]) SetRoom(room int) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.cfg.Room = room
}

// Add queues an item. It never waits for the destination.
func (o *Outbox[T]) Add(item T, size int, urgent bool) {
	o.mu.Lock()
	to := &o.routine
	if urgent {
		to = &o.urgent
	}
	o.added++
	to.entries, to.size = append(to.entries, entry[T]{item, size, o.added}), to.size+size
	lost := 0
	for _, from := range []*line[T]{&o.routine, &o.urgent} {
		for len(from.entries) > 0 && o.urgent.size+o.routine.size > o.cfg.Room {
			lost += from.pop().size
		}
	}
	o.cfg.Account.update(func(t *Totals) { t.Queued += size - lost })
	o.mu.Unlock()
	o.cfg.Account.Drop(QueueFull, lost, "the destination is down or too slow")
	select {
	case o.wake <- struct{}{}:
	default:
	}
}

// Close sends what is left until ctx ends, and counts the rest as lost. Nothing may be added afterwards.
func (o *Outbox[T]) Close(ctx context.Context) {
	close(o.closing)
	defer o.abort()
	defer context.AfterFunc(ctx, o.abort)()
	<-o.done
	lost := 0
	o.cfg.Account.update(func(t *Totals) { lost, t.Queued = t.Queued, 0 })
	o.cfg.Account.Drop(Shutdown, lost, "the destination did not take them in time")
}

func (o *Outbox[T]) run(ctx context.Context) {
	defer close(o.done)
	for last := false; !last; {
		select {
		case <-o.wake:
			pause(o.closing, o.cfg.Linger)
		case <-o.closing:
			last = true
		}
		for items, size := o.take(); len(items) > 0; items, size = o.take() {
			if !o.deliver(ctx, items, size) {
				return
			}
		}
	}
}

// take removes the oldest items, as many as fit a request and at least one.
func (o *Outbox[T]) take() (items []T, size int) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for {
		from := &o.urgent
		if len(from.entries) == 0 || len(o.routine.entries) > 0 && o.routine.entries[0].order < from.entries[0].order {
			from = &o.routine
		}
		if len(from.entries) == 0 || len(items) > 0 && size+from.entries[0].size > o.cfg.Request {
			return items, size
		}
		e := from.pop()
		items, size = append(items, e.item), size+e.size
	}
}

// deliver tries until the items are taken or refused. It returns false if ctx ends first.
func (o *Outbox[T]) deliver(ctx context.Context, items []T, size int) bool {
	closing := o.closing
	for backoff := firstBackoff; ; backoff = min(2*backoff, lastBackoff) {
		attempt, cancel := context.WithTimeout(ctx, requestTimeout)
		err := o.cfg.Send(attempt, items)
		cancel()
		retry, again := errors.AsType[Retry](err)
		if !again {
			o.settle(size, err)
			return true
		}
		if ctx.Err() != nil {
			return false
		}
		o.cfg.Account.retrying(err)
		pause(ctx.Done(), retry.RetryAfter())
		// The jitter keeps a cluster's agents from returning all at once.
		select {
		case <-time.After(backoff/2 + rand.N(backoff/2)):
		case <-closing:
			closing, backoff = nil, firstBackoff // there is little time left
		case <-ctx.Done():
		}
		if ctx.Err() != nil {
			return false
		}
	}
}

func (o *Outbox[T]) settle(size int, err error) {
	rejected := 0
	if err != nil {
		rejected = size
		if partial, ok := errors.AsType[Partial](err); ok {
			rejected = min(max(partial.Rejected, 0), size)
		}
		o.cfg.Account.Drop(Rejected, rejected, err.Error())
		if rejected == 0 {
			o.cfg.Account.warned(err)
		}
	}
	o.cfg.Account.update(func(t *Totals) {
		t.Sent, t.Queued, t.Down = t.Sent+size-rejected, t.Queued-size, rejected == size
	})
}

func pause(interrupt <-chan struct{}, d time.Duration) {
	select {
	case <-interrupt:
	case <-time.After(d):
	}
}

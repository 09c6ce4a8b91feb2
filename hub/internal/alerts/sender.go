package alerts

import (
	"context"
	"errors"
	"log/slog"
	"reflect"
	"sync"
	"sync/atomic"
	"time"

	"github.com/microview-io/microview/hub/internal/hookset"
	"github.com/microview-io/microview/hub/internal/store"
)

// trimSpacing is the least time between two looks at the length of a Hook's queue.
const trimSpacing = time.Second

// sender tells one Hook of incidents. Its goroutine is started anew for each change of the Hook.
type sender struct {
	alerts *Alerts
	store  *store.Store
	name   string
	log    *slog.Logger
	// finishing is closed when no more incidents will be written.
	finishing <-chan struct{}
	// removed is set once the store has forgotten the Hook.
	removed atomic.Bool

	// These belong to Run. Wanted is nil for a Hook that is gone, and cancel until the first apply.
	wanted  *hookset.Hook
	cancel  context.CancelFunc
	running sync.WaitGroup

	// The rest belongs to the goroutine.
	complaints complaints
	// to is nil until the Hook has been usable.
	to *destination
	// hook is ahead of the store's copy while the changes have been of no concern to it.
	hook  store.AlertHook
	saved time.Time
	// unsaved has the outcome of a request, until the store has taken it. Nothing else is done before,
	// or a store that is full would have the same message sent for ever.
	unsaved []store.Delivery
	// A request waits for notBefore, which the destination has set, and for retryAt, which the backoff has.
	notBefore, retryAt time.Time
	backoff            time.Duration
	// trimmed is when the queue was last trimmed and counted, and untrimmed says that it has changed since.
	trimmed   time.Time
	untrimmed bool
}

func newSender(a *Alerts, name string, finishing <-chan struct{}) *sender {
	log := a.cfg.Logger.With("hook", name)
	return &sender{alerts: a, store: a.cfg.Store, name: name, log: log, finishing: finishing, complaints: newComplaints(log)}
}

// apply has the sender go on with these settings, or with nil clear up.
func (s *sender) apply(ctx context.Context, wanted *hookset.Hook) {
	if s.cancel != nil {
		if reflect.DeepEqual(wanted, s.wanted) {
			return
		}
		s.cancel()
		s.running.Wait()
	}
	s.wanted = wanted
	s.removed.Store(false)
	ctx, s.cancel = context.WithCancel(ctx)
	s.running.Go(func() { s.run(ctx, wanted) })
}

// close waits until the goroutine has ended.
func (s *sender) close() {
	s.running.Wait()
	if s.cancel != nil {
		s.cancel()
	}
	s.to.close()
	s.alerts.remove(s.name)
}

func (s *sender) run(ctx context.Context, wanted *hookset.Hook) {
	if wanted == nil {
		s.persist(ctx, s.remove)
		return
	}
	s.alerts.add(s.name)
	next, err := connect(wanted, s.log)
	if err != nil {
		s.alerts.configured.WithLabelValues(s.name).Set(0)
		s.log.Error("a hook's settings cannot be used for incidents", "cause", err)
	} else {
		s.alerts.configured.WithLabelValues(s.name).Set(1)
		if !s.persist(ctx, func(ctx context.Context) error { return s.moveTo(ctx, next) }) {
			next.close()
			return
		}
	}
	if s.to == nil {
		return
	}
	if !s.persist(ctx, s.work) && s.isFinishing() {
		s.log.Warn("a hook has not been told of every incident; only a hub on the same store can still tell it")
	}
}

// persist repeats a job until the store lets it succeed. It returns false if there is no time left for that.
func (s *sender) persist(ctx context.Context, job func(context.Context) error) bool {
	for {
		err := job(ctx)
		if err == nil || ctx.Err() != nil {
			return err == nil
		}
		s.complaints.warn("a hook's incidents wait for the store", err)
		select {
		case <-time.After(storePause):
		case <-s.finishing:
			return false
		case <-ctx.Done():
			return false
		}
	}
}

func (s *sender) isFinishing() bool {
	select {
	case <-s.finishing:
		return true
	default:
		return false
	}
}

// work follows the store and sends. It returns nil when the hub is finishing and nothing is due.
func (s *sender) work(ctx context.Context) error {
	finishing := s.finishing
	s.untrimmed = true
	for ctx.Err() == nil {
		// Both are read before the store is, so that no change falls in between.
		isLast := s.isFinishing()
		written := s.store.Written()
		behind, err := s.catchUp(ctx)
		if err != nil {
			return err
		}
		due, err := s.send(ctx)
		if err != nil {
			return err
		}
		if behind {
			continue
		}
		if isLast && due.After(time.Now()) {
			return s.save(ctx, nil, nil)
		}
		wake := later(due, s.nextRequest())
		if s.untrimmed {
			wake = earlier(wake, s.trimmed.Add(trimSpacing))
		}
		select {
		case <-time.After(time.Until(wake)):
		case <-written:
		case <-finishing:
			finishing = nil
			s.hurry()
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

// catchUp brings the queue up to date, and reports whether more changes may wait.
func (s *sender) catchUp(ctx context.Context) (behind bool, err error) {
	if err := s.flush(ctx); err != nil {
		return false, err
	}
	behind, err = s.follow(ctx)
	if err != nil {
		return false, err
	}
	return behind, s.trim(ctx)
}

// send makes at most one request. It returns when the next is due.
func (s *sender) send(ctx context.Context) (time.Time, error) {
	limit, _ := s.to.limits()
	rows, err := s.store.NextDeliveries(ctx, s.name, limit)
	now := time.Now()
	switch {
	case err != nil:
		return time.Time{}, err
	case len(rows) == 0:
		return now.Add(recheck), nil
	case rows[0].Due.After(now) || s.nextRequest().After(now):
		return rows[0].Due, nil
	}
	batch, err := s.prepare(ctx, rows, now)
	if err != nil || len(batch) == 0 {
		return now, err
	}
	if s.post(ctx, batch) {
		s.unsaved = s.advance(batch)
	}
	return now, s.flush(ctx)
}

func (s *sender) flush(ctx context.Context) error {
	if len(s.unsaved) == 0 {
		return nil
	}
	if err := s.save(ctx, s.unsaved, nil); err != nil {
		return err
	}
	s.unsaved = nil
	return nil
}

func (s *sender) save(ctx context.Context, rows []store.Delivery, removed []string) error {
	if err := s.store.SaveDeliveries(ctx, s.hook, rows, removed); err != nil {
		return err
	}
	s.saved = time.Now()
	s.untrimmed = s.untrimmed || len(rows)+len(removed) > 0
	return nil
}

// trim holds the queue to its limits, and counts it.
func (s *sender) trim(ctx context.Context) error {
	now := time.Now()
	if !s.untrimmed || now.Sub(s.trimmed) < trimSpacing {
		return nil
	}
	lost, err := s.store.TrimDeliveries(ctx, s.name, now, s.alerts.limits)
	if err != nil {
		return err
	}
	s.drop(queueFull, int(lost), errors.New("the destination is down or too slow"))
	due, err := s.store.CountDue(ctx, s.name, now)
	if err != nil {
		return err
	}
	s.alerts.queued.WithLabelValues(s.name).Set(float64(due))
	s.trimmed = now
	s.untrimmed = false
	return nil
}

func (s *sender) drop(reason loss, count int, cause error) {
	if count > 0 {
		s.alerts.dropped.WithLabelValues(s.name, string(reason)).Add(float64(count))
		s.complaints.warn("a hook is losing incidents: "+string(reason), cause)
	}
}

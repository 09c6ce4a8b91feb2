package alerts

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/microview-io/microview/hub/internal/store"
	"github.com/microview-io/microview/internal/incident"
)

const (
	// These three are as for what agents send.
	requestTimeout = 30 * time.Second
	firstBackoff   = 100 * time.Millisecond
	lastBackoff    = 5 * time.Second
	// stale is how long after its end an incident is no longer worth a start.
	stale = 24 * time.Hour
)

// retry is the error of a request that is worth making again, as builtin.Hook.Post describes it.
type retry interface {
	error
	RetryAfter() time.Duration
}

// prepare returns the messages of the rows that are due. Before that it stores that each may arrive, and
// what it fixes, so that a hub which dies during the request still ends what it began.
func (s *sender) prepare(ctx context.Context, rows []store.Delivery, now time.Time) ([]*delivery, error) {
	var batch []*delivery
	var changed []store.Delivery
	var removed []string
	for _, row := range rows {
		if row.Due.After(now) {
			break
		}
		in, err := s.incident(ctx, row.Incident)
		if err != nil {
			return nil, err
		}
		d, err := readDelivery(row)
		isNew := row.Stage == store.Waiting
		switch {
		case err != nil:
			s.drop(damaged, 1, err)
			changed = append(changed, finished(row.Incident, now))
		case isNew && in != nil && !s.concerns(in):
			removed = append(removed, row.Incident)
		case isNew && (in == nil || !in.Open() && now.Sub(in.End) > stale):
			s.drop(expired, 1, errors.New("an incident was over for too long before its turn came"))
			changed = append(changed, finished(row.Incident, now))
		case isNew && in.MergedInto != "":
			// The other incident tells all of it.
			changed = append(changed, finished(row.Incident, now))
		default:
			s.show(d, in, now)
			kind, due := s.to.next(d, now)
			if due.After(now) {
				changed = append(changed, d.stored(due))
				continue
			}
			d.kind = kind
			if s.fix(d, now) {
				changed = append(changed, d.stored(row.Due))
			}
			batch = append(batch, d)
		}
	}
	if len(changed)+len(removed) == 0 {
		return batch, nil
	}
	return batch, s.save(ctx, changed, removed)
}

// incident returns nil if the store no longer has it.
func (s *sender) incident(ctx context.Context, id string) (*incident.Incident, error) {
	in, err := s.store.Incident(ctx, id)
	if errors.Is(err, store.ErrNotFound) {
		return nil, nil
	}
	return &in, err
}

// fix puts in the progress what must be stored before a message is sent. It reports whether there was any.
func (s *sender) fix(d *delivery, now time.Time) bool {
	isNew := d.row.Stage == store.Waiting
	if isNew {
		d.remember()
	}
	if format, ok := s.to.format.(stateful); ok {
		return format.prepare(d, now) || isNew
	}
	return isNew
}

// post makes one request. It returns false if that is to be made again, and true if the destination has taken or refused it.
func (s *sender) post(ctx context.Context, batch []*delivery) bool {
	id, body, err := s.to.encode(batch, time.Now())
	if err == nil {
		attempt, cancel := context.WithTimeout(ctx, requestTimeout)
		err = s.to.hook.Post(attempt, id, body)
		cancel()
	}
	if err != nil && ctx.Err() != nil {
		return false
	}
	_, spacing := s.to.limits()
	s.notBefore = time.Now().Add(spacing)
	if err == nil {
		s.alerts.up.WithLabelValues(s.name).Set(1)
		s.alerts.sent.WithLabelValues(s.name).Add(float64(len(batch)))
		s.backoff = 0
		return true
	}
	s.alerts.up.WithLabelValues(s.name).Set(0)
	failure, again := errors.AsType[retry](err)
	if !again {
		s.drop(rejected, len(batch), err)
		return true
	}
	s.alerts.retries.WithLabelValues(s.name).Inc()
	s.complaints.warn("a hook cannot deliver its incidents; keeping them and trying again", err)
	s.notBefore = s.notBefore.Add(failure.RetryAfter())
	s.backoff = min(max(2*s.backoff, firstBackoff), lastBackoff)
	s.retryAt = time.Now().Add(s.backoff/2 + rand.N(s.backoff/2))
	// More may fall due meanwhile.
	s.untrimmed = true
	return false
}

// nextRequest returns when one may be made.
func (s *sender) nextRequest() time.Time { return later(s.notBefore, s.retryAt) }

// hurry ends the pause after a failure, though not one that the destination has asked for.
func (s *sender) hurry() {
	s.backoff = 0
	s.retryAt = time.Time{}
}

// advance returns the rows of messages that the destination has answered. One that it has refused counts
// as told, so that the incident still gets its end.
func (s *sender) advance(batch []*delivery) []store.Delivery {
	now := time.Now()
	rows := make([]store.Delivery, len(batch))
	for i, d := range batch {
		if d.kind == incident.Ended {
			rows[i] = finished(d.row.Incident, now)
			continue
		}
		// A receiver that had an earlier attempt at the start ignores this one, and with it the news since.
		if d.kind != incident.Started {
			d.remember()
		}
		d.progress.Started = true
		d.progress.Sent = now
		if format, ok := s.to.format.(stateful); ok {
			format.taken(d, now)
		}
		_, due := s.to.next(d, now)
		if !due.After(now) {
			// An end that was waiting for its start keeps its place.
			due = d.row.Due
		}
		rows[i] = d.stored(due)
	}
	return rows
}

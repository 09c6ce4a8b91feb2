package alerts

import (
	"context"
	"errors"
	"time"

	"github.com/microview-io/microview/hub/internal/store"
	"github.com/microview-io/microview/internal/incident"
)

// moveTo makes a destination the Hook's. If it is another than before, the old one gets the end of all that
// it was told of, and the new one is told of those from their start.
func (s *sender) moveTo(ctx context.Context, next *destination) error {
	err := s.load(ctx)
	if errors.Is(err, store.ErrNotFound) {
		err = s.store.AddAlertHook(ctx, s.name, next.addresses, time.Now(), remembered)
		if err == nil {
			err = s.load(ctx)
		}
	}
	if err != nil {
		return err
	}
	if !next.sharesAddress(s.hook.Addresses) {
		if err := s.withdraw(ctx); err != nil {
			return err
		}
	}
	s.hook.Addresses = next.addresses
	if err := s.save(ctx, nil, nil); err != nil {
		return err
	}
	s.to.close()
	s.to = next
	// The new settings may be the fix for a failure.
	s.hurry()
	s.notBefore = time.Time{}
	return nil
}

// load reads the Hook's place from the store, or returns store.ErrNotFound.
func (s *sender) load(ctx context.Context) error {
	if err := s.flush(ctx); err != nil {
		return err
	}
	hook, err := s.store.AlertHook(ctx, s.name)
	if err != nil {
		return err
	}
	s.hook = hook
	return nil
}

// remove ends what the Hook was told of, and has the store forget it.
func (s *sender) remove(ctx context.Context) error {
	err := s.load(ctx)
	if err == nil {
		err = s.forget(ctx)
	}
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return err
	}
	s.to.close()
	s.to = nil
	s.alerts.remove(s.name)
	s.removed.Store(true)
	return nil
}

func (s *sender) forget(ctx context.Context) error {
	// Withdrawing makes more of them wait, and counts those itself.
	untold, err := s.store.CountWaiting(ctx, s.name)
	if err != nil {
		return err
	}
	if err := s.withdraw(ctx); err != nil {
		return err
	}
	if err := s.store.RemoveAlertHook(ctx, s.name); err != nil {
		return err
	}
	s.drop(hookChanged, int(untold), errors.New("the Hook was removed before their turn came"))
	return nil
}

// withdraw ends, at the present destination, every incident that has begun there. Each that is still open, or
// whose end could not be delivered, waits again. There is no destination if the Hook changed while no hub ran.
func (s *sender) withdraw(ctx context.Context) error {
	grace, cancel := context.WithTimeout(ctx, s.alerts.grace)
	defer cancel()
	limit := changesAtOnce
	if s.to != nil {
		limit, _ = s.to.limits()
		s.hurry()
	}
	for {
		rows, err := s.store.BegunDeliveries(ctx, s.name, limit)
		if err != nil || len(rows) == 0 {
			return err
		}
		var batch []*delivery
		if s.to != nil && grace.Err() == nil {
			batch, err = s.lastMessages(ctx, rows)
			if err != nil {
				return err
			}
		}
		told := len(batch) > 0 && s.insist(grace, batch)
		if !told && ctx.Err() != nil {
			return ctx.Err()
		}
		if !told {
			s.drop(hookChanged, len(rows), errors.New("the Hook's former destination could not be told of their end"))
			limit = changesAtOnce
			cancel()
		}
		now := time.Now()
		for i, row := range rows {
			rows[i] = store.Delivery{Incident: row.Incident, Stage: store.Waiting, Due: earlier(row.Due, now)}
			for _, d := range batch {
				if told && d.row.Incident == row.Incident && !d.view.withdrawn {
					rows[i] = finished(row.Incident, now)
				}
			}
		}
		if err := s.save(ctx, rows, nil); err != nil {
			return err
		}
	}
}

// lastMessages returns an end for each row that can be read.
func (s *sender) lastMessages(ctx context.Context, rows []store.Delivery) ([]*delivery, error) {
	var batch []*delivery
	now := time.Now()
	for _, row := range rows {
		d, err := readDelivery(row)
		if err != nil {
			s.drop(damaged, 1, err)
			continue
		}
		in, err := s.incident(ctx, row.Incident)
		if err != nil {
			return nil, err
		}
		s.show(d, in, now)
		d.kind = incident.Ended
		if d.view.Open() {
			d.view.End = now
			d.view.withdrawn = true
		}
		batch = append(batch, d)
	}
	return batch, nil
}

// insist repeats a request until it is answered. It returns false if ctx ends first.
func (s *sender) insist(ctx context.Context, batch []*delivery) bool {
	for {
		select {
		case <-time.After(time.Until(s.nextRequest())):
		case <-ctx.Done():
			return false
		}
		if s.post(ctx, batch) {
			return true
		}
	}
}

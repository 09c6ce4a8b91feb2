package alerts

import (
	"context"
	"slices"
	"time"

	"github.com/microview-io/microview/hub/internal/store"
	"github.com/microview-io/microview/internal/incident"
)

const (
	// changesAtOnce bounds the incidents that a sender has in memory.
	changesAtOnce = 128
	// saveSpacing is how often a Hook's place is saved while no change concerns it. Each save waits for the disk.
	saveSpacing = 10 * time.Second
)

// follow takes in the store's next changes, and reports whether there may be more. It leaves those
// for later, so that a storm of changes does not keep the Hook from sending.
func (s *sender) follow(ctx context.Context) (behind bool, err error) {
	changes, err := s.store.Changed(ctx, s.hook.Sequence, changesAtOnce)
	if err != nil || len(changes) == 0 {
		return false, err
	}
	rows, err := s.deliveriesFor(ctx, changes)
	if err != nil {
		return false, err
	}
	before := s.hook.Sequence
	s.hook.Sequence = changes[len(changes)-1].Sequence
	if len(rows) > 0 || time.Since(s.saved) >= saveSpacing {
		if err := s.save(ctx, rows, nil); err != nil {
			s.hook.Sequence = before
			return false, err
		}
	}
	return len(changes) == changesAtOnce, nil
}

// deliveriesFor returns the rows that the changes add, or make due sooner.
func (s *sender) deliveriesFor(ctx context.Context, changes []store.Change) ([]store.Delivery, error) {
	ids := make([]string, len(changes))
	for i := range changes {
		ids[i] = changes[i].Incident.ID
	}
	known, err := s.store.Deliveries(ctx, s.name, ids)
	if err != nil {
		return nil, err
	}
	var rows []store.Delivery
	latest := time.Now()
	for i := range changes {
		in := &changes[i].Incident
		at := slices.IndexFunc(known, func(row store.Delivery) bool { return row.Incident == in.ID })
		// The microseconds keep the order of the changes.
		now := latest.Add(time.Duration(i-len(changes)) * time.Microsecond)
		switch {
		case at < 0 && s.concerns(in):
			rows = append(rows, store.Delivery{Incident: in.ID, Stage: store.Waiting, Due: now})
		case at >= 0 && known[at].Stage == store.Begun:
			row := known[at]
			row.Due = s.dueAfterChange(row, in, now)
			if row.Due.Before(known[at].Due) {
				rows = append(rows, row)
			}
		}
	}
	return rows, nil
}

func (s *sender) dueAfterChange(row store.Delivery, in *incident.Incident, now time.Time) time.Time {
	d, err := readDelivery(row)
	if err != nil {
		// It is counted when its turn comes.
		return now
	}
	s.show(d, in, now)
	_, due := s.to.next(d, now)
	return due
}

// concerns reports whether the Hook is to be told of an incident's start.
func (s *sender) concerns(in *incident.Incident) bool {
	if !slices.Contains(in.Hooks, s.name) {
		return false
	}
	_, visible := restrict(in, s.to.spec)
	return visible
}

// show sets what the Hook sees of an incident, which is nil if the store has lost it. Of one that the Hook
// may no longer see, it learns nothing new but the end.
func (s *sender) show(d *delivery, in *incident.Incident, now time.Time) {
	d.view = view{Incident: d.progress.Last, page: s.alerts.cfg.URL}
	if in == nil {
		d.view.page = nil
		if d.view.Open() {
			d.view.End = now
			d.view.Unwitnessed = true
		}
		return
	}
	if seen, visible := restrict(in, s.to.spec); visible {
		d.view.Incident = seen
		return
	}
	d.view.End = in.End
	d.view.MergedInto = in.MergedInto
	d.view.Unwitnessed = in.Unwitnessed
}

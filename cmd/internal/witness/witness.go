// Package witness turns an agent's events into what the hub needs: a report of each anomaly with
// its signs, the series that those rest on, and the state of each service.
package witness

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/microview-io/microview/cmd/internal/live"
	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/incident"
)

// Sink takes a witness's reports and evidence, and may keep them. It must not block.
type Sink interface {
	Report(incident.Report)
	Evidence(incident.Evidence)
}

// Witness is a hook that stands in for a history. It hands each event to the history first, and then reads the ticks from it.
type Witness struct {
	history *live.History
	sink    Sink

	mu       sync.Mutex // guards services, and all in each
	services map[string]*service
}

// service is what a witness knows of one service.
type service struct {
	name     string
	origin   hooks.Origin
	hooks    []string
	features features
	// open is its open anomaly, or nil.
	open *account
	// resting is the last spell of an anomaly that is still open, and does no harm at present. It is nil if open is not.
	resting *account
	// ended has the anomalies whose evidence still takes the ticks after their end.
	ended []*account
}

// maxEnded bounds those. The oldest has its evidence completed early.
const maxEnded = 8

// New returns a witness that keeps its ticks in a history.
func New(history *live.History, sink Sink) *Witness {
	return &Witness{history: history, sink: sink, services: map[string]*service{}}
}

// Handle implements hooks.Hook.
func (w *Witness) Handle(ctx context.Context, e *hooks.Event) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if e.Kind == hooks.ServiceRemoved {
		// The last ticks must be read before the history drops them.
		if s := w.services[e.Service]; s != nil {
			w.finish(s, e.Time, false)
		}
		delete(w.services, e.Service)
		return w.history.Handle(ctx, e)
	}
	err := w.history.Handle(ctx, e)
	s := w.services[e.Service]
	if s == nil {
		s = &service{name: e.Service}
		w.services[e.Service] = s
	}
	s.origin = e.Origin
	s.hooks = e.Hooks
	if e.Kind == hooks.Tick {
		w.tick(s, e)
	}
	return err
}

// tick goes by the anomaly's ID and not by transitions, so a lost event leaves nothing open for good.
func (w *Witness) tick(s *service, e *hooks.Event) {
	s.features.follow(&e.Verdict)
	record := &e.Anomaly
	if s.open != nil && s.open.report.Anomaly() != record.ID {
		w.end(s, e.Time, false)
	}
	if s.resting != nil && s.resting.report.Anomaly() != record.ID {
		s.resting = nil
	}
	switch {
	case s.open != nil || record.ID == "":
	case s.resting == nil:
		s.open = newAccount(w, s, record.ID, record.Start)
	case record.Open() && len(e.Verdict.Harms) > 0:
		s.open = s.resting.nextSpell(e.Time)
		s.resting = nil
	}
	if s.open != nil {
		w.follow(s, e)
	}
	s.ended = slices.DeleteFunc(s.ended, func(a *account) bool { return a.followAftermath(e.Time) })
}

// follow gives a tick to the service's open account, and ends that if the anomaly or its harm has ended.
func (w *Witness) follow(s *service, e *hooks.Event) {
	a := s.open
	a.observe(e)
	switch {
	case !e.Anomaly.Open():
		a.report.Adopted = e.Anomaly.Adopted
		w.end(s, e.Anomaly.End, false)
	case !a.lastHarm.IsZero() && e.Time.Sub(a.lastHarm) >= restTime:
		a.report.Resting = true
		w.end(s, a.lastHarm, false)
		s.resting = a
	}
}

func (w *Witness) end(s *service, end time.Time, unwitnessed bool) {
	s.open.end(end, unwitnessed)
	if len(s.ended) == maxEnded {
		s.ended[0].complete()
		s.ended = slices.Delete(s.ended, 0, 1)
	}
	s.ended = append(s.ended, s.open)
	s.open = nil
}

// finish is for a service that will give no more ticks.
func (w *Witness) finish(s *service, now time.Time, unwitnessed bool) {
	if s.open != nil {
		w.end(s, now, unwitnessed)
	}
	for _, a := range s.ended {
		a.complete()
	}
	s.ended = nil
}

// Close follows the last event. It ends the open anomalies as unwitnessed, and completes all evidence.
func (w *Witness) Close(now time.Time) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, name := range slices.Sorted(maps.Keys(w.services)) {
		w.finish(w.services[name], now, true)
	}
}

// Services returns the present state of each service, by name. It names an anomaly from its first report to its last.
func (w *Witness) Services() []incident.ServiceStatus {
	w.mu.Lock()
	defer w.mu.Unlock()
	list := make([]incident.ServiceStatus, 0, len(w.services))
	for _, s := range w.services {
		status := incident.ServiceStatus{
			Name: s.name, Namespace: s.origin.Namespace, TraceService: s.origin.ServiceName,
			State: string(w.history.State(s.name)), Peers: s.features.peers, CallsKnown: s.features.callsKnown,
		}
		if s.open != nil {
			status.Anomaly = s.open.report.ID
			status.Impact = s.open.impact
		} else if s.resting != nil {
			status.Impact = s.resting.impact
		}
		list = append(list, status)
	}
	slices.SortFunc(list, func(a, b incident.ServiceStatus) int { return cmp.Compare(a.Name, b.Name) })
	return list
}

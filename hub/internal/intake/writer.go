package intake

import (
	"cmp"
	"context"
	"log/slog"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/microview-io/microview/hub/internal/store"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/incident/join"
)

const (
	// flushPause is the time between two transactions, and retryPause that after one has failed.
	flushPause, retryPause = 100 * time.Millisecond, time.Second
	// reminderPause is how often the log says that the store still fails.
	reminderPause = time.Minute
)

// Writer is the one goroutine that has the joiner.
type Writer struct {
	Inbox    *Inbox
	Store    *store.Store
	Metrics  *Metrics
	Refusals *Refusals
	Log      *slog.Logger
	// Stored gets the anomalies that Restore has read, and then all changes once they are stored. It must not block.
	Stored func(join.Changes)

	joiner *join.Joiner
	// mail has been taken, and is not yet acknowledged. Once the joiner has had it, batch and events
	// are what came of it. The joiner gets nothing more until they are stored, so none of its changes is lost.
	mail   *mail
	batch  *store.Batch
	events []incident.Event

	failing    atomic.Bool
	remindedAt time.Time
}

// Failing reports whether the last transaction failed. It is safe for concurrent use.
func (w *Writer) Failing() bool { return w.failing.Load() }

// Restore gives the writer a new joiner, which goes on from what is stored. What an earlier one left
// unstored was never acknowledged, so agents will send it again.
func (w *Writer) Restore(ctx context.Context) error {
	incidents, members, err := w.Store.Recent(ctx, time.Now().Add(-join.Memory))
	if err != nil {
		return err
	}
	w.Inbox.clear()
	w.joiner = join.New()
	w.joiner.Restore(time.Now(), incidents, members)
	w.Stored(join.Changes{Members: members})
	return nil
}

// Run follows Restore. When ctx ends it stores what has come so far, and if finish is set ends every incident.
func (w *Writer) Run(ctx context.Context, finish bool) {
	defer w.reset()
	lasting := context.WithoutCancel(ctx)
	pause := time.NewTimer(flushPause)
	defer pause.Stop()
	for {
		select {
		case <-ctx.Done():
			w.stop(lasting, finish)
			return
		case <-pause.C:
		}
		pause.Reset(flushPause)
		err := w.step(lasting, w.joiner.Flush)
		w.note(err)
		if err != nil {
			pause.Reset(retryPause)
		}
	}
}

func (w *Writer) stop(ctx context.Context, finish bool) {
	err := w.step(ctx, w.joiner.Flush)
	if err == nil && finish {
		err = w.step(ctx, w.joiner.Finish)
	}
	if err != nil {
		w.Metrics.failures.Inc()
		w.Log.Warn("the last reports were not stored, and not acknowledged", "cause", err)
	}
}

func (w *Writer) reset() {
	w.joiner = nil
	w.Metrics.held.Set(0)
	w.mail = nil
	w.batch = nil
	w.events = nil
	w.failing.Store(false)
}

// step does one transaction. After an error, the next step goes on from where this one failed.
func (w *Writer) step(ctx context.Context, flush func(time.Time) join.Changes) error {
	if w.mail == nil {
		w.mail = w.Inbox.take()
	}
	if w.batch == nil {
		claims, err := w.Store.Claims(ctx, w.mail.anomalies())
		if err != nil {
			return err
		}
		w.join(claims, flush)
	}
	began := time.Now()
	if err := w.Store.Write(ctx, *w.batch); err != nil {
		return err
	}
	if !w.batch.Empty() {
		w.Metrics.commits.Inc()
		w.Metrics.committing.Add(time.Since(began).Seconds())
	}
	w.acknowledge()
	return nil
}

func (m *mail) anomalies() []string {
	var ids []string
	for _, message := range m.messages {
		if message.Report != nil {
			ids = append(ids, message.Report.ID)
		} else if message.Evidence != nil {
			ids = append(ids, message.Anomaly)
		}
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

// join hands the mail to the joiner in the order in which it came, and makes the batch.
func (w *Writer) join(claims map[string]store.Claim, flush func(time.Time) join.Changes) {
	now := time.Now()
	w.joiner.SpanCalls(now, w.mail.calls)
	for _, rollout := range w.mail.rollouts {
		w.joiner.Rollout(now, rollout)
	}
	w.batch = &store.Batch{Time: now, Evidence: map[string][]byte{}}
	statuses := slices.SortedFunc(maps.Values(w.mail.statuses), func(a, b placedStatus) int {
		return cmp.Or(cmp.Compare(a.after, b.after), cmp.Compare(a.Node, b.Node))
	})
	next := 0
	for _, status := range statuses {
		w.admit(now, w.mail.messages[next:status.after], claims)
		next = status.after
		w.joiner.Status(now, status.NodeStatus)
	}
	w.admit(now, w.mail.messages[next:], claims)

	changes := flush(now)
	w.events = changes.Events
	w.batch.Members = changes.Members
	for _, event := range changes.Events {
		w.batch.Incidents = append(w.batch.Incidents, event.Incident)
	}
	w.Metrics.held.Set(float64(w.joiner.Held()))
	w.Metrics.joins.Add(time.Since(now).Seconds())
}

// admit passes on the messages that are news from an anomaly's own node. An ID belongs to the node that
// reported it first. The store says which that was, because the joiner forgets sooner.
func (w *Writer) admit(now time.Time, messages []Message, claims map[string]store.Claim) {
	for _, m := range messages {
		if m.Report == nil && m.Evidence == nil {
			continue
		}
		id := m.Anomaly
		if m.Report != nil {
			id = m.Report.ID
		}
		claim, claimed := claims[id]
		switch {
		case claimed && claim.Node != m.Node:
			w.Refusals.Note(Foreign, m.Node, "anomaly "+id+" is that of node "+claim.Node)
		case m.Report == nil && !claimed:
			w.Refusals.Note(Orphan, m.Node, "the hub has no report of anomaly "+id)
		case m.Report == nil:
			w.batch.Evidence[id] = m.Evidence
		case m.Report.Revision > claim.Revision:
			claims[id] = store.Claim{Node: m.Node, Revision: m.Report.Revision}
			w.joiner.Report(now, *m.Report)
			w.Metrics.reports.Inc()
		}
	}
}

func (w *Writer) acknowledge() {
	for _, event := range w.events {
		if event.Kind == incident.Started {
			w.Metrics.incidents.Inc()
		}
	}
	if !w.batch.Empty() {
		w.Stored(join.Changes{Events: w.events, Members: w.batch.Members})
	}
	for receipt, number := range w.mail.acknowledgements {
		receipt.raise(number)
	}
	w.mail = nil
	w.batch = nil
	w.events = nil
}

// note makes a store that fails known, and its return.
func (w *Writer) note(err error) {
	wasFailing := w.failing.Swap(err != nil)
	if err == nil {
		if wasFailing {
			w.Log.Warn("the store works again")
		}
		return
	}
	w.Metrics.failures.Inc()
	if !wasFailing || time.Since(w.remindedAt) >= reminderPause {
		w.remindedAt = time.Now()
		w.Log.Warn("the store fails, so incidents and their alerts wait, and agents keep their reports; trying again", "cause", err)
	}
}

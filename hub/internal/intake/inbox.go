// Package intake takes what agents report to the joiner, stores what the joiner makes of it, and
// only then acknowledges it.
package intake

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/microview-io/microview/internal/incident"
)

const (
	// maxInboxBytes bounds what waits for the next transaction. Beyond it agents wait, and keep their reports themselves.
	maxInboxBytes = 16 << 20
	// messageOverhead is about what a message takes beside its encoding.
	messageOverhead = 256
	// maxHints bounds the calls that wait, and also the rollouts.
	maxHints = 1 << 16
)

// Receipt tells one session how far its messages are stored.
type Receipt struct {
	number atomic.Uint64
	risen  chan struct{}
}

// NewReceipt returns one that acknowledges nothing yet.
func NewReceipt() *Receipt { return &Receipt{risen: make(chan struct{}, 1)} }

// Number is that of the last message that is stored, or refused for good.
func (r *Receipt) Number() uint64 { return r.number.Load() }

// Risen is signalled when the number has changed.
func (r *Receipt) Risen() <-chan struct{} { return r.risen }

func (r *Receipt) raise(number uint64) {
	r.number.Store(number)
	select {
	case r.risen <- struct{}{}:
	default:
	}
}

// Message is a valid report or evidence. One with neither was refused, and is only acknowledged in its turn.
type Message struct {
	Node   string
	Report *incident.Report
	// Evidence is encoded, and is that of Anomaly.
	Anomaly  string
	Evidence []byte
	// Size is that of its encoding.
	Size    int
	Receipt *Receipt
	Number  uint64
}

// placedStatus is a status with the number of messages that came before it.
type placedStatus struct {
	incident.NodeStatus
	after int
}

// mail is all that came between two transactions.
type mail struct {
	messages []Message
	// statuses has only each node's latest, so that they take no more room while the store fails.
	statuses map[string]placedStatus
	calls    []incident.Call
	rollouts []incident.Rollout
	bytes    int
}

// Inbox holds what waits for the joiner. It is safe for concurrent use.
type Inbox struct {
	droppedHints prometheus.Counter

	mu      sync.Mutex // guards all below
	mail    mail
	emptied chan struct{} // closed by take
}

// NewInbox returns an empty inbox.
func NewInbox(metrics prometheus.Registerer) *Inbox {
	return &Inbox{emptied: make(chan struct{}), droppedHints: promauto.With(metrics).NewCounter(prometheus.CounterOpts{
		Name: "microview_hub_dropped_hints_total", Help: "Rollouts, and calls from spans, that found no room while the store was failing.",
	})}
}

// Put waits until there is room for the message, or until ctx ends.
func (in *Inbox) Put(ctx context.Context, m Message) error {
	for ctx.Err() == nil {
		in.mu.Lock()
		if in.mail.bytes < maxInboxBytes {
			in.mail.messages = append(in.mail.messages, m)
			in.mail.bytes += m.Size + messageOverhead
			in.mu.Unlock()
			return nil
		}
		emptied := in.emptied
		in.mu.Unlock()
		select {
		case <-ctx.Done():
		case <-emptied:
		}
	}
	return ctx.Err()
}

// Status takes a node's status, after the messages that have been put so far.
func (in *Inbox) Status(status incident.NodeStatus) {
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.mail.statuses == nil {
		in.mail.statuses = map[string]placedStatus{}
	}
	in.mail.statuses[status.Node] = placedStatus{status, len(in.mail.messages)}
}

// SpanCalls takes calls between values of service.name. It never waits.
func (in *Inbox) SpanCalls(calls []incident.Call) {
	in.mu.Lock()
	defer in.mu.Unlock()
	kept := min(len(calls), maxHints-len(in.mail.calls))
	in.mail.calls = append(in.mail.calls, calls[:kept]...)
	in.droppedHints.Add(float64(len(calls) - kept))
}

// Rollout takes the news of a rollout. It never waits.
func (in *Inbox) Rollout(rollout incident.Rollout) {
	in.mu.Lock()
	defer in.mu.Unlock()
	if len(in.mail.rollouts) == maxHints {
		in.droppedHints.Inc()
		return
	}
	in.mail.rollouts = append(in.mail.rollouts, rollout)
}

func (in *Inbox) take() *mail {
	in.mu.Lock()
	defer in.mu.Unlock()
	taken := in.mail
	in.mail = mail{}
	close(in.emptied)
	in.emptied = make(chan struct{})
	return &taken
}

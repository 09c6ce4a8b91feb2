// Package intake takes what agents report to the joiner, stores what the joiner makes of it, and
// only then acknowledges it.
package intake

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"golang.org/x/sync/semaphore"

	"github.com/microview-io/microview/internal/incident"
)

const (
	// These bound what waits for the store. Beyond them agents wait, and keep their reports themselves.
	// There is room for the evidence that a thousand agents may have in flight, so that it holds up none of their streams.
	maxReportBytes, maxEvidenceBytes = 4 << 20, 64 << 20
	// evidencePerBatch keeps a transaction short, since the next one's incidents wait for it.
	evidencePerBatch = 4 << 20
	// messageOverhead is about what a message takes beside its encoding.
	messageOverhead = 256
	// maxHints bounds the calls that wait, and also the rollouts.
	maxHints = 1 << 16
)

// Receipt tells one session how far its messages are stored.
type Receipt struct {
	number atomic.Uint64
	risen  chan struct{}

	// The inbox's lock guards these: the number of the last message that was put, and those of the evidence that still waits.
	last    uint64
	waiting []uint64
}

// NewReceipt returns one that acknowledges nothing yet.
func NewReceipt() *Receipt { return &Receipt{risen: make(chan struct{}, 1)} }

// Number is that of the last message that is stored, or refused for good.
func (r *Receipt) Number() uint64 { return r.number.Load() }

// Risen is signalled when the number has changed.
func (r *Receipt) Risen() <-chan struct{} { return r.risen }

// taken returns the number up to which no message is left in the inbox.
func (r *Receipt) taken() uint64 {
	if len(r.waiting) > 0 {
		return r.waiting[0] - 1
	}
	return r.last
}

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

func (m *Message) bytes() int64 { return int64(m.Size + messageOverhead) }

// placedStatus is a status with the number of messages that came before it.
type placedStatus struct {
	incident.NodeStatus
	after int
}

// mail is what one transaction takes: all that has come, but of the evidence only the oldest.
type mail struct {
	messages []Message
	// statuses has only each node's latest, so that they take no more room while the store fails.
	statuses map[string]placedStatus
	calls    []incident.Call
	rollouts []incident.Rollout
	bytes    int64
	// acknowledgements has what each receipt is raised to once the mail is stored.
	acknowledgements map[*Receipt]uint64
}

// Inbox holds what waits for the joiner. It is safe for concurrent use.
type Inbox struct {
	// These let the agents in by turns. Otherwise a hub that is behind would hear only some nodes, take the
	// others for absent, and get the reports of one fault far apart.
	reportRoom, evidenceRoom *semaphore.Weighted
	droppedHints             prometheus.Counter

	mu       sync.Mutex // guards all below
	mail     mail
	evidence []Message
}

// NewInbox returns an empty inbox.
func NewInbox(metrics prometheus.Registerer) *Inbox {
	return &Inbox{
		reportRoom: semaphore.NewWeighted(maxReportBytes), evidenceRoom: semaphore.NewWeighted(maxEvidenceBytes),
		droppedHints: promauto.With(metrics).NewCounter(prometheus.CounterOpts{
			Name: "microview_hub_dropped_hints_total", Help: "Rollouts, and calls from spans, that found no room while the store was failing.",
		}),
	}
}

// Put waits until there is room for the message, or until ctx ends.
func (in *Inbox) Put(ctx context.Context, m Message) error {
	room := in.reportRoom
	if m.Evidence != nil {
		room = in.evidenceRoom
	}
	if err := room.Acquire(ctx, m.bytes()); err != nil {
		return err
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	m.Receipt.last = m.Number
	if m.Evidence != nil {
		in.evidence = append(in.evidence, m)
		m.Receipt.waiting = append(m.Receipt.waiting, m.Number)
	} else {
		in.mail.messages = append(in.mail.messages, m)
		in.mail.bytes += m.bytes()
	}
	return nil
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
	in.reportRoom.Release(taken.bytes)
	count := 0
	for left := int64(evidencePerBatch); left > 0 && count < len(in.evidence); count++ {
		m := in.evidence[count]
		taken.messages = append(taken.messages, m)
		m.Receipt.waiting = m.Receipt.waiting[1:]
		left -= m.bytes()
		in.evidenceRoom.Release(m.bytes())
	}
	in.evidence = slices.Delete(in.evidence, 0, count)
	taken.acknowledgements = map[*Receipt]uint64{}
	for _, m := range taken.messages {
		taken.acknowledgements[m.Receipt] = m.Receipt.taken()
	}
	return &taken
}

// clear drops what an earlier term's sessions have left.
func (in *Inbox) clear() {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.reportRoom.Release(in.mail.bytes)
	for _, m := range in.evidence {
		in.evidenceRoom.Release(m.bytes())
	}
	in.mail = mail{}
	in.evidence = nil
}

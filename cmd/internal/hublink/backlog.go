package hublink

import (
	"container/list"
	"sync"
)

// itemOverhead is about what an item takes beside its data.
const itemOverhead = 256

// class orders what a full backlog drops. Within a class the oldest goes first.
type class int

const (
	// storedReport is that of an open anomaly, which the hub has acknowledged. It is kept for a hub that has lost its store.
	storedReport class = iota
	evidence
	harmlessReport
	harmfulReport
	classes
)

type itemKey struct {
	anomaly    string
	isEvidence bool
}

// item is the latest report, or the latest evidence, of one anomaly.
type item struct {
	itemKey
	data []byte
	// open is set for the report of an anomaly that has not ended.
	open  bool
	class class
	// number is that of the message that carried it, while it is in flight.
	number uint64

	inClass *list.Element
	// queue is the one that it waits in, or nil for a storedReport that has been sent in this session.
	queue   *list.List
	inQueue *list.Element
}

type sentEvidence struct {
	number uint64
	bytes  int
}

// backlog holds what the hub has not acknowledged, within a limit. It is safe for concurrent use.
type backlog struct {
	limit int
	// dropped is called, with the lock held, for each item that is lost.
	dropped func(class)
	// changed is signalled when there is something to send, and settled when nothing is left to acknowledge.
	changed, settled chan struct{}

	mu      sync.Mutex // guards all below, and the items
	items   map[itemKey]*item
	bytes   int
	byClass [classes]list.List
	// Reports are sent before any evidence. That takes them to an alert sooner, and the hub keeps no evidence of an unknown anomaly.
	unsentReports, unsentEvidence, inFlight list.List
	sent                                    uint64
	// unacknowledged has the evidence that this session has sent, even what has since been replaced. The hub sets
	// the window for their bytes.
	unacknowledged              []sentEvidence
	unacknowledgedBytes, window int
}

func newBacklog(limit int, dropped func(class)) *backlog {
	return &backlog{limit: limit, dropped: dropped, changed: make(chan struct{}, 1), settled: make(chan struct{}, 1), items: map[itemKey]*item{}}
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

func front(l *list.List) *item {
	if l.Len() == 0 {
		return nil
	}
	return l.Front().Value.(*item)
}

func (it *item) moveTo(queue *list.List) {
	if it.queue != nil {
		it.queue.Remove(it.inQueue)
	}
	it.queue = queue
	if queue != nil {
		it.inQueue = queue.PushBack(it)
	}
}

func (b *backlog) unsent(it *item) *list.List {
	if it.isEvidence {
		return &b.unsentEvidence
	}
	return &b.unsentReports
}

func (b *backlog) classify(it *item, c class) {
	if it.inClass != nil {
		b.byClass[it.class].Remove(it.inClass)
	}
	it.class = c
	it.inClass = b.byClass[c].PushBack(it)
}

func (b *backlog) remove(it *item) {
	it.moveTo(nil)
	b.byClass[it.class].Remove(it.inClass)
	b.bytes -= len(it.data) + itemOverhead
	delete(b.items, it.itemKey)
}

// put replaces what the backlog has of this kind for an anomaly. One that is still unsent keeps its turn.
func (b *backlog) put(anomaly string, c class, open bool, data []byte) {
	b.mu.Lock()
	defer b.mu.Unlock()
	key := itemKey{anomaly, c == evidence}
	it := b.items[key]
	if it == nil {
		it = &item{itemKey: key}
		b.items[key] = it
		b.bytes += itemOverhead
	}
	b.bytes += len(data) - len(it.data)
	it.data = data
	it.open = open
	b.classify(it, c)
	if it.queue != b.unsent(it) {
		it.moveTo(b.unsent(it))
	}
	for c := range classes {
		for b.bytes > b.limit && b.byClass[c].Len() > 0 {
			b.remove(front(&b.byClass[c]))
			if c != storedReport {
				b.dropped(c)
			}
		}
	}
	signal(b.changed)
}

// outgoing is an item as it was when its turn came.
type outgoing struct {
	itemKey
	data   []byte
	number uint64
}

// next returns what to send next, and takes it to be in flight.
func (b *backlog) next() (outgoing, bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	it := front(&b.unsentReports)
	if it == nil && b.unacknowledgedBytes <= b.window {
		it = front(&b.unsentEvidence)
	}
	if it == nil {
		return outgoing{}, false
	}
	b.sent++
	it.number = b.sent
	it.moveTo(&b.inFlight)
	if it.isEvidence {
		b.unacknowledged = append(b.unacknowledged, sentEvidence{it.number, len(it.data)})
		b.unacknowledgedBytes += len(it.data)
	}
	return outgoing{it.itemKey, it.data, it.number}, true
}

func (b *backlog) hasUnsentReports() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.unsentReports.Len() > 0
}

// acknowledge lets go of all that was sent up to a number, and takes the hub's window for evidence.
func (b *backlog) acknowledge(number uint64, window int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.window = window
	for len(b.unacknowledged) > 0 && b.unacknowledged[0].number <= number {
		b.unacknowledgedBytes -= b.unacknowledged[0].bytes
		b.unacknowledged = b.unacknowledged[1:]
	}
	if b.unsentEvidence.Len() > 0 {
		signal(b.changed)
	}
	for it := front(&b.inFlight); it != nil && it.number <= number; it = front(&b.inFlight) {
		if it.open {
			it.moveTo(nil)
			b.classify(it, storedReport)
		} else {
			b.remove(it)
		}
	}
	if b.owed() == 0 {
		signal(b.settled)
	}
}

// rewind is for a new session. All is sent again, the reports with an impact first.
func (b *backlog) rewind() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.unacknowledged = nil
	b.unacknowledgedBytes = 0
	for c := classes - 1; c >= 0; c-- {
		for e := b.byClass[c].Front(); e != nil; e = e.Next() {
			it := e.Value.(*item)
			it.moveTo(b.unsent(it))
		}
	}
}

func (b *backlog) owed() int { return len(b.items) - b.byClass[storedReport].Len() }

// size returns the number of items that the hub has not acknowledged, and the bytes of all.
func (b *backlog) size() (owed, bytes int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.owed(), b.bytes
}

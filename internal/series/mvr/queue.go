package mvr

import (
	"maps"
	"slices"
	"sync"
)

// A queue holds this much between two blocks: 32 MiB of values, and 28 MiB of calls. The writer holds as much again.
const maxQueuedValues, maxQueuedCalls = 1 << 22, 1 << 18

// batch is the calls of one block.
type batch struct {
	// state has the calls that would make the services and sources as they were before the first of calls.
	state []Call
	calls []Call
	// values is the room that the calls' Values are in.
	values []float64
	// lost counts the calls after the last of calls, for which there was no room.
	lost uint64
}

// queue passes calls from the workers to the writer. Its lock is never held during I/O or encoding.
type queue struct {
	// halfFull asks the writer not to wait for its next turn.
	halfFull chan struct{}

	mu      sync.Mutex
	filling batch
	// services follows every call, even one that is lost, so that the recording can go on after a gap. Each has
	// its Configure, and then a SetSeries for each source.
	services map[string][]Call
	// stale is set if services has changed since the filling batch began.
	stale bool
}

func newQueue() *queue {
	return &queue{halfFull: make(chan struct{}, 1), services: map[string][]Call{}}
}

func (q *queue) add(call Call) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.follow(call)
	b := &q.filling
	// After one call is lost all the rest are, so that a batch has one gap, at its end.
	if b.lost > 0 || len(b.calls) == maxQueuedCalls || len(b.values)+len(call.Values) > maxQueuedValues {
		b.lost++
		return
	}
	start := len(b.values)
	b.values = append(b.values, call.Values...)
	call.Values = b.values[start:]
	b.calls = append(b.calls, call)
	if len(b.calls) > maxQueuedCalls/2 || len(b.values) > maxQueuedValues/2 {
		select {
		case q.halfFull <- struct{}{}:
		default:
		}
	}
}

func (q *queue) follow(call Call) {
	if call.Op != Configure && call.Op != SetSeries && call.Op != RemoveSource && call.Op != RemoveService {
		return
	}
	q.stale = true
	state := q.services[call.Service]
	// A service's Configure has no source, so it is found in the same way.
	at := slices.IndexFunc(state, func(c Call) bool { return c.Source == call.Source && (c.Op == Configure) == (call.Op == Configure) })
	switch {
	case call.Op == RemoveService:
		delete(q.services, call.Service)
	case call.Op == RemoveSource && at >= 0:
		q.services[call.Service] = slices.Delete(state, at, at+1)
	case call.Op == RemoveSource:
		// The source never had series.
	case at >= 0:
		state[at] = call
	default:
		q.services[call.Service] = append(state, call)
	}
}

// swap exchanges the filling batch for one that has been written, whose memory is used again.
func (q *queue) swap(b *batch) {
	clear(b.calls)
	q.mu.Lock()
	defer q.mu.Unlock()
	next := batch{state: q.filling.state, calls: b.calls[:0], values: b.values[:0]}
	if q.stale {
		q.stale = false
		next.state = nil
		for _, name := range slices.Sorted(maps.Keys(q.services)) {
			next.state = append(next.state, q.services[name]...)
		}
	}
	*b = q.filling
	q.filling = next
}

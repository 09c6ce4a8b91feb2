// Package calls learns from spans which service calls which.
package calls

import (
	"maps"
	"sync"
	"sync/atomic"
	"time"
	"unicode/utf8"

	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/microview-io/microview/collector/internal/head"
)

const (
	maxCalls = 16384
	// maxName bounds a service's name, in bytes. It is more than a name in DNS may have.
	maxName = 256
	// memory is how long a call is known after it was last seen.
	memory = 10 * time.Minute
)

// Call says that one service calls another.
type Call struct{ Caller, Callee string }

// Graph is the calls that were seen lately. It is safe for concurrent use.
type Graph struct {
	// readers counts the hubs that are connected. With none, spans are not looked at.
	readers atomic.Int32

	mu    sync.Mutex
	calls map[Call]*sightings
	// revision counts the calls that were ever added.
	revision uint64
	// pending is nil until spans are first looked at.
	pending *pending
}

type sightings struct {
	// added is the revision that added the call.
	added uint64
	last  time.Time
}

// NewGraph returns an empty graph.
func NewGraph() *Graph { return &Graph{calls: map[Call]*sightings{}} }

// Subscribe makes the graph learn, until the function that it returns is called.
func (g *Graph) Subscribe() (cancel func()) {
	g.readers.Add(1)
	return func() { g.readers.Add(-1) }
}

// Learn reads a batch. It returns how many spans showed a call for which there was no room.
func (g *Graph) Learn(batch ptrace.Traces, now time.Time) (ignored int) {
	if g.readers.Load() == 0 {
		return 0
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.pending == nil {
		g.pending = newPending(now)
	}
	g.pending.setTime(now)
	add := func(caller, callee string) {
		if !g.add(Call{caller, callee}, now) {
			ignored++
		}
	}
	for _, resource := range batch.ResourceSpans().All() {
		service := head.Text(resource.Resource().Attributes(), head.ServiceNameKey)
		if !usable(service) {
			continue
		}
		for _, scope := range resource.ScopeSpans().All() {
			for _, span := range scope.Spans().All() {
				add(g.pending.addChild(span, service), service)
				add(service, g.pending.addParent(span, service))
				if callsOut(span) {
					add(service, peer(span.Attributes()))
				}
			}
		}
	}
	return ignored
}

// add does nothing for a call that lacks an end or stays in one service. It returns false if there is no room.
func (g *Graph) add(call Call, now time.Time) bool {
	if call.Caller == "" || call.Callee == "" || call.Caller == call.Callee {
		return true
	}
	if known := g.calls[call]; known != nil {
		known.last = now
		return true
	}
	if !usable(call.Callee) {
		return true
	}
	if len(g.calls) == maxCalls {
		return false
	}
	g.revision++
	g.calls[call] = &sightings{added: g.revision, last: now}
	return true
}

// usable reports whether a name can be sent: protobuf refuses a whole message for one string that is not UTF-8.
func usable(name string) bool { return name != "" && len(name) <= maxName && utf8.ValidString(name) }

// Since returns the calls that were added after a revision, and the revision that they bring the
// reader to. Revision 0 gives all of them.
func (g *Graph) Since(revision uint64) (calls []Call, next uint64) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if revision == g.revision {
		return nil, revision
	}
	for call, seen := range g.calls {
		if seen.added > revision {
			calls = append(calls, call)
		}
	}
	return calls, g.revision
}

// Forget removes the calls that have not been seen lately.
func (g *Graph) Forget(now time.Time) {
	g.mu.Lock()
	defer g.mu.Unlock()
	maps.DeleteFunc(g.calls, func(_ Call, seen *sightings) bool { return now.Sub(seen.last) > memory })
}

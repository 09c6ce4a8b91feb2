package nodes

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/microview-io/microview/internal/incident"
)

const (
	// maxNodes is the size of the largest cluster that Kubernetes supports.
	maxNodes = 5000
	// maxStatusBytes bounds the encodings of all the nodes' latest statuses together.
	maxStatusBytes = 64 << 20
	// A node that is not connected is remembered for this long, unless another needs its place.
	memory = time.Hour
	// A session that has missed three statuses gives way to a new one of its node.
	staleAfter = 7 * time.Second
	// maxQuestions bounds those that wait for one agent, each for at most answerTimeout.
	maxQuestions  = 16
	answerTimeout = 5 * time.Second
)

var (
	// ErrDuplicate says that another agent has a session as this node.
	ErrDuplicate = errors.New("another agent reports as this node: each needs a name of its own, which --hub-node gives")
	// ErrFull says that there is no room for another node.
	ErrFull = fmt.Errorf("the hub already has its limit of %d nodes", maxNodes)
)

// Registry is the Directory of the replica that leads.
type Registry struct {
	connected atomic.Int64

	mu    sync.Mutex // guards all below, and what says so in a Session
	nodes map[string]*entry
	bytes int
}

type entry struct {
	status incident.NodeStatus
	bytes  int
	heard  time.Time
	// session is nil while the agent is away.
	session *Session
}

// Question is a request that waits for an agent's answer.
type Question struct {
	ID           uint64
	PathAndQuery string
}

// Session is one agent's stream.
type Session struct {
	registry  *Registry
	entry     *entry
	questions chan Question
	ended     chan struct{}

	// The registry's lock guards these.
	spoke   time.Time
	asked   uint64
	waiting map[uint64]chan Answer
}

// NewRegistry returns one that knows no node.
func NewRegistry() *Registry { return &Registry{nodes: map[string]*entry{}} }

// Attach begins a node's session, which must be closed. Of two agents that both live, the first keeps
// its place, since each one's status would end the other's anomalies.
func (r *Registry) Attach(node string) (*Session, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	now := time.Now()
	e := r.nodes[node]
	if e == nil {
		if len(r.nodes) == maxNodes {
			r.forget(now)
		}
		if len(r.nodes) == maxNodes {
			return nil, ErrFull
		}
		e = &entry{status: incident.NodeStatus{Node: node}, heard: now}
		r.nodes[node] = e
	}
	if e.session != nil {
		if now.Sub(e.session.spoke) < staleAfter {
			return nil, ErrDuplicate
		}
		e.session.end()
	}
	r.connected.Add(1)
	e.session = &Session{
		registry: r, entry: e, spoke: now,
		questions: make(chan Question, maxQuestions), ended: make(chan struct{}), waiting: map[uint64]chan Answer{},
	}
	return e.session, nil
}

// forget drops the nodes that are away, and were last heard before a time.
func (r *Registry) forget(before time.Time) {
	for name, e := range r.nodes {
		if e.session == nil && !e.heard.After(before) {
			r.bytes -= e.bytes
			delete(r.nodes, name)
		}
	}
}

// Connected counts the sessions.
func (r *Registry) Connected() int { return int(r.connected.Load()) }

// Nodes implements Directory.
func (r *Registry) Nodes(context.Context) ([]Node, error) {
	r.mu.Lock()
	r.forget(time.Now().Add(-memory))
	list := make([]Node, 0, len(r.nodes))
	for _, e := range r.nodes {
		list = append(list, Node{NodeStatus: e.status, Heard: e.heard, Connected: e.session != nil})
	}
	r.mu.Unlock()
	slices.SortFunc(list, func(a, b Node) int { return cmp.Compare(a.Node, b.Node) })
	return list, nil
}

// Ask implements Directory.
func (r *Registry) Ask(ctx context.Context, node, pathAndQuery string) (Answer, error) {
	answered := make(chan Answer, 1)
	s, id, err := r.pose(node, pathAndQuery, answered)
	if err != nil {
		return Answer{}, err
	}
	defer func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		delete(s.waiting, id)
	}()
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	select {
	case answer := <-answered:
		return answer, nil
	case <-s.ended:
		return Answer{}, ErrAway
	case <-ctx.Done():
		return Answer{}, fmt.Errorf("the node's agent has not answered: %w", ctx.Err())
	}
}

func (r *Registry) pose(node, pathAndQuery string, answered chan Answer) (*Session, uint64, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	e := r.nodes[node]
	if e == nil || e.session == nil {
		return nil, 0, ErrAway
	}
	s := e.session
	if len(s.waiting) == maxQuestions || len(s.questions) == maxQuestions {
		return nil, 0, ErrBusy
	}
	s.asked++
	s.waiting[s.asked] = answered
	s.questions <- Question{s.asked, pathAndQuery}
	return s, s.asked, nil
}

// Questions has those to send to the agent.
func (s *Session) Questions() <-chan Question { return s.questions }

// Ended is closed when the session has been closed or replaced.
func (s *Session) Ended() <-chan struct{} { return s.ended }

// Answer takes the agent's answer. One that nobody waits for is dropped.
func (s *Session) Answer(id uint64, answer Answer) {
	s.registry.mu.Lock()
	defer s.registry.mu.Unlock()
	if answered := s.waiting[id]; answered != nil {
		answered <- answer
		delete(s.waiting, id)
	}
}

// Status takes the node's status, whose encoding has a size.
func (s *Session) Status(status incident.NodeStatus, size int) error {
	r, e := s.registry, s.entry
	r.mu.Lock()
	defer r.mu.Unlock()
	if e.session != s {
		return ErrDuplicate
	}
	s.spoke = time.Now()
	if r.bytes-e.bytes+size > maxStatusBytes {
		r.forget(s.spoke)
	}
	if r.bytes-e.bytes+size > maxStatusBytes {
		return fmt.Errorf("the nodes' statuses would pass their limit of %d MiB", maxStatusBytes>>20)
	}
	r.bytes += size - e.bytes
	e.bytes = size
	e.status = status
	e.heard = s.spoke
	return nil
}

// Close ends the session.
func (s *Session) Close() {
	s.registry.mu.Lock()
	defer s.registry.mu.Unlock()
	if s.entry.session == s {
		s.end()
	}
}

func (s *Session) end() {
	s.entry.session = nil
	s.registry.connected.Add(-1)
	close(s.ended)
}

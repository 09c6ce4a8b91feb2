package window

import (
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/microview-io/microview/collector/internal/recent"
)

const (
	// Retention is how long after its last message a window still marks late spans.
	Retention = 5 * time.Minute

	maxWindows    = 16384
	maxPerService = 1024
)

// Store holds the open and recent windows. It is safe for concurrent use.
type Store struct {
	changed chan struct{}

	mu       sync.RWMutex
	services map[string][]entry // each in the order of first arrival
	size     int
	// incidents has the spells of each anomaly, the oldest first.
	incidents *recent.Map[string, []spell]
}

type entry struct {
	*Window
	// heard is on this process's clock, so a lease does not depend on the agent's.
	heard time.Time
}

func (e entry) open(now time.Time) bool { return now.Sub(e.heard) < e.Lease }

// NewStore returns an empty store.
func NewStore() *Store {
	return &Store{services: map[string][]entry{}, changed: make(chan struct{}, 1), incidents: recent.New[string, []spell](maxWindows)}
}

// Changed gets a value after a window has opened or closed. It is for one receiver.
func (s *Store) Changed() <-chan struct{} { return s.changed }

// Put adds a window, or replaces the one of its ID. It fails if there is no room.
func (s *Store) Put(w *Window, now time.Time) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	// The hub names an incident once, so each renewal of a long anomaly keeps it from being forgotten.
	s.incidents.Use(w.Anomaly)
	next, wasOpen := entry{w, now}, false
	list := s.services[w.Service]
	if i := slices.IndexFunc(list, func(e entry) bool { return e.ID == w.ID }); i >= 0 {
		// What was left in a broken stream may arrive after the next stream's news.
		if list[i].Lease == 0 {
			return nil
		}
		wasOpen, list[i] = list[i].open(now), next
	} else {
		if err := s.makeRoom(w.Service, now); err != nil {
			return err
		}
		s.services[w.Service] = append(s.services[w.Service], next)
		s.size++
	}
	if wasOpen != next.open(now) {
		select {
		case s.changed <- struct{}{}:
		default:
		}
	}
	return nil
}

// makeRoom gives up a window that has ended, if need be: the service's own oldest,
// or in a full store that of the service with the most.
func (s *Store) makeRoom(service string, now time.Time) error {
	if len(s.services[service]) < maxPerService {
		if s.size < maxWindows {
			return nil
		}
		for name, list := range s.services {
			if len(list) > len(s.services[service]) {
				service = name
			}
		}
	}
	list := s.services[service]
	i := slices.IndexFunc(list, func(e entry) bool { return !e.open(now) })
	if i < 0 {
		return fmt.Errorf("too many are open: the limits are %d a service and %d in all", maxPerService, maxWindows)
	}
	s.replace(service, slices.Delete(list, i, i+1))
	return nil
}

func (s *Store) replace(service string, list []entry) {
	s.size += len(list) - len(s.services[service])
	s.services[service] = list
	if len(list) == 0 {
		delete(s.services, service)
	}
}

// Forget removes the windows that are past their retention.
func (s *Store) Forget(now time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for service, list := range s.services {
		s.replace(service, slices.DeleteFunc(list, func(e entry) bool { return now.Sub(e.heard) > Retention }))
	}
}

// Anomalous returns the services that have an open window.
func (s *Store) Anomalous(now time.Time) map[string]bool {
	s.mu.RLock()
	defer s.mu.RUnlock()
	services := map[string]bool{}
	for service, list := range s.services {
		if slices.ContainsFunc(list, func(e entry) bool { return e.open(now) }) {
			services[service] = true
		}
	}
	return services
}

// AppendOverlapping appends a service's windows that cover any time in [from, to].
// Namespaces tell services of one name apart only if both sides have one.
func (s *Store) AppendOverlapping(dst []*Window, service, namespace string, from, to time.Time) []*Window {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return appendOverlapping(dst, s.services[service], namespace, from, to)
}

// AppendAllOverlapping is AppendOverlapping for every service.
func (s *Store) AppendAllOverlapping(dst []*Window, namespace string, from, to time.Time) []*Window {
	s.mu.RLock()
	defer s.mu.RUnlock()
	for _, list := range s.services {
		dst = appendOverlapping(dst, list, namespace, from, to)
	}
	return dst
}

func appendOverlapping(dst []*Window, list []entry, namespace string, from, to time.Time) []*Window {
	for _, e := range list {
		if e.Overlaps(from, to) && (namespace == e.Namespace || namespace == "" || e.Namespace == "") {
			dst = append(dst, e.Window)
		}
	}
	return dst
}

// CountServices returns how many services were anomalous at some time in [from, to].
func (s *Store) CountServices(from, to time.Time) (n int) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	for _, list := range s.services {
		if slices.ContainsFunc(list, func(e entry) bool { return e.Overlaps(from, to) }) {
			n++
		}
	}
	return n
}

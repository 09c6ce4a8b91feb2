package hostshim

import (
	"fmt"
	"maps"
	"sync"
	"time"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/internal/control/controlpb"
	"github.com/microview-io/microview/internal/region"
)

const maxServices = 4096

// registry is the shim's list of services and their sources. Pollers and
// applications write it, and each agent's session follows it.
type registry struct {
	mu       sync.Mutex // guards all below, and each service and watcher
	services map[string]*service
	watchers map[*watcher]struct{}
}

type service struct {
	analysis v1alpha1.Analysis
	sources  map[string]sourceState

	// A monitored service is the operator's. Any other belongs to the user whose
	// application created it, and ends when expiry fires.
	monitored bool
	owner     uint32
	expiry    *time.Timer
}

// sourceState is replaced as a whole, and never changed in place.
type sourceState struct {
	region *region.Region // nil until there is something to read; the registry holds it
	live   bool
	series []*controlpb.Series
	err    string
	// verdicts is set if the application has registered a hook.
	verdicts chan<- *controlpb.Verdict
}

// watcher collects the names of changed services, so that a slow session skips
// to the latest state and needs no queue.
type watcher struct {
	dirty map[string]struct{}
	wake  chan struct{}
}

func newRegistry() *registry {
	return &registry{services: map[string]*service{}, watchers: map[*watcher]struct{}{}}
}

func (r *registry) addMonitored(name string, analysis v1alpha1.Analysis) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.services[name] != nil {
		return fmt.Errorf("service %s is in two monitors: keep its targets in one", name)
	}
	return r.add(name, &service{analysis: analysis, monitored: true})
}

func (r *registry) add(name string, s *service) error {
	if len(r.services) >= maxServices {
		return fmt.Errorf("service %s is past the limit of %d on a node", name, maxServices)
	}
	s.sources = map[string]sourceState{}
	r.services[name] = s
	return nil
}

func (r *registry) hasSource(name, id string) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	_, found := r.services[name].sources[id]
	return found
}

// setSource adds or replaces a source of a service that exists.
func (r *registry) setSource(name, id string, state sourceState) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.put(name, id, state)
}

func (r *registry) put(name, id string, state sourceState) {
	if state.region != nil {
		state.region.Hold()
	}
	r.services[name].drop(id)
	r.services[name].sources[id] = state
	r.changed(name)
}

func (s *service) drop(id string) {
	if old := s.sources[id].region; old != nil {
		old.Release()
	}
	delete(s.sources, id)
}

func (r *registry) changed(name string) {
	for w := range r.watchers {
		w.mark(name)
	}
}

func (w *watcher) mark(name string) {
	w.dirty[name] = struct{}{}
	select {
	case w.wake <- struct{}{}:
	default:
	}
}

// watch starts with every service marked as changed.
func (r *registry) watch() (w *watcher, stop func()) {
	w = &watcher{dirty: map[string]struct{}{}, wake: make(chan struct{}, 1)}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.watchers[w] = struct{}{}
	for name := range r.services {
		w.mark(name)
	}
	return w, func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		delete(r.watchers, w)
	}
}

// change is a copy of one service. The receiver must release each of its regions.
type change struct {
	name     string
	removed  bool
	analysis v1alpha1.Analysis
	sources  map[string]sourceState
}

// next takes one of the watcher's changed services, if it has any.
func (r *registry) next(w *watcher) (change, bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for name := range w.dirty {
		delete(w.dirty, name)
		s := r.services[name]
		if s == nil {
			return change{name: name, removed: true}, true
		}
		for _, state := range s.sources {
			if state.region != nil {
				state.region.Hold()
			}
		}
		return change{name: name, analysis: s.analysis, sources: maps.Clone(s.sources)}, true
	}
	return change{}, false
}

// deliver offers a verdict to its service's applications, and returns how many
// of them had no room for it.
func (r *registry) deliver(v *controlpb.Verdict) (dropped int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if s := r.services[v.GetService()]; s != nil {
		for _, state := range s.sources {
			if state.verdicts == nil {
				continue
			}
			select {
			case state.verdicts <- v:
			default:
				dropped++
			}
		}
	}
	return dropped
}

func (r *registry) close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, s := range r.services {
		if s.expiry != nil {
			s.expiry.Stop()
		}
		for id := range s.sources {
			s.drop(id)
		}
	}
	clear(r.services)
}

package hostshim

import (
	"bytes"
	"fmt"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/hostshim/internal/pace"
	"github.com/microview-io/microview/hostshim/internal/source"
	"github.com/microview-io/microview/internal/control/controlpb"
	"github.com/microview-io/microview/internal/region"
)

const maxServices = 4096

// registry is the shim's list of services and their sources. Pollers and
// applications write it, and each agent's session follows it.
type registry struct {
	skippedSamples atomic.Int64

	mu       sync.Mutex // guards all below, and each service and watcher
	services map[string]*service
	hooks    []*controlpb.Hook
	sdkHooks []string // for the services that applications create
	watchers map[*watcher]struct{}
}

// settings are what an agent is told of a service, beside its sources.
type settings struct {
	analysis v1alpha1.Analysis
	origin   *controlpb.Origin
	hooks    []string
	model    []byte
}

func (s settings) equal(other settings) bool {
	return reflect.DeepEqual(s.analysis, other.analysis) && proto.Equal(s.origin, other.origin) &&
		slices.Equal(s.hooks, other.hooks) && bytes.Equal(s.model, other.model)
}

type service struct {
	settings
	sources map[string]sourceState

	// A monitored service is the operator's. Any other belongs to the user whose
	// application created it, and ends when expiry fires.
	monitored bool
	owner     uint32
	expiry    *time.Timer
	// departed is the ID of its last application, for as long as that is listed after it has gone.
	departed string
}

// sourceState is replaced as a whole, and never changed in place.
type sourceState struct {
	region *region.Region // nil until there is something to read; the registry holds it
	live   bool
	series seriesList
	err    string
	// warnings are for the user, and do not keep it from being read.
	warnings []string
	// bridged is set if an application publishes the region's snapshots.
	bridged bool
	// kernel is set if the kernel writes the region. If refused is set too, it asks for a copy of a region that a device cannot register.
	kernel  bool
	refused func(cause error)
	// failed says that it has no region because its program has crashed.
	failed bool
	pace   pace.Pace
	// poller tells each poller of a source from the one before.
	poller uint64
	place  source.Place
	// verdicts is set if the application has registered a hook.
	verdicts chan<- *controlpb.Verdict
	// These two are set for a source of packets.
	capture *controlpb.Capture
	steer   func(*controlpb.Plan)
}

func newRegistry() *registry {
	return &registry{services: map[string]*service{}, watchers: map[*watcher]struct{}{}}
}

func (r *registry) addMonitored(name string, settings settings) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.services[name] != nil {
		return fmt.Errorf("service %s is in two monitors: keep its targets in one", name)
	}
	return r.add(name, &service{settings: settings, monitored: true})
}

// setMonitored adds a service, or replaces its settings.
func (r *registry) setMonitored(name string, settings settings) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	s := r.services[name]
	switch {
	case s == nil:
		r.changed(name)
		return r.add(name, &service{settings: settings, monitored: true})
	case !s.monitored:
		return fmt.Errorf("an application on the node has taken the name %s", name)
	case !s.equal(settings):
		s.settings = settings
		r.changed(name)
	}
	return nil
}

// removeMonitored ends a service whose pollers and applications have stopped.
func (r *registry) removeMonitored(name string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if s := r.services[name]; s != nil {
		s.dropAll()
		delete(r.services, name)
		r.changed(name)
	}
}

func (r *registry) setHooks(hooks []*controlpb.Hook) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.hooks = hooks
	for w := range r.watchers {
		w.hooksDirty = true
		w.signal()
	}
	// An agent keeps a service's full labels only if one of its hooks needs them.
	for name, s := range r.services {
		if len(s.hooks) > 0 {
			r.changed(name)
		}
	}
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

func (r *registry) removeSource(name, id string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if _, found := r.services[name].sources[id]; found {
		r.services[name].drop(id)
		r.changed(name)
	}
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

func (s *service) dropAll() {
	for id := range s.sources {
		s.drop(id)
	}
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
		s.dropAll()
	}
	clear(r.services)
}

// Package cluster is the shim's side of Kubernetes. It follows one node's LMAPs and
// pods, says what to read for each, and writes back their status and Events.
package cluster

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"k8s.io/apimachinery/pkg/types"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/util/workqueue"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/hostshim/internal/cgroup"
	"github.com/microview-io/microview/hostshim/internal/source"
	"github.com/microview-io/microview/internal/control/controlpb"
)

// Config says which node to follow.
type Config struct {
	API        *rest.Config
	Node       string
	CgroupRoot string
	// Hooks is the Secret in which the operator keeps every usable hook. Without a
	// name there are none.
	Hooks types.NamespacedName
	// Networks makes it follow NetworkMonitors too, and so its own Node.
	Networks bool
	// Kernel reports whether a service has sources in the kernel, and what keeps one of them from counting.
	// It is nil if there are never any.
	Kernel func(service string) KernelState
	Log    *slog.Logger
}

// KernelState says how the kernel's sources of one service fare.
type KernelState struct {
	// Wanted is false if the service has none.
	Wanted bool
	// Lack is nil if all of them count.
	Lack error
}

// Shim is what a Follower directs, from one goroutine but for SetHooks.
type Shim interface {
	// SetService adds a service or changes it, leaving alone what has not changed.
	SetService(ctx context.Context, service *Service) error
	RemoveService(name string)
	// SetNetwork is to a NetworkMonitor as SetService is to an LMAP.
	SetNetwork(ctx context.Context, network *Network) error
	RemoveNetwork(name string)
	SetHooks(hooks []*controlpb.Hook)
}

// Service is an LMAP, in the terms of its node.
type Service struct {
	Name     string
	Analysis v1alpha1.Analysis
	Origin   *controlpb.Origin
	Hooks    []string
	Model    []byte
	Targets  []Target
	// Applications has the pods that may attach through the SDK.
	Applications map[types.UID]Pod
}

// Pod is one of a service's replicas.
type Pod struct {
	Name string
	// MayEnd is set if its programs may finish their work and exit, as a Job's do.
	MayEnd bool
}

// Target is one source to poll. Exactly one of URL, Cgroup and Problem is set.
type Target struct {
	// ID stays the same when a container or the shim restarts.
	ID string
	source.Place
	URL, Cgroup string
	// Kernel asks for the kernel's metrics of the Cgroup too.
	Kernel bool
	// Scrape is the endpoint's own, if it has one.
	Scrape v1alpha1.Scrape
	// MayEnd is that of its Pod.
	MayEnd bool
	// Problem says why it cannot be read at present.
	Problem string
	// Crashed says that the Problem is a container that has ended when or as it should not have.
	Crashed bool
}

// Follower keeps a shim in step with the cluster.
type Follower struct {
	cfg     Config
	shim    Shim
	api     *api
	caches  *caches
	changed workqueue.TypedDelayingInterface[string] // keys of LMAPs, and allNetworks
	reports *reports
	names   *Names
	synced  atomic.Bool

	// Only the goroutine that takes from changed uses these.
	assigned   map[string]*assignment
	networks   map[string]*Network
	containers cgroup.Containers
}

// New contacts nothing yet.
func New(cfg Config, shim Shim) (*Follower, error) {
	client, err := newAPI(cfg.API)
	if err != nil {
		return nil, err
	}
	return &Follower{
		cfg: cfg, shim: shim, api: client, reports: newReports(cfg.Node, client, cfg.Log),
		names:    newNames(cfg.CgroupRoot, client, cfg.Log),
		assigned: map[string]*assignment{}, containers: cgroup.Containers{Root: cfg.CgroupRoot},
	}, nil
}

// Run follows until ctx ends. While the API server is away, services go on as they are.
func (f *Follower) Run(ctx context.Context) {
	var tasks sync.WaitGroup
	defer tasks.Wait()
	f.changed = workqueue.NewTypedDelayingQueue[string]()
	context.AfterFunc(ctx, f.changed.ShutDown)
	tasks.Go(func() { f.reports.run(ctx) })
	if !f.startCaches(ctx, &tasks) {
		return
	}
	f.synced.Store(true)
	tasks.Go(func() { f.names.run(ctx, f.caches.pods) })
	for {
		key, stopped := f.changed.Get()
		if stopped || ctx.Err() != nil {
			return
		}
		if key == allNetworks {
			f.assignNetworks(ctx)
		} else if again := f.assign(ctx, key, time.Now()); again > 0 {
			f.changed.AddAfter(key, again)
		}
		f.changed.Done(key)
	}
}

// Synced reports whether the node's objects have been read once.
func (f *Follower) Synced() bool { return f.synced.Load() }

// Names returns the cluster's names for the kernel's peers and rivals. It knows none until Run has read the node's pods.
func (f *Follower) Names() *Names { return f.names }

// Observe takes an agent's word on a service. It does not wait.
func (f *Follower) Observe(status *controlpb.Status) { f.reports.observe(status) }

// SetAgents takes the number of agents attached.
func (f *Follower) SetAgents(count int) { f.reports.setAgents(count) }

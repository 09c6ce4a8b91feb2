// Package nicagent reads a shim's regions, judges each service with an LMAP, and
// calls hooks. It runs on the host, reading by mmap, or on a SmartNIC, by RDMA.
package nicagent

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"runtime"
	"sync"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/control"
	"github.com/microview-io/microview/internal/transport/rdma"
	"github.com/microview-io/microview/lmap"
)

// Config sets up an agent.
type Config struct {
	// Shim is the shim's control address: unix:PATH, or HOST:PORT. It defaults to
	// unix:/run/microview/control.sock.
	Shim string
	// TLS is needed for a HOST that is not loopback, and must hold a client certificate.
	TLS *tls.Config
	// RDMADevice makes the agent read by RDMA: DEVICE[:PORT[:GID_INDEX]], where DEVICE
	// may be a network interface or "auto". With HOST:PORT it defaults to "auto".
	RDMADevice string
	// Workers is the number of goroutines that LMAPs are spread over, each with its
	// own queue pair. It defaults to one a core.
	Workers int

	// Fabric, if set, is the address of the fabric that joins network monitors' sketches:
	// unix:PATH, or HOST:PORT. FabricTLS is to it as TLS is to Shim.
	Fabric    string
	FabricTLS *tls.Config
	// FabricToken, if set, returns the bearer token by which a hub's fabric admits the agent. It is called for each session.
	FabricToken func() (string, error)

	// StateDir, if set, is a folder for checkpoints of what each service's detector has
	// learned, so that a restart needs no warm-up. It is made if need be.
	StateDir string
	// Model, if set, is what a service starts from when its monitor names none.
	Model *lmap.Model
	// Recording, if it has a Path, records the raw series. Run then returns an error if some could not be written.
	Recording Recording

	// Hooks receive the events of every service, beside the Hook resources that the
	// shim sends. Their names appear in logs and metrics.
	Hooks map[string]hooks.Hook
	// HasHub says that one of those reports the anomalies to a hub. Without one, the agent warns of each
	// Hook resource that takes incidents, since none are made.
	HasHub bool
	// Metrics, if set, gets the agent's own metrics for as long as it runs.
	Metrics prometheus.Registerer
	// Attached, if set, is called when a session with the shim begins, and when it ends.
	Attached func(attached bool)
	// Logger defaults to slog.Default.
	Logger *slog.Logger
}

type agent struct {
	cfg      Config
	log      *slog.Logger
	address  control.Address
	device   *rdma.Device // nil for the local transport
	metrics  *metrics
	workers  []*worker
	router   *router
	uplink   uplink
	statuses *statusTable
	recorder recorder // nil without a raw recording

	// placements says which worker has each service. Only the control loop uses it.
	placements map[string]*placement

	fabric control.Address
	// links has each network monitor's link to the fabric, by service. Only the control loop uses it.
	links  map[string]*fabricLink
	linked sync.WaitGroup
}

// Run judges the shim's services until ctx ends. It waits for a shim that is not
// there, and keeps what it has learned when the shim restarts.
func Run(ctx context.Context, cfg Config) error {
	a := &agent{cfg: cfg, log: cmp.Or(cfg.Logger, slog.Default()), statuses: newStatusTable(), placements: map[string]*placement{}, links: map[string]*fabricLink{}}
	workers := cmp.Or(cfg.Workers, min(runtime.GOMAXPROCS(0), rdma.MaxReaders))
	if workers < 1 || workers > rdma.MaxReaders {
		return fmt.Errorf("%d workers is outside 1 to %d", workers, rdma.MaxReaders)
	}
	err := a.openStateDir()
	if err != nil {
		return err
	}
	if a.address, err = control.ParseAddress(cmp.Or(cfg.Shim, control.DefaultAddress), cfg.TLS != nil); err != nil {
		return err
	}
	if cfg.Fabric != "" {
		if a.fabric, err = control.ParseAddress(cfg.Fabric, cfg.FabricTLS != nil); err != nil {
			return fmt.Errorf("the fabric's %w", err)
		}
	}
	if cfg.RDMADevice != "" || a.address.RegionSocket() == "" {
		if a.device, err = rdma.Open(cmp.Or(cfg.RDMADevice, "auto")); err != nil {
			return err
		}
		defer a.device.Close()
		a.log.Info("using RDMA", "device", a.device.String())
	}
	a.metrics = newMetrics(a.device)
	a.router = newRouter(a.metrics, a.log)
	a.router.hasHub = cfg.HasHub
	a.metrics.all = append(a.metrics.all, a.router)
	if cfg.Metrics != nil {
		if err := cfg.Metrics.Register(a.metrics); err != nil {
			return err
		}
		defer cfg.Metrics.Unregister(a.metrics)
	}

	stopRecording, err := a.startRecording()
	if err != nil {
		return err
	}
	a.router.startAlways(cfg.Hooks)
	defer a.router.close()
	a.uplink.queue = a.router.start("applications", &a.uplink)
	defer a.router.stop(a.uplink.queue, nil)
	var running sync.WaitGroup
	for range workers {
		w := newWorker(a.metrics, a.emit)
		a.workers = append(a.workers, w)
		running.Go(func() { w.run(ctx) })
	}
	running.Go(func() { a.statuses.publish(ctx, &a.uplink) })
	running.Go(func() { a.keepCheckpoints(ctx) })
	running.Go(func() { a.watchLag(ctx) })
	a.follow(ctx)
	running.Wait()
	for service := range a.links {
		a.unlink(service)
	}
	a.linked.Wait()
	for _, w := range a.workers {
		w.setReader(nil)
	}
	return stopRecording()
}

// emit offers an event to the service's hooks and status. If hooked is set, one of its applications has asked for
// verdicts, and is offered the event too.
func (a *agent) emit(event *hooks.Event, hooked bool) {
	a.router.deliver(event)
	a.statuses.note(event)
	if hooked && forApplications(event) {
		a.uplink.queue.offer(event)
	}
}

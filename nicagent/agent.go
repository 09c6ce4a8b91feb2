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
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/control"
	"github.com/microview-io/microview/internal/transport/rdma"
)

// flushTime is how long the hooks get to finish their queues at shutdown.
const flushTime = 2 * time.Second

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

	// Hooks receive every event. Their names appear in logs and metrics.
	Hooks map[string]hooks.Hook
	// Metrics, if set, gets the agent's own metrics for as long as it runs.
	Metrics prometheus.Registerer
	// Logger defaults to slog.Default.
	Logger *slog.Logger
}

type agent struct {
	cfg     Config
	log     *slog.Logger
	address control.Address
	device  *rdma.Device // nil for the local transport
	metrics *metrics
	workers []*worker
	queues  []*queue
	uplink  uplink

	// homes says which worker has each service. Only the control loop uses it.
	homes map[string]*home
}

// Run judges the shim's services until ctx ends. It waits for a shim that is not
// there, and keeps what it has learned when the shim restarts.
func Run(ctx context.Context, cfg Config) error {
	a := &agent{cfg: cfg, log: cmp.Or(cfg.Logger, slog.Default()), homes: map[string]*home{}}
	workers := cmp.Or(cfg.Workers, min(runtime.GOMAXPROCS(0), rdma.MaxReaders))
	if workers < 1 || workers > rdma.MaxReaders {
		return fmt.Errorf("%d workers is outside 1 to %d", workers, rdma.MaxReaders)
	}
	var err error
	if a.address, err = control.ParseAddress(cmp.Or(cfg.Shim, control.DefaultAddress), cfg.TLS != nil); err != nil {
		return err
	}
	if cfg.RDMADevice != "" || a.address.RegionSocket() == "" {
		if a.device, err = rdma.Open(cmp.Or(cfg.RDMADevice, "auto")); err != nil {
			return err
		}
		defer a.device.Close()
		a.log.Info("using RDMA", "device", a.device.String())
	}
	a.metrics = newMetrics(a.device)
	if cfg.Metrics != nil {
		if err := cfg.Metrics.Register(a.metrics); err != nil {
			return err
		}
		defer cfg.Metrics.Unregister(a.metrics)
	}

	defer a.startHooks(ctx)()
	var running sync.WaitGroup
	for range workers {
		w := newWorker(a.metrics, a.emit)
		a.workers = append(a.workers, w)
		running.Go(func() { w.run(ctx) })
	}
	a.follow(ctx)
	running.Wait()
	for _, w := range a.workers {
		w.setReader(nil)
	}
	return nil
}

// startHooks starts each hook's queue, and returns the function that flushes them.
func (a *agent) startHooks(ctx context.Context) (flush func()) {
	ctx, giveUp := context.WithCancel(context.WithoutCancel(ctx))
	var running sync.WaitGroup
	start := func(name string, hook hooks.Hook) *queue {
		q := newQueue(name, hook, a.metrics, a.log)
		running.Go(func() { q.run(ctx) })
		return q
	}
	for name, hook := range a.cfg.Hooks {
		a.queues = append(a.queues, start(name, hook))
	}
	a.uplink.queue = start("applications", &a.uplink)

	return func() {
		for _, q := range append(a.queues, a.uplink.queue) {
			q.close()
		}
		done := make(chan struct{})
		go func() {
			running.Wait()
			close(done)
		}()
		defer giveUp()
		select {
		case <-done:
		case <-time.After(flushTime):
			a.log.Warn("a hook did not finish in time, and its last events are lost")
		}
	}
}

// emit offers an event to every hook and, if hooked, to the service's applications.
func (a *agent) emit(event *hooks.Event, hooked bool) {
	for _, q := range a.queues {
		q.offer(event)
	}
	if hooked && forApplications(event) {
		a.uplink.queue.offer(event)
	}
}

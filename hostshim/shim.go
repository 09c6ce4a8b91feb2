// Package hostshim is the node daemon. It puts each source's metrics in a region
// of shared memory, and tells agents on the control stream where they are.
package hostshim

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"sync"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/hostshim/internal/cluster"
	"github.com/microview-io/microview/internal/control"
	"github.com/microview-io/microview/internal/control/controlpb"
	"github.com/microview-io/microview/internal/transport/local"
	"github.com/microview-io/microview/internal/transport/rdma"
	"github.com/microview-io/microview/internal/unixsock"
)

// Config sets up a Shim.
type Config struct {
	// Listen is where agents connect: unix:PATH, or HOST:PORT. It defaults to
	// unix:/run/microview/control.sock.
	Listen string
	// TLS is needed for a HOST that is not loopback. Agents must then show a
	// certificate that its ClientCAs accept, with AgentName among its DNS names.
	TLS *tls.Config
	// AgentName defaults to the node's name, or outside Kubernetes to the host's, so
	// that one node's certificate opens no other node.
	AgentName string
	// RDMADevice lets agents read by RDMA: DEVICE[:PORT[:GID_INDEX]], where DEVICE
	// may be a network interface or "auto". It is needed with HOST:PORT.
	RDMADevice string

	// Monitors name the static targets to poll.
	Monitors []v1alpha1.MetricMonitor
	// Discovery, if set, adds the services that are found in the cgroup tree.
	Discovery *Discovery
	// Kernel adds the kernel's metrics to each cgroup target.
	Kernel KernelMode
	// NetworkMonitors name the interfaces to capture on, which takes CAP_NET_RAW.
	NetworkMonitors []v1alpha1.NetworkMonitor
	// SDKSocket is where applications connect. If empty, none can.
	SDKSocket string
	// SDKAnalysis is for the services that applications create and no monitor names.
	SDKAnalysis v1alpha1.Analysis
	// Hooks are those that the monitors name.
	Hooks Hooks

	// Kubernetes, if set, adds the services that a cluster gives to this node.
	Kubernetes *Kubernetes

	// Metrics, if set, gets the shim's own metrics for as long as it runs.
	Metrics prometheus.Registerer
	// Logger defaults to slog.Default.
	Logger *slog.Logger
}

// Shim serves one node's regions.
type Shim struct {
	cfg      Config
	log      *slog.Logger
	node     string
	registry *registry
	pollers  []*poller
	taps     []*tap
	hooks    *secretRefresher
	tenants  tenants
	kernel   *kernelSources
	// staticKernel has the kernel sources of the monitors' static targets.
	staticKernel []*kernelSource
	// These two are nil outside Kubernetes.
	reconciler *reconciler
	follower   *cluster.Follower
	// discoverer is nil without Config.Discovery.
	discoverer *discoverer

	server  *grpc.Server
	control net.Listener
	regions *net.UnixListener // nil over TCP
	sdk     *net.UnixListener // nil if applications are not served
	local   *local.Exporter
	device  *rdma.Device // nil without RDMA
}

// New checks the configuration, opens the targets and listens. The caller must
// then call Run, which frees all of that.
func New(ctx context.Context, cfg Config) (*Shim, error) {
	s := &Shim{cfg: cfg, log: cmp.Or(cfg.Logger, slog.Default()), registry: newRegistry(), local: local.NewExporter()}
	s.kernel = newKernelSources(cfg.Kernel, s.registry, s.log)
	s.tenants.byName = map[string]*tenant{}
	s.node, _ = os.Hostname() // without one, only Config.AgentName admits an agent by TLS
	if err := s.open(ctx); err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

func (s *Shim) open(ctx context.Context) error {
	if err := s.cfg.SDKAnalysis.Validate(); err != nil {
		return err
	}
	address, err := control.ParseAddress(cmp.Or(s.cfg.Listen, control.DefaultAddress), s.cfg.TLS != nil)
	if err != nil {
		return err
	}
	if s.hooks, err = s.openHooks(); err != nil {
		return err
	}
	for _, monitor := range s.cfg.Monitors {
		if err := s.addMonitor(ctx, monitor); err != nil {
			return err
		}
	}
	if k := s.cfg.Kubernetes; k != nil {
		if err := s.openCluster(k); err != nil {
			return err
		}
	}
	if d := s.cfg.Discovery; d != nil {
		if err := s.openDiscovery(d); err != nil {
			return err
		}
	}
	if err := s.kernel.open(s.staticKernel); err != nil {
		return err
	}
	for _, monitor := range s.cfg.NetworkMonitors {
		if err := s.addNetworkMonitor(monitor); err != nil {
			return err
		}
	}

	if s.cfg.RDMADevice != "" {
		if s.device, err = rdma.Open(s.cfg.RDMADevice); err != nil {
			return err
		}
		s.log.Info("using RDMA", "device", s.device.String())
	} else if address.RegionSocket() == "" {
		return fmt.Errorf("agents that connect to %s can read only by RDMA: give an RDMA device, or listen on unix:PATH", address)
	}

	if s.control, s.server, err = address.Listen(ctx, s.cfg.TLS, s.admission()); err != nil {
		return err
	}
	controlpb.RegisterControlServer(s.server, &controlServer{shim: s, sessions: map[string]*session{}})
	if path := address.RegionSocket(); path != "" {
		if s.regions, err = unixsock.Listen(path, 0o600); err != nil {
			return err
		}
	}
	if s.cfg.SDKSocket != "" {
		// Any user may connect: each gets only a region of its own.
		s.sdk, err = unixsock.Listen(s.cfg.SDKSocket, 0o666)
	}
	return err
}

// Run serves until ctx ends.
func (s *Shim) Run(ctx context.Context) error {
	defer s.close()
	if s.cfg.Metrics != nil {
		if err := s.cfg.Metrics.Register(s.registry); err != nil {
			return err
		}
		defer s.cfg.Metrics.Unregister(s.registry)
	}
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error {
		if err := s.server.Serve(s.control); !errors.Is(err, grpc.ErrServerStopped) {
			return err
		}
		return nil
	})

	// Sources stop after the agents have gone, which would otherwise be told that they are down.
	sources, stopSources := context.WithCancel(context.WithoutCancel(ctx))
	var tasks sync.WaitGroup
	for _, p := range s.pollers {
		tasks.Go(func() { p.run(sources) })
	}
	for _, t := range s.taps {
		tasks.Go(func() { t.run(sources) })
	}
	tasks.Go(func() { s.kernel.run(sources) })
	tasks.Go(func() { s.hooks.run(sources) })
	if s.regions != nil {
		tasks.Go(func() { s.local.Serve(sources, s.regions) })
	}
	if s.sdk != nil {
		tasks.Go(func() { unixsock.Serve(sources, s.sdk, maxApplications, s.serveUser) })
	}
	if s.discoverer != nil {
		tasks.Go(func() { s.discoverer.run(sources) })
	}
	if s.follower != nil {
		s.runCluster(sources, group)
	}
	<-ctx.Done()
	s.server.Stop()
	stopSources()
	tasks.Wait()
	return group.Wait()
}

func (s *Shim) close() {
	for _, p := range s.pollers {
		p.source.Close()
	}
	for _, t := range s.taps {
		t.close()
	}
	s.kernel.close()
	s.registry.close()
	if s.control != nil {
		_ = s.control.Close()
	}
	for _, listener := range []*net.UnixListener{s.regions, s.sdk} {
		if listener != nil {
			_ = listener.Close()
		}
	}
	if s.device != nil {
		s.device.Close()
	}
}

// Package fabric joins the network sketches of a cluster's nodes. It finds the flows that
// lose packets between two nodes, plays ChameleMon's controller, and counts the traffic
// of all nodes together. It holds nothing that a few epochs do not rebuild.
package fabric

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"google.golang.org/grpc"

	"github.com/microview-io/microview/internal/control"
	"github.com/microview-io/microview/internal/control/controlpb"
	"github.com/microview-io/microview/internal/packet/edge"
)

const (
	maxGroups = 64
	// resultRoom is how many epochs may wait for Config.Handle.
	resultRoom = 256
	// reviewPause is how often deadlines are looked at.
	reviewPause = 50 * time.Millisecond
)

// Config sets up a fabric.
type Config struct {
	// Listen is where agents connect: unix:PATH, or HOST:PORT.
	Listen string
	// TLS is needed for a HOST that is not loopback. Agents must then show a
	// certificate that its ClientCAs accept.
	TLS *tls.Config
	// Handle, if set, gets each epoch of each monitor, one at a time, and may keep it.
	// If it is too slow it misses some. Agents get their own losses either way.
	Handle func(*Epoch)
	// Metrics, if set, gets the fabric's metrics for as long as it runs.
	Metrics prometheus.Registerer
	// Logger defaults to slog.Default.
	Logger *slog.Logger
}

type server struct {
	controlpb.UnimplementedFabricServer
	log     *slog.Logger
	metrics *metrics
	results chan *Epoch

	mu     sync.Mutex // guards groups, and all in each
	groups map[groupKey]*group
}

// groupKey keeps apart the nodes that count differently, as they do while a monitor's
// change spreads. To each other they are hosts that are not monitored.
type groupKey struct {
	service string
	edge.Config
	filter string
}

// Run serves agents until ctx ends.
func Run(ctx context.Context, cfg Config) error {
	address, err := control.ParseAddress(cfg.Listen, cfg.TLS != nil)
	if err != nil {
		return err
	}
	listener, rpc, err := address.Listen(ctx, cfg.TLS)
	if err != nil {
		return err
	}
	cmp.Or(cfg.Logger, slog.Default()).Info("listening", "address", address.String())
	return Serve(ctx, listener, rpc, cfg)
}

// Serve is Run with a listener and a server that the caller has made, and that may have other services.
// It ignores the Config's Listen and TLS, and has stopped both when it returns.
func Serve(ctx context.Context, listener net.Listener, rpc *grpc.Server, cfg Config) error {
	defer listener.Close()
	s := &server{log: cmp.Or(cfg.Logger, slog.Default()), metrics: newMetrics(), results: make(chan *Epoch, resultRoom), groups: map[groupKey]*group{}}
	if cfg.Metrics != nil {
		if err := cfg.Metrics.Register(s.metrics); err != nil {
			return err
		}
		defer cfg.Metrics.Unregister(s.metrics)
	}
	controlpb.RegisterFabricServer(rpc, s)

	var tasks sync.WaitGroup
	defer tasks.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	tasks.Go(func() {
		for result := range s.results {
			if cfg.Handle != nil {
				cfg.Handle(result)
			}
		}
	})
	tasks.Go(func() {
		defer close(s.results)
		defer rpc.Stop() // it waits for the streams, which also give results
		for ticks := time.Tick(reviewPause); ; {
			select {
			case <-ctx.Done():
				return
			case <-ticks:
				s.review()
			}
		}
	})
	if err := rpc.Serve(listener); !errors.Is(err, grpc.ErrServerStopped) {
		return err
	}
	return nil
}

func (s *server) review() {
	s.mu.Lock()
	defer s.mu.Unlock()
	attended := map[string]bool{}
	for key, g := range s.groups {
		attended[key.service] = attended[key.service] || g.attended()
	}
	for key, g := range s.groups {
		g.advance(time.Now())
		switch {
		case attended[key.service] && !g.attended(): // its nodes have taken up the monitor's new settings
			delete(s.groups, key)
		case len(g.members) == 0:
			delete(s.groups, key)
			s.metrics.forget(key.service)
		}
	}
}

func (s *server) emit(result *Epoch) {
	s.metrics.observe(result)
	select {
	case s.results <- result:
	default:
		s.metrics.unhandled.Inc()
	}
}

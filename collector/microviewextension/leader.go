package microviewextension

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/jaegertracing/jaeger-idl/proto-gen/api_v2"
	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/component/componentstatus"
	"go.opentelemetry.io/collector/config/configgrpc"
	"go.uber.org/zap"
	"google.golang.org/grpc"

	"github.com/microview-io/microview/collector/internal/calls"
	"github.com/microview-io/microview/collector/internal/head"
	"github.com/microview-io/microview/collector/internal/tracespb"
	"github.com/microview-io/microview/collector/internal/window"
)

const (
	// A plan is made when a window opens or closes, and this often, which
	// follows the rates and ends the boost of an expired window.
	planInterval   = 500 * time.Millisecond
	forgetInterval = 5 * time.Second
)

// leader joins the verdicts of all agents, as the thesis's leader hook does.
type leader struct {
	config    *Config
	telemetry component.TelemetrySettings
	windows   *window.Store
	paths     *head.Paths // nil unless the head is served
	calls     *calls.Graph
	publisher *publishServer
	exchanger *exchangeServer
	watchers  *watchServer

	stops   []func()
	running sync.WaitGroup
}

func newLeader(config *Config, telemetry component.TelemetrySettings) (*leader, error) {
	l := &leader{
		config: config, telemetry: telemetry,
		windows: window.NewStore(), calls: calls.NewGraph(), watchers: newWatchServer(config.Head.BaseProbability),
	}
	if config.Head.enabled() {
		l.paths = head.NewPaths(config.Head.PathMemory)
	}
	var err error
	l.publisher, err = newPublishServer(l.windows, telemetry)
	if err != nil {
		return nil, err
	}
	l.exchanger, err = newExchangeServer(l.windows, l.calls, telemetry)
	return l, err
}

// Windows, Paths and Calls are how the processor finds its extension.
func (l *leader) Windows() *window.Store { return l.windows }
func (l *leader) Paths() *head.Paths     { return l.paths }
func (l *leader) Calls() *calls.Graph    { return l.calls }

func (l *leader) Start(ctx context.Context, host component.Host) error {
	err := l.serveGRPC(ctx, host, &l.config.Windows, func(s *grpc.Server) {
		tracespb.RegisterWindowsServer(s, l.publisher)
		tracespb.RegisterIncidentsServer(s, l.exchanger)
	})
	if err != nil {
		return fmt.Errorf("windows: %w", err)
	}
	polls := &jaegerServer{config: &l.config.Head, paths: l.paths, plan: l.watchers.current}
	if l.config.Head.GRPC.HasValue() {
		err := l.serveGRPC(ctx, host, l.config.Head.GRPC.Get(), func(s *grpc.Server) {
			api_v2.RegisterSamplingManagerServer(s, polls)
			tracespb.RegisterSamplingServer(s, l.watchers)
		})
		if err != nil {
			return fmt.Errorf("head::grpc: %w", err)
		}
	}
	if l.config.Head.HTTP.HasValue() {
		if err := l.serveHTTP(ctx, host, polls.routes()); err != nil {
			return fmt.Errorf("head::http: %w", err)
		}
	}
	stop := make(chan struct{})
	l.stops = append(l.stops, func() { close(stop) })
	l.running.Go(func() { l.run(stop) })
	return nil
}

func (l *leader) serveGRPC(ctx context.Context, host component.Host, config *configgrpc.ServerConfig, register func(*grpc.Server)) error {
	server, err := config.ToServer(ctx, host.GetExtensions(), l.telemetry, configgrpc.WithGrpcServerOption(grpc.WaitForHandlers(true)))
	if err != nil {
		return err
	}
	register(server)
	listener, err := config.NetAddr.Listen(ctx)
	if err != nil {
		return err
	}
	// Its streams never end by themselves, so a graceful stop would not either.
	l.serve(host, config.NetAddr.Endpoint, func() error { return server.Serve(listener) }, server.Stop)
	return nil
}

func (l *leader) serveHTTP(ctx context.Context, host component.Host, routes http.Handler) error {
	config := l.config.Head.HTTP.Get()
	server, err := config.ToServer(ctx, host.GetExtensions(), l.telemetry, routes)
	if err != nil {
		return err
	}
	listener, err := config.ToListener(ctx)
	if err != nil {
		return err
	}
	l.serve(host, config.NetAddr.Endpoint, func() error { return server.Serve(listener) }, func() { _ = server.Close() })
	return nil
}

func (l *leader) serve(host component.Host, endpoint string, serve func() error, stop func()) {
	l.telemetry.Logger.Info("Serving", zap.String("endpoint", endpoint))
	l.stops = append(l.stops, stop)
	l.running.Go(func() {
		if err := serve(); err != nil && !errors.Is(err, http.ErrServerClosed) && !errors.Is(err, grpc.ErrServerStopped) {
			componentstatus.ReportStatus(host, componentstatus.NewFatalErrorEvent(err))
		}
	})
}

func (l *leader) run(stop <-chan struct{}) {
	settings := &l.config.Head
	limits := head.Limits{Base: settings.BaseProbability, Boost: settings.BoostProbability, TracesPerSecond: settings.MaxTracesPerSecond}
	replan, forget := time.Tick(planInterval), time.Tick(forgetInterval)
	for {
		select {
		case <-stop:
			return
		case <-l.windows.Changed():
		case <-replan:
		case now := <-forget:
			l.windows.Forget(now)
			l.calls.Forget(now)
			if l.paths != nil {
				l.paths.Forget(now)
			}
		}
		if now := time.Now(); l.paths != nil {
			l.watchers.announce(l.paths.Plan(l.windows.Anomalous(now), limits, now))
		}
	}
}

func (l *leader) Shutdown(context.Context) error {
	for _, stop := range l.stops {
		stop()
	}
	l.stops = nil
	l.running.Wait()
	return nil
}

// Package demo starts the shop, loads it, watches it, and injects faults. The
// detector is told nothing of the faults: it sees only metrics.
package demo

import (
	"context"
	"io"
	"time"

	"golang.org/x/sync/errgroup"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/cmd/internal/demo/shop"
	"github.com/microview-io/microview/cmd/internal/report"
	"github.com/microview-io/microview/cmd/internal/standalone"
	"github.com/microview-io/microview/hostshim"
	"github.com/microview-io/microview/nicagent"
)

const (
	// Interval is the demo's time between ticks.
	Interval = 50 * time.Millisecond

	longestWarmup = 10 * time.Second
)

// Services are those that the demo watches.
var Services = []string{shop.Frontend, shop.Catalog, shop.Cart, shop.Payment}

// Config sets up the demo.
type Config struct {
	// ShopCommand runs shop.Serve in a new process, whose errors go to Stderr.
	ShopCommand []string
	Stderr      io.Writer
	// Agent has the hooks, and Printer is told of the faults.
	Agent   nicagent.Config
	Printer report.Printer
	// OTLP, if set, is sent the shop's traces.
	OTLP *shop.Endpoint
	// With OTLP, ShareHook gives the hub the collector's Hook, and StopHub is called before the collector stops.
	ShareHook func(*v1alpha1.Hook)
	StopHub   func()
	// Director chooses the faults.
	Director *Director
	// Scorecard is told of the faults and the alarms. The caller tells it of the incidents.
	Scorecard *Scorecard
}

// Run runs the demo until ctx ends. Given a deadline, it fits the warm-up and the faults to it.
func Run(ctx context.Context, cfg Config) error {
	var tracings []shop.Tracing
	if cfg.OTLP != nil {
		tracing, stop, err := startTracing(ctx, &cfg)
		if err != nil {
			return err
		}
		// This is deferred first so that it runs last, after the shop has sent its last spans.
		defer stop()
		tracings = append(tracings, tracing)
	}
	socket := standalone.Socket()
	store, err := shop.Start(cfg.ShopCommand, socket, shop.Uneven, cfg.Stderr, tracings...)
	if err != nil {
		return err
	}
	defer store.Stop()

	monitor := v1alpha1.MetricMonitor{Spec: v1alpha1.MetricMonitorSpec{StaticTargets: store.Targets()}}
	monitor.Spec.Meanings = shop.Meanings()
	monitor.Spec.Interval = &metav1.Duration{Duration: Interval}
	monitor.Spec.Detector.Warmup = &metav1.Duration{Duration: min(longestWarmup, max(0, timeLeft(ctx)/3))}
	cfg.Agent.Hooks["scorecard"] = cfg.Scorecard

	group, ctx := errgroup.WithContext(ctx)
	// The load stops after the agent does, or the fall in traffic would be reported as an anomaly.
	loadCtx, stopLoad := context.WithCancel(context.WithoutCancel(ctx))
	group.Go(func() error {
		store.Load(loadCtx)
		return nil
	})
	group.Go(func() error {
		defer stopLoad()
		shim := hostshim.Config{Monitors: []v1alpha1.MetricMonitor{monitor}, SDKSocket: socket, Logger: cfg.Agent.Logger}
		return standalone.Run(ctx, shim, cfg.Agent)
	})
	group.Go(func() error { return cfg.Director.run(ctx, store, cfg.Scorecard, cfg.Printer) })
	return group.Wait()
}

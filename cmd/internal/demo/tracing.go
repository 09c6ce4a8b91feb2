package demo

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/cmd/internal/demo/shop"
	"github.com/microview-io/microview/hooks/builtin"
)

const (
	collectorName = "microview-collector"
	// collectorTimeout bounds the wait for the collector to start or stop, and for a connection to an endpoint.
	collectorTimeout = 15 * time.Second
)

//go:embed collector.yaml
var collectorConfig string

// startTracing puts a collector between the shop and cfg.OTLP, and adds the hook that feeds it.
func startTracing(ctx context.Context, cfg *Config) (tracing shop.Tracing, stop func(), err error) {
	if err := reach(ctx, cfg.OTLP.Address()); err != nil {
		return tracing, nil, fmt.Errorf("--otlp: %w: start Jaeger first, with its OTLP port open", err)
	}
	program, found := findCollector(cfg.ShopCommand[0])
	if !found {
		_, _ = fmt.Fprintf(cfg.Stderr, "%s is not on the PATH, so every trace is sent, and none is marked. To keep only those of the faults:\n"+
			"  go -C collector install ./cmd/%[1]s\n", collectorName)
		return shop.Tracing{Endpoint: *cfg.OTLP, Probability: 1}, func() {}, nil
	}
	c, err := startCollector(ctx, program, cfg)
	if err != nil {
		return tracing, nil, fmt.Errorf("starting %s: %w", program, err)
	}
	resource := v1alpha1.Hook{Spec: v1alpha1.HookSpec{Traces: &v1alpha1.Traces{Endpoint: c.windows}}}
	resource.Name = "demo-traces"
	hook, err := builtin.Start(&resource, nil, builtin.Environment{Logger: cfg.Agent.Logger})
	if err != nil {
		c.stop()
		return tracing, nil, err
	}
	cfg.Agent.Hooks[resource.Name] = hook
	cfg.ShareHook(&resource)
	_, _ = fmt.Fprintf(cfg.Stderr, "The failed and slow traces of each anomaly, and 0.5%% of the rest, reach %s about 15 s later.\n"+
		"In Jaeger, search for the tag microview.incident.id=ID, or microview.anomaly=true.\n",
		cfg.OTLP.Address())
	return shop.Tracing{Endpoint: shop.Endpoint{URL: "http://" + c.otlp, GRPC: true}, Probability: 1}, func() {
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		hook.Close(ctx)
		// The hub names the last incidents before the collector lets go of their spans, and does not see it leave.
		cfg.StopHub()
		c.stop()
	}, nil
}

// findCollector looks beside microview itself, and then on the PATH.
func findCollector(self string) (path string, found bool) {
	for _, name := range []string{filepath.Join(filepath.Dir(self), collectorName), collectorName} {
		if path, err := exec.LookPath(name); err == nil {
			return path, true
		}
	}
	return "", false
}

type collector struct {
	otlp, windows string
	process       *os.Process
	exited        chan struct{}
}

func startCollector(ctx context.Context, program string, cfg *Config) (*collector, error) {
	// The collector gets free ports, because Jaeger is likely to have the standard ones.
	addresses, err := freeAddresses(ctx, 2)
	if err != nil {
		return nil, err
	}
	c := &collector{otlp: addresses[0], windows: addresses[1], exited: make(chan struct{})}
	exporter := "otlp_http"
	if cfg.OTLP.GRPC {
		exporter = "otlp_grpc"
	}
	cmd := exec.Command(program, "--config", "yaml:"+collectorConfig)
	cmd.Env = append(os.Environ(), "DEMO_OTLP="+c.otlp, "DEMO_WINDOWS="+c.windows, "DEMO_URL="+cfg.OTLP.URL, "DEMO_EXPORTER="+exporter)
	cmd.Stderr = cfg.Stderr
	cmd.SysProcAttr = collectorAttributes()
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	c.process = cmd.Process
	go func() {
		_ = cmd.Wait() // The collector prints its own errors.
		close(c.exited)
	}()

	ctx, cancel := context.WithTimeout(ctx, collectorTimeout)
	defer cancel()
	for reach(ctx, c.otlp) != nil {
		select {
		case <-c.exited:
			return nil, errors.New("it has exited: is it of the same release as microview?")
		case <-ctx.Done():
			c.stop()
			return nil, fmt.Errorf("it is not listening yet: %w", ctx.Err())
		case <-time.After(20 * time.Millisecond):
		}
	}
	return c, nil
}

// stop lets the collector decide on the traces that it holds, and send them.
func (c *collector) stop() {
	_ = c.process.Signal(syscall.SIGTERM)
	kill := time.AfterFunc(collectorTimeout, func() { _ = c.process.Kill() })
	defer kill.Stop()
	<-c.exited
}

func reach(ctx context.Context, address string) error {
	conn, err := (&net.Dialer{Timeout: collectorTimeout}).DialContext(ctx, "tcp", address)
	if err != nil {
		return err
	}
	return conn.Close()
}

func freeAddresses(ctx context.Context, n int) (addresses []string, err error) {
	for range n {
		listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
		if err != nil {
			return nil, err
		}
		defer listener.Close()
		addresses = append(addresses, listener.Addr().String())
	}
	return addresses, nil
}

package main

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/microview-io/microview/cmd/internal/usage"
)

// listen opens --listen's address.
func listen(ctx context.Context, address string) (net.Listener, error) {
	return listenFor(ctx, "listen", address)
}

// listenFor opens the address of a flag.
func listenFor(ctx context.Context, flag, address string) (net.Listener, error) {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return nil, usage.Error(fmt.Errorf("--%s %q is not an address: write it like 127.0.0.1:9464", flag, address))
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", net.JoinHostPort(cmp.Or(host, "127.0.0.1"), port))
	if err != nil {
		return nil, fmt.Errorf("--%s: %w: choose another address", flag, err)
	}
	return listener, nil
}

// daemonRoutes are /metrics, /healthz, and /readyz while ready says so.
func daemonRoutes(registry *prometheus.Registry, ready func() bool) *http.ServeMux {
	registry.MustRegister(collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}), collectors.NewGoCollector())
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	routes.HandleFunc("GET /healthz", func(http.ResponseWriter, *http.Request) {})
	routes.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if !ready() {
			http.Error(w, "not ready: see the log", http.StatusServiceUnavailable)
		}
	})
	return routes
}

// serve answers for a daemon that has no page.
func serve(ctx context.Context, address string, registry *prometheus.Registry, ready func() bool, log *slog.Logger) (*http.Server, error) {
	listener, err := listen(ctx, address)
	if err != nil {
		return nil, err
	}
	return serveOn(listener, daemonRoutes(registry, ready), log), nil
}

func serveOn(listener net.Listener, routes http.Handler, log *slog.Logger) *http.Server {
	log.Info("serving metrics", "url", "http://"+listener.Addr().String()+"/metrics")
	server := &http.Server{Handler: routes, ReadHeaderTimeout: 5 * time.Second, IdleTimeout: 5 * time.Minute}
	go func() { _ = server.Serve(listener) }()
	return server
}

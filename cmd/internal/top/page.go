package top

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"runtime"
	"time"

	"github.com/microview-io/microview/cmd/internal/kube"
	"github.com/microview-io/microview/cmd/internal/live"
	"github.com/microview-io/microview/internal/incident/hubapi"
)

// forwarded is the address of a page behind a port-forward, whose transport ignores the host. The page expects this one.
var forwarded = &url.URL{Scheme: "http", Host: "localhost", Path: "/"}

// reach returns a transport to a node's agent, or with "" to the hub, once that has answered.
func reach(ctx context.Context, cluster *kube.Cluster, node string) (*http.Transport, error) {
	if node == "" {
		transport := cluster.HubTransport()
		_, err := hubapi.Client{URL: forwarded, Transport: transport}.Incidents(ctx, hubapi.IncidentQuery{Limit: 1})
		return transport, err
	}
	transport := cluster.Transport(node)
	if _, err := live.FetchOverview(ctx, transport, forwarded); err != nil {
		return nil, fmt.Errorf("node %s: %w", node, err)
	}
	return transport, nil
}

// Forward serves a node's page, or with "" the hub's, until ctx ends. It listens on a loopback port, or with 0 on any.
func Forward(ctx context.Context, cluster *kube.Cluster, node string, port uint16) (*url.URL, error) {
	transport, err := reach(ctx, cluster, node)
	if err != nil {
		return nil, err
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", fmt.Sprint("127.0.0.1:", port))
	if err != nil {
		transport.CloseIdleConnections()
		return nil, fmt.Errorf("%w: choose another --port", err)
	}
	quiet := slog.NewLogLogger(slog.DiscardHandler, slog.LevelError)
	server := &http.Server{ReadHeaderTimeout: 5 * time.Second, ErrorLog: quiet, Handler: &httputil.ReverseProxy{
		Transport: transport, ErrorLog: quiet,
		// Host and the browser's other headers are passed on unchanged, because the agent needs them to refuse
		// requests from other sites.
		Rewrite: func(r *httputil.ProxyRequest) {
			r.Out.URL.Scheme = "http"
			r.Out.URL.Host = "localhost"
		},
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, _ error) {
			w.Header().Set("Content-Type", "application/json")
			w.WriteHeader(http.StatusBadGateway)
			_ = json.NewEncoder(w).Encode(live.Problem{Error: "the port-forward is broken, and is being tried again: if this lasts, run microview doctor"})
		},
	}}
	go func() { _ = server.Serve(listener) }() // Serve returns when the server is closed below.
	context.AfterFunc(ctx, func() {
		server.Close()
		transport.CloseIdleConnections()
	})
	return &url.URL{Scheme: "http", Host: listener.Addr().String(), Path: "/"}, nil
}

// Browse opens a page if this machine has a desktop, or $BROWSER names a program.
// The caller shows the address too, so a failure is not reported.
func Browse(page *url.URL) {
	opener := ""
	if runtime.GOOS == "darwin" {
		opener = "open"
	} else if os.Getenv("DISPLAY")+os.Getenv("WAYLAND_DISPLAY") != "" {
		opener = "xdg-open"
	}
	cmd := exec.Command(cmp.Or(os.Getenv("BROWSER"), opener), page.String())
	if err := cmd.Start(); err == nil {
		go func() { _ = cmd.Wait() }()
	}
}

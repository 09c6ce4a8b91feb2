package main

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/net/netutil"
	"k8s.io/klog/v2"

	"github.com/microview-io/microview/cmd/internal/live"
	"github.com/microview-io/microview/cmd/internal/usage"
	"github.com/microview-io/microview/hub"
	"github.com/microview-io/microview/internal/control"
)

const (
	// These bound what clients that have not logged in can take. A header has room for the largest token.
	maxLoginConnections = 1024
	maxLoginHeaderBytes = 96 << 10
)

// hubClusterFlags make a hub that of a Kubernetes cluster, and give it a second page that has a login.
type hubClusterFlags struct {
	namespace, kubeconfig string
	login, cert, key      string
	behindProxy           bool
}

func (f *hubClusterFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.namespace, "namespace", "", "be the hub of the Kubernetes cluster that has microview in `NAMESPACE`: admit its agents' tokens, and follow its Hooks and rollouts")
	flags.StringVar(&f.kubeconfig, "kubeconfig", "", "with --namespace, the `FILE` that reaches the cluster (default as for kubectl, or the pod's account)")
	flags.StringVar(&f.login, "login-listen", "", "with --namespace, also serve the page at `ADDR`, where a reader's Kubernetes token decides what they see")
	flags.StringVar(&f.cert, "login-tls-cert", "", "PEM `FILE` of the certificate for HTTPS at that address")
	flags.StringVar(&f.key, "login-tls-key", "", "PEM `FILE` of its key")
	flags.BoolVar(&f.behindProxy, "login-behind-tls-proxy", false, "serve plain HTTP at that address, because a proxy in front ends TLS")
	cmd.MarkFlagsRequiredTogether("login-tls-cert", "login-tls-key")
	cmd.MarkFlagsMutuallyExclusive("login-tls-cert", "login-behind-tls-proxy")
}

func (f *hubClusterFlags) check(cmd *cobra.Command) error {
	switch {
	case f.namespace == "" && changed(cmd, "namespace", "kubeconfig", "login-listen"):
		return errors.New("--kubeconfig and --login-listen are for a cluster's hub: give a --namespace")
	case f.namespace != "" && changed(cmd, "file", "secrets"):
		return errors.New("a cluster's hub takes its Hooks from the cluster: leave out --file and --secrets")
	case f.login == "" && changed(cmd, "login-tls-cert", "login-behind-tls-proxy"):
		return errors.New("the --login flags are for the page that has a login: give --login-listen too")
	case f.login != "" && f.cert == "" && !f.behindProxy:
		return errors.New("readers send --login-listen their Kubernetes token, which must not travel in clear: give --login-tls-cert and --login-tls-key, or --login-behind-tls-proxy")
	}
	return checkNamespace("namespace", f.namespace)
}

// apply needs the configuration's Logger.
func (f *hubClusterFlags) apply(cmd *cobra.Command, cfg *hub.Config) error {
	if err := f.check(cmd); err != nil {
		return usage.Error(err)
	}
	if f.namespace == "" {
		return nil
	}
	api, err := daemonAPI(f.kubeconfig, "microview-hub")
	if err != nil {
		return err
	}
	klog.SetSlogLogger(cfg.Logger)
	cfg.Kubernetes = &hub.Kubernetes{API: api, Namespace: f.namespace}
	return nil
}

// listen opens the port of --login-listen, or returns nil without that flag.
func (f *hubClusterFlags) listen(ctx context.Context) (net.Listener, error) {
	if f.login == "" {
		return nil, nil
	}
	var security *tls.Config
	if f.cert != "" {
		var err error
		security, err = control.LoadTLS(f.cert, f.key, "")
		if err != nil {
			return nil, fmt.Errorf("--login-tls-cert: %w", err)
		}
	}
	listener, err := listenFor(ctx, "login-listen", f.login)
	if err != nil {
		return nil, err
	}
	listener = netutil.LimitListener(listener, maxLoginConnections)
	if security != nil {
		listener = tls.NewListener(listener, security)
	}
	return listener, nil
}

// serveLogin serves the page for readers who log in. It has neither /metrics nor the probes.
func serveLogin(listener net.Listener, page live.Config, h *hub.Hub, log *slog.Logger) *http.Server {
	page.Hub = h.LoginHandler()
	page.LocalOnly = false
	server := &http.Server{
		Handler: live.Handler(page), ReadHeaderTimeout: 5 * time.Second, ReadTimeout: time.Minute, IdleTimeout: time.Minute, MaxHeaderBytes: maxLoginHeaderBytes,
		// Every scan of an exposed port fails a handshake, which is no news.
		ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelDebug),
	}
	log.Info("serving the page with a login", "address", listener.Addr().String())
	go func() { _ = server.Serve(listener) }()
	return server
}

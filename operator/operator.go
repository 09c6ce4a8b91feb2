// Package operator turns MetricMonitors into LMAPs, makes Hooks usable by the nodes, and gives the hub its certificate.
package operator

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/client-go/rest"
	"sigs.k8s.io/controller-runtime/pkg/cache"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/config"
	"sigs.k8s.io/controller-runtime/pkg/healthz"
	"sigs.k8s.io/controller-runtime/pkg/manager"
	metricsserver "sigs.k8s.io/controller-runtime/pkg/metrics/server"

	"github.com/microview-io/microview/api/v1alpha1"
)

// Config sets up the operator.
type Config struct {
	// API reaches the API server.
	API *rest.Config
	// Namespace is microview's own. It holds the Secrets that Hooks name, and the next three.
	Namespace string
	// HookSecret names the Secret, which must exist, that the operator fills with every usable hook.
	HookSecret string
	// Lease names the Lease by which replicas choose a leader. If empty, there is no election.
	Lease string
	// HubSecret, if set, names the Secret with the hub's certificate. The operator copies its ca.crt into the
	// Secret microview-hub-ca, for the agents. If it is microview-hub-tls, the operator also issues the certificate.
	HubSecret string

	// MinInterval and MaxFeatures are the ceilings on what a monitor may ask. Zero is none.
	MinInterval time.Duration
	MaxFeatures int32

	// NetworkMonitors says that the shims run those. If not, each one's status says so.
	NetworkMonitors bool

	// MetricsAddress and ProbeAddress are where to serve /metrics, and /healthz and
	// /readyz. If empty, they are not served.
	MetricsAddress, ProbeAddress string
}

func newScheme() (*runtime.Scheme, error) {
	scheme := runtime.NewScheme()
	return scheme, errors.Join(corev1.AddToScheme(scheme), v1alpha1.AddToScheme(scheme))
}

// Run reconciles until ctx ends, or until it stops being the leader.
func Run(ctx context.Context, cfg Config) error {
	if cfg.Namespace == "" || cfg.HookSecret == "" {
		return errors.New("the operator needs its namespace, and the name of the hooks' Secret")
	}
	limits := ceilings{interval: cfg.MinInterval, features: cfg.MaxFeatures}
	if err := limits.validate(); err != nil {
		return err
	}
	scheme, err := newScheme()
	if err != nil {
		return err
	}
	mgr, err := manager.New(cfg.API, manager.Options{
		Scheme: scheme,
		Cache: cache.Options{
			DefaultTransform: cache.TransformStripManagedFields(),
			ByObject: map[client.Object]cache.ByObject{
				&corev1.Pod{}:    {Field: scheduledPods, Transform: trimPod},
				&corev1.Secret{}: {Namespaces: map[string]cache.Config{cfg.Namespace: {}}, Field: notHelmReleases},
			},
		},
		Controller:              config.Controller{SkipNameValidation: new(true), EnableWarmup: new(true)},
		LeaderElection:          cfg.Lease != "",
		LeaderElectionID:        cfg.Lease,
		LeaderElectionNamespace: cfg.Namespace, LeaderElectionReleaseOnCancel: true,
		Metrics:                metricsserver.Options{BindAddress: cmp.Or(cfg.MetricsAddress, "0")},
		HealthProbeBindAddress: cfg.ProbeAddress,
	})
	if err != nil {
		return err
	}
	err = errors.Join(
		addAllocator(ctx, mgr, limits),
		addMonitors(ctx, mgr, limits),
		addNetworks(mgr, cfg.NetworkMonitors),
		addHooks(mgr, types.NamespacedName{Namespace: cfg.Namespace, Name: cfg.HookSecret}),
		addHubCertificate(mgr, types.NamespacedName{Namespace: cfg.Namespace, Name: cfg.HubSecret}),
		mgr.AddHealthzCheck("ping", healthz.Ping),
		mgr.AddReadyzCheck("caches", func(request *http.Request) error {
			if !mgr.GetCache().WaitForCacheSync(request.Context()) {
				return errors.New("the cluster has not been read yet")
			}
			return nil
		}),
	)
	if err != nil {
		return fmt.Errorf("%w: check that the CRDs are installed", err)
	}
	return mgr.Start(ctx)
}

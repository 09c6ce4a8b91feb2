// Package cluster is what the hub asks of Kubernetes: which node an agent is on, what a reader of the
// page may see, which Hooks there are, and which workloads roll out.
package cluster

import (
	"errors"
	"log/slog"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	authenticationv1 "k8s.io/api/authentication/v1"
	authorizationv1 "k8s.io/api/authorization/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/apimachinery/pkg/runtime/serializer"
	"k8s.io/client-go/metadata"
	"k8s.io/client-go/rest"
)

const (
	// Each client may make requestRate requests a second, after a burst. A request that would have to
	// wait beyond requestTimeout fails at once, which bounds how many wait.
	requestRate    = 100
	requestBurst   = 200
	requestTimeout = 10 * time.Second
)

// Config sets up a Cluster. Every field is needed.
type Config struct {
	API *rest.Config
	// Namespace is the one that microview is installed in.
	Namespace string
	// Unfollowed counts the objects that are left out, because the cluster has too many.
	Unfollowed prometheus.Counter
	Logger     *slog.Logger
}

// Cluster is safe for concurrent use.
type Cluster struct {
	cfg Config

	// Agents and readers have a client each, so that a flood of logins cannot keep agents out.
	agentTokens, readerTokens *rest.RESTClient
	access, core              *rest.RESTClient
	metadata                  metadata.Interface

	readers *memo[authenticationv1.UserInfo]
	rights  *memo[bool]
}

// Connect makes no request.
func Connect(cfg Config) (*Cluster, error) {
	scheme := runtime.NewScheme()
	err := errors.Join(corev1.AddToScheme(scheme), authenticationv1.AddToScheme(scheme), authorizationv1.AddToScheme(scheme))
	if err != nil {
		return nil, err
	}
	connection, err := rest.HTTPClientFor(cfg.API)
	if err != nil {
		return nil, err
	}
	var errs []error
	client := func(path string, version schema.GroupVersion) *rest.RESTClient {
		config := rest.CopyConfig(cfg.API)
		config.APIPath = path
		config.GroupVersion = &version
		config.NegotiatedSerializer = serializer.NewCodecFactory(scheme).WithoutConversion()
		config.QPS = requestRate
		config.Burst = requestBurst
		made, err := rest.RESTClientForConfigAndClient(config, connection)
		errs = append(errs, err)
		return made
	}
	c := &Cluster{
		cfg:          cfg,
		agentTokens:  client("/apis", authenticationv1.SchemeGroupVersion),
		readerTokens: client("/apis", authenticationv1.SchemeGroupVersion),
		access:       client("/apis", authorizationv1.SchemeGroupVersion),
		core:         client("/api", corev1.SchemeGroupVersion),
		readers:      newMemo(maxReaders, func(authenticationv1.UserInfo) time.Duration { return grantLife }),
		rights:       newMemo(maxRights, rightLife),
	}
	c.metadata, err = metadata.NewForConfigAndClient(cfg.API, connection)
	return c, errors.Join(append(errs, err)...)
}

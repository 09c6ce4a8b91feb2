package hub

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"k8s.io/client-go/rest"

	"github.com/microview-io/microview/hub/internal/cluster"
	"github.com/microview-io/microview/hub/internal/store"
	"github.com/microview-io/microview/internal/incident"
)

// folderWait is how long a pod waits for the one that it replaces to let go of the volume. It is twice
// the time that Kubernetes gives that one to stop.
const folderWait = time.Minute

// Kubernetes makes a hub that of a cluster. It then admits agents by their service account's token,
// takes its Hooks from the operator, and learns of rollouts. Config's AdmitToken and Hooks must be nil.
type Kubernetes struct {
	// API reaches the API server.
	API *rest.Config
	// Namespace is the one that microview is installed in.
	Namespace string
}

// connectCluster makes no request, so the hub starts while the API server is away.
func (h *Hub) connectCluster() (err error) {
	unfollowed := promauto.With(h.metrics).NewCounter(prometheus.CounterOpts{
		Name: "microview_hub_unfollowed_workloads_total",
		Help: "Times that a Deployment or ControllerRevision found no room, so that its rollouts are missed.",
	})
	k := h.cfg.Kubernetes
	if k == nil {
		return nil
	}
	if h.cfg.AdmitToken != nil || h.cfg.Hooks != nil {
		return errors.New("a cluster's hub takes its Hooks and its agents' tokens from the cluster: give it no others")
	}
	h.cluster, err = cluster.Connect(cluster.Config{API: k.API, Namespace: k.Namespace, Unfollowed: unfollowed, Logger: h.log})
	if err != nil {
		return err
	}
	h.cfg.AdmitToken = h.cluster.AgentNode
	return nil
}

// awaitStore opens the store. When a pod is deleted, Kubernetes starts the next before it has stopped.
func (h *Hub) awaitStore(ctx context.Context) error {
	deadline := time.Now().Add(folderWait)
	for tries := 0; ; tries++ {
		err := h.openStore(ctx)
		if h.cluster == nil || !errors.Is(err, store.ErrTaken) || time.Now().After(deadline) {
			return err
		}
		if tries == 0 {
			h.log.Info("waiting for the hub before this one to stop", "folder", h.cfg.StateDir)
		}
		select {
		case <-ctx.Done():
			return err
		case <-time.After(100 * time.Millisecond):
		}
	}
}

// followRollouts tells the joiner of each rollout until ctx ends. Outside a cluster it does nothing.
func (h *Hub) followRollouts(ctx context.Context) {
	if h.cluster == nil {
		return
	}
	h.cluster.FollowRollouts(ctx, func(rollout incident.Rollout) {
		h.inbox.Rollout(rollout)
		h.log.Info("a rollout has begun", "service", rollout.Service, "revision", rollout.Revision)
	})
}

// LoginHandler is like Handler, but asks for a Kubernetes token, and shows only the namespaces in which
// its user may list incidents. Without Config.Kubernetes it is nil.
func (h *Hub) LoginHandler() http.Handler {
	if h.cluster == nil {
		return nil
	}
	return h.handler(h.cluster.Authenticate)
}

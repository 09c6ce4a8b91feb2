package kube

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"

	corev1 "k8s.io/api/core/v1"
)

// ErrNoHub says that the release has no hub, as one of DPUs or with hub.enabled=false has not.
var ErrNoHub = errors.New("there is no hub")

// Hubs returns the hub's replicas that are ready, and at least one.
func (c *Cluster) Hubs(ctx context.Context) ([]Endpoint, error) {
	var ready []Endpoint
	exists := false
	for pod, err := range c.pods(ctx, url.Values{"labelSelector": {ownPods + "," + ComponentLabel + "=hub"}}) {
		if err != nil {
			return nil, err
		}
		exists = true
		if port := namedPort(pod, "hub-metrics"); port != 0 && IsReady(pod) && pod.DeletionTimestamp == nil {
			ready = append(ready, Endpoint{pod.Spec.NodeName, pod.Namespace, pod.Name, port})
		}
	}
	switch {
	case !exists:
		return nil, fmt.Errorf("%w in namespace %s: install the chart with hub.enabled=true, or give --release-namespace", ErrNoHub, c.System(ctx))
	case len(ready) == 0:
		return nil, fmt.Errorf("no pod of the hub in namespace %s is ready: microview doctor says why", c.System(ctx))
	}
	return ready, nil
}

// Hub returns a replica of the hub that is ready.
func (c *Cluster) Hub(ctx context.Context) (Endpoint, error) {
	replicas, err := c.Hubs(ctx)
	if err != nil {
		return Endpoint{}, err
	}
	return replicas[0], nil
}

// IsReady reports whether a pod has the condition Ready.
func IsReady(pod *corev1.Pod) bool {
	return slices.ContainsFunc(pod.Status.Conditions, func(c corev1.PodCondition) bool {
		return c.Type == corev1.PodReady && c.Status == corev1.ConditionTrue
	})
}

package doctor

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/microview-io/microview/cmd/internal/kube"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/incident/hubapi"
)

// nodePod is a pod whose node should report to the hub.
type nodePod struct {
	name string
	// hasAgent is false if the agent runs on the node's DPU.
	hasAgent bool
}

func (c *inspection) noteForHub(component string, pod *corev1.Pod) {
	switch {
	case component == "hub":
		c.hubPod = pod
	case component == "node" && kube.IsReady(pod):
		hasAgent := slices.ContainsFunc(pod.Spec.Containers, func(c corev1.Container) bool { return c.Name == "agent" })
		c.nodePods[pod.Spec.NodeName] = nodePod{pod.Name, hasAgent}
	}
}

// hub checks that the hub's store answers and will last, and that each node reports.
func (c *inspection) hub(ctx context.Context) []Check {
	if c.hubPod == nil {
		if c.shims == 0 {
			// The check of the pods has already reported the cause.
			return nil
		}
		return []Check{skipped("hub", "there is none, so anomalies become no incidents: helm upgrade with --reuse-values --set hub.enabled=true")}
	}
	store := hubStore(c.hubPod)
	replicas, err := c.cluster.Hubs(ctx)
	if err != nil {
		// The check of the pods has reported that none is ready.
		return []Check{unconfirmed(store)}
	}
	ctx, cancel := context.WithTimeout(ctx, 3*networkTimeout)
	defer cancel()
	transport := c.cluster.HubTransport()
	defer transport.CloseIdleConnections()
	client := hubapi.Client{URL: &url.URL{Scheme: "http", Host: "localhost"}, Transport: transport}
	logs := fmt.Sprintf("the cause is in kubectl -n %s logs deployment/microview-hub", c.system)

	status, err := client.Status(ctx)
	switch {
	case errors.Is(err, hubapi.ErrNoAnswer):
		return []Check{unconfirmed(store), {"hub", Warning, "it could not be asked: " + err.Error(),
			"for this and for microview incidents, you need the right to create pods/portforward in namespace " + c.system}}
	case err != nil:
		return []Check{unconfirmed(store), {"hub", Failed, err.Error(), logs}}
	case status.Store.Error != "":
		store = Check{store.Name, Failed, status.Store.Error, logs}
	}
	return append([]Check{store, c.reporting(status.Nodes)}, c.alertDeliveries(ctx, replicas)...)
}

// alertDeliveries asks each replica how its hooks fare. Only the one that leads has any.
func (c *inspection) alertDeliveries(ctx context.Context, replicas []kube.Endpoint) (checks []Check) {
	for _, replica := range replicas {
		logs := fmt.Sprintf("the cause is in kubectl -n %s logs %s", replica.Namespace, replica.Pod)
		hooks, err := failingHooks(ctx, c.cluster.EndpointTransport(replica), "microview_hub_alerts")
		if err != nil {
			checks = append(checks, Check{"hub", Warning, replica.Pod + " could not be asked how its hooks fare: " + err.Error(), logs})
		}
		slices.Sort(hooks)
		for _, hook := range slices.Compact(hooks) {
			checks = append(checks, Check{"Hook " + hook, Failed, "the hub cannot deliver to it", logs})
		}
	}
	return checks
}

// unconfirmed keeps a warning of the store, but does not call one good that the hub has not spoken for.
func unconfirmed(store Check) Check {
	if store.Status == OK {
		return skipped(store.Name, store.Detail+"; the hub has not said whether it works")
	}
	return store
}

// hubStore says where the chart has put the hub's store.
func hubStore(pod *corev1.Pod) Check {
	const name = "hub's store"
	for _, volume := range pod.Spec.Volumes {
		switch {
		case volume.Name == "postgres":
			return ok(name, "PostgreSQL")
		case volume.Name == "state" && volume.PersistentVolumeClaim != nil:
			return ok(name, "SQLite, on the claim "+volume.PersistentVolumeClaim.ClaimName)
		}
	}
	return Check{name, Warning, "incidents will not last: SQLite has no volume, so they are lost whenever the hub's pod is replaced",
		"helm upgrade with --reuse-values --set hub.storage.type=volume,hub.storage.storageClass=NAME, or with hub.postgres.secretName"}
}

// reporting compares the nodes that the hub hears with those that have a ready pod.
func (c *inspection) reporting(heard []hubapi.Node) Check {
	const name = "hub"
	absent := maps.Clone(c.nodePods)
	for _, node := range heard {
		if !node.Silent {
			delete(absent, node.Name)
		}
	}
	detail := fmt.Sprintf("%d of %d nodes report to it", len(c.nodePods)-len(absent), len(c.nodePods))
	if len(absent) == 0 {
		return ok(name, detail)
	}
	names := slices.Sorted(maps.Keys(absent))
	detail += ", and not " + incident.List(names)
	pod := absent[names[0]]
	if !pod.hasAgent {
		// DPUs report only if they have been set to, so this may be as it was meant.
		return Check{name, Warning, detail, "set hub.tlsSecret in this release, and hub.address in the DPUs': see docs/bluefield.md"}
	}
	return Check{name, Failed, detail, fmt.Sprintf("the cause is in kubectl -n %s logs %s -c agent", c.system, pod.name)}
}

package cluster

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/internal/control/controlpb"
)

const (
	// allNetworks stands for every NetworkMonitor in the queue of changes. An LMAP's key has a slash.
	allNetworks = "networks"
	maxNetworks = 4
)

// Network is a valid NetworkMonitor, in the terms of its node.
type Network struct {
	Name string
	Spec v1alpha1.NetworkMonitorSpec
	// Pods are the addresses of the node's own.
	Pods []*controlpb.Address
}

// assignNetworks gives the shim the monitors that select its node, and takes away the others.
func (f *Follower) assignNetworks(ctx context.Context) {
	before, pods := f.networks, f.podAddresses()
	f.networks = map[string]*Network{}
	subjects := map[string]subject{}
	problems := map[string]string{}
	for _, monitor := range f.caches.networkMonitors() {
		name, n := monitor.Name, &Network{Name: monitor.Name, Spec: *monitor.Spec.DeepCopy(), Pods: pods}
		if monitor.Validate() != nil { // a mistake in an edit must not end detection
			if before[name] == nil {
				continue
			}
			n.Spec = before[name].Spec
		}
		if !f.selects(n.Spec.NodeSelector) {
			continue
		}
		subjects[name] = networkSubject(monitor, f.cfg.Node)
		if len(f.networks) == maxNetworks {
			problems[name] = fmt.Sprintf("it is not run, because %d older NetworkMonitors select the node", maxNetworks)
		} else if err := f.shim.SetNetwork(ctx, f.withKnownHooks(*n)); err != nil {
			problems[name] = err.Error()
		} else {
			f.networks[name] = n
		}
	}
	for name := range before {
		if f.networks[name] == nil {
			f.shim.RemoveNetwork(name)
		}
	}
	f.reports.assignNetworks(subjects, problems)
}

func (f *Follower) selects(selector *metav1.LabelSelector) bool {
	node := get[corev1.Node](f.caches.nodes, f.cfg.Node)
	parsed, err := metav1.LabelSelectorAsSelector(selector)
	return selector == nil || err == nil && node != nil && parsed.Matches(labels.Set(node.Labels))
}

// withKnownHooks heeds no Hook's list of namespaces: only an administrator writes a NetworkMonitor.
func (f *Follower) withKnownHooks(n Network) *Network {
	secret := f.caches.hooks.Load()
	n.Spec.Hooks = slices.DeleteFunc(slices.Clone(n.Spec.Hooks), func(name string) bool { return secret == nil || secret.Data[name] == nil })
	return &n
}

// networkMonitors returns the oldest first, so that a new one cannot crowd out one in use.
func (c *caches) networkMonitors() (all []*v1alpha1.NetworkMonitor) {
	for _, item := range c.networks.List() {
		all = append(all, item.(*v1alpha1.NetworkMonitor))
	}
	slices.SortFunc(all, func(a, b *v1alpha1.NetworkMonitor) int {
		return cmp.Or(a.CreationTimestamp.Compare(b.CreationTimestamp.Time), cmp.Compare(a.Name, b.Name))
	})
	return all
}

// podAddresses leaves out the pods that have the node's address, and those whose address may be another's by now.
func (f *Follower) podAddresses() (addresses []*controlpb.Address) {
	for _, key := range slices.Sorted(slices.Values(f.caches.pods.ListKeys())) {
		pod := get[corev1.Pod](f.caches.pods, key)
		if pod == nil || pod.Spec.HostNetwork {
			continue
		}
		for _, ip := range heldAddresses(pod) {
			addresses = append(addresses, &controlpb.Address{
				Ip: ip.AsSlice(), Node: f.cfg.Node, Namespace: pod.Namespace, Workload: plain(v1alpha1.WorkloadOf(pod).Name, maxMetricName), Pod: pod.Name,
			})
		}
	}
	return addresses
}

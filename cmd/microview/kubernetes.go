package main

import (
	"fmt"

	"github.com/spf13/cobra"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/tools/clientcmd"

	"github.com/microview-io/microview/cmd/internal/usage"
	"github.com/microview-io/microview/hostshim"
)

// kubernetesFlags make a shim follow a cluster.
type kubernetesFlags struct {
	hostshim.Kubernetes
	kubeconfig string
}

func (k *kubernetesFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&k.Node, "node", "", "run the LMAPs of the Kubernetes node of this `NAME`")
	flags.StringVar(&k.kubeconfig, "kubeconfig", "", "with --node, the `FILE` that reaches the cluster (default as for kubectl, or the pod's account)")
	flags.StringVar(&k.HookSecret, "hook-secret", "", "with --node, the `NAMESPACE/NAME` of the Secret in which the operator keeps the hooks")
	flags.StringVar(&k.CgroupRoot, "cgroup-root", "/sys/fs/cgroup", "with --node, the `FOLDER` where the node's cgroups are mounted")
	flags.StringVar(&k.KubeletDir, "kubelet-dir", "", "with --node, the kubelet's root `FOLDER`, to give pods the SDK's socket as a CSI volume")
	flags.BoolVar(&k.NetworkMonitors, "network-monitors", false, "with --node, run the cluster's NetworkMonitors, which takes the node's network and CAP_NET_RAW")
}

// load returns nil without --node.
func (k *kubernetesFlags) load(cmd *cobra.Command) (*hostshim.Kubernetes, error) {
	if k.Node == "" {
		for _, name := range []string{"kubeconfig", "hook-secret", "cgroup-root", "kubelet-dir", "network-monitors"} {
			if cmd.Flags().Changed(name) {
				return nil, usage.Error(fmt.Errorf("--%s is for Kubernetes: give --node too", name))
			}
		}
		return nil, nil
	}
	var err error
	k.API, err = daemonAPI(k.kubeconfig, "microview-shim")
	if err != nil {
		return nil, err
	}
	return &k.Kubernetes, nil
}

// daemonAPI finds the cluster as kubectl does, or else by the pod's account.
func daemonAPI(kubeconfig, userAgent string) (*rest.Config, error) {
	rules := clientcmd.NewDefaultClientConfigLoadingRules()
	rules.ExplicitPath = kubeconfig
	api, err := clientcmd.NewNonInteractiveDeferredLoadingClientConfig(rules, nil).ClientConfig()
	if err != nil {
		return nil, fmt.Errorf("finding the cluster: %w: give --kubeconfig, or run in a pod", err)
	}
	api.UserAgent = userAgent
	return api, nil
}

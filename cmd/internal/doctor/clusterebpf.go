package doctor

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/cmd/internal/kube"
)

// countShims notes whether a pod's shim has the kernel's metrics on. The chart always gives the flag, so a shim
// without it is of a release that has none.
func (c *inspection) countShims(pod *corev1.Pod) {
	isOn := func(arg string) bool { return strings.HasPrefix(arg, "--kernel=") && arg != "--kernel=off" }
	for _, container := range pod.Spec.Containers {
		if container.Name != "shim" {
			continue
		}
		c.shims++
		if slices.ContainsFunc(container.Args, isOn) {
			c.kernelShims++
		}
	}
}

// ebpf says whether the kernel's metrics are on, by the shims' flags, and whether they work, by the LMAPs' conditions.
func (c *inspection) ebpf(ctx context.Context) []Check {
	const name = "eBPF on nodes"
	var counting, lacking int
	var example string
	for lmap, err := range kube.List[v1alpha1.LMAP](ctx, c.cluster, kube.Resources+"/lmaps", nil) {
		if err != nil {
			// The check of the LMAPs has already reported the cause.
			return nil
		}
		switch condition := meta.FindStatusCondition(lmap.Status.Conditions, v1alpha1.ConditionKernel); {
		case condition == nil:
		case condition.Status == metav1.ConditionTrue:
			counting++
		default:
			lacking++
			example = cmp.Or(example, fmt.Sprintf("%s/%s on %s: %s", lmap.Namespace, lmap.Name, lmap.Spec.NodeName, condition.Message))
		}
	}
	switch {
	case lacking > 0:
		return []Check{{name, Warning, fmt.Sprintf("%d of %d LMAPs go without the kernel's metrics, such as %s", lacking, lacking+counting, example),
			"give the node what is named; for a privilege, set the chart's kernel.capabilities, if need be to {SYS_ADMIN,NET_ADMIN}"}}
	case counting > 0:
		return []Check{ok(name, fmt.Sprintf("the kernel counts requests, calls and run-queue waits for %d LMAPs", counting))}
	case c.kernelShims > 0:
		return []Check{skipped(name, "it is on, and no LMAP uses it yet: that takes a ready pod, and a monitor with neither kernel nor cgroups false")}
	case c.shims > 0:
		return []Check{skipped(name, "it is off, so a pod without an exporter shows no requests: helm upgrade with --reuse-values --set kernel.enabled=true")}
	}
	// The check of the pods has already reported that there is no shim.
	return nil
}

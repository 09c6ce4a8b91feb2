//go:build apiserver

package apiserver

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	"sigs.k8s.io/yaml"

	"github.com/microview-io/microview/api/v1alpha1"
)

func TestLMAPsGetTheKernelField(t *testing.T) {
	n := newNamespace(t)
	startOperator(t)
	n.schedule("cart", "cart-1", "a")
	kernel := func(lmap *v1alpha1.LMAP) string { return fmt.Sprint(*lmap.Spec.Kernel) }
	n.monitor("cart", "{selector: {}}")
	n.expect(kernel, "true")
	n.monitor("cart", "{selector: {}, kernel: false}")
	n.expect(kernel, "false")
}

func renderTemplate(t *testing.T, folder, template, values string) string {
	t.Helper()
	out, err := program("", "helm", "template", "microview", folder, "-n", system, "--kube-version", "1.31.0", "-s", "templates/"+template, "--set", values)
	check(t, err)
	return out
}

// kernelRights sums up what a release gives to each container of its DaemonSet, and whether its role reads Services.
func kernelRights(t *testing.T, folder, values string) string {
	t.Helper()
	rendered := renderTemplate(t, folder, "node.yaml", values)
	_, err := program(rendered, "kubectl", "apply", "--server-side", "--force-conflicts", "--dry-run=server", "-f", "-")
	check(t, err)
	var set appsv1.DaemonSet
	first, _, _ := strings.Cut(strings.TrimPrefix(rendered, "---"), "\n---")
	check(t, yaml.Unmarshal([]byte(first), &set))
	var rights []string
	for _, c := range set.Spec.Template.Spec.Containers {
		flags := slices.DeleteFunc(c.Args, func(arg string) bool { return !strings.HasPrefix(arg, "--kernel") })
		rights = append(rights, fmt.Sprint(c.Name, flags, c.SecurityContext.Capabilities.Add))
	}
	roles := renderTemplate(t, folder, "node-rbac.yaml", values)
	for _, resource := range []string{"services", "endpointslices"} {
		if strings.Contains(roles, "["+resource+"]") {
			rights = append(rights, resource)
		}
	}
	return strings.Join(rights, " ")
}

func TestOnlyKernelEnabledGivesTheShimMoreRights(t *testing.T) {
	const dpu = "rdma.resource=rdma/hca,dpu.tls.secretName=own,kernel.enabled=true"
	for values, want := range map[string]string{
		"kernel.capabilities={SYS_ADMIN}":                               "shim[--kernel=off] [] agent[] []",
		"kernel.enabled=true":                                           "shim[--kernel=auto] [BPF PERFMON NET_ADMIN] agent[] [] services endpointslices",
		"kernel.enabled=true,kernel.capabilities={SYS_ADMIN,NET_ADMIN}": "shim[--kernel=auto] [SYS_ADMIN NET_ADMIN] agent[] [] services endpointslices",
		"kernel.enabled=true,network.enabled=true":                      "shim[--kernel=auto] [NET_RAW BPF PERFMON NET_ADMIN] agent[] [] services endpointslices",
		"agent.mode=dpu," + dpu:                                         "shim[--kernel=auto] [BPF PERFMON NET_ADMIN IPC_LOCK] services endpointslices",
		"role=dpu," + dpu:                                               "agent[] [IPC_LOCK]",
	} {
		if got := kernelRights(t, chart, values); got != want {
			t.Errorf("%s:\ngot  %s\nwant %s", values, got, want)
		}
	}
	_, err := program("", "helm", "template", chart, "--kube-version", "1.31.0", "--set", "kernel.capabilities={CAP_BPF}")
	if err == nil || !strings.Contains(err.Error(), "capabilities") {
		t.Errorf("a capability with its prefix gave %v", err)
	}
}

// helm upgrade --reuse-values renders the new templates with the old release's defaults.
func TestTheValuesOfAReleaseWithoutKernelStillRender(t *testing.T) {
	older := t.TempDir()
	check(t, os.CopyFS(older, os.DirFS(chart)))
	file := filepath.Join(older, "values.yaml")
	text, err := os.ReadFile(file)
	check(t, err)
	before, rest, _ := strings.Cut(string(text), "\nkernel:\n")
	_, after, found := strings.Cut(rest, "\n\n")
	if !found {
		t.Fatal("the chart's values have no kernel")
	}
	check(t, os.WriteFile(file, []byte(before+"\n"+after), 0o600))
	for values, want := range map[string]string{
		"sdk.enabled=true":    "shim[--kernel=off] [] agent[] []",
		"kernel.enabled=true": "shim[--kernel=auto] [BPF PERFMON NET_ADMIN] agent[] [] services endpointslices",
	} {
		if got := kernelRights(t, older, values); got != want {
			t.Errorf("%s:\ngot  %s\nwant %s", values, got, want)
		}
	}
}

//go:build kind

package kind

import (
	"path/filepath"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/microview-io/microview/cmd/internal/playback"
)

func TestDetectionOutlivesTheOperator(t *testing.T) {
	c := connect(t, "headless")
	c.install()
	pod := c.deploy("cart", "exporter", worker, 1)[0]
	c.monitor("")
	c.judging("cart")

	// Killed outright, it cannot hand over its lease; and with no quota it cannot come back.
	c.kubectl("-n", system, "create", "quota", "none", "--hard", "pods=0")
	c.kubectl("-n", system, "wait", "quota/none", "--for", "jsonpath={.status.hard.pods}=0")
	var operators corev1.PodList
	c.list(&operators, client.InNamespace(system), client.MatchingLabels{"app.kubernetes.io/component": "operator"})
	operator := operators.Items[0]
	c.run("docker", "exec", operator.Spec.NodeName, "crictl", "stop", "--timeout", "0", strings.TrimPrefix(operator.Status.ContainerStatuses[0].ContainerID, "containerd://"))
	c.kubectl("-n", system, "delete", "pod", operator.Name)
	c.deploy("search", "exporter", worker, 1)
	c.fault(pod)
	if lmaps := c.lmaps("search"); len(lmaps) != 0 {
		t.Fatalf("an operator was still at work: %+v", lmaps)
	}

	c.kubectl("-n", system, "delete", "quota", "none")
	c.judging("search")
}

func TestUpgrade(t *testing.T) {
	c := connect(t, "upgrade")
	c.install()
	pod := c.deploy("cart", "exporter", worker, 1)[0]
	c.monitor("")
	c.judging("cart")
	lmap, node := c.lmaps("cart")[0], c.component("node", worker)

	// A CRD of an older chart lacked a column.
	const column = "{.spec.versions[0].additionalPrinterColumns[0].name}"
	c.kubectl("patch", "crd", "lmaps.microview.io", "--field-manager", "helm", "--type", "json", "-p", `[{"op": "remove", "path": "/spec/versions/0/additionalPrinterColumns/0"}]`)
	c.run("helm", "upgrade", "microview", chart, "-n", system, "--wait", "--force-conflicts", "--reuse-values",
		"--set", "ceilings.minInterval=200ms,agent.workers=1,agent.record.enabled=true,node.maxUnavailable=2,operator.replicas=2")
	if got := c.kubectl("get", "crd", "lmaps.microview.io", "-o", "jsonpath="+column); got != "Workload" {
		t.Errorf("the CRD was not upgraded: its first column is %q", got)
	}

	c.kubectl("wait", "metricmonitor/all", "--for", "condition=Limited", "--timeout", patience.String())
	c.eventually("the LMAP to get the new ceiling", func() bool { return c.lmaps("cart")[0].Spec.Interval.Duration.String() == "200ms" })
	if c.component("node", worker).UID == node.UID || c.lmaps("cart")[0].UID != lmap.UID {
		t.Error("the upgrade should have replaced the node's pod, and kept the LMAP")
	}
	c.judgingAnew(pod)
	c.judging("cart")
	c.fault(pod)

	recording := filepath.Join(t.TempDir(), "run.mvr")
	c.run("docker", "cp", worker+":/var/lib/microview/run.mvr", recording)
	raw, err := playback.Open(recording)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = raw.Close() }()
	services, err := raw.Services(t.Context())
	if !strings.Contains(strings.Join(services, " "), "cart") {
		t.Errorf("the node's recording has the services %q: %v", services, err)
	}
}

func TestHelmTest(t *testing.T) {
	c := connect(t, "helm-test")
	c.install()
	if out := c.run("helm", "test", "microview", "-n", system); !strings.Contains(out, "The fault became an Event") {
		t.Errorf("helm test said:\n%s", out)
	}
}

func TestUninstallLeavesNothingStuck(t *testing.T) {
	c := connect(t, "leaving")
	c.install()
	pod := c.deploy("cart", "sdk", worker, 1)[0]
	c.deploy("search", "exporter", worker, 1)
	c.monitor("")
	c.judging("search")

	uninstall := []string{"uninstall", "microview", "-n", system, "--wait"}
	if out, err := try("", "helm", uninstall...); err == nil || !strings.Contains(out, "leaving/"+pod.Name) {
		t.Fatalf("with a pod that needs the CSI driver, helm uninstall gave %v:\n%s", err, out)
	}
	c.kubectl("delete", "deployment", "cart", "--cascade=foreground")
	c.run("helm", uninstall...)

	const kinds = "all,serviceaccounts,secrets,leases,roles,rolebindings,clusterroles,clusterrolebindings,csidrivers,validatingadmissionpolicies,validatingadmissionpolicybindings"
	c.eventually("the release's objects to go", func() bool {
		return c.kubectl("get", kinds, "-A", "-l", "app.kubernetes.io/name=microview", "-o", "name") == ""
	})
	if left := c.kubectl("get", "lmaps", "-A", "-o", "name"); left != "" {
		t.Errorf("LMAPs are left: %s", left)
	}
	if monitor := c.kubectl("get", "metricmonitor", "all"); !strings.Contains(monitor, "NotInstalled") {
		t.Errorf("the user's monitor should stay, and say that nothing acts on it:\n%s", monitor)
	}

	// Installing again takes over the CRDs, and the monitor with them.
	c.install()
	c.judging("search")
}

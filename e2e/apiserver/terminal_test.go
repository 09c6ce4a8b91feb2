//go:build apiserver

package apiserver

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/envtest"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/cmd/internal/kube"
	"github.com/microview-io/microview/cmd/internal/top"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

// plugin runs kubectl microview, and returns all that it prints.
func plugin(t *testing.T, args ...string) string {
	rig.Build(filepath.Dir(kubeconfig))
	folder := t.TempDir()
	check(t, os.Symlink(rig.Binary, filepath.Join(folder, "kubectl-microview")))
	cmd := exec.Command(filepath.Join(os.Getenv("KUBEBUILDER_ASSETS"), "kubectl"), append([]string{"microview"}, args...)...)
	cmd.Env = append(os.Environ(), "KUBECONFIG="+kubeconfig, "PATH="+folder)
	out, err := cmd.CombinedOutput()
	return fmt.Sprintf("%s%v", out, err)
}

func matches(t *testing.T, got, pattern string) {
	t.Helper()
	if !regexp.MustCompile(pattern).MatchString(got) {
		t.Errorf("got\n%s\nwant %s", got, pattern)
	}
}

// No kubelet runs here, so this is top as a user who may not port-forward has it.
func TestTopFollowsACluster(t *testing.T) {
	n, a := newNamespace(t), newNode(t)
	startOperator(t)
	a.startShim()
	a.startAgent()
	cluster, err := kube.Connect(kube.Options{Kubeconfig: kubeconfig})
	check(t, err)
	source, err := top.NewCluster(t.Context(), cluster, n.name)
	check(t, err)
	look := func() string {
		s, err := source.Look(t.Context())
		check(t, err)
		var rows []string
		for _, r := range s.Services {
			rows = append(rows, fmt.Sprint(strings.TrimPrefix(r.Name, n.name), "@", r.Node, " ", r.State))
		}
		return strings.Join(rows, ", ")
	}
	settles(t, "", look)

	cart := n.run("a")
	n.schedule("bank", "bank-1", "b")
	// The fault must not become the new normal, however long the commands take.
	n.monitor("all", "{"+strings.Replace(quick, "warmup", "persistAfter: 1h, warmup", 1)+"}")
	settles(t, "/deployment/bank@b pending, /deployment/cart@a calm", look)
	cart.faulty.Store("queue_3")
	settles(t, "/deployment/cart@a anomalous, /deployment/bank@b pending", look)
	table := `^SERVICE +NODE +STATE.*\n` + n.name + `/deployment/cart +a +anomalous +- +for \d+ s +queue_3\n.*bank +b +no samples.*no shim.*\nNo live scores from 2 nodes.*\n<nil>$`
	matches(t, plugin(t), table)
	matches(t, plugin(t, "top", "-n", "default"), "BLAMED\nNothing is being watched")
	matches(t, plugin(t, "--open", "a"), `no agent of namespace microview runs on node "a"`)
	matches(t, plugin(t, "--context", "absent"), `absent.*\nexit status 1`)

	viewer, err := server.AddUser(envtest.User{Name: "viewer"}, nil)
	check(t, err)
	text, err := viewer.KubeConfig()
	check(t, err)
	file := filepath.Join(t.TempDir(), "config")
	check(t, os.WriteFile(file, text, 0o600))
	for _, line := range []string{"create role viewer --verb list,watch --resource lmaps", "create rolebinding viewer --role viewer --user viewer"} {
		_, err := program("", "kubectl", append(strings.Fields(line), "-n", n.name)...)
		check(t, err)
	}
	matches(t, plugin(t, "--kubeconfig", file), "forbidden.*give --namespace")
	matches(t, plugin(t, "--kubeconfig", file, "-n", n.name), table)
	matches(t, plugin(t, "doctor", "--kubeconfig", file), `(?s)warning +LMAPs +not checked.*<nil>$`)

	check(t, admin.Delete(t.Context(), n.pod("bank", "bank-1", "b"), client.GracePeriodSeconds(0)))
	testenv.Eventually(t, "bank to go", func() bool { return !strings.Contains(look(), "bank") })
}

// ownPod stands in for one of the chart's. A waiting reason makes it not ready.
func ownPod(t *testing.T, namespace, component, waiting string) {
	pod := &corev1.Pod{
		ObjectMeta: metav1.ObjectMeta{Namespace: namespace, GenerateName: component, Labels: map[string]string{"app.kubernetes.io/name": "microview", kube.ComponentLabel: component}},
		Spec:       corev1.PodSpec{NodeName: "a", Containers: []corev1.Container{{Name: "agent", Image: "microview"}}},
	}
	if component == "node" {
		pod.Spec.Containers = append(pod.Spec.Containers, corev1.Container{Name: "shim", Image: "microview", Args: []string{"--kernel=off"}})
	}
	if namespace != system {
		pod.Spec.Containers[0].Ports = []corev1.ContainerPort{{Name: "agent-metrics", ContainerPort: 9464}}
	}
	check(t, admin.Create(t.Context(), pod))
	t.Cleanup(func() {
		check(t, client.IgnoreNotFound(admin.Delete(context.Background(), pod, client.GracePeriodSeconds(0))))
	})
	pod.Status = corev1.PodStatus{Phase: corev1.PodRunning, Conditions: []corev1.PodCondition{{Type: corev1.PodReady, Status: corev1.ConditionTrue}}}
	if waiting != "" {
		pod.Status.Conditions, pod.Status.ContainerStatuses = nil, []corev1.ContainerStatus{{Name: "agent", Image: "microview", State: corev1.ContainerState{Waiting: &corev1.ContainerStateWaiting{Reason: waiting}}}}
	}
	check(t, admin.Status().Update(t.Context(), pod))
}

func TestATenantsPodIsNotTakenForAnAgent(t *testing.T) {
	n := newNamespace(t)
	ownPod(t, n.name, "node", "")
	for release, want := range map[string]int{"": 0, n.name: 1} {
		cluster, err := kube.Connect(kube.Options{Kubeconfig: kubeconfig, System: release})
		check(t, err)
		if agents, err := cluster.Agents(t.Context(), "a", 5); len(agents) != want || err != nil {
			t.Errorf("with the release in %q it finds %v, %v", release, agents, err)
		}
	}
}

func TestDoctorInACluster(t *testing.T) {
	n, a := newNamespace(t), newNode(t)
	rig.Build(filepath.Dir(kubeconfig))
	doctor := func() rig.Diagnosis { return rig.Doctor(t, "--only", "cluster", "--kubeconfig", kubeconfig) }
	doctor().Expect("cluster", "ok", "Kubernetes v1.").Expect("CRDs", "ok", "").Expect("node pods", "failed", "pod-security").Expect("MetricMonitors", "warning", "kubectl apply")

	startOperator(t)
	a.startShim()
	ownPod(t, system, "operator", "")
	ownPod(t, system, "node", "ImagePullBackOff")
	ownPod(t, n.name, "receiver", "")
	cart := n.run("a")
	n.schedule("bank", "bank-1", "b")
	n.monitor("all", "{"+quick+", hooks: [absent]}")
	n.monitor("typo", "{selector: {matchLabels: {app: crat}}}")
	resources := fmt.Sprintf(`{apiVersion: v1, kind: Service, metadata: {name: up}, spec: {selector: {%s: receiver}, ports: [{port: 80}]}}
---
{apiVersion: v1, kind: Service, metadata: {name: empty}, spec: {selector: {app: none}, ports: [{port: 80}]}}`, kube.ComponentLabel)
	hooks := map[string][3]string{
		"up":      {"'http://up." + n.name + "/hook'", "ok", "has a ready pod"},
		"port":    {"'https://up." + n.name + ".svc.cluster.local'", "failed", "has no port 443"},
		"empty":   {"'http://empty." + n.name + ".svc'", "failed", "no ready pod"},
		"typo":    {"'http://pu." + n.name + ".svc'", "failed", "there is no Service"},
		"outside": {"'" + cart.server.URL + "'", "ok", "takes a connection"},
		"closed":  {"'http://" + rig.FreeAddress(t) + "'", "warning", "connection refused"},
		"secret":  {"'" + cart.server.URL + "', bearerToken: {name: absent, key: token}", "failed", "create that Secret"},
	}
	for name, hook := range hooks {
		resources += fmt.Sprintf("\n---\n{apiVersion: microview.io/v1alpha1, kind: Hook, metadata: {name: %s}, spec: {webhook: {url: %s}}}", name, hook[0])
	}
	resources = "# YAML\n" + resources
	_, err := program(resources, "kubectl", "-n", n.name, "apply", "-f", "-")
	check(t, err)
	t.Cleanup(func() {
		_, err := program(resources, "kubectl", "-n", n.name, "delete", "-f", "-")
		check(t, err)
	})

	var found rig.Diagnosis
	testenv.Eventually(t, "an LMAP to be too old for having no status", func() bool {
		found = doctor()
		return found.Has("LMAPs", "failed", "on b: no shim")
	})
	found.Expect("operator pods", "ok", "1 of 1").Expect("node pods", "failed", "image.repository").Expect("LMAPs", "failed", "NoAgent in 2 of 3").
		Expect("MetricMonitors", "failed", "create the Hook").Expect("MetricMonitors", "warning", n.name+"/typo: the selector matches no")
	found.Expect("eBPF on nodes", "skipped", "kernel.enabled=true")
	for name, hook := range hooks {
		found.Expect("Hook "+name, hook[1], hook[2])
	}
	t.Log("\n" + plugin(t, "doctor"))

	a.startAgent()
	n.monitor("all", "{"+strings.Replace(quick, "selector: {}", "selector: {matchLabels: {app: cart}}", 1)+"}")
	testenv.Eventually(t, "the LMAPs to be fixed", func() bool { return doctor().Has("LMAPs", "ok", "1, with nothing amiss") })
}

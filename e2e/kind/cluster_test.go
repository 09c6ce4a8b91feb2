//go:build kind

// Package kind tests the chart on a real cluster. run.sh makes one, and sets KUBECONFIG, CHART and MICROVIEW.
package kind

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/go-logr/logr"
	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/client/config"
	"sigs.k8s.io/controller-runtime/pkg/log"

	"github.com/microview-io/microview/cmd/internal/chartjob"
)

const (
	system       = "microview"
	controlPlane = "microview-test-control-plane"
	worker       = "microview-test-worker"
	// patience only ends a test that has failed, so it is long enough for an emulated node.
	patience = 4 * time.Minute
)

var (
	chart     = os.Getenv("CHART")
	microview = os.Getenv("MICROVIEW")
)

func init() { log.SetLogger(logr.Discard()) }

// cluster is one test's hold on the cluster, with a namespace of its own.
type cluster struct {
	t         *testing.T
	client    client.Client
	namespace string
}

// connect makes a namespace under the restricted profile.
func connect(t *testing.T, namespace string) *cluster {
	t.Helper()
	api, err := config.GetConfig()
	if err != nil {
		t.Fatal(err)
	}
	c := &cluster{t: t, namespace: namespace}
	if c.client, err = chartjob.Connect(api); err != nil {
		t.Fatal(err)
	}
	c.apply("{apiVersion: v1, kind: Namespace, metadata: {name: %s, labels: {pod-security.kubernetes.io/enforce: restricted}}}", namespace)
	t.Cleanup(func() {
		if t.Failed() {
			c.diagnose()
		}
		c.kubectl("delete", "namespace", namespace, "--wait=false")
	})
	return c
}

// install installs or upgrades the chart, with only the given values beside the test image.
func (c *cluster) install(values ...string) {
	c.t.Helper()
	c.release("microview", values...)
}

func (c *cluster) release(name string, values ...string) {
	c.t.Helper()
	args := []string{"upgrade", "--install", name, chart, "-n", system, "--create-namespace", "--reset-values", "--set", "image.tag=test"}
	for _, value := range values {
		args = append(args, "--set", value)
	}
	c.run("helm", append(args, "--wait", "--timeout", patience.String())...)
}

func try(input, program string, args ...string) (string, error) {
	cmd := exec.Command(program, args...)
	cmd.Stdin = strings.NewReader(input)
	out, err := cmd.CombinedOutput()
	if err != nil {
		err = fmt.Errorf("%s %s: %w\n%s", program, strings.Join(args, " "), err, out)
	}
	return string(out), err
}

func (c *cluster) run(program string, args ...string) string {
	c.t.Helper()
	out, err := try("", program, args...)
	if err != nil {
		c.t.Fatal(err)
	}
	return out
}

// kubectl works in the test's namespace, unless a later -n names another.
func (c *cluster) kubectl(args ...string) string {
	c.t.Helper()
	return c.run("kubectl", append([]string{"-n", c.namespace}, args...)...)
}

func (c *cluster) apply(format string, args ...any) {
	c.t.Helper()
	c.applyIn(c.namespace, format, args...)
}

func (c *cluster) applyIn(namespace, format string, args ...any) {
	c.t.Helper()
	if _, err := try(fmt.Sprintf(format, args...), "kubectl", "-n", namespace, "apply", "-f", "-"); err != nil {
		c.t.Fatal(err)
	}
}

func (c *cluster) list(into client.ObjectList, options ...client.ListOption) {
	c.t.Helper()
	if err := c.client.List(context.Background(), into, append([]client.ListOption{client.InNamespace(c.namespace)}, options...)...); err != nil {
		c.t.Fatal(err)
	}
}

func (c *cluster) eventually(what string, condition func() bool) {
	c.t.Helper()
	for deadline := time.Now().Add(patience); !condition(); time.Sleep(250 * time.Millisecond) {
		if time.Now().After(deadline) {
			c.t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// component returns a running pod of the chart's on a node.
func (c *cluster) component(name, node string) (pod corev1.Pod) {
	c.t.Helper()
	c.eventually("microview's "+name+" pod on "+node, func() bool {
		var pods corev1.PodList
		c.list(&pods, client.InNamespace(system), client.MatchingLabels{"app.kubernetes.io/component": name},
			client.MatchingFields{"spec.nodeName": node, "status.phase": "Running"})
		if len(pods.Items) != 1 || pods.Items[0].DeletionTimestamp != nil {
			return false
		}
		pod = pods.Items[0]
		return true
	})
	return pod
}

// get asks a pod for a page, through the API server.
func (c *cluster) get(pod corev1.Pod, port int, path string) string {
	c.t.Helper()
	return c.kubectl("get", "--raw", fmt.Sprintf("/api/v1/namespaces/%s/pods/%s:%d/proxy%s", pod.Namespace, pod.Name, port, path))
}

func (c *cluster) diagnose() {
	for _, args := range [][]string{
		{"get", "pods,metricmonitors,networkmonitors,lmaps,hooks", "-A", "-o", "wide"},
		{"events", "-n", c.namespace},
		{"events", "-n", system, "--types", "Warning"},
		{"logs", "-n", system, "-l", "app.kubernetes.io/name=microview", "--all-containers", "--prefix", "--tail", "15"},
	} {
		out, _ := try("", "kubectl", args...)
		c.t.Logf("kubectl %s\n%s", strings.Join(args, " "), out)
	}
}

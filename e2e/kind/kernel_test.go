//go:build kind

package kind

import (
	"encoding/json"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/microview-io/microview/cmd/internal/doctor"
	"github.com/microview-io/microview/cmd/internal/kube"
)

// kernelValues asks for SYS_ADMIN, because nodes under an older Docker have neither CAP_BPF nor CAP_PERFMON to give.
var kernelValues = []string{"kernel.enabled=true", "kernel.capabilities={SYS_ADMIN,NET_ADMIN}"}

// deployStock runs one pod of Redis's image, with no annotation, volume or environment.
func (c *cluster) deployStock(name, node, command string) corev1.Pod {
	c.t.Helper()
	c.apply(`
apiVersion: apps/v1
kind: Deployment
metadata: {name: %[1]s}
spec:
  selector: {matchLabels: {app: %[1]s}}
  template:
    metadata: {labels: {app: %[1]s}}
    spec:
      nodeName: %[2]s
      terminationGracePeriodSeconds: 1
      containers:
        - name: app
          image: redis:test
          command: [%[3]s]
          resources: {requests: {cpu: 100m}}
          securityContext: {runAsNonRoot: true, allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}, seccompProfile: {type: RuntimeDefault}}
`, name, node, command)
	c.kubectl("rollout", "status", "deployment/"+name, "--timeout", patience.String())
	return c.pods(name)[0]
}

func (c *cluster) deployRedis() corev1.Pod {
	c.t.Helper()
	return c.deployStock("redis", worker, `/usr/bin/redis-server, --save, "", --protected-mode, "no"`)
}

// exposeRedis returns a cluster IP that answers. The Service has another name than Redis, and the callers
// another node, so only the cluster can tell who answers them.
func (c *cluster) exposeRedis() string {
	c.t.Helper()
	c.kubectl("expose", "deployment", "redis", "--name", "cache", "--port", "6379")
	clusterIP := c.kubectl("get", "service", "cache", "-o", "jsonpath={.spec.clusterIP}")
	c.eventually("the cluster IP to answer", func() bool {
		_, err := try("", "docker", "exec", controlPlane, "timeout", "2", "bash", "-c", `exec 3<>"/dev/tcp/$0/6379"`, clusterIP)
		return err == nil
	})
	return clusterIP
}

func (c *cluster) onWorker(command ...string) string {
	c.t.Helper()
	return strings.TrimSpace(c.run("docker", append([]string{"exec", worker}, command...)...))
}

func containerID(pod corev1.Pod) string {
	return strings.TrimPrefix(pod.Status.ContainerStatuses[0].ContainerID, "containerd://")
}

func (c *cluster) pidOnWorker(pod corev1.Pod) string {
	c.t.Helper()
	return c.onWorker("crictl", "inspect", "--output", "go-template", "--template", "{{.info.pid}}", containerID(pod))
}

func (c *cluster) user() *kube.Cluster {
	c.t.Helper()
	user, err := kube.Connect(kube.Options{})
	if err != nil {
		c.t.Fatal(err)
	}
	return user
}

// awaitFeature waits until a node's agent judges a feature of a Deployment that has all the given parts in its name.
func (c *cluster) awaitFeature(node, deployment string, parts ...string) {
	c.t.Helper()
	agent := http.Client{Transport: c.user().Transport(node)}
	defer agent.CloseIdleConnections()
	type feature struct{ Metric string }
	hasParts := func(f feature) bool {
		return !slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(f.Metric, part) })
	}
	var answer struct{ Features []feature }
	defer func() {
		if c.t.Failed() {
			c.t.Logf("the features of %s: %v", deployment, answer.Features)
		}
	}()
	c.eventually("a feature of "+deployment+" with "+strings.Join(parts, " and "), func() bool {
		response, err := agent.Get("http://localhost/api/v1/features?service=" + url.QueryEscape(c.namespace+"/deployment/"+deployment))
		if err != nil {
			return false
		}
		defer response.Body.Close()
		return json.NewDecoder(response.Body).Decode(&answer) == nil && slices.ContainsFunc(answer.Features, hasParts)
	})
}

func TestAStockRedisPodsStallBecomesAnEvent(t *testing.T) {
	c := connect(t, "stock")
	c.install(kernelValues...)
	redis := c.deployRedis()
	// systemd counts a unit's packets by cgroup programs of its own, which stand in for a CNI's.
	scope := "cri-containerd-" + containerID(redis) + ".scope"
	c.onWorker("systemctl", "set-property", "--runtime", scope, "IPAccounting=yes")
	packetsBySystemd := func() int {
		count, err := strconv.Atoi(c.onWorker("systemctl", "show", "--value", "--property", "IPIngressPackets", scope))
		if err != nil {
			t.Fatal(err)
		}
		return count
	}

	client := c.deployStock("client", controlPlane, `/usr/bin/redis-cli, -h, `+c.exposeRedis()+`, -r, "-1", -i, "0.05", PING`)
	c.apply(`{apiVersion: microview.io/v1alpha1, kind: MetricMonitor, metadata: {name: all},
		spec: {selector: {}, detector: {warmup: 5s, falseAlarmPeriod: 1000h, leastImpact: {outage: 2s}}}}`)
	c.awaitReady(c.component("node", worker), c.namespace+"/deployment/redis")
	c.awaitFeature(worker, "redis", "kernel_request_duration_seconds")
	c.awaitFeature(controlPlane, "client", "kernel_call_duration_seconds", `peer="`+c.namespace+`/deployment/redis"`)
	c.awaitCheck("eBPF on nodes", doctor.OK, "2 LMAPs")

	outages := func() []string {
		return slices.DeleteFunc(c.anomalies("redis", ""), func(message string) bool { return !strings.Contains(message, "impact outage") })
	}
	if early := outages(); len(early) > 0 {
		t.Fatalf("an outage before the stall: %q", early)
	}
	pid := c.pidOnWorker(redis)
	c.onWorker("kill", "-STOP", pid)
	c.eventually("an Event with the impact outage", func() bool { return len(outages()) > 0 })
	t.Log(c.anomalies("redis", ""))
	c.onWorker("kill", "-CONT", pid)

	before := packetsBySystemd()
	c.eventually("systemd's programs to count the client's packets", func() bool { return packetsBySystemd() > before+20 })
	answers := slices.Compact(strings.Fields(c.kubectl("logs", client.Name)))
	restarts := c.pods("client")[0].Status.ContainerStatuses[0].RestartCount
	if !slices.Equal(answers, []string{"PONG"}) || restarts != 0 {
		t.Errorf("the client got the answers %q, and restarted %d times", answers, restarts)
	}
}

func TestARivalThatNoMonitorSelectsIsNamedByItsWorkload(t *testing.T) {
	c := connect(t, "rivals")
	c.install(kernelValues...)
	pods := []corev1.Pod{c.deploy("cart", "exporter", worker, 1)[0], c.deploy("batch", "exporter", worker, 1)[0]}
	c.apply(`{apiVersion: microview.io/v1alpha1, kind: MetricMonitor, metadata: {name: cart},
		spec: {selector: {matchLabels: {app: cart}}, podMetricsEndpoints: [], detector: {warmup: 5s}}}`)
	c.awaitReady(c.component("node", worker), c.namespace+"/deployment/cart")
	for _, pod := range pods {
		// On one CPU they must wait for each other, however many the machine has.
		c.onWorker("taskset", "--all-tasks", "--pid", "--cpu-list", "0", c.pidOnWorker(pod))
		c.get(pod, 8080, "/hold/cpu")
	}
	c.awaitFeature(worker, "cart", "kernel_runqueue_rival_seconds_total", `rival="`+c.namespace+`/deployment/batch"`)
	for _, pod := range pods {
		c.get(pod, 8080, "/release")
	}
}

func TestANodeThatMayNotLoadProgramsGoesOnWithout(t *testing.T) {
	c := connect(t, "unprivileged")
	c.install("kernel.enabled=true", "kernel.capabilities={NET_ADMIN}")
	c.deployRedis()
	c.apply(`{apiVersion: microview.io/v1alpha1, kind: MetricMonitor, metadata: {name: all}, spec: {selector: {}, detector: {warmup: 5s}}}`)
	c.awaitReady(c.component("node", worker), c.namespace+"/deployment/redis")
	c.awaitFeature(worker, "redis", "cgroup_cpu")
	c.awaitCheck("eBPF on nodes", doctor.Warning, "CAP_BPF")
}

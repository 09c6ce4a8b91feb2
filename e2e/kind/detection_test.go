//go:build kind

package kind

import (
	"slices"
	"strings"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"

	"github.com/microview-io/microview/api/v1alpha1"
)

// The sample judges whole cgroups, in which a busy machine has anomalies of its own that could hide a fault.
// So the faults are in the next two tests, and e2e/cli checks their blame among a cgroup's metrics on a recording.
func TestTheSampleMonitorReadsEverySource(t *testing.T) {
	c := connect(t, "sample")
	c.deploy("cart", "exporter", "", 2) // they were there before microview
	c.install()

	applied := time.Now()
	c.kubectl("apply", "-f", "../../config/samples/monitor.yaml")
	c.judging("cart")
	t.Logf("judging %.0f s after the monitor was applied", time.Since(applied).Seconds())
	for _, lmap := range c.lmaps("cart") {
		if !meta.IsStatusConditionFalse(lmap.Status.Conditions, v1alpha1.ConditionDegraded) {
			t.Fatalf("not every source is read: %+v", lmap.Status.Conditions)
		}
	}
	t.Log("\n" + c.kubectl("get", "microview"))
}

func TestAFaultInOnePodBecomesAnEvent(t *testing.T) {
	c := connect(t, "shop")
	c.install()
	pods := c.deploy("cart", "exporter", "", 2)
	c.monitor("")
	c.judging("cart")

	c.fault(pods[0])
	messages := c.anomalies("cart", queueDepth)
	for _, message := range messages {
		if !strings.Contains(message, "on node "+pods[0].Spec.NodeName+" ") {
			t.Errorf("the fault was on %s, and an Event says %q", pods[0].Spec.NodeName, message)
		}
	}
	if described := c.kubectl("describe", "deployment", "cart"); !strings.Contains(described, messages[0]) {
		t.Errorf("kubectl describe lacks the Event:\n%s", described)
	}
}

func TestAnOutageShowsInTheStatusAndAnEvent(t *testing.T) {
	c := connect(t, "failing")
	c.install()
	pod := c.deploy("cart", "exporter", worker, 1)[0]
	c.apply(`{apiVersion: microview.io/v1alpha1, kind: MetricMonitor, metadata: {name: all},
		spec: {selector: {}, cgroups: false, detector: {warmup: 5s, falseAlarmPeriod: 1000h, leastImpact: {outage: 1s}}}}`)
	c.judging("cart")

	c.get(pod, 8080, "/hold/down")
	c.eventually("an open outage whose source is reported down", func() bool {
		status := c.lmaps("cart")[0].Status
		down := meta.IsStatusConditionTrue(status.Conditions, v1alpha1.ConditionDegraded)
		return down && status.State == v1alpha1.StateAnomalous && status.LastAnomaly.Impact == "outage"
	})
	c.eventually("an Event that names the impact", func() bool {
		return slices.ContainsFunc(c.anomalies("cart", ""), func(message string) bool { return strings.Contains(message, "impact outage") })
	})
	if table := c.kubectl("get", "lmaps"); !strings.Contains(table, " outage ") {
		t.Errorf("kubectl get lacks the impact:\n%s", table)
	}
	c.get(pod, 8080, "/release")
	c.judging("cart")
}

func TestABurnInAPodsCgroupBecomesAnEvent(t *testing.T) {
	c := connect(t, "burning")
	c.install()
	pod := c.deploy("cart", "exporter", worker, 1)[0]
	c.apply(`{apiVersion: microview.io/v1alpha1, kind: MetricMonitor, metadata: {name: all},
		spec: {selector: {}, metrics: [{name: "subject_*"}, {name: cgroup_cpu_usage_seconds_total}], detector: {warmup: 5s, falseAlarmPeriod: 1000h}}}`)
	c.burn(pod)
}

func TestLMAPsFollowReplicas(t *testing.T) {
	c := connect(t, "scaling")
	c.install()
	c.deploy("cart", "exporter", "", 1)
	c.monitor(`metrics: [{name: subject_sessions, aggregation: sum}, {name: "*"}]`)
	c.judging("cart")
	first := c.lmaps("cart")[0]

	pods := c.deploy("cart", "exporter", "", 3)
	c.judging("cart")
	if lmaps := c.lmaps("cart"); len(lmaps) != 2 || !slices.ContainsFunc(lmaps, func(l v1alpha1.LMAP) bool { return l.UID == first.UID }) {
		t.Errorf("three replicas on two nodes have %+v, want two LMAPs with the first among them", lmaps)
	}
	shared := pods[0]
	if pods[1].Spec.NodeName == pods[2].Spec.NodeName {
		shared = pods[1]
	}
	// Once the new replica has settled, a fault shows that the silence was not blindness.
	c.pass(shared.Spec.NodeName, 150)
	c.fault(shared)
	c.judging("cart")
	last := c.deploy("cart", "exporter", "", 1)[0]
	c.judging("cart")
	c.pass(last.Spec.NodeName, 30)
	c.fault(last)
	c.deploy("cart", "exporter", "", 0)
	c.judging("cart")
	if all := c.anomalies("cart", ""); len(all) != 2 {
		t.Errorf("two faults, and the Events %q", all)
	}
}

func TestAMonitorCannotSeeAnotherNamespace(t *testing.T) {
	own, other := connect(t, "tenant"), connect(t, "neighbour")
	own.install()
	theirs := other.deploy("cart", "exporter", worker, 1)[0]
	ours := own.deploy("cart", "exporter", worker, 1)[0]
	own.monitor("")
	own.judging("cart")

	other.get(theirs, 8080, "/fault/queue")
	own.fault(ours)
	if seen, leaked := own.anomalies("cart", ""), other.anomalies("cart", ""); len(seen) != 1 || len(leaked) != 0 || len(other.lmaps("cart")) != 0 {
		t.Errorf("the tenant has the Events %q, and its neighbour %q and %d LMAPs", seen, leaked, len(other.lmaps("cart")))
	}
}

func TestARestrictedSDKPodSurvivesItsShim(t *testing.T) {
	c := connect(t, "sdk")
	c.install()
	pod := c.deploy("cart", "sdk", worker, 1)[0]
	c.eventually("the SDK to say that no monitor has it", func() bool { return strings.Contains(c.get(pod, 8080, "/status"), "MetricMonitor") })
	c.monitor("")
	c.judging("cart")
	c.fault(pod)
	c.judging("cart")
	readySince := func() time.Time {
		return meta.FindStatusCondition(c.lmaps("cart")[0].Status.Conditions, v1alpha1.ConditionReady).LastTransitionTime.Time
	}
	attached := func() bool { return c.get(pod, 8080, "/status") == "<nil>" }
	before := readySince()

	// The shim alone is killed, and the agent keeps what it has learned.
	shim := func() corev1.ContainerStatus {
		statuses := c.component("node", worker).Status.ContainerStatuses
		return statuses[slices.IndexFunc(statuses, func(s corev1.ContainerStatus) bool { return s.Name == "shim" })]
	}
	killed := shim()
	c.run("docker", "exec", worker, "crictl", "stop", "--timeout", "0", strings.TrimPrefix(killed.ContainerID, "containerd://"))
	c.eventually("a new shim", func() bool { return shim().RestartCount > killed.RestartCount && shim().Ready })
	c.eventually("the SDK to attach again", attached)
	c.fault(pod)
	c.judging("cart")
	if after := readySince(); !after.Equal(before) {
		t.Errorf("the LMAP was ready since %v, and after the shim's restart since %v", before, after)
	}

	// Then its whole pod is replaced.
	c.kubectl("-n", system, "delete", "pod", c.component("node", worker).Name)
	if log := c.judgingAnew(pod); strings.Contains(log, "warming up") {
		t.Errorf("the new agent did not go on from its checkpoint:\n%s", log)
	}
	c.fault(pod)
	if after := c.pods("cart")[0]; after.UID != pod.UID || after.Status.ContainerStatuses[0].RestartCount != 0 || !attached() {
		t.Errorf("the application did not go on undisturbed: %+v", after.Status)
	}
	if all := c.anomalies("cart", ""); len(all) != len(c.anomalies("cart", queueDepth)) {
		t.Errorf("a restart was taken for an anomaly: %q", all)
	}
}

func TestAHookGetsItsSecretAndItsRotation(t *testing.T) {
	c := connect(t, "hooked")
	c.install()
	receiver := c.deploy("receiver", "receiver", controlPlane, 1)[0]
	c.kubectl("expose", "deployment", "receiver", "--port", "80", "--target-port", "8080")
	pod := c.deploy("cart", "exporter", worker, 1)[0]
	c.monitor("hooks: [pager]")
	c.kubectl("wait", "metricmonitor/all", "--for", `jsonpath={.status.conditions[?(@.type=="Ready")].reason}=HookNotFound`, "--timeout", patience.String())
	c.apply(`{apiVersion: microview.io/v1alpha1, kind: Hook, metadata: {name: pager},
		spec: {webhook: {url: "http://receiver.hooked/hook", bearerToken: {name: pager, key: token}}}}`)
	t.Cleanup(func() { c.kubectl("delete", "hook", "pager") })

	for _, token := range []string{"first-token", "second-token"} {
		c.applyIn(system, "{apiVersion: v1, kind: Secret, metadata: {name: pager}, stringData: {token: %s}}", token)
		c.kubectl("wait", "metricmonitor/all", "--for", "condition=Ready", "--timeout", patience.String())
		c.judging("cart")
		// The anomaly may start before the token has reached the node. It is held, so its report as persistent then has the token.
		c.get(pod, 8080, "/hold/queue")
		c.eventually("the webhook to be called with "+token, func() bool {
			return slices.ContainsFunc(strings.Split(c.get(receiver, 8080, "/received"), "\n"), func(line string) bool {
				return strings.HasPrefix(line, "Bearer "+token) && strings.Contains(line, queueDepth) && strings.Contains(line, worker)
			})
		})
		c.get(pod, 8080, "/release")
	}
}

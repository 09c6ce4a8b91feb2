//go:build kind

package kind

import (
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/microview-io/microview/api/v1alpha1"
)

const queueDepth = "subject_queue_depth"

// deploy runs the subject in a role. Replicas go to the node, or with "" are spread over all.
func (c *cluster) deploy(name, role, node string, replicas int) []corev1.Pod {
	c.t.Helper()
	port, volume := "metrics", "emptyDir: {}"
	if role != "exporter" && role != "traced" {
		port = "http"
	}
	if role == "sdk" {
		volume = "csi: {driver: microview.io, readOnly: true}"
	}
	c.apply(`
apiVersion: apps/v1
kind: Deployment
metadata: {name: %[1]s}
spec:
  replicas: %[2]d
  selector: {matchLabels: {app: %[1]s}}
  template:
    metadata: {labels: {app: %[1]s}}
    spec:
      nodeName: %[3]q
      terminationGracePeriodSeconds: 1
      topologySpreadConstraints:
        - {maxSkew: 1, topologyKey: kubernetes.io/hostname, whenUnsatisfiable: DoNotSchedule, labelSelector: {matchLabels: {app: %[1]s}}}
      containers:
        - name: app
          image: subject:test
          command: [subject, %[4]s]
          ports: [{name: %[5]s, containerPort: 8080}]
          resources: {requests: {cpu: 100m}}
          startupProbe: {httpGet: {path: /ready, port: 8080}, periodSeconds: 1, failureThreshold: 120}
          volumeMounts: [{name: microview, mountPath: /run/microview, readOnly: true}]
          securityContext: {runAsNonRoot: true, allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}, seccompProfile: {type: RuntimeDefault}}
      volumes: [{name: microview, %[6]s}]
`, name, replicas, node, role, port, volume)
	c.kubectl("rollout", "status", "deployment/"+name, "--timeout", patience.String())
	return c.pods(name)
}

func (c *cluster) pods(app string) []corev1.Pod {
	c.t.Helper()
	var pods corev1.PodList
	c.list(&pods, client.MatchingLabels{"app": app})
	return slices.DeleteFunc(pods.Items, func(pod corev1.Pod) bool { return pod.DeletionTimestamp != nil })
}

// monitor watches the namespace after a short warm-up. It leaves out cgroups, in which
// a machine busy with a whole cluster has real anomalies. more is further fields of its spec.
func (c *cluster) monitor(more string) {
	c.t.Helper()
	c.apply(`{apiVersion: microview.io/v1alpha1, kind: MetricMonitor, metadata: {name: all},
		spec: {selector: {}, cgroups: false, detector: {warmup: 5s, falseAlarmPeriod: 1000h}, %s}}`, more)
}

func (c *cluster) lmaps(workload string) []v1alpha1.LMAP {
	c.t.Helper()
	var list v1alpha1.LMAPList
	c.list(&list, client.MatchingFields{"spec.workload.name": workload})
	return list.Items
}

// judging waits until a workload has a calm LMAP on each node where it runs, with its pods there, and no other.
func (c *cluster) judging(workload string) {
	c.t.Helper()
	c.eventually("calm LMAPs that match the pods of "+workload, func() bool {
		want, got := map[string][]string{}, map[string][]string{}
		for _, pod := range c.pods(workload) { // in the order of their names
			want[pod.Spec.NodeName] = append(want[pod.Spec.NodeName], pod.Name)
		}
		lmaps := c.lmaps(workload)
		for _, lmap := range lmaps {
			status := lmap.Status
			if status.State == v1alpha1.StateCalm && status.ObservedGeneration == lmap.Generation && int(status.Replicas) == len(lmap.Spec.Pods) {
				got[lmap.Spec.NodeName] = lmap.Spec.Pods
			}
		}
		return len(lmaps) == len(want) && maps.EqualFunc(got, want, slices.Equal)
	})
}

// anomalies returns the messages of a Deployment's Anomaly Events that blame a metric first.
func (c *cluster) anomalies(workload, metric string) (messages []string) {
	c.t.Helper()
	var events corev1.EventList
	c.list(&events, client.MatchingFields{"involvedObject.kind": "Deployment", "involvedObject.name": workload, "reason": "Anomaly"})
	for _, event := range events.Items {
		if strings.HasPrefix(event.Message, metric) {
			messages = append(messages, event.Message)
		}
	}
	return messages
}

// fault makes one fault of the queue in a pod, and waits for a new Event that names it.
func (c *cluster) fault(pod corev1.Pod) {
	c.t.Helper()
	workload := pod.Labels["app"]
	before := len(c.anomalies(workload, queueDepth))
	c.get(pod, 8080, "/fault/queue")
	c.eventually("an Event that names "+queueDepth, func() bool { return len(c.anomalies(workload, queueDepth)) > before })
}

// burn has a workload's only pod burn CPU until it is anomalous, and an Event names its cgroup's CPU. Its monitor
// must judge nothing else of the cgroup. An alarm that the busy machine opens first then blames the CPU as well.
func (c *cluster) burn(pod corev1.Pod) {
	c.t.Helper()
	workload := pod.Labels["app"]
	c.judging(workload)
	c.get(pod, 8080, "/hold/cpu")
	c.eventually("an open anomaly, and an Event that names cgroup_cpu", func() bool {
		return c.lmaps(workload)[0].Status.State == v1alpha1.StateAnomalous && len(c.anomalies(workload, "cgroup_cpu")) > 0
	})
	c.get(pod, 8080, "/release")
	c.t.Log(c.anomalies(workload, "cgroup_cpu")[0])
}

// judgingAnew waits for a replaced agent's own word, as status may still be its forerunner's.
func (c *cluster) judgingAnew(pod corev1.Pod) (log string) {
	c.t.Helper()
	node := c.component("node", pod.Spec.NodeName)
	c.kubectl("-n", system, "wait", "pod", node.Name, "--for", "condition=Ready", "--timeout", patience.String())
	return c.awaitReady(node, c.namespace+"/deployment/"+pod.Labels["app"])
}

// awaitReady waits until a node's agent has warmed up on one service, and returns its log. The agent
// may still have the services of the test before, whose namespace takes some seconds to go.
func (c *cluster) awaitReady(node corev1.Pod, service string) (log string) {
	c.t.Helper()
	c.eventually("the agent to judge "+service, func() bool {
		log = c.kubectl("-n", system, "logs", node.Name, "-c", "agent")
		return slices.ContainsFunc(strings.Split(log, "\n"), func(line string) bool {
			return strings.Contains(line, `"event":"ready"`) && strings.Contains(line, `"service":`+strconv.Quote(service))
		})
	})
	return log
}

func (c *cluster) counter(agent corev1.Pod, series string) float64 {
	c.t.Helper()
	match := regexp.MustCompile(`(?m)^` + regexp.QuoteMeta(series) + ` (\S+)$`).FindStringSubmatch(c.get(agent, 9464, "/metrics"))
	if match == nil {
		c.t.Fatalf("the agent has no %s", series)
	}
	value, err := strconv.ParseFloat(match[1], 64)
	if err != nil {
		c.t.Fatal(err)
	}
	return value
}

// pass waits until each LMAP of a node has run some more ticks.
func (c *cluster) pass(node string, ticks float64) {
	c.t.Helper()
	const total = "microview_agent_ticks_total"
	agent := c.component("node", node)
	until := c.counter(agent, total) + ticks*c.counter(agent, "microview_agent_lmaps")
	c.eventually("more ticks on "+node, func() bool { return c.counter(agent, total) >= until })
}

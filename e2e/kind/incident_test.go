//go:build kind

package kind

import (
	"encoding/json"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/microview-io/microview/cmd/internal/doctor"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/incident/hubapi"
)

// offerVolume stands in for a provisioner, which would need an image from a registry. It makes the
// cluster's default StorageClass, and the one volume that a claim of that class will get.
func (c *cluster) offerVolume() {
	c.t.Helper()
	c.run("docker", "exec", controlPlane, "mkdir", "-p", "/var/lib/test-volume")
	c.apply(`{apiVersion: storage.k8s.io/v1, kind: StorageClass, provisioner: example.com/test,
		metadata: {name: test, annotations: {storageclass.kubernetes.io/is-default-class: "true"}}}`)
	c.apply(`{apiVersion: v1, kind: PersistentVolume, metadata: {name: test}, spec: {
		storageClassName: test, capacity: {storage: 4Gi}, accessModes: [ReadWriteOnce], local: {path: /var/lib/test-volume},
		nodeAffinity: {required: {nodeSelectorTerms: [{matchExpressions: [{key: kubernetes.io/hostname, operator: In, values: [%s]}]}]}}}}`, controlPlane)
}

// incidentsBetween runs microview incidents, and returns those of the test's namespace that were open between two times.
func (c *cluster) incidentsBetween(from, to time.Time) ([]incident.Incident, error) {
	out, err := try("", microview, "incidents", "--output", "json")
	if err != nil {
		return nil, err
	}
	var list struct{ Incidents []incident.Incident }
	if err := json.Unmarshal([]byte(out), &list); err != nil {
		c.t.Fatalf("%v in %s", err, out)
	}
	return slices.DeleteFunc(list.Incidents, func(in incident.Incident) bool {
		here := slices.ContainsFunc(in.Services, func(service string) bool { return incident.NamespaceOf(service) == c.namespace })
		return !here || in.Start.After(to) || !in.Open() && in.End.Before(from)
	}), nil
}

// logIncidents logs the namespace's incidents with their anomalies, which is what a wrong join or ranking rests on.
func (c *cluster) logIncidents() {
	transport := c.user().HubTransport()
	defer transport.CloseIdleConnections()
	hub := hubapi.Client{URL: &url.URL{Scheme: "http", Host: "localhost"}, Transport: transport}
	list, err := hub.Incidents(c.t.Context(), hubapi.IncidentQuery{Namespace: c.namespace})
	c.t.Logf("%d incidents, with the error %v", len(list.Incidents), err)
	for _, in := range list.Incidents {
		detail, err := hub.Incident(c.t.Context(), in.ID)
		text, _ := json.Marshal(detail)
		c.t.Logf("%s %v", text, err)
	}
}

// alerted returns the IDs of the incidents for which a receiver has had an event with the Hook's token.
func (c *cluster) alerted(receiver corev1.Pod, kind incident.EventKind) (ids []string) {
	c.t.Helper()
	for line := range strings.Lines(c.get(receiver, 8080, "/received")) {
		body, ours := strings.CutPrefix(line, "Bearer incident-token ")
		var event struct {
			Event incident.EventKind
			ID    string
		}
		if ours && json.Unmarshal([]byte(body), &event) == nil && event.Event == kind {
			ids = append(ids, event.ID)
		}
	}
	return ids
}

// awaitCheck waits until one of doctor's checks ends one way, with some words.
func (c *cluster) awaitCheck(name string, status doctor.Status, words string) {
	c.t.Helper()
	user := c.user()
	var last doctor.Check
	defer func() { c.t.Logf("doctor: %+v", last) }()
	c.eventually("doctor to say "+words, func() bool {
		for _, check := range doctor.Cluster(c.t.Context(), user, true) {
			if check.Name == name {
				last = check
			}
		}
		return last.Status == status && strings.Contains(last.Detail, words)
	})
}

func TestAStalledRedisIsOneIncidentThatOutlivesRestarts(t *testing.T) {
	c := connect(t, "stalled")
	c.offerVolume()
	c.install(kernelValues...)
	defer func() {
		if t.Failed() {
			c.logIncidents()
		}
	}()
	receiver := c.deploy("receiver", "receiver", controlPlane, 1)[0]
	c.applyIn(system, "{apiVersion: v1, kind: Secret, metadata: {name: on-call}, stringData: {token: incident-token}}")
	c.apply(`{apiVersion: microview.io/v1alpha1, kind: Hook, metadata: {name: on-call},
		spec: {webhook: {url: "http://%s:8080/hook", incidents: true, bearerToken: {name: on-call, key: token}}}}`, receiver.Status.PodIP)
	t.Cleanup(func() { c.kubectl("delete", "hook", "on-call") })

	redis := c.deployRedis()
	c.exposeRedis()
	service := func(name string) string { return c.namespace + "/deployment/" + name }
	callers := []string{"cart", "search"}
	for _, caller := range callers {
		pod := c.deploy(caller, "caller", controlPlane, 1)[0]
		c.get(receiver, 8080, "/visit/"+pod.Status.PodIP+":8080")
	}
	// A machine that is busy with a whole cluster makes real waits for the CPU, and real delays of up to a second.
	c.apply(`{apiVersion: microview.io/v1alpha1, kind: MetricMonitor, metadata: {name: all}, spec: {
		selector: {matchExpressions: [{key: app, operator: NotIn, values: [receiver]}]}, hooks: [on-call],
		detector: {warmup: 5s, falseAlarmPeriod: 1000h, leastImpact: {outage: 2s, latency: 2s, saturation: 1}}}}`)
	c.awaitReady(c.component("node", worker), service("redis"))
	c.awaitFeature(worker, "redis", "kernel_request_duration_seconds")
	for _, caller := range callers {
		c.awaitReady(c.component("node", controlPlane), service(caller))
		c.awaitFeature(controlPlane, caller, "kernel_request_duration_seconds")
		c.awaitFeature(controlPlane, caller, "kernel_call_duration_seconds", `peer="`+service("redis")+`"`)
	}
	c.awaitCheck("hub", doctor.OK, "2 of 2 nodes")
	c.awaitCheck("hub's store", doctor.OK, "on the claim microview-hub")

	pid := c.pidOnWorker(redis)
	c.onWorker("kill", "-STOP", pid)
	stalled := time.Now()
	var id string
	services := []string{service("redis"), service(callers[0]), service(callers[1])}
	hasAll := func(in incident.Incident) bool {
		lacks := func(service string) bool { return !slices.Contains(in.Services, service) }
		return in.Service == service("redis") && !slices.ContainsFunc(services, lacks)
	}
	c.eventually("an open incident of Redis and its callers", func() bool {
		open, _ := c.incidentsBetween(time.Now(), time.Now())
		i := slices.IndexFunc(open, hasAll)
		if i >= 0 {
			id = open[i].ID
		}
		return i >= 0
	})
	c.eventually("the incident's start to reach the receiver", func() bool { return slices.Contains(c.alerted(receiver, incident.Started), id) })
	resumed := time.Now()
	c.onWorker("kill", "-CONT", pid)
	c.eventually("its end to reach the receiver", func() bool { return slices.Contains(c.alerted(receiver, incident.Ended), id) })

	// This returns once the old pods have gone, so only a new hub can answer.
	c.kubectl("-n", system, "delete", "pods", "-l", "app.kubernetes.io/component in (node,hub)")
	c.awaitCheck("hub", doctor.OK, "2 of 2 nodes")
	found, err := c.incidentsBetween(stalled, resumed)
	if err != nil || len(found) != 1 {
		t.Fatalf("the stall left %d incidents, want 1: %v", len(found), err)
	}
	in := found[0]
	t.Log(in.Summary)
	if in.ID != id || in.Open() || !hasAll(in) {
		t.Errorf("the incident is %s, of %v, with the end %v; want %s, of %v, and ended", in.ID, in.Services, in.End, id, services)
	}
}

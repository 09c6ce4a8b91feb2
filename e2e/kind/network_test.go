//go:build kind

package kind

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"
)

// detour sends a node's packets for one address through a router of the test's own, since
// loss between nodes must happen outside both. It returns a way to run nft there.
func (c *cluster) detour(from, address, onward string) (nft func(rules string)) {
	c.t.Helper()
	const router = "microview-test-router"
	inspect := func(container, format string) string {
		return strings.TrimSpace(c.run("docker", "inspect", "--format", format, container))
	}
	c.run("docker", "run", "--detach", "--name", router, "--network", "kind", "--cap-add", "NET_ADMIN", "--sysctl", "net.ipv4.ip_forward=1",
		"--sysctl", "net.ipv4.conf.all.send_redirects=0", "--sysctl", "net.ipv4.conf.eth0.send_redirects=0",
		"--entrypoint", "sleep", inspect(from, "{{.Config.Image}}"), "infinity")
	c.t.Cleanup(func() { c.run("docker", "rm", "--force", "--volumes", router) })
	const ip = "{{.NetworkSettings.Networks.kind.IPAddress}}"
	c.run("docker", "exec", router, "ip", "route", "add", address, "via", inspect(onward, ip))
	c.run("docker", "exec", from, "ip", "route", "add", address, "via", inspect(router, ip))
	c.t.Cleanup(func() { c.run("docker", "exec", from, "ip", "route", "delete", address) })
	return func(rules string) { c.run("docker", "exec", router, "nft", rules) }
}

func TestLossBetweenTwoPodsNamesBothWorkloads(t *testing.T) {
	c := connect(t, "lossy")
	c.install("network.enabled=true")
	cart, redis := c.deploy("cart", "sender", worker, 1)[0], c.deploy("redis", "receiver", controlPlane, 1)[0]
	c.kubectl("expose", "deployment", "redis", "--port", "80", "--target-port", "8080")
	nft := c.detour(worker, redis.Status.PodIP, controlPlane)
	c.apply(`{apiVersion: microview.io/v1alpha1, kind: Hook, metadata: {name: network}, spec: {webhook: {url: "http://redis.lossy/hook"}}}`)
	t.Cleanup(func() { c.kubectl("delete", "hook", "network") })
	c.get(cart, 8080, "/send/"+redis.Status.PodIP+":6379")
	c.apply(`{apiVersion: microview.io/v1alpha1, kind: NetworkMonitor, metadata: {name: cluster},
		spec: {filter: {ports: [6379]}, processors: [flows], detector: {warmup: 10s, falseAlarmPeriod: 1000h}, hooks: [network]}}`)
	t.Cleanup(func() { c.kubectl("delete", "networkmonitor", "cluster") })
	c.kubectl("wait", "networkmonitor/cluster", "--for", "condition=Ready", "--timeout", patience.String())

	logs := func(args ...string) string { return c.kubectl(append([]string{"-n", system, "logs"}, args...)...) }
	c.eventually("the fabric to join both nodes", func() bool { return strings.Contains(logs("deployment/microview-fabric"), "nodes: 2") })
	// Loss that begins in the warm-up is learned as usual, so it must wait for this monitor's own.
	c.awaitReady(c.component("node", worker), "cluster")
	if log := logs("deployment/microview-fabric"); strings.Contains(log, " lost ") {
		t.Fatalf("loss was reported before there was any:\n%s", log)
	}

	nft("add table ip test; add chain ip test forward { type filter hook forward priority 0; }; add rule ip test forward udp dport 6379 numgen inc mod 25 == 0 drop")
	sentence := regexp.MustCompile(`lossy/cart \(\S+\) lost \S+ of its udp packets to lossy/redis \(\S+\) between node ` + worker + ` and node ` + controlPlane)
	var events corev1.EventList
	c.eventually("an Event that names both workloads", func() bool {
		c.list(&events, client.InNamespace("default"), client.MatchingFields{"involvedObject.kind": "NetworkMonitor"})
		return slices.ContainsFunc(events.Items, func(e corev1.Event) bool { return sentence.MatchString(e.Message) })
	})
	c.eventually("the webhook to name them", func() bool { return sentence.MatchString(c.get(redis, 8080, "/received")) })
	if described := c.kubectl("describe", "networkmonitor", "cluster"); !sentence.MatchString(described) {
		t.Errorf("kubectl describe lacks the Event:\n%s", described)
	}
	t.Logf("\n%s\n%s", c.kubectl("-n", "default", "events", "--for", "networkmonitor/cluster"), logs("deployment/microview-fabric"))

	node := c.component("node", worker)
	c.install("network.enabled=true")
	if c.component("node", worker).UID != node.UID {
		t.Error("an upgrade that changed nothing made a new authority, and so replaced the node's pod")
	}
}

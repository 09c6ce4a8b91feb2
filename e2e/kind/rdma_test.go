//go:build kind

package kind

import (
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/cmd/internal/doctor"
)

const (
	guest   = "guest"
	guestIP = "192.0.2.200"
)

// onGuest puts the node's pod on the only node with a device, and spares it the operator and the hub.
var onGuest = []string{
	`node.nodeSelector.kubernetes\.io/hostname=` + guest,
	`operator.nodeSelector.kubernetes\.io/hostname=` + controlPlane, `hub.nodeSelector.kubernetes\.io/hostname=` + controlPlane,
}

// byREADs checks that the agent posted READs during an action, and that the device carried them.
func (c *cluster) byREADs(agent corev1.Pod, action func()) {
	c.t.Helper()
	const posts, packets = "microview_agent_rdma_posts_total", `microview_agent_rdma_port_events_total{counter="rcvd_pkts"}`
	postsBefore, packetsBefore := c.counter(agent, posts), c.counter(agent, packets)
	action()
	posted, received := c.counter(agent, posts)-postsBefore, c.counter(agent, packets)-packetsBefore
	c.t.Logf("%v chains of READs posted, and %v packets through the device", posted, received)
	if posted == 0 || received < posted {
		c.t.Error("the samples did not travel by RDMA")
	}
}

func TestRDMAOnTheHost(t *testing.T) {
	c := connect(t, "rdma")
	c.install(append(onGuest, "agent.mode=rdma")...)
	cart, search := c.deploy("cart", "sdk", guest, 1)[0], c.deploy("search", "exporter", guest, 1)[0]
	c.monitor("interval: 200ms")
	c.apply(`{apiVersion: microview.io/v1alpha1, kind: MetricMonitor, metadata: {name: cgroups}, spec: {selector: {matchLabels: {app: search}},
		podMetricsEndpoints: [], metrics: [{name: "cgroup_cpu*"}, {name: "cgroup_pressure*"}], interval: 200ms, detector: {warmup: 10s}}}`)
	c.judging("cart")
	c.byREADs(c.component("node", guest), func() {
		c.fault(cart)
		c.burn(search) // the guest has cgroup v2
	})
}

// The guest plays both the host and its DPU, as two releases that meet only over TCP and RDMA.
func TestRDMAFromADPUWithoutPrivilege(t *testing.T) {
	c := connect(t, "dpu")
	c.apply(`{apiVersion: v1, kind: Namespace, metadata: {name: %s}}`, system)
	c.onNode("device-plugin", "device-plugin")
	flags := rig.TLSFlags(t, t.TempDir(), "192.0.2.99", guest, "microview-hub") // not the address dialled: the name must come from the chart
	c.kubectl("-n", system, "create", "secret", "generic", "control", "--from-file=ca.crt="+flags[1], "--from-file=tls.crt="+flags[3], "--from-file=tls.key="+flags[5])
	c.kubectl("label", "node", guest, "provisioning.dpu.nvidia.com/dpunode-name="+guestIP)
	shared := slices.Concat(onGuest, []string{"rdma.resource=rdma/rxe", "dpu.tls.secretName=control", "hub.tlsSecret=control"})
	c.install(append(shared, "agent.mode=dpu")...)

	pod := c.deploy("cart", "exporter", guest, 1)[0]
	c.monitor("interval: 200ms")
	noAgent := func() bool { return strings.Contains(c.kubectl("get", "lmaps", "-o", "yaml"), "NoAgent") }
	c.eventually("the LMAP to say that it has no agent", noAgent)
	hubIP := c.kubectl("-n", system, "get", "service", "microview-hub", "-o", "jsonpath={.spec.clusterIP}")
	c.release("dpu", append(shared, "role=dpu", "hub.address="+hubIP+":7421")...)
	agent := c.component("dpu", guest)
	for _, container := range append(agent.Spec.Containers, c.component("node", guest).Spec.Containers...) {
		if container.SecurityContext.Privileged != nil {
			t.Errorf("%s is privileged", container.Name)
		}
	}
	c.judging("cart")
	c.byREADs(agent, func() { c.fault(pod) })
	c.awaitCheck("hub", doctor.OK, "1 of 1 nodes")

	// Then the DPU is in no cluster, and runs the systemd unit.
	c.run("helm", "uninstall", "dpu", "-n", system, "--wait")
	c.eventually("the LMAP to lose its agent", noAgent)
	c.kubectl("-n", system, "create", "secret", "generic", "unit", "--from-file=../../config/systemd/microview-agent.service", "--from-literal=script="+installUnit)
	c.onNode("install-unit", "shell")
	c.judging("cart")
	c.fault(pod)
}

// installUnit takes the program and its libraries from the running shim's image.
const installUnit = `
image=/proc/$(pgrep -f '^microview shim')/root
cp -rn $image/usr/lib/. $image/lib/. /usr/lib && cp -r $image/etc/libibverbs.d /etc
install $image/usr/local/bin/microview /usr/local/bin/
install -D -m 600 -t /etc/microview $image/etc/microview/tls/*.crt $image/etc/microview/tls/tls.key
echo ` + guestIP + `:7420 >/etc/microview/shim-address
cp /proc/$PPID/root/unit/microview-agent.service /etc/systemd/system/
systemctl enable --now microview-agent`

// onNode runs the subject with the run of the guest.
func (c *cluster) onNode(name, role string) {
	c.t.Helper()
	c.applyIn(system, `{apiVersion: v1, kind: Pod, metadata: {name: %s}, spec: {nodeName: guest, hostPID: true, restartPolicy: Never,
		volumes: [{name: plugins, hostPath: {path: /var/lib/kubelet/device-plugins}}, {name: unit, secret: {secretName: unit, optional: true}}],
		containers: [{name: subject, image: "subject:test", command: [subject, %s], securityContext: {runAsUser: 0, privileged: true},
			volumeMounts: [{name: plugins, mountPath: /var/lib/kubelet/device-plugins}, {name: unit, mountPath: /unit}]}]}}`, name, role)
}

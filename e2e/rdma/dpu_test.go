//go:build rdma

package rdma_test

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/microview-io/microview/cmd/e2e/ground/cgroup"
	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

// dpu is the second, arm64 guest that run.sh boots. It runs each script that is left for it in a shared folder.
type dpu struct {
	t              *testing.T
	folder, hostIP string
	tlsFlags       []string
}

func newDPU(t *testing.T) *dpu {
	t.Helper()
	shared := os.Getenv("MICROVIEW_DPU_FOLDER")
	if shared == "" {
		testenv.Missing(t, "the two guests of run.sh")
	}
	d := &dpu{t: t, folder: filepath.Join(shared, t.Name()), hostIP: os.Getenv("MICROVIEW_HOST_IP")}
	check(t, os.Mkdir(d.folder, 0o700))
	d.tlsFlags = rig.TLSFlags(t, d.folder, d.hostIP)
	return d
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

const agentScript = `uname -m >machine
../microview agent --rdma-device eth0 --output jsonl --control %s %s >events &
until [ -e finished ]; do sleep 1; done
kill $!
`

// newNode starts a shim on this guest, and its agent on the DPU.
func (d *dpu) newNode(port string, arguments ...string) *node {
	d.t.Helper()
	n := newNode(d.t, net.JoinHostPort(d.hostIP, port), slices.Concat(d.tlsFlags, arguments)...)
	script := fmt.Sprintf(agentScript, n.control, strings.Join(d.tlsFlags, " "))
	check(d.t, os.WriteFile(filepath.Join(d.folder, "job.new"), []byte(script), 0o600))
	check(d.t, os.Rename(filepath.Join(d.folder, "job.new"), filepath.Join(d.folder, "job")))
	d.t.Cleanup(func() {
		check(d.t, os.WriteFile(filepath.Join(d.folder, "finished"), nil, 0o600))
		if machine, _ := os.ReadFile(filepath.Join(d.folder, "machine")); string(machine) != "aarch64\n" {
			d.t.Errorf("the agent ran on %q", machine)
		}
		if d.t.Failed() {
			d.t.Logf("The DPU's events: %+v", d.events())
		}
	})
	return n
}

func (d *dpu) events() []rig.Event {
	// The file is missing until the agent has started.
	text, _ := os.ReadFile(filepath.Join(d.folder, "events"))
	return rig.ParseEvents(d.t, string(text))
}

// await waits for an event that blames a metric, or with "" for any of its kind.
func (d *dpu) await(kind, service, metric string) {
	d.t.Helper()
	testenv.Eventually(d.t, kind+" of "+service+" on the DPU", func() bool {
		return slices.ContainsFunc(d.events(), func(e rig.Event) bool {
			return e.Event == kind && e.Service == service && (metric == "" || e.Blames(metric))
		})
	})
}

func TestArmAgentNamesAFaultInAnX86Host(t *testing.T) {
	d, exporter := newDPU(t), rig.NewExporter(t)
	n := d.newNode("7420", "web="+exporter.URL)
	app := rig.NewApplication(t, "cart", n.socket)
	d.await("ready", "cart", "")
	d.await("ready", "web", "")
	app.Depth.Set(rig.Fault)
	exporter.Failing.Store(true)
	d.await("anomaly_start", "cart", "queue_depth")
	d.await("anomaly_start", "web", `requests_total{code="500"}`)
	if v := app.Await(t, true); v.Top[0].Metric != "queue_depth" {
		t.Errorf("the application's hook was told %+v", v)
	}
}

// startRedisIn runs Debian's Redis in a new cgroup, and returns when it listens.
func startRedisIn(t *testing.T) *cgroup.Group {
	t.Helper()
	tree, err := cgroup.NewTree()
	check(t, err)
	t.Cleanup(func() { check(t, tree.Remove()) })
	group, err := tree.Add("redis")
	check(t, err)
	address := rig.FreeAddress(t)
	_, port, _ := net.SplitHostPort(address)
	redis := rig.Unpacked(testenv.Program(t, "redis-server"), "--bind", "127.0.0.1", "--port", port, "--save", "", "--set-proc-title", "no")
	rig.StartCommand(t, group.Command(redis.Path, redis.Args[1:]...))
	testenv.Eventually(t, "Redis", func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
	return group
}

// Both processes of the host that take part are stopped. The kernel writes the region, and the DPU reads it.
func TestArmAgentCatchesAStallWhileTheShimIsStopped(t *testing.T) {
	d := newDPU(t)
	redis := startRedisIn(t)
	n := d.newNode("7421", "--kernel", "on", "redis="+redis.Target())
	d.await("ready", "redis", "")
	n.stopShim()

	// Only the cgroup's files need the shim. Its silence is no outage of the service.
	d.await("source_down", "redis", "")
	isOutage := func(e rig.Event) bool { return e.Impact == "outage" }
	if slices.ContainsFunc(d.events(), isOutage) {
		t.Fatal("there was an outage before the stall")
	}

	check(t, redis.Signal(syscall.SIGSTOP))
	testenv.Eventually(t, "an outage on the DPU", func() bool { return slices.ContainsFunc(d.events(), isOutage) })
	check(t, redis.Signal(syscall.SIGCONT))
	testenv.Eventually(t, "its end", func() bool {
		return slices.ContainsFunc(d.events(), func(e rig.Event) bool { return e.Event == "anomaly_end" && isOutage(e) })
	})
}

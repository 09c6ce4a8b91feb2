//go:build rdma

// Package rdma_test runs the real shim and agent over verbs. run.sh gives it a device.
package rdma_test

import (
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/internal/testkit/testenv"
	"github.com/microview-io/microview/internal/transport/rdma"
)

func TestMain(m *testing.M) { rig.Main(m, "-tags=rdma") }

// node is a shim with an RDMA device.
type node struct {
	t               *testing.T
	control, socket string
	extra           []string
	shim            *rig.Process
}

func newNode(t *testing.T, control string, extra ...string) *node {
	t.Helper()
	device, err := rdma.Open("auto")
	if err != nil {
		testenv.Missing(t, "an RDMA device, which make test-rdma provides: "+err.Error())
	}
	device.Close()
	n := &node{t: t, control: control, socket: filepath.Join(t.TempDir(), "sdk"), extra: extra}
	n.start()
	return n
}

func (n *node) start() {
	n.shim = rig.Start(n.t, append([]string{"shim", "--control", n.control, "--sdk-socket", n.socket, "--rdma-device", "auto", "--warmup", "2s"}, n.extra...)...)
}

// stopShim returns once the shim has stopped on SIGSTOP.
func (n *node) stopShim() {
	n.t.Helper()
	n.shim.Signal(syscall.SIGSTOP)
	var status syscall.WaitStatus
	if _, err := syscall.Wait4(n.shim.Cmd.Process.Pid, &status, syscall.WUNTRACED, nil); err != nil || !status.Stopped() {
		n.t.Fatalf("the shim did not stop: %v, %v", status, err)
	}
}

type agent struct {
	*rig.Process
	metrics string
}

func startAgent(t *testing.T, control string, extra ...string) agent {
	t.Helper()
	a := agent{metrics: rig.FreeAddress(t)}
	a.Process = rig.Start(t, append([]string{"agent", "--control", control, "--output", "jsonl", "--listen", a.metrics}, extra...)...)
	return a
}

func (a agent) count(name string) float64 { return rig.Metric(a.metrics, "microview_agent_"+name) }

func TestBothTransportsNameTheSameFaults(t *testing.T) {
	exporter := rig.NewExporter(t)
	n := newNode(t, "unix:"+filepath.Join(t.TempDir(), "control"), "web="+exporter.URL)
	app := rig.NewApplication(t, "cart", n.socket)
	local, remote := startAgent(t, n.control), startAgent(t, n.control, "--rdma-device", "auto")
	for _, a := range []agent{local, remote} {
		a.AwaitCalm("web")
		a.AwaitCalm("cart")
	}
	began := time.Now()
	exporter.Failing.Store(true)
	app.Depth.Set(rig.Fault)
	for service, metric := range map[string]string{"web": `requests_total{code="500"}`, "cart": "queue_depth"} {
		for _, a := range []agent{local, remote} {
			if alarm := a.Await("anomaly_start", service, began); !alarm.Blames(metric) {
				t.Errorf("%v blamed %v in %s", a.Cmd.Args, alarm.Top, service)
			}
		}
	}
	if viaLocal, viaRDMA := local.count("rdma_posts_total"), remote.count("rdma_posts_total"); viaLocal != 0 || viaRDMA == 0 {
		t.Errorf("the local agent posted %v chains, and the RDMA agent %v", viaLocal, viaRDMA)
	}
	remote.Stop()
	n.shim.Stop()
}

func TestReadsGoOnWhileTheShimIsStopped(t *testing.T) {
	n := newNode(t, rig.FreeAddress(t))
	app, a := rig.NewApplication(t, "cart", n.socket), startAgent(t, n.control)
	a.AwaitCalm("cart")
	n.stopShim()

	posts := a.count("rdma_posts_total")
	app.Spike(a.Process, "cart")
	testenv.Eventually(t, "50 more ticks", func() bool { return a.count("rdma_posts_total") > posts+50 })
	app.Spike(a.Process, "cart")
	if down := a.Events("source_down"); len(down) > 0 {
		t.Errorf("a source went down: %+v", down)
	}
}

func TestARegionGoingAwayBlindsNoOther(t *testing.T) {
	n := newNode(t, rig.FreeAddress(t))
	stays, a := rig.NewApplication(t, "stays", n.socket), startAgent(t, n.control, "--workers", "1")
	for _, name := range []string{"first", "second"} {
		leaves := rig.NewApplication(t, name, n.socket)
		a.AwaitCalm(name)
		leaves.Close()
		testenv.Eventually(t, "the LMAP to go", func() bool { return a.count("lmaps") == 1 })
		stays.Spike(a.Process, "stays")
	}
	if stale := a.count(`failed_reads_total{reason="stale_key"}`); stale != 0 {
		t.Errorf("%v reads used a withdrawn key", stale)
	}
}

// relay forwards connections to an address. While the gate is locked, nothing comes back.
func relay(t *testing.T, to string, gate *sync.Mutex) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	forward := func(client net.Conn) {
		defer client.Close()
		server, err := net.Dial("tcp", to)
		if err != nil {
			return
		}
		go func() {
			_, _ = io.Copy(server, client)
			_ = server.Close()
		}()
		for buffer := make([]byte, 4096); err == nil; {
			var n int
			n, err = server.Read(buffer)
			gate.Lock()
			_, _ = client.Write(buffer[:n])
			gate.Unlock()
		}
	}
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			go forward(client)
		}
	}()
	return listener.Addr().String()
}

// The agent is kept from hearing that a region is gone, and so READs it with a dead key.
func TestAgentRecoversFromAStaleKey(t *testing.T) {
	n := newNode(t, rig.FreeAddress(t))
	var gate sync.Mutex
	stays, leaves := rig.NewApplication(t, "stays", n.socket), rig.NewApplication(t, "leaves", n.socket)
	a := startAgent(t, relay(t, n.control, &gate), "--workers", "1")
	a.AwaitCalm("stays")
	a.AwaitCalm("leaves")
	connects := a.count("rdma_connects_total")

	gate.Lock()
	leaves.Close()
	testenv.Eventually(t, "a READ with the stale key", func() bool { return a.count(`failed_reads_total{reason="stale_key"}`) > 0 })
	gate.Unlock()
	testenv.Eventually(t, "a new queue pair", func() bool { return a.count("rdma_connects_total") > connects })
	stays.Spike(a.Process, "stays")
}

func TestAgentRecoversFromARestartedShim(t *testing.T) {
	exporter := rig.NewExporter(t)
	n := newNode(t, rig.FreeAddress(t), "web="+exporter.URL)
	app, a := rig.NewApplication(t, "cart", n.socket), startAgent(t, n.control)
	a.AwaitCalm("web")
	a.AwaitCalm("cart")

	killed := time.Now()
	n.shim.Kill()
	a.Await("source_down", "web", killed)
	n.start()
	a.Await("source_up", "web", killed)
	app.Spike(a.Process, "cart")
	a.Provoke("web", "queue_depth", func() { exporter.Spiking.Store(true) })
	if ready := a.Events("ready"); len(ready) != 2 {
		t.Errorf("the services warmed up %d times, want once each", len(ready))
	}
	if events := a.Events(""); slices.ContainsFunc(events, func(e rig.Event) bool { return e.Impact == "outage" }) {
		t.Errorf("the shim's absence was taken for an outage: %+v", events)
	}
}

func TestShimServesARestartedAgent(t *testing.T) {
	n := newNode(t, rig.FreeAddress(t))
	app := rig.NewApplication(t, "cart", n.socket)
	for range 2 {
		a := startAgent(t, n.control)
		app.Spike(a.Process, "cart")
		a.Kill()
	}
}

func TestControlStreamNeedsTheRightCertificate(t *testing.T) {
	right, other := rig.TLSFlags(t, t.TempDir(), "127.0.0.1"), rig.TLSFlags(t, t.TempDir(), "127.0.0.1")
	n := newNode(t, rig.FreeAddress(t), right...)
	rig.NewApplication(t, "cart", n.socket)
	startAgent(t, n.control, right...).AwaitCalm("cart")
	for name, flags := range map[string][]string{"no TLS": nil, "another authority's certificate": slices.Concat(right[:2], other[2:])} {
		a := startAgent(t, n.control, flags...)
		testenv.Eventually(t, "a refusal", func() bool { return strings.Contains(a.Err.String(), "no session with the shim") })
		if a.count("sessions_total") != 0 {
			t.Errorf("an agent with %s got a session", name)
		}
	}
}

func TestDoctorChecksTheDeviceAndTheLink(t *testing.T) {
	right, other := rig.TLSFlags(t, t.TempDir(), "127.0.0.1"), rig.TLSFlags(t, t.TempDir(), "127.0.0.1")
	n := newNode(t, rig.FreeAddress(t), right...)
	testenv.Eventually(t, "the shim", func() bool { return strings.Contains(n.shim.Err.String(), "listening") })
	rig.Doctor(t, append(right, "--control", n.control, "--rdma-device", "auto")...).Expect("rdma auto", "ok", "is RoCE v2").Expect("shim", "ok", "admits")
	rig.Doctor(t, slices.Concat(right[:2], other[2:], []string{"--control", n.control, "--rdma-device", "auto:1:200"})...).
		Expect("rdma auto:1:200", "failed", "GID index 200 is empty | choose another").Expect("shim", "failed", "one authority")
}

func TestMemlockLimitIsNamed(t *testing.T) {
	newNode(t, rig.FreeAddress(t)) // only to skip without a device
	control, socket := rig.FreeAddress(t), "@"+t.Name()
	shim := exec.Command("sh", "-c", `ulimit -l 16 && exec "$@"`, "sh", rig.Binary, "shim", "--control", control, "--sdk-socket", socket, "--rdma-device", "auto")
	if os.Geteuid() == 0 { // root has no such limit
		shim.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: 65534, Gid: 65534}}
	}
	rig.StartCommand(t, shim)
	rig.NewApplication(t, "cart", socket)
	a := startAgent(t, control)
	testenv.Eventually(t, "the limit to be named", func() bool { return strings.Contains(a.Err.String(), "memlock limit of 16 KiB: raise it") })
}

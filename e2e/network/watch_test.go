//go:build network

package network_test

import (
	"bufio"
	"io"
	"net"
	"net/http"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

// Each host has a loopback of its own.
const metricsAddress = "127.0.0.1:9464"

// metric returns a series of the host's microview, or -1 while there is none.
func (h *host) metric(series string) float64 {
	h.t.Helper()
	var conn net.Conn
	var err error
	h.inside(func() { conn, err = net.Dial("tcp", metricsAddress) })
	if err != nil {
		return -1
	}
	defer conn.Close()
	_, _ = io.WriteString(conn, "GET /metrics HTTP/1.0\r\nHost: localhost\r\n\r\n")
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	check(h.t, err)
	defer response.Body.Close()
	for lines := bufio.NewScanner(response.Body); lines.Scan(); {
		if text, found := strings.CutPrefix(lines.Text(), series+" "); found {
			value, err := strconv.ParseFloat(text, 64)
			check(h.t, err)
			return value
		}
	}
	return -1
}

// pass waits until the host's agent has analysed some more epochs.
func (h *host) pass(epochs float64) {
	h.t.Helper()
	const total = "microview_agent_epochs_total"
	until := max(h.metric(total), 0) + epochs
	testenv.Eventually(h.t, "more epochs", func() bool {
		time.Sleep(50 * time.Millisecond) // a page is dear
		return h.metric(total) >= until
	})
}

// finding returns the first that matches, of the verdicts printed since a time.
func finding(watch *rig.Process, since time.Time, matches func(rig.Finding) bool) (rig.Finding, bool) {
	for _, e := range watch.Events("") {
		for _, f := range e.Findings {
			if e.Time.After(since) && matches(f) {
				return f, true
			}
		}
	}
	return rig.Finding{}, false
}

// expectFinding holds a fault on a link that is otherwise silent, until a verdict of node a names a flow
// by the measure. No traffic means no alarm of the machine's making, which could hide the fault. That the
// right flow is named among others is checked in virtual time, by nicagent's TestANetworkFaultIsNamedFirst.
func (b *bed) expectFinding(measure string, source *host, port int, startFault func()) {
	b.t.Helper()
	// IPv6 would send packets of its own, to look for routers.
	b.a.sh("echo 1 >/proc/sys/net/ipv6/conf/eth0/disable_ipv6")
	b.router.sh("echo 1 >/proc/sys/net/ipv6/conf/to-a/disable_ipv6")
	watch := b.a.start("watch", "iface:eth0", "--interval", "100ms", "--warmup", "2s", "--output", "jsonl")
	watch.AwaitCalm("eth0")
	began := time.Now()
	startFault()
	var named rig.Finding
	testenv.Eventually(b.t, "a finding of "+measure, func() (found bool) {
		named, found = finding(watch, began, func(f rig.Finding) bool { return f.Measure == measure })
		return found
	})
	b.t.Logf("after %v: %s", time.Since(began).Round(time.Millisecond), named.Summary)
	if named.Src != source.v4.String() || named.DstPort != port {
		b.t.Errorf("the verdict names %+v, want the source %v and the port %d", named, source.v4, port)
	}
	watch.Stop()
}

func TestAVerdictNamesTheSourceOfAScan(t *testing.T) {
	t.Parallel()
	b := newBed(t)
	b.expectFinding("probes", b.c, 0, func() {
		port := 0
		b.c.every(20*time.Millisecond, func() {
			b.c.inside(func() {
				for range 20 {
					port = port%4000 + 1
					_, _ = net.DialTCP("tcp", nil, net.TCPAddrFromAddrPort(b.a.at(port))) // none is open
				}
			})
		})
	})
}

func TestAVerdictNamesALargeFlow(t *testing.T) {
	t.Parallel()
	b := newBed(t)
	b.a.socket(5003)
	b.expectFinding("packets", b.c, 5003, func() { b.c.datagrams(b.a.at(5003), 1000, 20, 5*time.Millisecond) })
}

func TestARawRecordingHasTheVerdictsOnPacketsButNoFlows(t *testing.T) {
	t.Parallel()
	b, file := newBed(t), filepath.Join(t.TempDir(), "run.mvr")
	watch := b.a.start("watch", "iface:eth0", "--interval", "100ms", "--warmup", "2s", "--output", "jsonl", "--record", file)
	watch.AwaitCalm("eth0")
	began := time.Now()
	b.a.exchanges(b.b, b.b.at(5000), 60000, 20*time.Millisecond)
	watch.Await("anomaly_start", "eth0", began)
	watch.Stop()

	replay := rig.Start(t, "replay", file, "--output", "jsonl")
	if replay.Wait() != 0 || !strings.Contains(replay.Err.String(), "not the flows") {
		t.Errorf("the replay says %q", &replay.Err)
	}
	live := slices.DeleteFunc(watch.Events(""), func(e rig.Event) bool { return strings.HasPrefix(e.Event, "incident_") })
	for i := range live {
		live[i].Findings = nil
	}
	if replayed := replay.Events(""); !reflect.DeepEqual(replayed, live) {
		t.Errorf("the replay has %+v, and watch had %+v", replayed, live)
	}
}

func TestAVerdictNamesAFlowThatRetransmits(t *testing.T) {
	t.Parallel()
	b := newBed(t)
	b.a.offload("eth0", "off") // so that the router drops single segments
	b.drop(rule("burst", "tcp dport 5000 meta length gt 1000 numgen inc mod 5 == 0"))
	b.expectFinding("segments_retransmitted", b.a, 5000, func() { b.a.exchanges(b.b, b.b.at(5000), 60000, 20*time.Millisecond) })
}

func TestOnlyWhatPassesTheFilterIsCounted(t *testing.T) {
	t.Parallel()
	b, file := newBed(t), filepath.Join(t.TempDir(), "run.csv")
	watch := b.a.start("watch", "--record", file, "--listen", metricsAddress, "-f",
		monitorFile(t, "epoch: 500ms, processors: [flows], filter: {protocols: [udp], ports: [5000], networks: [10.9.2.0/24]}"))
	b.a.pass(1)
	watch.Signal(syscall.SIGSTOP)
	conn := b.a.socket(4000)
	// Were they to reach the ring, these would fill it.
	for range 17000 {
		_, _ = conn.WriteToUDPAddrPort(nil, b.b.at(5001))
		_, _ = conn.WriteToUDPAddrPort(nil, b.c.at(5000))
	}
	watch.Signal(syscall.SIGCONT)
	b.a.pass(3)
	for range 123 {
		_, _ = conn.WriteToUDPAddrPort(nil, b.b.at(5000))
	}
	b.a.connect(b.b, b.b.at(5000))
	b.a.pass(3)
	drops := b.a.metric("microview_agent_ring_dropped_packets_total")
	watch.Stop()
	if got := rig.Sum(t, file, "net_packets"); got != 123 || drops != 0 {
		t.Errorf("%v packets were counted, and the ring dropped %v", got, drops)
	}
}

func TestAnInterfaceThatGoesDownIsReportedAndOpenedAgain(t *testing.T) {
	t.Parallel()
	b := newBed(t)
	watch := b.a.start("watch", "uplink=iface:eth0", "--output", "jsonl", "--listen", metricsAddress)
	b.a.pass(1)
	b.a.sh("ip link set eth0 down")
	if e := watch.Await("source_down", "uplink", time.Time{}); !strings.Contains(e.Detail, "eth0") {
		t.Errorf("the cause is %q", e.Detail)
	}
	fixed := time.Now()
	b.a.sh("ip link set eth0 up")
	watch.Await("source_up", "uplink", fixed)
}

func TestTheMissingCapabilityIsNamed(t *testing.T) {
	t.Parallel()
	var p *rig.Process
	newHost(t, "a").inside(func() {
		p = rig.StartCommand(t, exec.Command(testenv.Program(t, "setpriv"), "--bounding-set=-net_raw", "--inh-caps=-net_raw", rig.Binary, "watch", "iface:lo"))
	})
	if code := p.Wait(); code != 1 || !strings.Contains(p.Err.String(), "needs the capability CAP_NET_RAW") {
		t.Errorf("exit %d with %q", code, &p.Err)
	}
}

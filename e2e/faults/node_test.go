//go:build faults

package faults_test

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
)

// warmup is longer than recovery, so only what was learned before a restart can bring detection back in time.
const warmup = "6s"

// services are those of the application.
var services = []string{"cart", "web"}

// node is an application, a shim and an agent, each a process. Set the flags before starting them.
type node struct {
	t                *testing.T
	folder, exporter string
	// dial is the address at which the agent finds the shim.
	dial                      string
	shimMetrics, agentMetrics string
	shimFlags, agentFlags     []string
	agentPrefix               []string

	application, shim *rig.Process
	agent             *judge
}

func newNode(t *testing.T) *node {
	folder, err := os.MkdirTemp("", "faults") //nolint:usetesting // other users must reach it, by a path that fits a socket
	check(t, err)
	t.Cleanup(func() { os.RemoveAll(folder) })
	check(t, os.Chmod(folder, 0o755))
	n := &node{t: t, folder: folder, exporter: freeAddress(t), shimMetrics: freeAddress(t), agentMetrics: freeAddress(t)}
	n.dial = "unix:" + n.path("control")
	return n
}

func (n *node) path(name string) string { return filepath.Join(n.folder, name) }

func (n *node) start() *node {
	n.startApplication()
	n.startShim()
	n.startAgent()
	n.agent.calm(services...)
	return n
}

func (n *node) startApplication() {
	n.application = startRole(n.t, nil, "application", n.path("sdk"), n.exporter, n.path("spike"))
}

func (n *node) targets() []string {
	return []string{"web=http://" + n.exporter + "/metrics", "--sdk-socket", n.path("sdk"), "--warmup", warmup}
}

func (n *node) startShim() {
	n.shim = rig.Start(n.t, slices.Concat([]string{"shim", "--control", "unix:" + n.path("control"), "--listen", n.shimMetrics}, n.targets(), n.shimFlags)...)
}

func (n *node) startAgent() {
	n.agent = startJudge(n.t, n.agentPrefix, slices.Concat([]string{"agent", "--control", n.dial, "--listen", n.agentMetrics, "--state-dir", n.path("state")}, n.agentFlags)...)
}

// startWatch stands in for both shim and agent.
func (n *node) startWatch(flags ...string) {
	n.agent = startJudge(n.t, n.agentPrefix, slices.Concat([]string{"watch", "--listen", n.agentMetrics}, n.targets(), flags)...)
	n.shim = n.agent.Process
}

// addHooks gives the services a Hook for each spec, named after its destination.
func (n *node) addHooks(specs ...string) {
	var text strings.Builder
	for _, spec := range specs {
		name, _, _ := strings.Cut(strings.ToLower(spec), ":")
		fmt.Fprintf(&text, "---\n{apiVersion: microview.io/v1alpha1, kind: Hook, metadata: {name: %s}, spec: {%s}}\n", name, spec)
	}
	n.shimFlags = append(n.shimFlags, "-f", n.save("hooks.yaml", text.String()))
}

func (n *node) save(name, text string) string {
	check(n.t, os.WriteFile(n.path(name), []byte(text), 0o600))
	return n.path(name)
}

func (n *node) count(name string) float64 { return rig.Metric(n.agentMetrics, "microview_"+name) }

func (n *node) spike(on bool) {
	if on {
		n.save("spike", "")
	} else {
		os.RemoveAll(n.path("spike"))
	}
}

// detect starts a spike, and returns how long after since the last service had caught it.
func (n *node) detect(since time.Time) time.Duration {
	n.t.Helper()
	began := time.Now()
	n.spike(true)
	caught := n.agent.caught(began, services...)
	n.spike(false)
	n.agent.calm(services...)
	return caught.Sub(since)
}

// promptSpike holds one spike until it is caught, which must be within spikeBound of the time that the
// machine gave the processes. It returns the delay, or zero if the whole machine stalled, so that
// no delay can be judged. That a spike is caught when it is brief is checked in virtual time, by lmap's
// TestAShortFaultAlarmsAtOnceEveryTime.
func (n *node) promptSpike() time.Duration {
	n.t.Helper()
	n.agent.calm(services...)
	began, waitedBefore := time.Now(), n.keptWaiting()
	n.spike(true)
	caught := n.agent.caught(began, services...)
	waited := n.keptWaiting() - waitedBefore
	n.spike(false)
	time.Sleep(time.Second) // The next spike is to be a fault of its own.

	took := caught.Sub(began)
	// A stall just before the spike can open an alarm in the application's counter, which delays the spike's.
	if took > spikeBound && stalled(began.Add(-time.Second), caught) {
		n.t.Logf("the machine stalled, and a spike was caught after %v", took)
		return 0
	}
	if took > spikeBound+waited {
		n.t.Errorf("a spike was caught after %v, and the processes waited only %v for a CPU", took, waited)
	}
	return took
}

// keptWaiting is how long the processes between a spike and its alarm have had no CPU.
func (n *node) keptWaiting() time.Duration {
	sum := keptWaiting(n.application) + keptWaiting(n.agent.Process)
	if n.shim != n.agent.Process {
		sum += keptWaiting(n.shim)
	}
	return sum
}

// alarms returns those since a time, but for any that a stall of the machine raised in the application's counter.
func (n *node) alarms(since time.Time) []rig.Event {
	return slices.DeleteFunc(n.agent.since(since, "anomaly_start"), func(e rig.Event) bool {
		return e.Service == "cart" && !isSpike(e) && stalled(e.Time.Add(-time.Second), e.Time.Add(time.Second))
	})
}

// judge is a process that prints events.
type judge struct {
	*rig.Process
	t      *testing.T
	parsed int
	events []rig.Event
	// state is each service's last ready, anomaly_start or anomaly_end, and spiked its last alarm of a spike.
	state  map[string]string
	spiked map[string]time.Time
}

func startJudge(t *testing.T, prefix []string, args ...string) *judge {
	line := slices.Concat(prefix, []string{rig.Binary}, args, []string{"--output", "jsonl"})
	return &judge{t: t, Process: rig.StartCommand(t, exec.Command(line[0], line[1:]...)), state: map[string]string{}, spiked: map[string]time.Time{}}
}

func (j *judge) read() []rig.Event {
	text := j.Out.String()[j.parsed:]
	j.parsed += strings.LastIndexByte(text, '\n') + 1
	for _, e := range rig.ParseEvents(j.t, text) {
		j.events = append(j.events, e)
		if e.Event == "ready" || e.Event == "anomaly_start" || e.Event == "anomaly_end" {
			j.state[e.Service] = e.Event
		}
		if (e.Event == "anomaly_start" || e.Event == "anomaly_change" || e.Event == "anomaly_persistent") && isSpike(e) {
			j.spiked[e.Service] = e.Time
		}
	}
	return j.events
}

func isSpike(e rig.Event) bool { return e.Blames("queue_depth") }

// since returns the events of a kind, of the application's services, that are later than a time.
func (j *judge) since(began time.Time, kind string) []rig.Event {
	return slices.DeleteFunc(slices.Clone(j.read()), func(e rig.Event) bool {
		return e.Event != kind || !e.Time.After(began) || !slices.Contains(services, e.Service)
	})
}

// outages returns the services that have had that impact since a time, at an alarm's start or later in it.
func (j *judge) outages(began time.Time) (found []string) {
	for _, e := range slices.Concat(j.since(began, "anomaly_start"), j.since(began, "anomaly_change")) {
		if e.Impact == "outage" && !slices.Contains(found, e.Service) {
			found = append(found, e.Service)
		}
	}
	return found
}

// caught waits until each service has named a spike after a time, and returns when the last did.
func (j *judge) caught(began time.Time, services ...string) (last time.Time) {
	j.t.Helper()
	for _, service := range services {
		await(j.t, "a spike to be caught in "+service, func() bool { j.read(); return j.spiked[service].After(began) })
		if j.spiked[service].After(last) {
			last = j.spiked[service]
		}
	}
	return last
}

func (j *judge) calm(services ...string) {
	j.t.Helper()
	for _, service := range services {
		await(j.t, service+" to be calm", func() bool { j.read(); return j.state[service] == "ready" || j.state[service] == "anomaly_end" })
	}
}

var portsGiven atomic.Int32

// freeAddress stays under the ports that Linux hands out, so that none is taken while its program restarts.
func freeAddress(t *testing.T) string {
	for range 1000 {
		address := fmt.Sprint("127.0.0.1:", 10000+(os.Getpid()*200+int(portsGiven.Add(1)))%10000)
		if listener, err := net.Listen("tcp", address); err == nil {
			listener.Close()
			return address
		}
	}
	t.Fatal("there is no free port")
	return ""
}

// memory returns a line of a process's status in bytes: VmRSS, or VmHWM for its peak.
func memory(t *testing.T, p *rig.Process, line string) int {
	t.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.Cmd.Process.Pid))
	check(t, err)
	_, rest, _ := strings.Cut(string(status), line+":")
	rest, _, _ = strings.Cut(rest, "kB")
	kibibytes, err := strconv.Atoi(strings.TrimSpace(rest))
	check(t, err)
	return kibibytes << 10
}

// holdings are what a process can leak.
type holdings struct{ descriptors, regions, goroutines int }

func holdingsOf(t *testing.T, p *rig.Process, metrics string) holdings {
	t.Helper()
	goroutines := int(rig.Metric(metrics, "go_goroutines"))
	descriptors, err := os.ReadDir(fmt.Sprintf("/proc/%d/fd", p.Cmd.Process.Pid))
	check(t, err)
	maps, err := os.ReadFile(fmt.Sprintf("/proc/%d/maps", p.Cmd.Process.Pid))
	check(t, err)
	return holdings{len(descriptors), strings.Count(string(maps), "memfd:microview"), goroutines}
}

// noLeaks notes what shim and agent hold, and returns a check that those which have not been restarted hold no more.
func (n *node) noLeaks() func() {
	var checks []func()
	for metrics, p := range map[string]*rig.Process{n.shimMetrics: n.shim, n.agentMetrics: n.agent.Process} {
		before := holdingsOf(n.t, p, metrics)
		if before.regions == 0 || before.goroutines == 0 {
			n.t.Fatalf("%s holds %+v, so no leak could show", p.Cmd.Args[1], before)
		}
		checks = append(checks, func() {
			const idle = 3 // what one kept HTTP connection takes
			for deadline := time.Now().Add(2 * recovery); p == n.shim || p == n.agent.Process; time.Sleep(100 * time.Millisecond) {
				now := holdingsOf(n.t, p, metrics)
				if now.regions <= before.regions && now.descriptors <= before.descriptors+1 && now.goroutines <= before.goroutines+idle {
					return
				}
				if time.Now().After(deadline) {
					n.t.Errorf("%s held %+v, and now holds %+v", p.Cmd.Args[1], before, now)
					return
				}
			}
		})
	}
	return func() {
		for _, check := range checks {
			check()
		}
	}
}

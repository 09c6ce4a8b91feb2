//go:build peers

// Package peers_test points microview at real programs and a real cgroup.
package peers_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

func TestMain(m *testing.M) { rig.Main(m) }

// A fault starts when it is called, and lasts until it is stopped.
type fault func() (stop func())

// startNodeExporter returns its URL, and a fault that raises mail_backlog in its text file.
func startNodeExporter(t *testing.T) (url string, backlog fault) {
	folder, address := t.TempDir(), rig.FreeAddress(t)
	setBacklog := func(messages int) {
		if err := os.WriteFile(filepath.Join(folder, "new"), fmt.Appendln(nil, "mail_backlog", messages), 0o600); err != nil {
			t.Fatal(err)
		}
		if err := os.Rename(filepath.Join(folder, "new"), filepath.Join(folder, "mail.prom")); err != nil {
			t.Fatal(err)
		}
	}
	setBacklog(3)
	rig.StartCommand(t, exec.Command(testenv.Program(t, "prometheus-node-exporter"), "--web.listen-address", address, "--collector.textfile.directory", folder))
	return "http://" + address + "/metrics", func() func() {
		setBacklog(90000)
		return func() { setBacklog(3) }
	}
}

// startPrometheus returns the URL of its own metrics, and a fault that sends it a query 50 times a second.
func startPrometheus(t *testing.T, query string) (url string, queries fault) {
	folder, address := t.TempDir(), rig.FreeAddress(t)
	rig.StartCommand(t, exec.Command(testenv.Program(t, "prometheus"), "--web.listen-address", address, "--config.file", os.DevNull, "--storage.tsdb.path", folder))
	return "http://" + address + "/metrics", func() func() {
		ctx, cancel := context.WithCancel(t.Context())
		var querying sync.WaitGroup
		querying.Go(func() {
			for ticks := time.Tick(20 * time.Millisecond); ctx.Err() == nil; <-ticks {
				if response, err := http.Get("http://" + address + "/api/v1/query?query=" + query); err == nil {
					// An answer that is not read would make each query a new connection too.
					_, _ = io.Copy(io.Discard, response.Body)
					_ = response.Body.Close()
				}
			}
		})
		return func() {
			cancel()
			querying.Wait()
		}
	}
}

// expectBlame holds one fault in an exporter until it alarms, and checks the metric that is blamed.
//
// On a busy machine a real program has anomalies of its own, which could hide the fault. So the
// service that must alarm judges only the quiet metrics, which the machine's load does not move,
// and a second service shows that the whole page is read. That the fault is blamed first among all
// the metrics is checked on recordings, by TestRecordedFaultsAreBlamedFirst in e2e/cli.
func expectBlame(t *testing.T, url, quietMetrics, otherMetric, blamed string, start fault) {
	t.Helper()
	monitors := filepath.Join(t.TempDir(), "monitors.yaml")
	const monitor = "---\n{apiVersion: microview.io/v1alpha1, kind: MetricMonitor, metadata: {name: %s}, spec: {staticTargets: [{url: %q}], metrics: [%s]}}\n"
	text := fmt.Sprintf(monitor, "quiet", url, quietMetrics) + fmt.Sprintf(monitor, "whole", url, `{name: "*"}`)
	if err := os.WriteFile(monitors, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	recording := filepath.Join(t.TempDir(), "run.csv")
	watch := rig.Start(t, "watch", "-f", monitors, "--warmup", "5s", "--output", "jsonl", "--record", recording)
	watch.Await("ready", "whole", time.Time{})
	var stop func()
	alarm := watch.Provoke("quiet", blamed, func() { stop = start() })
	stop()
	watch.Stop()
	t.Logf("%+v", alarm.Top)
	if rig.Sum(t, recording, "whole/"+otherMetric) <= 0 {
		t.Error("the exporter's other metrics were not read")
	}
}

func TestNodeExporter(t *testing.T) {
	url, backlog := startNodeExporter(t)
	expectBlame(t, url, "{name: mail_backlog}, {name: node_memory_MemTotal_bytes}, {name: node_textfile_scrape_error}", "node_memory_MemFree_bytes", "mail_backlog", backlog)
}

func TestPrometheus(t *testing.T) {
	url, queries := startPrometheus(t, "1")
	expectBlame(t, url, "{name: prometheus_engine_query_duration_seconds}, {name: prometheus_tsdb_head_series}", "process_resident_memory_bytes", "prometheus_engine_query_duration_seconds", queries)
}

// newCgroup makes a group that holds a process, in v2 or in each v1 hierarchy.
func newCgroup(t *testing.T) (folder string, join func(pid int)) {
	t.Helper()
	roots := []string{"/sys/fs/cgroup"}
	if _, err := os.Stat("/sys/fs/cgroup/cgroup.controllers"); err != nil {
		roots = []string{"/sys/fs/cgroup/cpu", "/sys/fs/cgroup/cpuacct", "/sys/fs/cgroup/pids"}
	}
	var folders []string
	for _, root := range roots {
		folder = filepath.Join(root, fmt.Sprintf("microview-test-%d", os.Getpid()))
		if err := os.MkdirAll(folder, 0o755); err != nil {
			testenv.Missing(t, "root, to make a cgroup: "+err.Error())
		}
		folders = append(folders, folder)
	}
	t.Cleanup(func() {
		for _, folder := range folders {
			_ = os.Remove(folder) // cpu and cpuacct may be one
		}
	})
	return folder, func(pid int) {
		for _, folder := range folders {
			if err := os.WriteFile(filepath.Join(folder, "cgroup.procs"), []byte(strconv.Itoa(pid)), 0); err != nil {
				t.Fatal(err)
			}
		}
	}
}

// startBurner returns a cgroup, and the stopped process in it, which burns CPU while it is let run.
func startBurner(t *testing.T) (folder string, burner *rig.Process) {
	folder, join := newCgroup(t)
	burner = rig.StartCommand(t, exec.Command("sh", "-c", "while :; do :; done"))
	// Stopped before its loop, the shell would go on with its start-up, and page faults would be blamed.
	testenv.Eventually(t, "the loop", func() bool { return testenv.CPU(t, burner.Cmd.Process.Pid) > time.Second })
	burner.Signal(syscall.SIGSTOP)
	join(burner.Cmd.Process.Pid)
	return folder, burner
}

func TestCgroupThatStartsToBurnCPU(t *testing.T) {
	folder, burner := startBurner(t)
	recording := filepath.Join(t.TempDir(), "run.csv")
	watch := rig.Start(t, "watch", "job="+folder, "--warmup", "2s", "--output", "jsonl", "--record", recording)
	watch.Provoke("job", "cgroup_cpu_", func() { burner.Signal(syscall.SIGCONT) })

	text, _ := os.ReadFile(recording)
	header, _, _ := strings.Cut(string(text), "\n")
	t.Log(header)
	if _, err := os.ReadFile(filepath.Join(folder, "cpu.pressure")); err == nil && !strings.Contains(header, "cgroup_cpu_pressure_some_seconds_total") {
		t.Error("the kernel reports pressure, and it was not read")
	}
}

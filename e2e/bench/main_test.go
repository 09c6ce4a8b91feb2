//go:build bench

// Package bench_test measures the real binary beside a real Prometheus. Each benchmark starts both
// once, and each of its runs is one window of time: use -benchtime 1x, and -count for the spread.
package bench_test

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/cmd/internal/demo/shop"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

func TestMain(m *testing.M) {
	switch os.Args[min(1, len(os.Args)-1)] {
	case "subject":
		serveSubject(os.Args[2])
	case "shop":
		_ = shop.Serve(context.Background(), os.Stdin, os.Stdout)
	default:
		rig.Main(m)
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// monitor is microview or Prometheus.
type monitor struct {
	*rig.Process
	address string // of Prometheus's own /metrics
}

func (m monitor) cpu(b *testing.B) time.Duration { return testenv.CPU(b, m.Cmd.Process.Pid) }

// status returns a number from the process's /proc/PID/status.
func (m monitor) status(field string) float64 {
	_, rest, _ := strings.Cut(string(must(os.ReadFile(fmt.Sprintf("/proc/%d/status", m.Cmd.Process.Pid)))), field+":")
	return must(strconv.ParseFloat(strings.Fields(rest)[0], 64))
}

// startAgent runs a shim and an agent in one process. It lifts the budget, because the figures are for a scrape at
// every interval.
func startAgent(b *testing.B, args ...string) monitor {
	return monitor{Process: rig.Start(b, append([]string{"watch", "--output", "jsonl", "--scrape-budget", "100"}, args...)...)}
}

func (m monitor) awaitReady(b *testing.B, services int) {
	testenv.Eventually(b, "the warm-up", func() bool { return strings.Count(m.Out.String(), `"ready"`) >= services })
}

// startPrometheus has it scrape and store, with no rules and no queries.
func startPrometheus(b *testing.B, interval time.Duration, urls []string) monitor {
	folder, address := b.TempDir(), rig.FreeAddress(b)
	config := fmt.Sprintf("global: {scrape_interval: %dms}\nscrape_configs:\n", interval.Milliseconds())
	for i, url := range urls {
		host, path, _ := strings.Cut(strings.TrimPrefix(url, "http://"), "/")
		config += fmt.Sprintf("- {job_name: j%d, metrics_path: /%s, static_configs: [{targets: [%q]}]}\n", i, path, host)
	}
	if err := os.WriteFile(filepath.Join(folder, "config"), []byte(config), 0o600); err != nil {
		b.Fatal(err)
	}
	return monitor{rig.StartCommand(b, exec.Command(testenv.Program(b, "prometheus"),
		"--config.file", filepath.Join(folder, "config"), "--storage.tsdb.path", folder, "--web.listen-address", address)), address}
}

func (m monitor) awaitSamples(b *testing.B, samples int) {
	testenv.Eventually(b, "Prometheus to store samples", func() bool {
		time.Sleep(time.Second)
		return rig.Metric(m.address, `prometheus_tsdb_head_samples_appended_total{type="float"}`) >= float64(samples)
	})
}

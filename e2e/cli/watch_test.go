// Package cli_test runs the microview command as a user would.
package cli_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

func TestMain(m *testing.M) { rig.Main(m) }

func watch(t *testing.T, args ...string) *rig.Process {
	t.Helper()
	return rig.Start(t, append([]string{"watch", "--interval", "50ms", "--warmup", "3s", "--output", "jsonl"}, args...)...)
}

func write(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestWatchNamesFaultsAndReplayFindsThemInItsRecording(t *testing.T) {
	t.Parallel()
	exporter, recording := rig.NewExporter(t), filepath.Join(t.TempDir(), "run.csv")
	w := watch(t, "web="+exporter.URL, "--record", recording)
	w.Provoke("web", "queue_depth", func() { exporter.Spiking.Store(true) })
	exporter.Spiking.Store(false)
	w.Provoke("web", `requests_total{code="500"}`, func() { exporter.Failing.Store(true) })
	scrapes := exporter.Scrapes.Load()
	testenv.Eventually(t, "more rows of the fault", func() bool { return exporter.Scrapes.Load() > scrapes+10 })
	w.Stop()

	text, _ := os.ReadFile(recording)
	before, _, _ := strings.Cut(string(text), w.Events("ready")[0].Time.Format("15:04:05.999999"))
	replay := rig.Start(t, "replay", recording, "--output", "jsonl", "--train-rows", fmt.Sprint(strings.Count(before, "\n")))
	replay.Wait()
	for _, live := range w.Events("anomaly_start") {
		// A CSV file has features and no counts of requests, so what harm opened is found a few rows later, by its score.
		var later time.Duration
		if live.Impact != "" {
			later = 500 * time.Millisecond
		}
		if !slices.ContainsFunc(replay.Events(""), func(e rig.Event) bool {
			return !e.Time.Before(live.Time) && e.Time.Sub(live.Time) <= later && e.Blames(live.Top[0].Metric)
		}) {
			t.Errorf("replay has no alarm like %+v", live)
		}
	}
}

func TestATargetThatIsDownIsReportedOnceAndRetried(t *testing.T) {
	t.Parallel()
	healthy, broken := rig.NewExporter(t), rig.NewExporter(t)
	broken.Down.Store(true)
	w := watch(t, "healthy="+healthy.URL, "broken="+broken.URL, "absent=http://"+rig.FreeAddress(t)+"/metrics")
	w.Provoke("healthy", "queue_depth", func() { healthy.Spiking.Store(true) })
	broken.Down.Store(false)
	w.Await("source_up", "broken", time.Time{})
	w.Provoke("broken", "queue_depth", func() { broken.Spiking.Store(true) })
	for _, cause := range []string{"HTTP 503", "connection refused"} {
		if n := strings.Count(w.Err.String(), cause); n != 1 {
			t.Errorf("%q was reported %d times", cause, n)
		}
	}
}

func TestWatchFollowsAMonitor(t *testing.T) {
	t.Parallel()
	first, second, recording, metrics := rig.NewExporter(t), rig.NewExporter(t), filepath.Join(t.TempDir(), "run.csv"), rig.FreeAddress(t)
	w := rig.Start(t, "watch", "--output", "jsonl", "--record", recording, "--listen", metrics, "-f", write(t, fmt.Sprintf(`
apiVersion: microview.io/v1alpha1
kind: MetricMonitor
metadata: {name: web}
spec:
  interval: 50ms
  detector: {warmup: 2s}
  staticTargets: [{url: %q}, {url: %q}]
  metrics: [{name: queue_*, aggregation: max}, {name: gauge_1*}, {name: requests_total, by: []}]
  exclude: ["gauge_1?"]
`, first.URL, second.URL)))
	w.Provoke("web", "queue_depth", func() { second.Spiking.Store(true) })
	if ticks := rig.Metric(metrics, "microview_agent_ticks_total"); ticks < 10 {
		t.Errorf("the agent counts %v ticks", ticks)
	}
	w.Stop()
	text, _ := os.ReadFile(recording)
	rows := strings.Fields(string(text))
	var depth float64
	_, _ = fmt.Sscan(strings.Split(rows[len(rows)-1], ",")[2], &depth)
	if rows[0] != "time,gauge_1,queue_depth,requests_total" || depth < 200 {
		t.Errorf("the recording has %s, and ends with %s", rows[0], rows[len(rows)-1])
	}
}

func TestFeaturesPastTheLimitAreNamed(t *testing.T) {
	t.Parallel()
	w := watch(t, "-f", write(t, "{apiVersion: microview.io/v1alpha1, kind: MetricMonitor, metadata: {name: web}, "+
		"spec: {maxFeatures: 20, staticTargets: [{url: '"+rig.NewExporter(t).URL+"'}]}}"))
	const want = "2 features are past the limit of 20 and are not judged, such as queue_depth, requests_total"
	testenv.Eventually(t, "the warning", func() bool { return strings.Contains(w.Err.String(), want) })
}

func TestASlowExporterIsScrapedLessOftenAndStillJudged(t *testing.T) {
	t.Parallel()
	exporter := rig.NewExporter(t)
	address := rig.FreeAddress(t)
	w := watch(t, "web="+exporter.URL, "--listen", address)
	w.AwaitCalm("web")
	exporter.Delay.Store(int64(300 * time.Millisecond))
	testenv.Eventually(t, "the warning", func() bool { return strings.Contains(w.Err.String(), "is slow to answer, and so is read every") })
	w.Provoke("web", "queue_depth", func() { exporter.Spiking.Store(true) })
	if down := w.Events("source_down"); len(down) > 0 {
		t.Errorf("got %+v", down)
	}
	shown := func() bool {
		return strings.Contains(output(t, rig.Binary, "top", address, "--output", "json"), "is slow")
	}
	testenv.Eventually(t, "top to show the warning", shown)
	exporter.Delay.Store(0)
	testenv.Eventually(t, "its withdrawal", func() bool { return !shown() })
}

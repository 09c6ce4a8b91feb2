//go:build peers

package peers_test

import (
	"encoding/json"
	"net/http"
	"slices"
	"testing"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/cmd/internal/inspect"
	"github.com/microview-io/microview/internal/testkit/testenv"
	"github.com/microview-io/microview/lmap/metric"
)

func TestRealProgramsAreReadAsTheyAreMeant(t *testing.T) {
	nodeURL, _ := startNodeExporter(t)
	prometheusURL, _ := startPrometheus(t, "1")
	for url, want := range map[string]map[string]metric.Signal{
		nodeURL: {"node_boot_time_seconds": metric.StartTime, "node_filefd_maximum": metric.Limit, "process_start_time_seconds": metric.Exporter},
		// Prometheus has no preset but that of its client library.
		prometheusURL: {
			"process_start_time_seconds": metric.StartTime, "go_gc_duration_seconds": metric.Housekeeping,
			"prometheus_engine_query_duration_seconds": metric.Latency, "prometheus_build_info": metric.Exporter,
			"prometheus_config_last_reload_success_timestamp_seconds": metric.Clock,
		},
	} {
		testenv.Eventually(t, url, func() bool {
			response, err := http.Get(url)
			return err == nil && response.Body.Close() == nil
		})
		p := rig.Start(t, "inspect", url, "--output", "json")
		var report inspect.Report
		if code := p.Wait(); code != 0 || json.Unmarshal([]byte(p.Out.String()), &report) != nil {
			t.Fatalf("exit %d with %s", code, &p.Err)
		}
		for name, signal := range want {
			if !slices.ContainsFunc(report.Sources[0].Metrics, func(m inspect.Metric) bool { return m.Name == name && m.Signal == signal }) {
				t.Errorf("%s has no %s with the signal %s", url, name, signal)
			}
		}
	}
}

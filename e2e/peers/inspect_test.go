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

func TestPresetsFitTheirExporters(t *testing.T) {
	nodeURL, _ := startNodeExporter(t)
	for url, want := range map[string]map[string]metric.Signal{
		nodeURL:             {"node_boot_time_seconds": metric.StartTime, "node_filefd_maximum": metric.Limit, "go_goroutines": metric.Exporter},
		rig.NewRedis(t).URL: {"redis_up": metric.Up, "redis_uptime_in_seconds": metric.Uptime, "redis_config_maxclients": metric.Limit},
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
		got := map[string]metric.Signal{}
		for _, m := range report.Sources[0].Metrics {
			got[m.Name] = m.Signal
			if slices.Contains(m.From, "guess") && m.Signal != metric.Other && m.Signal != metric.Exporter {
				t.Errorf("%s is guessed to be %s", m.Name, m.Signal)
			}
		}
		for name, signal := range want {
			if got[name] != signal {
				t.Errorf("%s is %q, want %s", name, got[name], signal)
			}
		}
	}
}

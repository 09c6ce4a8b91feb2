package cli_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/cmd/internal/inspect"
)

func TestInspectShowsHowEachTargetIsRead(t *testing.T) {
	t.Parallel()
	var scrapes atomic.Int64
	exporter := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = fmt.Fprintf(w, "sold %d\nserved{reply=\"503\"} 7\nnodejs_eventloop_lag_max_seconds 0.01\n", scrapes.Add(1))
	}))
	defer exporter.Close()
	// This monitor selects pods, as one does whose pod's port has been forwarded.
	monitor := write(t, `{apiVersion: microview.io/v1alpha1, kind: MetricMonitor, metadata: {name: shop},
  spec: {selector: {}, scrape: {period: 200ms}, meanings: [{metrics: [served], type: counter, signal: requests}]}}`)
	p := rig.Start(t, "inspect", exporter.URL, fmt.Sprint("pid:", os.Getpid()), "-f", monitor, "--duration", "4s", "--output", "json")
	var report inspect.Report
	if code := p.Wait(); code != 0 || json.Unmarshal([]byte(p.Out.String()), &report) != nil || len(report.Sources) != 2 {
		t.Fatalf("exit %d with %s %s", code, &p.Out, &p.Err)
	}

	shop := report.Sources[0]
	if !slices.Equal(shop.Presets, []string{"nodejs"}) || !strings.Contains(fmt.Sprint(shop.Warnings), "event-loop") || shop.PeriodSeconds < 0.2 {
		t.Errorf("the exporter is %+v", shop)
	}
	metrics := map[string]string{}
	for _, m := range slices.Concat(shop.Metrics, report.Sources[1].Metrics) {
		metrics[m.Name] = fmt.Sprintln(m.Type, m.TypedByValues, m.Signal, m.Failed, m.From, m.Features)
	}
	for name, want := range map[string]string{
		"sold":                  "counter true other false [guess] [sold]",
		"served":                `counter false requests true [monitor] [served{reply="503"}]`,
		"pid_cpu_seconds_total": "counter false resource false [source] [pid_cpu_seconds_total]",
	} {
		if metrics[name] != want+"\n" {
			t.Errorf("%s is %q, want %q", name, metrics[name], want)
		}
	}
}

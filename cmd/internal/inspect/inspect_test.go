package inspect

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/internal/series/declare"
	"github.com/microview-io/microview/lmap"
	"github.com/microview-io/microview/lmap/metric"
)

const scrape = `# TYPE requests_total counter
requests_total{code="200",path="/"} 9
requests_total{code="503",path="/"} 1
requests_total{code="200",path="/metrics"} 4
# TYPE request_latency summary
request_latency{quantile="0.5"} 3
request_latency_sum 30
request_latency_count 10
# TYPE last_sync_timestamp_seconds gauge
last_sync_timestamp_seconds 1.7e9
# TYPE debug_level gauge
debug_level 1
# TYPE pg_up gauge
pg_up 1
`

func inspectText(t *testing.T, text string, analysis v1alpha1.Analysis) Report {
	t.Helper()
	path := filepath.Join(t.TempDir(), "scrape.txt")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	var monitor v1alpha1.MetricMonitor
	monitor.Spec.Analysis = analysis
	targets, err := Targets([]string{path}, []v1alpha1.MetricMonitor{monitor})
	if err != nil {
		t.Fatal(err)
	}
	report, err := Run(t.Context(), targets, 0)
	if err != nil {
		t.Fatal(err)
	}
	return report
}

func printed(t *testing.T, report Report) string {
	t.Helper()
	var text strings.Builder
	if err := Print(&text, report); err != nil {
		t.Fatal(err)
	}
	return text.String()
}

func TestTheTableSaysHowAndWhy(t *testing.T) {
	text := printed(t, inspectText(t, scrape, v1alpha1.Analysis{
		Exclude:  []string{"debug_*"},
		Meanings: []v1alpha1.MeaningRule{{Metrics: []string{"request_latency"}, Group: "web"}, {Metrics: []string{"request_latency_sum"}, Unit: "seconds"}},
	}))
	words := strings.Join(strings.Fields(text), " ")
	for _, want := range []string{
		`requests_total counter - requests - load guess 1 {code="200"}`,
		`requests_total counter - requests, failed - errors guess 1 {code="503"}`,
		`not judged: about the exporter, a probe or a setting, such as {code="200",path="/metrics"}`,
		"request_latency summary - latency web latency monitor, guess 2 :mean :rate",
		"request_latency quantile - - - - - not judged: covers minutes",
		"last_sync_timestamp_seconds gauge seconds clock - - guess not judged: a date or an age",
		"debug_level gauge - - - - - not judged: the monitor's metrics or exclude leave it out",
		"pg_up gauge - up - - preset postgresql 1",
		"8 series give 5 features presets: exporter, postgresql pace: every 1s, the least that its preset allows",
		"warning: request_latency has no known unit of time",
		"warning: spec.meanings[1], for request_latency_sum, matches no metric",
	} {
		if !strings.Contains(words, want) {
			t.Errorf("%q is missing from\n%s", want, text)
		}
	}
}

func TestAScrapeAsWindowsSavesIt(t *testing.T) {
	want := inspectText(t, scrape, v1alpha1.Analysis{}).Sources[0]
	windows := "\uFEFF" + strings.ReplaceAll(strings.TrimSpace(scrape), "\n", "\r\n")
	if got := inspectText(t, windows, v1alpha1.Analysis{}).Sources[0]; got.Series != want.Series || got.Features != want.Features || want.Series != 9 {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestAnEmptyScrapeGetsAWarning(t *testing.T) {
	if text := printed(t, inspectText(t, "", v1alpha1.Analysis{})); !strings.Contains(text, "warning: it has no series") {
		t.Errorf("printed %q", text)
	}
}

func TestALabelCannotMoveTheCursor(t *testing.T) {
	text := printed(t, inspectText(t, "jobs{state=\"\x1b[2J\\n\"} 1\n", v1alpha1.Analysis{}))
	if strings.Contains(text, "\x1b") || !strings.Contains(text, "1 series") {
		t.Errorf("printed %q", text)
	}
}

func TestTheFeaturesAreThoseOfAnLMAP(t *testing.T) {
	analysis := &v1alpha1.Analysis{}
	var seen observation
	for _, signal := range signalOrder[:len(signalOrder)-1] {
		analysis.Meanings = append(analysis.Meanings, v1alpha1.MeaningRule{Metrics: []string{string(signal) + "_*"}, Signal: string(signal)})
		for name, kinds := range map[string][]metric.Kind{
			"_gauge": {metric.Gauge}, "_counter": {metric.Counter}, "_summary": {metric.Sum, metric.Count},
			"_classic": {metric.CumulativeBucket, metric.Sum, metric.Count}, "_native": {metric.Bucket},
		} {
			for _, kind := range kinds {
				s := metric.Series{Name: string(signal) + name, Kind: kind, Bound: 1, Labels: []metric.Label{{Name: "code", Value: "500"}}}
				seen.offered.Series = append(seen.offered.Series, declare.Offered{Series: s})
			}
		}
	}
	var shown []string
	for _, m := range metricsOf(seen, declare.Read(analysis, seen.offered).Series) {
		shown = append(shown, m.Features...)
	}

	pipeline, err := lmap.New(lmap.Config{Interval: time.Second})
	if err != nil {
		t.Fatal(err)
	}
	series := declare.Choose(analysis, seen.offered).Series
	pipeline.SetSeries("source", series)
	pipeline.Observe("source", time.Second, make([]float64, len(series)))
	judged := slices.Sorted(slices.Values(pipeline.Step(time.Time{}).Names))
	slices.Sort(shown)
	if !slices.Equal(shown, judged) {
		t.Errorf("inspect shows\n%v\nbut an LMAP judges\n%v", shown, judged)
	}
}

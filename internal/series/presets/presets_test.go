package presets

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/lmap/metric"
)

func TestEveryPresetIsValidAsAMonitorsRules(t *testing.T) {
	for _, p := range All() {
		analysis := v1alpha1.Analysis{Meanings: p.Meanings, Exclude: p.Detect}
		if err := analysis.Validate(); err != nil || len(p.Detect) == 0 {
			t.Errorf("%s is detected by %v, and has the fault %v", p.Name, p.Detect, err)
		}
		for i, rule := range p.Meanings {
			// The guess would otherwise choose a group for it.
			if (rule.Signal == "failures" || rule.Signal == "waiting") && rule.Group == "" {
				t.Errorf("%s: meanings[%d] has no group", p.Name, i)
			}
		}
	}
}

func TestEveryPresetCanBeDisabledAndIsInTheManual(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/presets.md")
	if err != nil {
		t.Fatal(err)
	}
	want := []string{"all"}
	for _, p := range All() {
		if p.Builtin {
			continue
		}
		want = append(want, p.Name)
		if !strings.Contains(string(manual), "| `"+p.Name+"` |") {
			t.Errorf("docs/presets.md has no row for %s", p.Name)
		}
	}
	slices.Sort(want)
	// The error lists the names that a monitor may use.
	refusal := (&v1alpha1.Analysis{DisabledPresets: []v1alpha1.PresetName{"none"}}).Validate()
	if refusal == nil || !strings.HasSuffix(refusal.Error(), "use one of "+strings.Join(want, ", ")) {
		t.Errorf("there are %v, but validation says %v", want, refusal)
	}
	crd, err := os.ReadFile("../../../config/crd/microview.io_metricmonitors.yaml")
	if err != nil {
		t.Fatal(err)
	}
	if !regexp.MustCompile(`enum:\s+- ` + strings.Join(want, `\s+- `) + `\s+type`).Match(crd) {
		t.Errorf("the CRD does not allow exactly %v", want)
	}
}

func named(names string) []metric.Series {
	var series []metric.Series
	for name := range strings.FieldsSeq(names) {
		series = append(series, metric.Series{Name: name})
	}
	return series
}

func TestPresetsAreChosenByNames(t *testing.T) {
	for _, c := range []struct {
		names    string
		disabled []v1alpha1.PresetName
		want     string
	}{
		{"redis_up go_goroutines process_open_fds", nil, "exporter go process redis"},
		{"redis_pool_hits_total go_goroutines", nil, "go"},
		{"jmx_exporter_build_info process_open_fds", nil, "jvm process"},
		{"http.server.request.duration", nil, "opentelemetry"},
		{"orders_total", nil, ""},
		{"redis_up go_goroutines", []v1alpha1.PresetName{"exporter", "go"}, "redis"},
		{"redis_up cgroup_pids", []v1alpha1.PresetName{"all"}, "cgroup"},
	} {
		var got []string
		for _, p := range Match(named(c.names), c.disabled) {
			got = append(got, p.Name)
		}
		if strings.Join(got, " ") != c.want {
			t.Errorf("%s without %v has the presets %v, want %s", c.names, c.disabled, got, c.want)
		}
	}
}

func TestScraping(t *testing.T) {
	for _, c := range []struct {
		names   string
		period  time.Duration
		warning string
	}{
		{"pg_up", time.Second, ""},
		{"mysql_up", time.Second, ""},
		{"redis_up", 0, ""},
		{"nodejs_eventloop_lag_max_seconds", 0, "event-loop histogram"},
		{"nodejs_heap_size_used_bytes", 0, ""},
		{"nginx_connections_writing", 0, "access_log off"},
	} {
		got := ScrapingOf(named(c.names), nil)
		warnings := strings.Join(got.Warnings, "\n")
		if got.LeastPeriod != c.period || !strings.Contains(warnings, c.warning) || (warnings == "") != (c.warning == "") {
			t.Errorf("%s: %+v", c.names, got)
		}
		if off := ScrapingOf(named(c.names), []v1alpha1.PresetName{"all"}); off.LeastPeriod != 0 || off.Warnings != nil {
			t.Errorf("%s with no presets: %+v", c.names, off)
		}
	}
}

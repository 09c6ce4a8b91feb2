package pattern

import (
	"strings"
	"testing"

	"github.com/microview-io/microview/api/v1alpha1"
)

// A pattern must mean the same in a monitor's meanings as in its metrics.
func FuzzMatchesAsAMonitorsMetricsDo(f *testing.F) {
	for _, seed := range [][2]string{
		{"http_*", "http_a/b"}, {"a?c", "a.c"}, {"a", "ab"}, {"", ""}, {"[^j]*_info", "jmx_info"}, {`a\*`, "a*"}, {"a[", "a["}, {"/api/*", "/api/v1/x"},
	} {
		f.Add(seed[0], seed[1])
	}
	f.Fuzz(func(t *testing.T, pattern, text string) {
		analysis := v1alpha1.Analysis{Metrics: []v1alpha1.MetricRule{{Name: pattern}}}
		_, want := analysis.Rule(text)
		if strings.Contains(pattern+text, "\x00") {
			t.Skip("a monitor takes a zero byte for a slash")
		}
		if got := Compile([]string{pattern}).Matches(text); got != want {
			t.Errorf("%q matches %q: %v, want %v", pattern, text, got, want)
		}
	})
}

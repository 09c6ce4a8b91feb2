package exposition

import (
	"bytes"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"

	"github.com/microview-io/microview/hostshim/internal/source"
	"github.com/microview-io/microview/internal/testkit/testenv"
	"github.com/microview-io/microview/lmap/metric"
)

func all(string) bool { return true }

// lines describes each series as "kind name{labels} bound = value", sorted.
func lines(sample *source.Sample) []string {
	var out []string
	for i, s := range sample.Series {
		line := [...]string{"gauge", "counter", "sum", "count", "upto", "bucket", "time"}[s.Kind] + " " + s.Name
		if s.Windowed {
			line = "windowed " + s.Name
		}
		for _, l := range s.Labels {
			line += fmt.Sprintf(" %s=%q", l.Name, l.Value)
		}
		if strings.HasPrefix(line, "upto") || strings.HasPrefix(line, "bucket") {
			line += fmt.Sprintf(" %.6g", s.Bound)
		}
		out = append(out, fmt.Sprint(line, " = ", sample.Values[i]))
	}
	slices.Sort(out)
	return out
}

// decode reads a body twice, since the second time takes another path.
func decode(t *testing.T, format Format, body []byte) []string {
	t.Helper()
	d := NewDecoder(all)
	var results [2][]string
	for i := range results {
		sample, err := d.Decode(format, body)
		if err != nil {
			t.Fatal(err)
		}
		results[i] = lines(sample)
	}
	same(t, results[1], results[0])
	return results[0]
}

func same(t *testing.T, got, want []string) {
	t.Helper()
	slices.Sort(want)
	for i := range max(len(got), len(want)) {
		if i >= len(got) || i >= len(want) || got[i] != want[i] {
			t.Fatalf("of %d series, wanting %d, these differ:\ngot  %q\nwant %q", len(got), len(want), got[i:min(i+3, len(got))], want[i:min(i+3, len(want))])
		}
	}
}

func dataFiles(t *testing.T, folder string) map[string][]byte {
	t.Helper()
	paths, _ := filepath.Glob(filepath.Join(testenv.Data(t, folder), "*.txt"))
	files := map[string][]byte{}
	for _, path := range paths {
		body, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		files[strings.TrimSuffix(filepath.Base(path), ".txt")] = body
	}
	if len(files) == 0 {
		t.Fatalf("no file in %s", folder)
	}
	return files
}

// Prometheus's own parser reads each real scrape, and writes it as protobuf. Our
// text and protobuf decoders must then agree on every series and value.
func TestRealScrapesAgreeWithPrometheus(t *testing.T) {
	for name, body := range dataFiles(t, "exposition") {
		t.Run(name, func(t *testing.T) {
			format, plain := Text, body
			if strings.HasSuffix(name, ".om") {
				format, plain = OpenMetrics, asPlainText(body)
			}
			parser := expfmt.NewTextParser(model.UTF8Validation)
			families, err := parser.TextToMetricFamilies(bytes.NewReader(plain))
			if err != nil {
				t.Fatal(err)
			}
			var encoded bytes.Buffer
			for _, family := range slices.Sorted(maps.Keys(families)) {
				if err := expfmt.NewEncoder(&encoded, expfmt.NewFormat(expfmt.TypeProtoDelim)).Encode(families[family]); err != nil {
					t.Fatal(err)
				}
			}
			got := decode(t, format, body)
			same(t, got, decode(t, Protobuf, encoded.Bytes()))
			t.Log(len(got), "series")
		})
	}
}

// asPlainText drops what only OpenMetrics has: exemplars and creation times.
func asPlainText(body []byte) (plain []byte) {
	for line := range strings.Lines(string(body)) {
		line, _, _ = strings.Cut(line, " # {")
		if !strings.Contains(line, "_created") {
			plain = fmt.Appendln(plain, line)
		}
	}
	return plain
}

func TestOpenMetricsConformanceCases(t *testing.T) {
	for name, body := range dataFiles(t, "openmetrics") {
		t.Run(name, func(t *testing.T) {
			want, known := conformance[name]
			if !known {
				t.Fatal("no expected values")
			}
			got := decode(t, OpenMetrics, body)
			if name == "roundtrip" { // it is long, so some of its values stand for all
				got = slices.DeleteFunc(got, func(line string) bool { return !slices.Contains(want, line) })
			}
			same(t, got, want)
		})
	}
}

func TestTextAsExportersWriteIt(t *testing.T) {
	same(t, decode(t, Text, []byte("\uFEFF# TYPE late counter\r\n"+`
		a 1
		a_b{ y = "2" , x="1", } 2 1700000000000
		a {x="}"}3
		{"dotted.name", "odd label"="\xff"} -Inf
		untyped_total 4
		# TYPE level_total gauge
		level_total 5
		late 1e999`)), []string{
		"gauge a = 1", `gauge a_b x="1" y="2" = 2`, `gauge a x="}" = 3`, `gauge dotted.name odd label="\\xff" = -Inf`,
		"counter untyped_total = 4", "gauge level_total = 5", "counter late = +Inf",
	})
}

func TestBadBodiesAreNamed(t *testing.T) {
	for _, c := range []struct {
		format     Format
		body, want string
	}{
		{Text, "\n<html>\nwidth 1\n</html>", "line 2"},
		{Text, strings.Repeat("<p>\n", hopelessLines) + "# TYPE a gauge\na 1", "line 1"},
		{Text, "# TYPE a gauge\na 1\n" + strings.Repeat("<p>\n", MaxSeries+1), "limit of 65536 samples"},
		{Text, `a{x="1} 2`, "expected a series"},
		{Text, "a one", "a number"},
		{Text, "a 1 2x", "timestamp"},
		{Text, "{\"\x1b[2J\"} 1", "not printable"},
		{Text, "# TYPE h histogram\nh_bucket 1", "le label"},
		{Text, `a{x="` + strings.Repeat("y", maxSeriesBytes) + `"} 1`, "limit of 8 KiB"},
		{OpenMetrics, "a 1\n", "cut off"},
		{Protobuf, "\x09ab", "cut off"},
	} {
		if _, err := NewDecoder(all).Decode(c.format, []byte(c.body)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.40q gave %v, want %q", c.body, err, c.want)
		}
	}
}

func TestSeriesKeepTheirIndex(t *testing.T) {
	d := NewDecoder(func(name string) bool { return name != "unwanted" })
	for _, step := range [][2]string{
		{"a{x=\"1\",y=\"2\"} 1\nb 2\nunwanted 9", "[1 2]"},
		{"c 3\na{y=\"2\",x=\"1\",z=\"\"} 4", "[4 NaN 3]"},
		{"c 3\na{y=\"2\" x=\"1\"} 5", "[5 NaN 3]"},
		{"b 5\nb{k=\"v\"} 6", "[NaN 5 NaN 6]"},
	} {
		if sample, err := d.Decode(Text, []byte(step[0])); err != nil || fmt.Sprint(sample.Values) != step[1] || sample.Layout != 0 {
			t.Fatalf("%q gave %+v, %v", step[0], sample, err)
		}
	}
}

func TestInventedLabelsDoNotPileUp(t *testing.T) {
	d := NewDecoder(all)
	scrape := func(n, series int) (*source.Sample, error) {
		body := []byte("steady 7\n")
		for i := range series {
			body = fmt.Appendf(body, "junk{id=\"%d-%d\"} 1\n", n, i)
		}
		return d.Decode(Text, body)
	}
	for n := range 20 {
		if sample, err := scrape(n, 5000); err != nil || sample.Values[0] != 7 {
			t.Fatalf("scrape %d: %v", n, err)
		}
	}
	if _, err := scrape(99, MaxSeries); err == nil || !strings.Contains(err.Error(), "spec.exclude") {
		t.Errorf("too many series gave %v", err)
	}
}

func TestASteadyScrapeDoesNotAllocate(t *testing.T) {
	for format, body := range map[Format][]byte{
		Text:     []byte("# TYPE a counter\na{x=\"1\"} 1.25e+06\na{x=\"2\"} 2 17\nb NaN\nc 0.5\nh_bucket{le=\"1\"} 1\nh_count 2\n"),
		Protobuf: slices.Concat(nativeHistogram(t, 1.1, 0, 1, 5, -2), nativeHistogram(t, 0, 1)),
	} {
		d := NewDecoder(all)
		if n := testing.AllocsPerRun(10, func() { _, _ = d.Decode(format, body) }); n > 0 {
			t.Errorf("format %d: %v allocations", format, n)
		}
	}
}

func nativeHistogram(tb testing.TB, factor float64, values ...float64) []byte {
	tb.Helper()
	h := prometheus.NewHistogram(prometheus.HistogramOpts{Name: "h", NativeHistogramBucketFactor: factor, NativeHistogramZeroThreshold: 0.001})
	for _, x := range values {
		h.Observe(x)
	}
	registry := prometheus.NewRegistry()
	registry.MustRegister(h)
	families, err := registry.Gather()
	var body bytes.Buffer
	if err != nil || expfmt.NewEncoder(&body, expfmt.NewFormat(expfmt.TypeProtoDelim)).Encode(families[0]) != nil {
		tb.Fatal("encoding failed")
	}
	return body.Bytes()
}

func TestNativeHistograms(t *testing.T) {
	filled := func(factor float64) []string {
		got := decode(t, Protobuf, nativeHistogram(t, factor, 0, 0.875, 0.9375, 1, 100, -3))
		return slices.DeleteFunc(got, func(line string) bool { return strings.HasSuffix(line, "= 0") })
	}
	common := []string{"bucket h 0.001 = 1", "bucket h 1 = 3", "count h = 6", "sum h = 99.8125"}
	for _, factor := range []float64{1.01, 1.1, 1.2} { // all become four buckets a doubling
		same(t, filled(factor), slices.Concat(common, []string{"bucket h 107.635 = 1", "bucket h -2.82843 = 1"}))
	}
	same(t, filled(2), slices.Concat(common, []string{"bucket h 128 = 1", "bucket h -2 = 1"}))
}

// Whatever came before, a body gives the values that a new decoder finds in it.
func FuzzText(f *testing.F) {
	f.Add("a 1\nb{x=\"1\"} 2", "a{x=\"1\"} 3\na {y=\"\\\"\"} 1 2 # {a=\"b\"} 1\n{\"c\"} 4")
	f.Fuzz(func(t *testing.T, first, second string) {
		values := func(d *Decoder) ([]string, bool) {
			sample, err := d.Decode(Text, []byte(second))
			if err != nil {
				return nil, false
			}
			return slices.DeleteFunc(lines(sample), func(line string) bool { return strings.HasSuffix(line, "NaN") }), true
		}
		used := NewDecoder(all)
		_, _ = used.Decode(Text, []byte(first))
		got, gotOK := values(used)
		want, wantOK := values(NewDecoder(all))
		// A series keeps the type that it was first seen with, and its siblings may have given that.
		typed := slices.ContainsFunc([]string{"TYPE", "_sum", "_count", "_bucket"}, func(word string) bool { return strings.Contains(first+second, word) })
		if !typed && (gotOK != wantOK || !slices.Equal(got, want)) {
			t.Errorf("got %q, want %q", got, want)
		}
	})
}

func FuzzProtobuf(f *testing.F) {
	f.Add(nativeHistogram(f, 1.1, 0, 1, 5, -2))
	f.Add(nativeHistogram(f, 0, 1))
	f.Fuzz(func(t *testing.T, body []byte) {
		if sample, err := NewDecoder(all).Decode(Protobuf, body); err == nil {
			if len(sample.Values) != len(sample.Series) || slices.ContainsFunc(sample.Series, func(s metric.Series) bool { return math.IsNaN(s.Bound) }) {
				t.Errorf("got %+v", sample)
			}
		}
	})
}

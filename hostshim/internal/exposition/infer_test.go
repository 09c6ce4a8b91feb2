package exposition

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	dto "github.com/prometheus/client_model/go"
	"github.com/prometheus/common/expfmt"

	"github.com/microview-io/microview/hostshim/internal/source"
	"github.com/microview-io/microview/internal/series"
	"github.com/microview-io/microview/lmap/metric"
)

func mustDecode(t *testing.T, d *Decoder, format string, values ...any) *source.Sample {
	t.Helper()
	sample, err := d.Decode(Text, fmt.Appendf(nil, format, values...))
	if err != nil {
		t.Fatal(err)
	}
	return sample
}

func TestDistributionsInEveryForm(t *testing.T) {
	classic := []string{"upto h 0.5 = 1", "upto h +Inf = 3", "sum h = 9", "count h = 3"}
	for name, c := range map[string]struct {
		body string
		want []string
	}{
		"no type":              {`h_sum 9;h_count 3;h_bucket{le="0.5"} 1;h_bucket{le="+Inf"} 3`, classic},
		"untyped":              {`# TYPE h_bucket untyped;h_bucket{le="0.5"} 1;h_bucket{le="+Inf"} 3;h_sum 9;h_count 3`, classic},
		"typed as counters":    {`# TYPE h_bucket counter;h_bucket{le="0.5"} 1;# TYPE h_sum counter;h_sum 9;# TYPE h_count counter;h_count 3`, classic},
		"typed as gauges":      {`# TYPE h_bucket gauge;h_bucket{le="0.5"} 1;# TYPE h_sum gauge;h_sum 9;# TYPE h_count gauge;h_count 3`, classic},
		"typed as a summary":   {`# TYPE h summary;h_bucket{le="0.5",} 1.0;h_bucket{le="+Inf",} 3.0;h_count 3.0;h_sum 9.0`, classic},
		"no last bucket":       {`# TYPE h histogram;h_bucket{le="0.5"} 1;h_sum 9;h_count 3`, classic},
		"bounds spelt oddly":   {`# TYPE h histogram;h_bucket{LE=" 0,50"} 1;h_bucket{Le="Infinity"} 3;h_sum 9;h_count 3`, classic},
		"Micrometer quantiles": {`# TYPE h histogram;h{quantile="0.50"} 2;h_bucket{le="0.5"} 1;h_sum 9;h_count 3`, append([]string{`windowed h quantile="0.5" = 2`}, classic...)},
		"VictoriaMetrics": {
			`h_bucket{vmrange="1.000e+00...2.000e+00"} 1;h_bucket{vmrange="2.000e+00...4.000e+00"} 2;h_bucket{vmrange="8.000e+00...+Inf"} 1;h_sum 9;h_count 4`,
			[]string{"bucket h 1 = 0", "bucket h 2 = 1", "bucket h 4 = 2", "bucket h 8 = 0", "bucket h +Inf = 1", "sum h = 9", "count h = 4"},
		},
		"Dropwizard, with no sum": {`s{quantile="0.5"} 2;s_count 3`, []string{`windowed s quantile="0.5" = 2`, "count s = 3"}},
		"a bare pair":             {`s_count 3;s_sum 9`, []string{"count s = 3", "sum s = 9"}},
		"a pair of gauges":        {`# TYPE s_count gauge;s_count 3;# TYPE s_sum gauge;s_sum 9`, []string{"gauge s_count = 3", "gauge s_sum = 9"}},
		"mere names":              {`thread_count 3;token_bucket{le="low"} 1`, []string{"gauge thread_count = 3", `gauge token_bucket le="low" = 1`}},
	} {
		t.Run(name, func(t *testing.T) {
			same(t, decode(t, Text, []byte(strings.ReplaceAll(c.body, ";", "\n"))), slices.Clone(c.want))
		})
	}
}

func TestARangeThatFillsLaterGetsItsOwnEdge(t *testing.T) {
	d := NewDecoder(all)
	mustDecode(t, d, `h_bucket{vmrange="2...4"} 1`)
	got := lines(mustDecode(t, d, "h_bucket{vmrange=\"1...2\"} 5\nh_bucket{vmrange=\"2...4\"} 1"))
	same(t, got, []string{"bucket h 1 = 0", "bucket h 2 = 5", "bucket h 4 = 1"})
}

func TestAnUndeclaredHistogramIsChosenByEitherName(t *testing.T) {
	const body = "h_bucket{le=\"+Inf\"} 3\nh_sum 9\nh_count 3"
	for name, want := range map[string][]string{"h": {"upto h +Inf = 3", "sum h = 9", "count h = 3"}, "h_count": {"gauge h_count = 3"}} {
		same(t, lines(mustDecode(t, NewDecoder(func(n string) bool { return n == name }), body)), want)
	}
}

func TestBucketsThatFallAreGauges(t *testing.T) {
	const body = "# TYPE age_bucket gauge\nage_bucket{le=\"1\"} %d\nother 1"
	d := NewDecoder(all)
	same(t, lines(mustDecode(t, d, body, 9)), []string{"upto age 1 = 9", "gauge other = 1"})
	mustDecode(t, d, body, 8)
	same(t, lines(mustDecode(t, d, body, 20)), []string{`gauge age_bucket le="1" = 20`, "gauge other = 1"})
}

func TestTotalsAreKnownByTheirValues(t *testing.T) {
	// In a script, a number is the series' value, ? a scrape without it, and ! a scrape that fails.
	// The letters say whether it is a gauge or a counter after each.
	for name, c := range map[string]struct{ script, want string }{
		"a total":                     {"5 6 7 7 8 9 9", "gggggcc"},
		"a level":                     {"5 6 7 6 7 8 9 10 11", "ggggggggg"},
		"one spike":                   {"0 0 900 900 0 0", "gggggg"},
		"a level that began to climb": {"1 2 3 4 5 4 5 6 7 8 9", "ggggcgggggg"},
		"a queue that drains at once": {"1 2 3 4 5 0 1 2 3 4 5", "ggggcgggggg"},
		"a negative level":            {"-9 -8 -7 -6 -5", "ggggg"},
		"a restart":                   {"5 6 7 8 9 ! 0 1", "ggggcccc"},
		"a restart behind it":         {"5 6 7 8 9 ? 0 1", "ggggcccc"},
	} {
		d := NewDecoder(all)
		var got []byte
		for word := range strings.FieldsSeq(c.script) {
			switch word {
			case "!":
				d.Interrupt()
			case "?":
				mustDecode(t, d, "")
			default:
				mustDecode(t, d, "# TYPE x untyped\nx %s", word)
			}
			got = append(got, "gc"[d.sample.Series[0].Kind])
		}
		if string(got) != c.want {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}
}

func TestAFamilyHasOneKindAndKeepsItsIndices(t *testing.T) {
	const body = "x{code=\"200\"} %d\nx{code=\"500\"} 0\n# TYPE g gauge\ng %[1]d\n"
	d := NewDecoder(all)
	for range 2 * absentScrapes {
		mustDecode(t, d, body, 0)
	}
	for n := range leastRises {
		mustDecode(t, d, body, 1+n)
	}
	sample := mustDecode(t, d, body+"x{code=\"503\"} 1", 9)
	same(t, lines(sample), []string{`counter x code="200" = 9`, `counter x code="500" = 0`, `counter x code="503" = 1`, "gauge g = 9"})
	if sample.Layout != 0 || sample.Revision == 0 || sample.Values[0] != 9 {
		t.Errorf("got %+v", sample)
	}
}

func TestARestartBetweenTwoScrapesLeavesTotalsTotals(t *testing.T) {
	d := NewDecoder(all)
	for _, n := range []int{10, 11, 12, 13, 14, 1} {
		mustDecode(t, d, "x %d\nrequests_total %[1]d", n)
	}
	same(t, lines(&d.sample), []string{"counter x = 1", "counter requests_total = 1"})
}

func TestRandomTotalsAndLevelsAreToldApart(t *testing.T) {
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		d := NewDecoder(all)
		total, walk := 1e6*random.Float64(), 1e4
		for range 200 {
			total += float64(random.IntN(3))
			walk += random.NormFloat64()
			mustDecode(t, d, "sent %v\nwalk %v\nnoise %v\nflag %d", total, walk, 100*random.Float64(), random.IntN(2))
		}
		for i, want := range []metric.Kind{metric.Counter, metric.Gauge, metric.Gauge, metric.Gauge} {
			if s := d.sample.Series[i]; s.Kind != want {
				t.Errorf("seed %d: %s has kind %d", seed, s.Name, s.Kind)
			}
		}
	}
}

func TestTotalsKeepTheirOwnTimes(t *testing.T) {
	const body = `# TYPE g gauge
		g 1 1500
		c_total{id="a"} 1 1500
		c_total{id="b"} 1 2500
		c_total{id="c"} 1
		# TYPE h histogram
		h_bucket{le="+Inf"} 1 3500
		h_sum 1 3500
		h_count 1 3500
		# EOF`
	times := func(format Format) []string {
		return slices.DeleteFunc(decode(t, format, []byte(body)), func(line string) bool { return !strings.HasPrefix(line, "time") })
	}
	same(t, times(Text), []string{`time c_total id="a" = 1.5`, `time c_total id="b" = 2.5`, "time h = 3.5"})
	same(t, times(OpenMetrics), []string{`time c_total id="a" = 1500`, `time c_total id="b" = 2500`, "time h = 3500"})
}

func TestAnOddFamilyIsSkippedCountedAndNamedOnce(t *testing.T) {
	for warning, odd := range map[string]string{
		`"odd" are skipped (line 3: expected a name, labels and a number)`: "odd one",
		`"odd" are skipped (line 3: expected a series`:                     `odd{x="1} 2`,
		`"odd" are skipped (line 3: expected a timestamp`:                  "odd 1 noon",
		`"odd" are skipped (line 3: a series has more than the limit`:      `odd{x="` + strings.Repeat("y", maxSeriesBytes) + `"} 1`,
		`"odd_bucket" are skipped (line 4: a histogram's bucket needs`:     "# TYPE odd histogram\nodd_bucket{le=\"low\"} 1",
		`"odd" are skipped (line 5: a second TYPE`:                         "# TYPE odd gauge\n# TYPE odd counter\nodd 1",
		"a line with no metric's name is skipped (line 3":                  "<b>Warning</b>",
	} {
		d := NewDecoder(all)
		for range 3 {
			sample := mustDecode(t, d, "# TYPE a gauge\na 1\n%s\n# TYPE a gauge\na{x=\"1\"} 2\n", odd)
			present := slices.DeleteFunc(lines(sample), func(line string) bool { return strings.HasSuffix(line, "NaN") })
			same(t, present, []string{"gauge a = 1", `gauge a x="1" = 2`})
			if sample.Skipped != 1 || len(sample.Warnings) != 1 || !strings.Contains(sample.Warnings[0], warning) {
				t.Errorf("%.40q: %d skipped, with %q", odd, sample.Skipped, sample.Warnings)
			}
		}
	}
}

func TestABodyThatFailsLeavesNoWarning(t *testing.T) {
	d := NewDecoder(all)
	if _, err := d.Decode(Text, []byte("Service starting, please wait")); err == nil {
		t.Error("prose was taken for metrics")
	}
	if sample := mustDecode(t, d, "a 1"); len(sample.Warnings) > 0 {
		t.Errorf("got %q", sample.Warnings)
	}
}

func TestAMalformedNativeHistogramIsSkippedWhole(t *testing.T) {
	short := &dto.Histogram{Schema: new(int32(0)), PositiveSpan: []*dto.BucketSpan{{Offset: new(int32(0)), Length: new(uint32(2))}}, PositiveDelta: []int64{1}}
	var body bytes.Buffer
	for _, family := range []*dto.MetricFamily{
		{Name: new("odd"), Type: dto.MetricType_HISTOGRAM.Enum(), Metric: []*dto.Metric{{Histogram: short}}},
		{Name: new("a"), Type: dto.MetricType_GAUGE.Enum(), Metric: []*dto.Metric{{Gauge: &dto.Gauge{Value: new(7.0)}}}},
	} {
		if err := expfmt.NewEncoder(&body, expfmt.NewFormat(expfmt.TypeProtoDelim)).Encode(family); err != nil {
			t.Fatal(err)
		}
	}
	sample, err := NewDecoder(all).Decode(Protobuf, body.Bytes())
	if err != nil {
		t.Fatal(err)
	}
	present := slices.DeleteFunc(slices.Clone(sample.Values), math.IsNaN)
	if !slices.Equal(present, []float64{7}) || len(sample.Warnings) != 1 || !strings.Contains(sample.Warnings[0], `"odd"`) {
		t.Errorf("got %v, with %q", present, sample.Warnings)
	}
}

// Whatever is inferred, each series stays distinct, and within a layout only a revision changes one.
func FuzzInference(f *testing.F) {
	f.Add("h_count 3 5\nx 1", "h_sum 1\nh_count 4 6\nh_bucket{le=\"1\"} 2\nx 2", "h_bucket{le=\"1\"} 1\nv_bucket{vmrange=\"1...2\"} 1")
	f.Add("h_count 1\nh_sum 1", "# TYPE h summary\nh_count{} 1\nh_sum{} 1", "h_count 2")
	f.Fuzz(func(t *testing.T, first, second, third string) {
		d := NewDecoder(all)
		var before source.Sample
		for _, body := range []string{first, second, third, first} {
			sample, err := d.Decode(Text, []byte(body))
			if err != nil {
				continue
			}
			seen := map[string]bool{}
			for i, s := range sample.Series {
				identity := string(series.AppendIdentity(nil, s))
				// Two label values that are not UTF-8 may be repaired to the same, and an exporter may change a type.
				if seen[identity] && !strings.Contains(identity, "\uFFFD") && !strings.Contains(first+second+third, "TYPE") {
					t.Fatalf("%+v is there twice", s)
				}
				seen[identity] = true
				unrevised := sample.Layout == before.Layout && sample.Revision == before.Revision && i < len(before.Series)
				if unrevised && identity != string(series.AppendIdentity(nil, before.Series[i])) {
					t.Fatalf("%+v has become %+v", before.Series[i], s)
				}
			}
			before = *sample
			before.Series = slices.Clone(sample.Series)
		}
	})
}

package lmap

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/lmap/internal/modelformat"
)

var writeFixture = flag.Bool("write-fixture", false, "write the present version's model to testdata, where it must never change after a release")

func trained(t testing.TB, cfg Config, names []string, rows [][]float64) (*Detector, []byte) {
	t.Helper()
	cfg.WarmupSteps = len(rows)
	d, err := NewDetector(cfg, names)
	if err != nil {
		t.Fatal(err)
	}
	for n, row := range rows {
		if d.Model() != nil {
			t.Fatal("there is a model during the warm-up")
		}
		d.Step(time.Unix(0, 0).Add(time.Duration(n)*d.cfg.Interval), row)
	}
	text, err := d.Model().MarshalText()
	if err != nil {
		t.Fatal(err)
	}
	return d, text
}

func TestAModelGoesOnWhereItsDetectorStopped(t *testing.T) {
	const width, history = 12, 1024
	rows := lowRank(width, history+100)
	for _, cfg := range []Config{{}, {Interval: time.Second}, {Interval: time.Hour}, {Algorithm: Classic, Rank: 3, SketchSize: 6}} {
		original, text := trained(t, cfg, names(width), rows[:history])
		model, err := ParseModel(text)
		if err != nil {
			t.Fatal(err)
		}
		backwards := names(width)
		slices.Reverse(backwards)
		resumed, _ := NewDetector(model.Config(), backwards)
		for n := history; n < len(rows); n++ {
			at, row := time.Unix(0, 0).Add(time.Duration(n)*original.cfg.Interval), slices.Clone(rows[n])
			if n >= len(rows)-4 {
				row[5] += 100
			}
			want := original.Step(at, row)
			slices.Reverse(row)
			got := resumed.Step(at, row)
			if got.Warmup != 1 || (got.Transition == WarmedUp) != (n == history) || math.Abs(got.Threshold/want.Threshold-1) > 0.05 ||
				n > history+20 && math.Abs(got.Score/want.Score-1) > 0.1 || n == len(rows)-1 && (!got.Anomalous || got.Top[0].Metric != "m5") {
				t.Fatalf("%+v, row %d:\n got %+v\nwant %+v", cfg, n, got, want)
			}
		}
	}
}

func TestAModelOfOtherFeaturesLeavesTheWarmup(t *testing.T) {
	d, _ := trained(t, Config{}, names(2), lowRank(2, 100))
	for warmup, features := range map[float64][]string{1: {"m1", "new"}, 0.1: {"m1", "new", "newer"}} {
		next, _ := NewDetector(d.Model().Config(), features)
		if v := next.Step(time.Time{}, make([]float64, len(features))); v.Warmup != warmup {
			t.Errorf("%v: warm-up %v", features, v.Warmup)
		}
	}
	for want, cfg := range map[string]Config{"interval of 100ms, not 1s": {Interval: time.Second}, "not classic": {Algorithm: Classic}} {
		cfg.Model = d.Model()
		if cfg.Validate() == nil || !strings.Contains(cfg.Validate().Error(), want) {
			t.Errorf("got %v, want %q", cfg.Validate(), want)
		}
	}
}

// The fixture must open in every later release.
func TestModelVersion1(t *testing.T) {
	text, _ := os.ReadFile("testdata/v1.model")
	model, err := ParseModel(bytes.ReplaceAll(text, []byte("\n"), []byte("\r\n  ")))
	if err != nil {
		t.Fatal(err)
	}
	d, _ := NewDetector(model.Config(), names(4))
	for _, row := range lowRank(4, 5) {
		if v := d.Step(time.Time{}, row); v.Warmup != 1 || v.Anomalous {
			t.Fatalf("a usual row: %+v", v)
		}
	}
	if v := d.Step(time.Time{}, []float64{20, 20, 200, 20}); !v.Anomalous || v.Top[0].Metric != "m2" {
		t.Errorf("a fault: %+v", v)
	}

	for want, bad := range map[string][]byte{
		"not a model": text[:len(text)/2],
		"checksum":    bytes.Replace(text, []byte(`"steps": 600`), []byte(`"steps": 601`), 1),
		"garbled":     bytes.Replace(text, []byte(`"scores": "`), []byte(`"scores": "!`), 1),
		"version 3":   bytes.Replace(text, []byte(`"version": 1`), []byte(`"version": 3`), 1),
	} {
		if _, err := ParseModel(bad); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// The fixture must open in every later release.
func TestModelVersion2(t *testing.T) {
	const path = "testdata/v2.model"
	if *writeFixture {
		if err := os.WriteFile(path, trainSlowAndFailing(t), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	text, _ := os.ReadFile(path)
	wantRequestsKnown(t, text)
}

func TestAModelOfTheMostFeaturesFitsAConfigMap(t *testing.T) {
	features := make([]string, 2048)
	for i := range features {
		features[i] = fmt.Sprintf(`some_long_subsystem_requests_in_progress_total{code="%d"}`, i)
	}
	if _, text := trained(t, Config{}, features, lowRank(len(features), 40)); len(text) > 1<<20 {
		t.Errorf("%d bytes", len(text))
	}
}

// The checksum is corrected, so that the fuzzer gets behind it.
func FuzzParseModel(f *testing.F) {
	for _, algorithm := range []Algorithm{Adaptive, Classic} {
		_, text := trained(f, Config{Algorithm: algorithm}, names(2), lowRank(2, 20))
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		var data modelformat.Data
		if json.Unmarshal(text, &data) == nil {
			data.Checksum = data.Sum()
			text, _ = json.Marshal(data)
		}
		model, err := ParseModel(text)
		if err != nil {
			return
		}
		d, err := NewDetector(model.Config(), model.Features())
		if err != nil {
			t.Fatal(err)
		}
		for _, row := range lowRank(len(model.Features()), 40) {
			if v := d.Step(time.Time{}, row); math.IsNaN(v.Score) || math.IsInf(v.Score, 0) {
				t.Fatalf("%+v", v)
			}
		}
	})
}

func TestReconfiguringKeepsWhatWasLearned(t *testing.T) {
	base := Config{Interval: tick, Warmup: 10 * time.Second}
	for name, change := range map[string]func(*Config){
		"threshold": func(c *Config) { c.Percentile, c.FalseAlarmPeriod, c.Warmup = 99.5, 2*time.Hour, time.Hour },
		"narrower":  func(c *Config) { c.SketchSize, c.MaxFeatures = 2, 5 },
		"wider":     func(c *Config) { c.SketchSize, c.MaxFeatures = 16, 4096 },
		"interval":  func(c *Config) { c.Interval = time.Second },
		"algorithm": func(c *Config) { c.Algorithm = Classic },
	} {
		w, cfg := newWorld(t, 1, Config{}), base
		w.run(40 * time.Second)
		change(&cfg)
		cfg.Categories = []CategoryRule{{"depth", "queue"}}
		kept, err := w.lmap.Reconfigure(cfg)
		alarms, v := w.run(time.Second)
		if lost := name == "interval" || name == "algorithm"; err != nil || kept == lost || (v.Warmup == 1) == lost || len(alarms) > 0 {
			t.Fatalf("%s: kept %v, %v, alarms %v, %+v", name, kept, err, alarms, v)
		}
		if kept {
			_, v = w.during(4*tick, "depth", 200)
			if v.Category != "queue" || len(v.Names) > cfg.MaxFeatures && cfg.MaxFeatures > 0 {
				t.Errorf("%s: %+v", name, v)
			}
		}
	}
}

func TestAFaultThatIsUnderWayAtARestartIsCaught(t *testing.T) {
	for _, steps := range []int{60, 1000} {
		first, _ := NewDetector(Config{Interval: tick, WarmupSteps: 50}, []string{"depth"})
		for i := range steps {
			first.Step(time.Time{}, []float64{10 + float64(i%7)/7})
		}
		second, _ := NewDetector(first.Model().Config(), []string{"depth"})
		caught := false
		for range 5 {
			caught = second.Step(time.Time{}, []float64{900}).Anomalous
		}
		if !caught {
			t.Errorf("with a model of %d steps it is taken for normal", steps)
		}
	}
}

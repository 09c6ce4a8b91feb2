package detectorconfig_test

import (
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/cmd/internal/detectorconfig"
	"github.com/microview-io/microview/hostshim"
	"github.com/microview-io/microview/internal/settings"
	"github.com/microview-io/microview/lmap"
)

// classicModel returns a model of the features cpu and memory. None of its settings is a default.
func classicModel(t *testing.T) *lmap.Model {
	t.Helper()
	cfg := lmap.Config{Algorithm: lmap.Classic, Interval: time.Second, SketchSize: 6, Rank: 2, Percentile: 95}
	detector, err := lmap.NewDetector(cfg, []string{"cpu", "memory"})
	if err != nil {
		t.Fatal(err)
	}
	random := rand.New(rand.NewPCG(1, 2))
	for second := range int64(100) {
		detector.Step(time.Unix(second, 0), []float64{random.Float64(), random.Float64()})
	}
	return detector.Model()
}

func TestAModelGivesItsSettingsWhereNoFlagDoes(t *testing.T) {
	model := classicModel(t)
	for name, test := range map[string]struct {
		overrides detectorconfig.Overrides
		interval  time.Duration
	}{
		"no flag":               {detectorconfig.Overrides{}, time.Second},
		"the model's algorithm": {detectorconfig.Overrides{Algorithm: "classic"}, time.Second},
		"a similar interval":    {detectorconfig.Overrides{Interval: new(1100 * time.Millisecond)}, 1100 * time.Millisecond},
	} {
		t.Run(name, func(t *testing.T) {
			shim := hostshim.Config{Monitors: make([]v1alpha1.MetricMonitor, 1), Discovery: &hostshim.Discovery{}}
			if err := test.overrides.Apply(&shim); err != nil {
				t.Fatal(err)
			}
			if err := test.overrides.ApplyModel(&shim, model); err != nil {
				t.Fatal(err)
			}
			for _, analysis := range []v1alpha1.Analysis{shim.SDKAnalysis, shim.Monitors[0].Spec.Analysis, shim.Discovery.Analysis} {
				got := settings.Config(analysis)
				if got.Interval != test.interval || got.Algorithm != lmap.Classic || got.SketchSize != 6 || got.Rank != 2 || got.Percentile != 95 {
					t.Errorf("the settings are %+v", got)
				}
			}
		})
	}
}

func TestSettingsThatOutrankAModelMustSuitIt(t *testing.T) {
	model := classicModel(t)
	for name, test := range map[string]struct {
		overrides detectorconfig.Overrides
		monitors  []v1alpha1.MetricMonitor
		want      string
	}{
		"another algorithm":  {overrides: detectorconfig.Overrides{Algorithm: "adaptive"}, want: "for the classic detector, not adaptive"},
		"a distant interval": {overrides: detectorconfig.Overrides{Interval: new(time.Minute)}, want: "an interval of 1s, not 1m0s"},
		"a file's monitor":   {monitors: []v1alpha1.MetricMonitor{classicMonitor()}, want: "an interval of 1s, not 5m0s"},
	} {
		t.Run(name, func(t *testing.T) {
			shim := hostshim.Config{Monitors: test.monitors}
			if err := test.overrides.Apply(&shim); err != nil {
				t.Fatal(err)
			}
			err := test.overrides.ApplyModel(&shim, model)
			if err == nil || !strings.Contains(err.Error(), test.want) {
				t.Errorf("got %v, want %s", err, test.want)
			}
		})
	}
}

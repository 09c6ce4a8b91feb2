package detectorconfig_test

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/internal/detectorconfig"
	"github.com/microview-io/microview/cmd/internal/usage"
	"github.com/microview-io/microview/internal/modelfile"
	"github.com/microview-io/microview/lmap"
)

const monitorYAML = `apiVersion: microview.io/v1alpha1
kind: MetricMonitor
metadata: {name: cart}
spec:
  staticTargets: [{pid: 1}]
  interval: 2s
  detector: {sketchSize: 12, warmup: 1m}
`

func writeYAML(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "monitor.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestOfflinePrecedence(t *testing.T) {
	monitor := writeYAML(t, monitorYAML)
	model := filepath.Join(t.TempDir(), "cart.model")
	if _, err := modelfile.Write(model, classicModel(t)); err != nil {
		t.Fatal(err)
	}
	for name, test := range map[string]struct {
		flags detectorconfig.Offline
		want  lmap.Config
	}{
		"nothing is given": {},
		"a model replaces the defaults": {
			detectorconfig.Offline{ModelFile: model},
			lmap.Config{Algorithm: lmap.Classic, Interval: time.Second, SketchSize: 6, Rank: 2, Percentile: 95},
		},
		"a monitor replaces all of a model's settings, and its warm-up time is dropped": {
			detectorconfig.Offline{ModelFile: model, MonitorFile: monitor},
			lmap.Config{Algorithm: lmap.Adaptive, Interval: 2 * time.Second, SketchSize: 12, FalseAlarmPeriod: time.Hour, MaxFeatures: 2048},
		},
		"flags override single settings": {
			detectorconfig.Offline{ModelFile: model, Algorithm: lmap.Classic, Rank: 4, Percentile: 90, FalseAlarmPeriod: time.Minute, TrainRows: 50},
			lmap.Config{Algorithm: lmap.Classic, Interval: time.Second, SketchSize: 6, Rank: 4, Percentile: 90, FalseAlarmPeriod: time.Minute, WarmupSteps: 50},
		},
		"another algorithm drops the sizes": {
			detectorconfig.Offline{ModelFile: model, Algorithm: lmap.Adaptive},
			lmap.Config{Algorithm: lmap.Adaptive, Interval: time.Second, Percentile: 95},
		},
	} {
		t.Run(name, func(t *testing.T) {
			got, err := test.flags.Config()
			if err != nil {
				t.Fatal(err)
			}
			if hasModel := got.Model != nil; hasModel != (test.flags.ModelFile != "") {
				t.Errorf("the settings have a model: %t", hasModel)
			}
			got.Model = nil
			if !reflect.DeepEqual(got, test.want) {
				t.Errorf("got  %+v\nwant %+v", got, test.want)
			}
		})
	}
}

func TestOfflineFaults(t *testing.T) {
	for _, test := range []struct {
		flags   detectorconfig.Offline
		want    string
		isUsage bool
	}{
		{detectorconfig.Offline{Rank: 2}, "--rank applies to classic only", true},
		{detectorconfig.Offline{SketchSize: 1000}, "sketch size 1000", true},
		{detectorconfig.Offline{MonitorFile: writeYAML(t, monitorYAML+"---\n"+monitorYAML)}, "has 2 MetricMonitors", false},
		{detectorconfig.Offline{ModelFile: filepath.Join(t.TempDir(), "absent.model")}, "absent.model", false},
	} {
		_, err := test.flags.Config()
		if err == nil || !strings.Contains(err.Error(), test.want) || usage.IsError(err) != test.isUsage {
			t.Errorf("got %v (usage: %t), want %s (usage: %t)", err, usage.IsError(err), test.want, test.isUsage)
		}
	}
}

func TestCheckFeatures(t *testing.T) {
	model := classicModel(t)
	flags := detectorconfig.Offline{ModelFile: "cart.model"}
	const lacks = "cart.model lacks %d of the features, which are learned from the rows, such as %q"
	for _, test := range []struct{ columns, label, warning, fault string }{
		{columns: "cpu"},
		{columns: "cpu Anomaly", label: "anomaly"},
		{columns: "cpu disk anomaly", warning: fmt.Sprintf(lacks, 2, "disk")},
		{columns: "anomaly cpu disk", label: "anomaly", warning: fmt.Sprintf(lacks, 1, "disk")},
		{columns: "disk", fault: `cart.model knows none of these features: it has names like "cpu"`},
	} {
		warning, err := flags.CheckFeatures(model, strings.Fields(test.columns), test.label)
		fault := ""
		if err != nil {
			fault = err.Error()
		}
		if warning != test.warning || fault != test.fault {
			t.Errorf("%+v gives the warning %q and the error %q", test, warning, fault)
		}
	}
	if warning, err := flags.CheckFeatures(nil, []string{"disk"}, ""); warning != "" || err != nil {
		t.Errorf("without a model it gives %q and %v", warning, err)
	}
}

func TestAFlagOverridesOneOfAMonitorsLeastImpacts(t *testing.T) {
	least := "leastImpact: {errorRatio: 0.05, latency: 1s, outage: 2s, saturation: 0.5}"
	flags := detectorconfig.Offline{
		MonitorFile: writeYAML(t, strings.Replace(monitorYAML, "sketchSize: 12", least, 1)), LeastImpact: lmap.LeastImpact{Latency: time.Minute},
	}
	cfg, err := flags.Config()
	if want := (lmap.LeastImpact{ErrorRatio: 0.05, Latency: time.Minute, Outage: 2 * time.Second, Saturation: 0.5}); err != nil || cfg.LeastImpact != want {
		t.Errorf("got %+v, %v", cfg.LeastImpact, err)
	}
}

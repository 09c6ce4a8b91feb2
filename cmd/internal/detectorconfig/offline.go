package detectorconfig

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/cmd/internal/manifest"
	"github.com/microview-io/microview/cmd/internal/usage"
	"github.com/microview-io/microview/internal/modelfile"
	"github.com/microview-io/microview/internal/settings"
	"github.com/microview-io/microview/lmap"
)

// Offline holds the flags of a command that reads a recording. A zero field stands for a flag that was not given.
type Offline struct {
	// ModelFile is the path of a model to start from.
	ModelFile string
	// MonitorFile is the path of a YAML file that has exactly one MetricMonitor.
	MonitorFile string
	// TrainRows is the number of rows to learn from before judging.
	TrainRows int

	// These override the fields of the same names in [lmap.Config].
	Algorithm        lmap.Algorithm
	SketchSize       int
	Rank             int
	Percentile       float64
	FalseAlarmPeriod time.Duration
	LeastImpact      lmap.LeastImpact
}

// Config reads the files, and returns the detector's settings with the model, if there is one.
func (o Offline) Config() (lmap.Config, error) {
	cfg, model, err := o.readFiles()
	if err != nil {
		return lmap.Config{}, err
	}
	o.applyFlags(&cfg)
	if o.Rank != 0 && cfg.Algorithm != lmap.Classic {
		return lmap.Config{}, usage.Error(errors.New("--rank applies to classic only: remove it, or add --detector classic"))
	}

	// A recording's warm-up is counted in rows, so a monitor's warm-up time does not apply.
	cfg.Warmup = 0
	cfg.WarmupSteps = o.TrainRows

	// The settings are validated without the model. Whether the model suits them depends on the
	// recording's interval, which is not known yet.
	cfg.Model = nil
	if err := cfg.Validate(); err != nil {
		return lmap.Config{}, usage.Error(err)
	}
	cfg.Model = model
	return cfg, nil
}

// applyFlags puts the flags that were given in place of the settings that came from elsewhere.
func (o Offline) applyFlags(cfg *lmap.Config) {
	if o.Algorithm != "" && o.Algorithm != cfg.Algorithm {
		// The sizes were chosen for another algorithm, so the new one takes its own defaults.
		cfg.Algorithm = o.Algorithm
		cfg.SketchSize = 0
		cfg.Rank = 0
	}
	cfg.SketchSize = cmp.Or(o.SketchSize, cfg.SketchSize)
	cfg.Rank = cmp.Or(o.Rank, cfg.Rank)
	cfg.Percentile = cmp.Or(o.Percentile, cfg.Percentile)
	cfg.FalseAlarmPeriod = cmp.Or(o.FalseAlarmPeriod, cfg.FalseAlarmPeriod)
	cfg.LeastImpact = lmap.LeastImpact{
		ErrorRatio: cmp.Or(o.LeastImpact.ErrorRatio, cfg.LeastImpact.ErrorRatio),
		Latency:    cmp.Or(o.LeastImpact.Latency, cfg.LeastImpact.Latency),
		Outage:     cmp.Or(o.LeastImpact.Outage, cfg.LeastImpact.Outage),
		Saturation: cmp.Or(o.LeastImpact.Saturation, cfg.LeastImpact.Saturation),
	}
}

// readFiles returns the monitor's settings, or else the model's. The model is nil if there is none.
func (o Offline) readFiles() (cfg lmap.Config, model *lmap.Model, err error) {
	if o.ModelFile != "" {
		model, err = modelfile.Read(o.ModelFile)
		if err != nil {
			return lmap.Config{}, nil, err
		}
		cfg = model.Config()
	}
	if o.MonitorFile != "" {
		monitor, err := readMonitor(o.MonitorFile)
		if err != nil {
			return lmap.Config{}, nil, err
		}
		cfg = settings.Config(*monitor)
	}
	return cfg, model, nil
}

func readMonitor(path string) (*v1alpha1.Analysis, error) {
	file, err := manifest.Load(path)
	if err != nil {
		return nil, err
	}
	if len(file.Monitors) != 1 {
		return nil, fmt.Errorf("%s has %d MetricMonitors: give a file of one", path, len(file.Monitors))
	}
	return &file.Monitors[0].Spec.Analysis, nil
}

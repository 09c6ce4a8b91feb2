package detectorconfig

import (
	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/cmd/internal/playback"
	"github.com/microview-io/microview/lmap"
)

// Playback reads the files, and returns the options that put the flags in place of a raw recording's own settings.
// What no flag or file gives stays as it was recorded.
func (o Offline) Playback() (playback.Options, error) {
	// This finds the faults in the flags before any work is done.
	given, err := o.Config()
	if err != nil {
		return playback.Options{}, err
	}
	options := playback.Options{Config: func(cfg *lmap.Config) { o.override(cfg, given.Model) }}
	if o.MonitorFile == "" {
		return options, nil
	}
	monitor, err := readMonitor(o.MonitorFile)
	if err != nil {
		return playback.Options{}, err
	}
	options.Analysis = func(recorded *v1alpha1.Analysis, packets bool) {
		if packets {
			// A monitor's rules are for metrics, and would leave out the features of packets.
			recorded.Detector = *monitor.Detector.DeepCopy()
			return
		}
		// The interval is a fact of the recording.
		interval := recorded.Interval
		*recorded = *monitor.DeepCopy()
		recorded.Interval = interval
	}
	return options, nil
}

func (o Offline) override(cfg *lmap.Config, model *lmap.Model) {
	if model != nil {
		cfg.Model = model
	}
	if model != nil && o.MonitorFile == "" {
		learned := model.Config()
		cfg.Algorithm = learned.Algorithm
		cfg.SketchSize = learned.SketchSize
		cfg.Rank = learned.Rank
		cfg.Percentile = learned.Percentile
	}
	o.applyFlags(cfg)
	if o.TrainRows > 0 {
		cfg.Warmup = 0
		cfg.WarmupSteps = o.TrainRows
	}
}

package detectorconfig

import (
	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/hostshim"
	"github.com/microview-io/microview/internal/settings"
	"github.com/microview-io/microview/lmap"
)

// ApplyModel gives a model's settings to the command line's targets, to discovered services and to
// applications that use the SDK, except where they are overridden. A monitor from a file keeps its own settings.
// It is an error if any service ends up with settings that the model cannot serve. Call it after [Overrides.Apply].
func (o Overrides) ApplyModel(shim *hostshim.Config, model *lmap.Model) error {
	o.inherit(&shim.SDKAnalysis, model.Config())
	if err := checkSettings(shim.SDKAnalysis, model); err != nil {
		return err
	}
	if shim.Discovery != nil {
		o.inherit(&shim.Discovery.Analysis, model.Config())
		if err := checkSettings(shim.Discovery.Analysis, model); err != nil {
			return err
		}
	}
	for i := range shim.Monitors {
		monitor := &shim.Monitors[i]
		if fromCommandLine(monitor.TypeMeta) {
			o.inherit(&monitor.Spec.Analysis, model.Config())
		}
		if err := checkSettings(monitor.Spec.Analysis, model); err != nil {
			return err
		}
	}
	return nil
}

// inherit copies into analysis those of a model's settings that no flag overrides.
func (o Overrides) inherit(analysis *v1alpha1.Analysis, learned lmap.Config) {
	if o.Interval == nil {
		analysis.Interval.Duration = learned.Interval
	}
	if o.Algorithm != "" && o.Algorithm != string(learned.Algorithm) {
		// The remaining settings belong to the model's algorithm, and the user asked for another.
		return
	}
	detector := &analysis.Detector
	detector.Algorithm = string(learned.Algorithm)
	detector.SketchSize = int32(learned.SketchSize)
	detector.Percentile = learned.Percentile
	if learned.Algorithm == lmap.Classic {
		detector.Rank = int32(learned.Rank)
	}
}

// checkSettings returns the reason, if there is one, why a detector with these settings cannot start from the model.
func checkSettings(analysis v1alpha1.Analysis, model *lmap.Model) error {
	if err := analysis.Validate(); err != nil {
		return err
	}
	cfg := settings.Config(analysis)
	cfg.Model = model
	return cfg.Validate()
}

package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/microview-io/microview/cmd/internal/detectorconfig"
	"github.com/microview-io/microview/cmd/internal/recording"
	"github.com/microview-io/microview/cmd/internal/usage"
	"github.com/microview-io/microview/lmap"
)

// detectorFlags are the settings of an offline command's detector.
type detectorFlags struct {
	detectorconfig.Offline
	detector string
}

func (f *detectorFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	addChoice(cmd, &f.detector, "detector", "how to score", "adaptive", "classic")
	flags.IntVar(&f.SketchSize, "sketch-size", 0, "directions to learn")
	flags.IntVar(&f.Rank, "rank", 0, "directions that classic projects on")
	flags.Float64Var(&f.Percentile, "percentile", 0, "percentile of past scores that the threshold starts from")
	addDuration(cmd, &f.FalseAlarmPeriod, "false-alarm-period", 0, "calm time that adaptive aims to leave between false alarms")
	flags.Float64Var(&f.LeastImpact.ErrorRatio, "least-error-ratio", 0, "least rise in the share of failed requests that is an impact")
	addDuration(cmd, &f.LeastImpact.Latency, "least-latency", 0, "least time that a request must take to count as slow")
	addDuration(cmd, &f.LeastImpact.Outage, "least-outage", 0, "least time without an answer that is an impact")
	flags.Float64Var(&f.LeastImpact.Saturation, "least-saturation", 0, "least rise in the share of time without a resource that is an impact")
}

func (f *detectorFlags) addMonitor(cmd *cobra.Command) {
	cmd.Flags().StringVarP(&f.MonitorFile, "file", "f", "", "take spec.detector from the MetricMonitor in this YAML `FILE`; flags override it")
}

func (f *detectorFlags) addTraining(cmd *cobra.Command) {
	cmd.Flags().IntVar(&f.TrainRows, "train-rows", 0, "rows to learn from before judging (default 600, half of a shorter file, or none with --model)")
	cmd.Flags().StringVar(&f.ModelFile, "model", "", "start from the model in `FILE`")
}

func (f *detectorFlags) config(cmd *cobra.Command) (lmap.Config, error) {
	if changed(cmd, "train-rows") && f.TrainRows < 1 {
		return lmap.Config{}, usage.Error(errors.New("--train-rows must be 1 or more"))
	}
	// The default of --detector must not override the algorithm of a model or a monitor.
	if changed(cmd, "detector") {
		f.Algorithm = lmap.Algorithm(f.detector)
	}
	return f.Config()
}

// checkMatch refuses a model that knows none of the recording's features, and warns if it lacks some.
func (f *detectorFlags) checkMatch(cmd *cobra.Command, model *lmap.Model, src recording.Source, label string) error {
	warning, err := f.CheckFeatures(model, src.Names(), label)
	if warning != "" {
		note(cmd, warning)
	}
	return err
}

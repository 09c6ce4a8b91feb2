package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/microview-io/microview/cmd/internal/evaluation"
	"github.com/microview-io/microview/cmd/internal/playback"
	"github.com/microview-io/microview/cmd/internal/recording"
)

// playback returns how to judge a raw recording.
func (f *inputFlags) playback(cmd *cobra.Command, detector *detectorFlags) (playback.Options, error) {
	options, err := detector.Playback()
	options.Service = f.service
	options.Window = f.window
	options.Ignore = f.ignore
	options.Note = func(text string) { note(cmd, text) }
	return options, err
}

// playbackOfOne is for a command that takes one service, which --service must name if there are several.
func (f *inputFlags) playbackOfOne(cmd *cobra.Command, detector *detectorFlags, raw *playback.Recording) (playback.Options, error) {
	options, err := f.playback(cmd, detector)
	if err != nil {
		return options, err
	}
	options.Service, err = raw.OneService(cmd.Context(), f.service)
	return options, err
}

// labelled returns that one service with its labels.
func (f *inputFlags) labelled(cmd *cobra.Command, detector *detectorFlags, raw *playback.Recording) (evaluation.Raw, error) {
	options, err := f.playbackOfOne(cmd, detector, raw)
	labelled := evaluation.Raw{Recording: raw, Options: options, Metric: f.label}
	if err != nil || f.faults == "" {
		return labelled, err
	}
	file, err := os.Open(f.faults)
	if err != nil {
		return labelled, fmt.Errorf("--faults: %w: check the path", err)
	}
	defer file.Close()
	labelled.Faults, err = recording.ReadFaults(file, options.Service, f.csvOptions(nil).DateOrder)
	if err != nil {
		return labelled, fmt.Errorf("--faults %s: %w", f.faults, err)
	}
	return labelled, nil
}

package main

import (
	"fmt"
	"os"
	"slices"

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
	faults, err := recording.ReadFaults(file, f.csvOptions(nil).DateOrder)
	if err != nil {
		return labelled, fmt.Errorf("--faults %s: %w", f.faults, err)
	}
	services, err := raw.Services(cmd.Context())
	if err != nil {
		return labelled, err
	}
	var strangers []string
	labelled.Faults = []recording.Window{}
	for _, fault := range faults {
		if fault.Service == "" || fault.Service == options.Service {
			labelled.Faults = append(labelled.Faults, fault.Window)
		} else if !slices.Contains(services, fault.Service) {
			strangers = append(strangers, fault.Service)
		}
	}
	if len(strangers) > 0 {
		note(cmd, fmt.Sprintf("faults left out for naming a service that is not in the recording: %d, such as %.60q", len(strangers), strangers[0]))
	}
	return labelled, nil
}

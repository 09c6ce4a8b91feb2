package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/cmd/internal/inspect"
	"github.com/microview-io/microview/cmd/internal/manifest"
	"github.com/microview-io/microview/cmd/internal/usage"
)

type inspectFlags struct {
	files    []string
	output   string
	duration time.Duration
}

func inspectCommand() *cobra.Command {
	var f inspectFlags
	cmd := &cobra.Command{
		Use:   "inspect [TARGET...]",
		Short: "Show how each metric of a target is read, and who said so",
		Long: "Inspect polls a target for a moment, and shows each metric's type, unit, signal and features, and whether\n" +
			"those came from a monitor, a preset, the source or a guess. A target is an exporter's URL, a cgroup's\n" +
			"folder, pid:N, or a file with a saved scrape.",
		Example: `  microview inspect http://localhost:9121/metrics
  microview inspect -f monitor.yaml
  microview inspect scrape.txt -f monitor.yaml --output json`,
		RunE: f.run,
	}
	cmd.Flags().StringArrayVarP(&f.files, "file", "f", nil, "YAML `FILE` of MetricMonitors whose rules apply; their own targets are inspected if no other is given")
	addChoice(cmd, &f.output, "output", "text for people, or one JSON object", "text", "json")
	// The default lets a shim time the twenty answers after which it applies an exporter's budget.
	addDuration(cmd, &f.duration, "duration", 2500*time.Millisecond, "time to poll for, to find the pace and the totals that have no type")
	return cmd
}

func (f *inspectFlags) run(cmd *cobra.Command, args []string) error {
	var monitors []v1alpha1.MetricMonitor
	for _, path := range f.files {
		more, err := manifest.LoadMonitors(path)
		if err != nil {
			return err
		}
		monitors = append(monitors, more...)
	}
	targets, err := inspect.Targets(args, monitors)
	if err != nil {
		return usage.Error(err)
	}
	report, err := inspect.Run(cmd.Context(), targets, f.duration)
	if err != nil {
		return err
	}
	if f.output == "text" {
		err = inspect.Print(cmd.OutOrStdout(), report)
	} else {
		err = json.NewEncoder(cmd.OutOrStdout()).Encode(report)
	}
	for _, source := range report.Sources {
		if source.Error != "" {
			err = errors.Join(err, fmt.Errorf("%s cannot be read: %s", source.Source, source.Error))
		}
	}
	return err
}

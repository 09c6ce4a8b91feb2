package main

import (
	"errors"
	"io"

	"github.com/spf13/cobra"

	"github.com/microview-io/microview/cmd/internal/evaluation"
	"github.com/microview-io/microview/cmd/internal/playback"
	"github.com/microview-io/microview/cmd/internal/recording"
	"github.com/microview-io/microview/cmd/internal/report"
)

func tuneCommand() *cobra.Command {
	var input inputFlags
	var detector detectorFlags
	var page pageFlag
	cmd := &cobra.Command{
		Use:   "tune FILE...",
		Short: "Search for the detector settings that best match a recording's labels",
		Long: "Tune trains each detector, sketch size, rank and threshold on the first 70% of the rows,\n" +
			"and prints the one of the best F1 on the rest, as YAML for a monitor. A setting that is\ngiven as a flag is held, and not searched.\n\n" + inputHelp,
		Example: `  microview tune labelled.csv --report tune.html
  microview tune labelled.csv --detector classic --sketch-size 50`,
		RunE: func(cmd *cobra.Command, args []string) error {
			cfg, err := detector.config(cmd)
			if err != nil {
				return err
			}
			terminal := report.NewTerminal(cmd.OutOrStdout(), cmd.ErrOrStderr())
			defer terminal.SetStatus("")
			bar := report.NewBar(terminal, "tuning")
			search := evaluation.Search{Label: input.label, Base: cfg, Progress: func(share float64) { _ = bar.Show(share) }}
			run := func() (err error) {
				page.Trials, err = search.Run(cmd.Context())
				if err == nil && page.path != "" {
					best := evaluation.Best(page.Trials)
					page.Result = &best.Result
					_, err = search.Evaluate(cmd.Context(), best.Config, page.observe)
				}
				return err
			}
			var use inputUses
			use.rows = func(src recording.Source) (err error) {
				search.Rows, err = recording.Keep(recording.Within(src, input.window))
				if err != nil {
					return err
				}
				return errors.Join(run(), search.Rows.Close())
			}
			use.raw = func(raw *playback.Recording) error {
				labelled, err := input.labelled(cmd, &detector, raw)
				if err != nil {
					return err
				}
				search.Raw = &labelled
				return run()
			}
			if err := input.read(cmd, args, use); err != nil {
				return err
			}
			if _, err := io.WriteString(terminal.Out, report.Advice(page.Trials)); err != nil {
				return err
			}
			return page.write(input.name(args))
		},
	}
	input.add(cmd)
	input.addLabel(cmd)
	detector.add(cmd)
	cmd.Flags().Lookup("detector").DefValue = "both"
	page.add(cmd)
	return cmd
}

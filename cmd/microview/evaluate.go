package main

import (
	"encoding/json"

	"github.com/spf13/cobra"

	"github.com/microview-io/microview/cmd/internal/evaluation"
	"github.com/microview-io/microview/cmd/internal/playback"
	"github.com/microview-io/microview/cmd/internal/recording"
	"github.com/microview-io/microview/cmd/internal/report"
)

func evaluateCommand() *cobra.Command {
	var input inputFlags
	var detector detectorFlags
	var page pageFlag
	var output string
	cmd := &cobra.Command{
		Use:   "evaluate FILE...",
		Short: "Compare the detector's verdicts with a recording's labels",
		Long:  "Evaluate prints precision, recall, F1, average precision, events caught and delay,\nrow by row and without point adjustment.\n\n" + inputHelp,
		Example: `  microview evaluate labelled.csv --train-rows 8640 --report result.html
  microview evaluate labelled.csv --model cart.model --output json
  microview evaluate run.mvr --service cart --faults faults.csv`,
		RunE: func(cmd *cobra.Command, args []string) error {
			cfg, err := detector.config(cmd)
			if err != nil {
				return err
			}
			var result evaluation.Result
			var use inputUses
			use.rows = func(src recording.Source) (err error) {
				if err := detector.checkMatch(cmd, cfg.Model, src, input.label); err != nil {
					return err
				}
				result, err = evaluation.EvaluateWithin(cmd.Context(), src, input.label, cfg, input.window, page.observe)
				return err
			}
			use.raw = func(raw *playback.Recording) error {
				labelled, err := input.labelled(cmd, &detector, raw)
				if err != nil {
					return err
				}
				result, err = labelled.Evaluate(cmd.Context(), page.observe)
				return err
			}
			if err := input.read(cmd, args, use); err != nil {
				return err
			}
			if result.Events == 0 {
				note(cmd, "no judged row is labelled, so only the false alarms mean anything")
			}
			if output == "text" {
				err = report.PrintResult(cmd.OutOrStdout(), result)
			} else {
				err = json.NewEncoder(cmd.OutOrStdout()).Encode(result)
			}
			if err != nil {
				return err
			}
			page.Result = &result
			return page.write(input.name(args))
		},
	}
	input.add(cmd)
	input.addLabel(cmd)
	detector.add(cmd)
	detector.addMonitor(cmd)
	detector.addTraining(cmd)
	page.add(cmd)
	addChoice(cmd, &output, "output", "text for people, or one JSON object", "text", "json", jsonl)
	return cmd
}

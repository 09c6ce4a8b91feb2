package main

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/microview-io/microview/internal/recording"
	"github.com/microview-io/microview/internal/report"
	"github.com/microview-io/microview/lmap"
)

type replayFlags struct {
	trainRows        int
	ignore           []string
	detector, output string
}

func replayCommand() *cobra.Command {
	var flags replayFlags
	cmd := &cobra.Command{
		Use:   "replay FILE",
		Short: "Run a recording through the detector",
		Long:  "Replay reads CSV with a time column and one column a feature, gzipped or not.\nA FILE of - is standard input.",
		Example: `  microview replay run.csv
  microview replay server.csv.gz --train-rows 8640 --ignore label --output jsonl`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if cmd.Flags().Changed("train-rows") && flags.trainRows < 1 {
				return usageError{errors.New("--train-rows must be 1 or more")}
			}
			in := cmd.InOrStdin()
			if args[0] != "-" {
				file, err := os.Open(args[0])
				if err != nil {
					return fmt.Errorf("%w: check the path", err)
				}
				defer file.Close()
				in = file
			}
			if err := flags.replay(cmd, in); err != nil {
				return fmt.Errorf("%s: %w", args[0], err)
			}
			return nil
		},
	}
	cmd.Flags().IntVar(&flags.trainRows, "train-rows", 0, "rows to learn from before judging (default 600, or half of a shorter file)")
	cmd.Flags().StringSliceVar(&flags.ignore, "ignore", nil, "`COLUMNS` to leave out, such as labels, between commas")
	addChoice(cmd, &flags.detector, "detector", "how to score", "adaptive", "classic")
	addOutput(cmd, &flags.output)
	return cmd
}

func (f *replayFlags) replay(cmd *cobra.Command, in io.Reader) error {
	reader, err := recording.NewReader(in, f.ignore)
	if err != nil {
		return err
	}
	cfg := lmap.Config{Algorithm: lmap.Algorithm(f.detector), WarmupSteps: f.trainRows}
	if f.output == jsonl {
		return recording.Replay(cmd.Context(), reader, cfg, report.NewJSONL(cmd.OutOrStdout()).Row)
	}
	episodes := report.NewEpisodes(report.NewTerminal(cmd.OutOrStdout(), cmd.ErrOrStderr()))
	if err := recording.Replay(cmd.Context(), reader, cfg, episodes.Row); err != nil {
		return err
	}
	return episodes.Close()
}

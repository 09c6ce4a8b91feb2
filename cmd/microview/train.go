package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/microview-io/microview/cmd/internal/playback"
	"github.com/microview-io/microview/cmd/internal/recording"
	"github.com/microview-io/microview/internal/modelfile"
	"github.com/microview-io/microview/lmap"
)

const configMapBytes = 1 << 20

func trainCommand() *cobra.Command {
	var input inputFlags
	var detector detectorFlags
	var path string
	var rows int
	cmd := &cobra.Command{
		Use:   "train FILE... --model MODEL",
		Short: "Learn a model from a recording, to start from without a warm-up",
		Long:  "Train learns from rows that should be mostly healthy, and writes a model file.\n\n" + inputHelp,
		Example: `  microview train calm.mvr --model cart.model
  microview watch cart=http://localhost:8080/metrics --model cart.model`,
		RunE: func(cmd *cobra.Command, args []string) error {
			cfg, err := detector.config(cmd)
			if err != nil {
				return err
			}
			if err := modelfile.Replaceable(path); err != nil {
				return fmt.Errorf("%w, so choose another name", err)
			}
			var model *lmap.Model
			var use inputUses
			use.rows = func(src recording.Source) error {
				src = recording.Within(src, input.window)
				if detector.TrainRows > 0 {
					src = recording.Head(src, detector.TrainRows)
				}
				kept, err := recording.Keep(src)
				if err != nil {
					return err
				}
				model, err = recording.Train(cmd.Context(), kept, cfg)
				rows = kept.Len()
				return errors.Join(err, kept.Close())
			}
			use.raw = func(raw *playback.Recording) error {
				options, err := input.playbackOfOne(cmd, &detector, raw)
				if err != nil {
					return err
				}
				model, rows, err = raw.Train(cmd.Context(), options, detector.TrainRows)
				return err
			}
			if err := input.read(cmd, args, use); err != nil {
				return err
			}
			size, err := modelfile.Write(path, model)
			if err != nil {
				return err
			}
			if size > configMapBytes {
				note(cmd, "the model is too large for a ConfigMap: gzip it, or leave features out")
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "Wrote %s (%d KiB): %s, %d features, from %d rows %v apart.\n",
				path, (size+1023)/1024, model.Config().Algorithm, len(model.Features()), rows, model.Config().Interval)
			return err
		},
	}
	input.add(cmd)
	detector.add(cmd)
	detector.addMonitor(cmd)
	cmd.Flags().StringVarP(&path, "model", "o", "microview.model", "the model `FILE` to write")
	cmd.Flags().IntVar(&detector.TrainRows, "train-rows", 0, "learn from only the first rows (default all)")
	return cmd
}

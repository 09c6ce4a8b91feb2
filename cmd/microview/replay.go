package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/microview-io/microview/cmd/internal/playback"
	"github.com/microview-io/microview/cmd/internal/recording"
	"github.com/microview-io/microview/cmd/internal/report"
	"github.com/microview-io/microview/cmd/internal/usage"
	"github.com/microview-io/microview/cmd/internal/witness"
	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/lmap"
)

// replayFlags are those of replay.
type replayFlags struct {
	input            inputFlags
	detector         detectorFlags
	page             pageFlag
	output, features string
	incidents        bool
}

func replayCommand() *cobra.Command {
	var f replayFlags
	cmd := &cobra.Command{
		Use:   "replay FILE...",
		Short: "Run a recording through the detector",
		Long: "Replay prints the anomalies in a recording. For a raw one it prints what watch did, unless flags\n" +
			"or -f change the settings. What lies before --start is learned from, but not shown.\n\n" + inputHelp,
		Example: `  microview replay run.mvr --start 2026-01-31T03:00:00Z --end 2026-01-31T03:10:00Z
  microview replay run.*.mvr run.mvr --features run.csv
  microview replay server.csv.gz --train-rows 8640 --ignore label --output jsonl
  microview replay --prometheus http://localhost:9090 --query '{job="cart"}' --start 1d --report cart.html`,
		RunE: func(cmd *cobra.Command, args []string) error {
			cfg, err := f.detector.config(cmd)
			if err != nil {
				return err
			}
			err = f.input.read(cmd, args, inputUses{
				rows: func(src recording.Source) error { return f.replayRows(cmd, src, cfg) },
				raw:  func(raw *playback.Recording) error { return f.replayRaw(cmd, raw) },
			})
			if err != nil {
				return err
			}
			return f.page.write(f.input.name(args))
		},
	}
	f.input.add(cmd)
	f.detector.add(cmd)
	f.detector.addMonitor(cmd)
	f.detector.addTraining(cmd)
	f.page.add(cmd)
	addOutput(cmd, &f.output)
	cmd.Flags().StringVar(&f.features, "features", "", "also write the features of a raw recording's ticks to a new CSV `FILE`")
	cmd.Flags().BoolVar(&f.incidents, "incidents", false, "also join a raw recording's anomalies into incidents, as a hub would")
	return cmd
}

func (f *replayFlags) replayRows(cmd *cobra.Command, src recording.Source, cfg lmap.Config) error {
	if f.features != "" {
		return usage.Error(errors.New("--features is for a raw recording, and this has features already"))
	}
	if f.incidents {
		return usage.Error(errors.New("--incidents is for a raw recording, since rows of features have no impacts: use microview explain for these"))
	}
	if err := f.detector.checkMatch(cmd, cfg.Model, src, ""); err != nil {
		return err
	}
	episodes := report.NewEpisodes(report.NewTerminal(cmd.OutOrStdout(), cmd.ErrOrStderr()))
	show := episodes.Row
	if f.output == jsonl {
		show = report.NewJSONL(cmd.OutOrStdout()).Row
	}
	sieve := recording.Sieve{Window: f.input.window}
	err := recording.Replay(cmd.Context(), src, cfg, func(row int, v *lmap.Verdict) error {
		if !sieve.Pass(v.Time) {
			return nil
		}
		f.page.observe(row, v, false)
		return show(row, v)
	})
	if err == nil {
		err = sieve.Err()
	}
	if err != nil || f.output == jsonl {
		return err
	}
	return episodes.Close()
}

func (f *replayFlags) replayRaw(cmd *cobra.Command, raw *playback.Recording) (err error) {
	ctx := cmd.Context()
	options, err := f.input.playback(cmd, &f.detector)
	if err != nil {
		return err
	}
	var printer report.Printer = report.NewJSONL(cmd.OutOrStdout())
	outputs := []hooks.Hook{printer}
	if f.output != jsonl {
		terminal := report.NewTerminal(cmd.OutOrStdout(), cmd.ErrOrStderr())
		printer = report.NewText(terminal, nil)
		outputs = []hooks.Hook{printer, report.NewSourceLog(terminal)}
	}
	if f.incidents {
		incidents := witness.NewReplay(printer.Incident)
		defer func() {
			if err == nil {
				err = incidents.Finish()
			}
		}()
		outputs = append(outputs, incidents)
	}
	if f.page.path != "" {
		options.Service, err = raw.OneService(ctx, options.Service)
		if err != nil {
			return fmt.Errorf("--report shows one service, and %w", err)
		}
		outputs = append(outputs, playback.JudgedRows(func(row int, v *lmap.Verdict) error {
			f.page.observe(row, v, false)
			return nil
		}))
	}
	if f.features != "" {
		recorder, createErr := f.newRecorder(ctx, raw, options.Service)
		if createErr != nil {
			return createErr
		}
		defer func() {
			// A failure to write has already ended the replay, and need not be given twice.
			if closeErr := recorder.Close(); err == nil {
				err = closeErr
			}
		}()
		outputs = append(outputs, recorder)
	}
	return raw.Play(ctx, options, hooks.Func(func(ctx context.Context, e *hooks.Event) error {
		for _, output := range outputs {
			if err := output.Handle(ctx, e); err != nil {
				return err
			}
		}
		return nil
	}))
}

// newRecorder names the columns as watch would: by service too, unless there is only one.
func (f *replayFlags) newRecorder(ctx context.Context, raw *playback.Recording, service string) (*report.Recorder, error) {
	if isRawName(f.features) {
		return nil, usage.Error(errors.New("--features writes CSV: end the name with .csv"))
	}
	services, err := raw.Services(ctx)
	if err != nil {
		return nil, err
	}
	recorder, err := report.NewRecorder(f.features, service == "" && len(services) > 1)
	if err != nil {
		return nil, fmt.Errorf("--features: %w", err)
	}
	return recorder, nil
}

package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/microview-io/microview/cmd/internal/explain"
	"github.com/microview-io/microview/cmd/internal/report"
	"github.com/microview-io/microview/cmd/internal/usage"
	"github.com/microview-io/microview/internal/incident"
)

// explainFlags are those of explain.
type explainFlags struct {
	csvFlags
	at, calls, output string
	window            explain.Window
}

func explainCommand() *cobra.Command {
	var f explainFlags
	cmd := &cobra.Command{
		Use:   "explain FILE... --at TIME",
		Short: "Rank the causes of a fault in a recording of several services",
		Long: `Explain compares what each service did from TIME on with what it did before, and ranks the
services by how likely each is to have caused the change, as the hub does for an incident.

A FILE is a raw recording, or CSV with a time column and columns named SERVICE/FEATURE, gzipped
or not. Files may differ in their columns, and come in any order. One that begins a day or more
after TIME is taken as a sample of what is normal. A FILE of - is standard input.`,
		Example: `  microview explain run.mvr --at 2026-01-31T03:04:05Z
  microview explain calm.csv.gz night.csv --at 1769828645 --calls calls.csv --output json`,
		Args: func(_ *cobra.Command, args []string) error {
			switch {
			case len(args) == 0:
				return errors.New("give one or more FILEs, or - for standard input")
			case f.at == "":
				return errors.New("--at is needed: give the time at which the fault began")
			}
			return nil
		},
		RunE: f.run,
	}
	flags := cmd.Flags()
	flags.StringVar(&f.at, "at", "", "`TIME` at which the fault began, or how long ago, like 20m; rows before it are normal")
	flags.StringVar(&f.calls, "calls", "", "CSV `FILE` that says who calls whom, with the columns caller and callee")
	addDuration(cmd, &f.window.After, "after", 0, "how far after TIME to look (default 100 rows, but 10s to 10m, and at least 5 rows)")
	addDuration(cmd, &f.window.Before, "before", 0, "how far before TIME to look (default 1200 rows)")
	addChoice(cmd, &f.output, "output", "text for people, or one JSON object", "text", "json")
	f.csvFlags.add(cmd)
	return cmd
}

func (f *explainFlags) run(cmd *cobra.Command, args []string) (err error) {
	f.window.At, err = parseMoment(f.at, time.Now())
	if err != nil {
		return usage.Error(fmt.Errorf("--at: %w", err))
	}
	var calls []incident.Call
	if f.calls != "" {
		calls, err = explain.ReadCalls(f.calls)
		if err != nil {
			return err
		}
	}
	scene := explain.NewScene(f.window, func(text string) { note(cmd, text) })
	for _, path := range args {
		if path == "-" {
			err = scene.Read(cmd.Context(), "standard input", cmd.InOrStdin(), f.csvOptions(nil))
		} else {
			err = scene.ReadFile(cmd.Context(), path, f.csvOptions(nil))
		}
		if err != nil {
			return err
		}
	}
	result, err := scene.Explain(calls)
	if err != nil {
		return err
	}
	if f.output == "json" {
		return result.WriteJSON(cmd.OutOrStdout())
	}
	return result.WriteText(report.NewTerminal(cmd.OutOrStdout(), cmd.ErrOrStderr()))
}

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
	prometheus        explain.Range
}

// rangeFlags apply to --prometheus only.
var rangeFlags = []string{"query", "service-label", "peer-label", "step", "token-file", "user", "password-file", "tls-ca"}

func explainCommand() *cobra.Command {
	var f explainFlags
	cmd := &cobra.Command{
		Use:   "explain FILE... --at TIME",
		Short: "Rank the causes of a fault in a recording of several services",
		Long: `Explain compares what each service did from TIME on with what it did before, and ranks the
services by how likely each is to have caused the change, as the hub does for an incident.

A FILE is a raw recording, or CSV with a time column and columns named SERVICE/FEATURE, gzipped
or not. Files may differ in their columns, and come in any order. One that begins a day or more
after TIME is taken as a sample of what is normal. A FILE of - is standard input. In place of
files, --prometheus reads the range around TIME from a server.`,
		Example: `  microview explain run.mvr --at 2026-01-31T03:04:05Z
  microview explain calm.csv.gz night.csv --at 1769828645 --calls calls.csv --output json
  microview explain --prometheus http://localhost:9090 --query '{namespace="shop"}' --at 20m`,
		Args: f.check,
		RunE: f.run,
	}
	flags := cmd.Flags()
	flags.StringVar(&f.at, "at", "", "`TIME` at which the fault began, or how long ago, like 20m; rows before it are normal")
	flags.StringVar(&f.calls, "calls", "", "CSV `FILE` that says who calls whom, with the columns caller and callee")
	addDuration(cmd, &f.window.After, "after", 0, "how far after TIME to look (default 100 rows, but 10s to 10m, and at least 5 rows)")
	addDuration(cmd, &f.window.Before, "before", 0, "how far before TIME to look (default 1200 rows, and 1h of a Prometheus)")
	addChoice(cmd, &f.output, "output", "text for people, or one JSON object", "text", "json")
	f.add(cmd)
	f.addRange(cmd)
	return cmd
}

func (f *explainFlags) addRange(cmd *cobra.Command) {
	flags := cmd.Flags()
	r := &f.prometheus
	flags.StringVar(&r.URL, "prometheus", "", "read from the Prometheus at `URL`")
	flags.StringArrayVar(&r.Queries, "query", nil, "a `SELECTOR` of series, or NAME=QUERY in PromQL; may be repeated (default all metrics of requests, calls and resources)")
	flags.StringSliceVar(&r.ServiceLabels, "service-label", []string{"service_name", "service", "app", "job"}, "`LABELS` that may name a series' service; the first that it has does")
	flags.StringSliceVar(&r.PeerLabels, "peer-label", []string{"peer", "peer_service"}, "`LABELS` that may name the service that is called")
	addDuration(cmd, &r.Step, "step", 15*time.Second, "time between the range's rows")
	flags.StringVar(&r.TokenFile, "token-file", "", "`FILE` of a bearer token for the Prometheus")
	flags.StringVar(&r.User, "user", "", "`NAME` to log in to the Prometheus with")
	flags.StringVar(&r.PasswordFile, "password-file", "", "`FILE` of that user's password")
	flags.StringVar(&r.CAFile, "tls-ca", "", "PEM `FILE` of the authority that signs the Prometheus's certificate")
	cmd.MarkFlagsRequiredTogether("user", "password-file")
	cmd.MarkFlagsMutuallyExclusive("token-file", "password-file")
}

func (f *explainFlags) check(cmd *cobra.Command, args []string) error {
	hasRange := f.prometheus.URL != ""
	switch {
	case hasRange == (len(args) > 0):
		return errors.New("give one or more FILEs, or - for standard input, or --prometheus URL")
	case f.at == "":
		return errors.New("--at is needed: give the time at which the fault began")
	case hasRange:
		return f.prometheus.Validate()
	}
	for _, name := range rangeFlags {
		if changed(cmd, name) {
			return fmt.Errorf("--%s applies to --prometheus only", name)
		}
	}
	return nil
}

// read fills a scene from the files, or from the server if there are none.
func (f *explainFlags) read(cmd *cobra.Command, paths []string, scene *explain.Scene) error {
	if len(paths) == 0 {
		return scene.ReadRange(cmd.Context(), f.prometheus, time.Now())
	}
	for _, path := range paths {
		var err error
		if path == "-" {
			err = scene.Read(cmd.Context(), "standard input", cmd.InOrStdin(), f.csvOptions(nil))
		} else {
			err = scene.ReadFile(cmd.Context(), path, f.csvOptions(nil))
		}
		if err != nil {
			return err
		}
	}
	return nil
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
	if err := f.read(cmd, args, scene); err != nil {
		return err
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

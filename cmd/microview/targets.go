package main

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/cmd/internal/detectorconfig"
	"github.com/microview-io/microview/cmd/internal/shimconfig"
	"github.com/microview-io/microview/cmd/internal/target"
	"github.com/microview-io/microview/cmd/internal/usage"
	"github.com/microview-io/microview/hostshim"
)

// targetFlags say what a shim is to watch, and where its agents send what they find.
type targetFlags struct {
	shim             shimconfig.Options
	interval, warmup time.Duration
	detector, kernel string
	scrape           v1alpha1.Scrape
}

func (t *targetFlags) add(cmd *cobra.Command, sdkSocket string) {
	var defaults v1alpha1.Analysis
	defaults.Default()
	flags := cmd.Flags()
	flags.StringArrayVarP(&t.shim.Files, "file", "f", nil, "YAML `FILE` of MetricMonitors, NetworkMonitors, Hooks and Secrets; flags that are given override it")
	flags.StringArrayVar(&t.shim.Discover, "discover", nil, "watch each group directly below `CGROUP` as it comes and goes, or with the word machine each systemd service and container; may be repeated")
	addDuration(cmd, &t.interval, "interval", defaults.Interval.Duration, "time between looks, from 10ms")
	addDuration(cmd, &t.scrape.Period.Duration, "scrape-period", 0, "fixed time between an exporter's scrapes, in place of a budget")
	flags.Float64Var(&t.scrape.BudgetPercent, "scrape-budget", 0, "`PERCENT` of its time that an exporter may spend answering; a slower one is read less often (default 3)")
	cmd.MarkFlagsMutuallyExclusive("scrape-period", "scrape-budget")
	addDuration(cmd, &t.warmup, "warmup", defaults.Detector.Warmup.Duration, "time to learn before judging")
	addChoice(cmd, &t.detector, "detector", "how to score", "adaptive", "classic")
	addChoice(cmd, &t.kernel, "kernel", "count each cgroup's requests, calls and run-queue waits by eBPF; auto goes on without if it cannot", "auto", "on", "off")
	flags.StringVar(&t.shim.SDKSocket, "sdk-socket", sdkSocket, "`PATH` at which to serve applications that use the SDK")
	flags.StringVar(&t.shim.RemoteWriteURL, "remote-write", "", "send every service's samples to Prometheus at `URL`: few when calm, all around an anomaly")
	flags.StringVar(&t.shim.SecretsFolder, "secrets", "", "`FOLDER` in which the file NAME/KEY holds an entry of a Hook's Secret")
}

// given reports whether the command line has a target, a place to discover services in, a file or a socket for applications.
func (t *targetFlags) given(args []string) bool {
	return len(args) > 0 || len(t.shim.Discover) > 0 || len(t.shim.Files) > 0 || t.shim.SDKSocket != ""
}

// overrides returns only the flags that the user gave, so that a flag's default replaces nothing.
func (t *targetFlags) overrides(cmd *cobra.Command) detectorconfig.Overrides {
	var overrides detectorconfig.Overrides
	if changed(cmd, "interval") {
		overrides.Interval = &t.interval
	}
	if changed(cmd, "scrape-period") || changed(cmd, "scrape-budget") {
		overrides.Scrape = &t.scrape
	}
	if changed(cmd, "warmup") {
		overrides.Warmup = &t.warmup
	}
	if changed(cmd, "detector") {
		overrides.Algorithm = t.detector
	}
	return overrides
}

func (t *targetFlags) config(cmd *cobra.Command, args []string) (hostshim.Config, error) {
	if !t.given(args) {
		return hostshim.Config{}, usage.Error(fmt.Errorf("nothing to watch: give a target such as http://localhost:9100/metrics, --discover machine, or -f FILE (see %s --help)", cmd.CommandPath()))
	}
	if slices.Contains(t.shim.Discover, "") {
		return hostshim.Config{}, usage.Error(errors.New("--discover is empty: give a cgroup's folder, or the word machine"))
	}
	targets, err := target.Parse(args)
	if err != nil {
		return hostshim.Config{}, usage.Error(err)
	}
	options := t.shim
	options.Targets = targets
	cfg, err := shimconfig.Load(options)
	if err != nil {
		return hostshim.Config{}, err
	}
	cfg.Kernel = hostshim.KernelMode(t.kernel)
	err = t.overrides(cmd).Apply(&cfg)
	return cfg, err
}

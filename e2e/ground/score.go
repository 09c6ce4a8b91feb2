package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/microview-io/microview/cmd/e2e/ground/detector"
	"github.com/microview-io/microview/cmd/e2e/ground/run"
	"github.com/microview-io/microview/cmd/e2e/ground/score"
)

func scoreCommand(ctx context.Context, arguments []string) error {
	flags := newFlags("score [flags] FOLDER...\nEach FOLDER is a run, or holds runs.")
	microview := flags.String("microview", "microview", "the `binary` that replays")
	replayFlags := flags.String("replay", "", "more `flags` for its replay, between spaces")
	classic := flags.Bool("classic", false, "also score --detector classic")
	firstRelease := flags.String("first-release", "", "also score the `binary` that detector/firstrelease/build prints")
	prometheus := flags.String("prometheus", "", "also score the usual rules, with the prometheus and promtool in this `folder`")
	verbose := flags.Bool("v", false, "list each fault, and each anomaly in calm time")
	_ = flags.Parse(arguments) // It exits on an error.

	runs, err := runsBySources(findRuns(flags.Args()))
	if err != nil {
		return err
	}
	if len(runs) == 0 {
		return errors.New("score found no run: give it folders that record has made")
	}
	for _, sources := range slices.Sorted(maps.Keys(runs)) {
		// The first release and the rules were made for exporters, and know nothing of the kernel's metrics.
		detectors := []detector.Detector{detector.Microview(*microview, strings.Fields(*replayFlags)...)}
		if *firstRelease != "" && !sources.HasKernel() {
			detectors = append(detectors, detector.FirstRelease(*firstRelease))
		}
		if *classic {
			detectors = append(detectors, detector.Classic(*microview))
		}
		if *prometheus != "" && !sources.HasKernel() {
			detectors = append(detectors, detector.PrometheusRules(*prometheus))
		}
		fmt.Printf("Sources: %s\n\n", sources)
		if err := printFigures(ctx, detectors, runs[sources], *verbose); err != nil {
			return err
		}
		if err := printCauses(ctx, *microview, strings.Fields(*replayFlags), runs[sources], *verbose); err != nil {
			return err
		}
		if sources == run.Kernel {
			if err := printCounts(runs[sources]); err != nil {
				return err
			}
		}
	}
	return nil
}

func printFigures(ctx context.Context, detectors []detector.Detector, folders []string, verbose bool) error {
	var columns []score.Column
	for _, d := range detectors {
		outcomes, err := judgeRuns(ctx, d, folders)
		if err != nil {
			return err
		}
		column := score.Column{Name: d.Name}
		for i, outcome := range outcomes {
			column.Add(outcome)
			if verbose {
				fmt.Printf("%s on %s\n%s\n", d.Name, folders[i], outcome.Details())
			}
		}
		columns = append(columns, column)
	}
	fmt.Print(score.Tables(columns))
	return nil
}

func printCauses(ctx context.Context, binary string, flags, folders []string, verbose bool) error {
	outcomes, err := judgeCauses(ctx, binary, flags, folders)
	if err != nil || len(outcomes) == 0 {
		return err
	}
	if verbose {
		fmt.Println(score.CauseDetails(outcomes))
	}
	fmt.Print(score.CausesTable(outcomes))
	return nil
}

// judgeCauses returns what the incidents said of each fault of the runs.
func judgeCauses(ctx context.Context, binary string, flags, folders []string) ([]score.CauseOutcome, error) {
	var outcomes []score.CauseOutcome
	for _, folder := range folders {
		r, err := run.Read(folder)
		if err != nil {
			return nil, err
		}
		incidents, err := detector.Incidents(ctx, binary, folder, flags...)
		if err != nil {
			return nil, fmt.Errorf("the incidents of %s: %w", folder, err)
		}
		outcomes = append(outcomes, score.JudgeCauses(r, incidents)...)
	}
	return outcomes, nil
}

// printCounts compares the kernel's counts with the clients' in each run.
func printCounts(folders []string) error {
	for _, folder := range folders {
		r, err := run.Read(folder)
		if err != nil {
			return err
		}
		counts, err := detector.KernelCounts(folder)
		if err != nil {
			return err
		}
		comparisons, err := score.Compare(r, counts)
		if err != nil {
			return fmt.Errorf("%s: %w", folder, err)
		}
		fmt.Printf("Counts in %s\n\n%s", folder, score.CountsTable(comparisons))
	}
	return nil
}

// runsBySources sorts runs by what microview read in them, because their figures must not be added up.
func runsBySources(folders []string) (map[run.Sources][]string, error) {
	runs := map[run.Sources][]string{}
	for _, folder := range folders {
		r, err := run.ReadLabels(folder)
		if err != nil {
			return nil, err
		}
		runs[r.Sources] = append(runs[r.Sources], folder)
	}
	return runs, nil
}

// findRuns returns each of the folders that is a whole run, and each such folder directly inside one.
func findRuns(folders []string) []string {
	var runs []string
	for _, folder := range folders {
		for _, pattern := range []string{run.LabelsFile, "*/" + run.LabelsFile} {
			labels, _ := filepath.Glob(filepath.Join(folder, pattern)) // A malformed name matches nothing.
			for _, path := range labels {
				if !strings.HasSuffix(filepath.Dir(path), partialSuffix) {
					runs = append(runs, filepath.Dir(path))
				}
			}
		}
	}
	return runs
}

// judgeRuns returns a detector's outcome on each of the runs.
func judgeRuns(ctx context.Context, d detector.Detector, folders []string) ([]score.Outcome, error) {
	outcomes := make([]score.Outcome, len(folders))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, folder := range folders {
		group.Go(func() error {
			r, err := run.Read(folder)
			if err != nil {
				return err
			}
			anomalies, err := d.Detect(ctx, folder, r)
			if err != nil {
				return fmt.Errorf("%s on %s: %w", d.Name, folder, err)
			}
			outcomes[i] = score.Judge(r, anomalies)
			return nil
		})
	}
	return outcomes, group.Wait()
}

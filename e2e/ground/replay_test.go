package main

import (
	"encoding/json"
	"flag"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"testing"

	"github.com/microview-io/microview/cmd/e2e/ground/detector"
	"github.com/microview-io/microview/cmd/e2e/ground/run"
	"github.com/microview-io/microview/cmd/e2e/ground/score"
	"github.com/microview-io/microview/cmd/e2e/internal/rig"
)

var update = flag.Bool("update", false, "make the present figures the ones to hold")

const (
	keptRuns = "testdata"
	// mostKeptBytes is for the runs of each choice of sources.
	mostKeptBytes = 15 << 20
)

// baselineFiles has the figures to hold for each choice of sources. A gain in one must not hide a loss in another.
var baselineFiles = map[run.Sources]string{
	run.Exporters:  "testdata/baseline.json",
	run.Kernel:     "testdata/baseline-kernel.json",
	run.AllSources: "testdata/baseline-all.json",
}

// shortfalls counts each way in which the detector falls short on the kept runs, so that less is always better.
func shortfalls(f score.Figures, sources run.Sources) map[string]int {
	counts := map[string]int{
		"faults missed":                      f.Reported.Of - f.Reported.Met,
		"mild errors late or missed":         f.MildErrors.Of - f.MildErrors.Met,
		"quiet failures late or missed":      f.AllFailing.Of - f.AllFailing.Met,
		"leaks late or missed":               f.Leaks.Of - f.Leaks.Met,
		"lasting faults without one anomaly": f.Lasting.Of - f.Lasting.Met,
		"impacts with no harm":               f.HarmlessImpacts,
		"anomalies in calm time":             f.CalmAnomalies,
		"calm seconds in an anomaly":         int(f.CalmAnomalous.Seconds()),
	}
	for name, limit := range map[string]float64{"gross faults not reported in 0.5 s": 0.5, "gross faults not reported in 1.5 s": 1.5} {
		counts[name] = f.Gross.Of
		for _, delay := range f.GrossDelays {
			if delay.Seconds() <= limit {
				counts[name]--
			}
		}
	}
	if sources.HasKernel() {
		counts["short pauses late or missed"] = f.Kernel.ShortPauses.Of - f.Kernel.ShortPauses.Met
		counts["rivals not named"] = f.Kernel.Rivals.Of - f.Kernel.Rivals.Met
		counts["limits not named, or with a rival"] = f.Kernel.Limits.Of - f.Kernel.Limits.Met
	}
	return counts
}

func causeShortfalls(f score.CauseFigures) map[string]int {
	return map[string]int{
		"causes not first":                 f.First.Of - f.First.Met,
		"causes not in the first three":    f.InThree.Of - f.InThree.Met,
		"faults without one incident":      f.One.Of - f.One.Met,
		"faults joined with unrelated one": f.Apart.Of - f.Apart.Met,
	}
}

func TestKeptRunsScoreNoWorse(t *testing.T) {
	runs, err := runsBySources(findRuns([]string{keptRuns}))
	if err != nil || len(runs) == 0 {
		t.Fatalf("%s has no runs that can be read: %v", keptRuns, err)
	}
	// Replay has one goroutine, so the race detector would only make it ten times slower.
	rig.Build(t.TempDir(), "-race=false")
	for sources, baselineFile := range baselineFiles {
		// A baseline whose runs are gone fails, and so do runs that have no baseline.
		if _, err := os.Stat(baselineFile); err == nil || len(runs[sources]) > 0 {
			t.Run(string(sources), func(t *testing.T) { checkRuns(t, sources, runs[sources]) })
		}
	}
}

func checkRuns(t *testing.T, sources run.Sources, folders []string) {
	var size int64
	for _, folder := range folders {
		size += sizeOf(t, folder)
	}
	if len(folders) == 0 || size > mostKeptBytes {
		t.Fatalf("%d runs take %d bytes: there must be some, in at most %d", len(folders), size, mostKeptBytes)
	}
	outcomes, err := judgeRuns(t.Context(), detector.Microview(rig.Binary), folders)
	if err != nil {
		t.Fatal(err)
	}
	all := score.Column{Name: "microview"}
	for _, outcome := range outcomes {
		all.Add(outcome)
	}
	t.Log("\n" + score.Tables([]score.Column{all}))
	got := shortfalls(all.Figures(), sources)
	causes, err := judgeCauses(t.Context(), rig.Binary, nil, folders)
	if err != nil {
		t.Fatal(err)
	}
	t.Log("\n" + score.CausesTable(causes))
	maps.Copy(got, causeShortfalls(score.SumCauses(causes, false)))
	baselineFile := baselineFiles[sources]
	if *update {
		writeBaseline(t, baselineFile, got)
	}
	baseline := readBaseline(t, baselineFile)
	for name, count := range got {
		if count > baseline[name] {
			t.Errorf("%s: %d, where %s allows %d", name, count, baselineFile, baseline[name])
		}
	}
}

func readBaseline(t *testing.T, baselineFile string) map[string]int {
	t.Helper()
	text, err := os.ReadFile(baselineFile)
	if err != nil {
		t.Fatalf("%v: run this test with -update", err)
	}
	var baseline map[string]int
	if err := json.Unmarshal(text, &baseline); err != nil {
		t.Fatal(err)
	}
	return baseline
}

func writeBaseline(t *testing.T, baselineFile string, baseline map[string]int) {
	t.Helper()
	text, err := json.MarshalIndent(baseline, "", "  ")
	if err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(baselineFile, append(text, '\n'), 0o644); err != nil {
		t.Fatal(err)
	}
}

func sizeOf(t *testing.T, folder string) int64 {
	t.Helper()
	var size int64
	err := filepath.Walk(folder, func(_ string, info fs.FileInfo, err error) error {
		if err == nil && !info.IsDir() {
			size += info.Size()
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return size
}

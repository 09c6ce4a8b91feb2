package main

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/microview-io/microview/cmd/internal/report"
	"github.com/microview-io/microview/cmd/internal/usage"
	"github.com/microview-io/microview/internal/series/mvr"
	"github.com/microview-io/microview/nicagent"
)

const maxRecordSize = 1 << 20 // MiB

// recordFlags say what an agent records.
type recordFlags struct {
	path  string
	size  float64 // MiB
	files int
}

func (f *recordFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.path, "record", "", "append the raw series to `FILE`.mvr; under any other name, write every tick's features to a new CSV")
	cmd.Flags().Float64Var(&f.size, "record-size", mvr.DefaultFileBytes>>20, "rotate a raw recording when it reaches `MIB`")
	cmd.Flags().IntVar(&f.files, "record-files", mvr.DefaultFiles, "files of a raw recording to keep; the oldest are removed")
}

func isRawName(path string) bool { return strings.EqualFold(filepath.Ext(path), ".mvr") }

func (f *recordFlags) check(cmd *cobra.Command) error {
	switch {
	case !isRawName(f.path) && (changed(cmd, "record-size") || changed(cmd, "record-files")):
		return usage.Error(errors.New("--record-size and --record-files are for a raw recording: give --record FILE.mvr too"))
	case !(f.size >= 0.001 && f.size <= maxRecordSize):
		return usage.Error(fmt.Errorf("--record-size is %v: choose from 0.001 to %d MiB", f.size, maxRecordSize))
	case f.files < 1:
		return usage.Error(fmt.Errorf("--record-files is %d: choose 1 or more", f.files))
	default:
		return nil
	}
}

// apply has an agent of the given services record. The function that it returns is for when the agent has stopped.
func (f *recordFlags) apply(agent *nicagent.Config, services []string) (finish func() error, err error) {
	if isRawName(f.path) {
		agent.Recording = nicagent.Recording{Path: f.path, FileBytes: int64(f.size * (1 << 20)), Files: f.files}
	}
	if f.path == "" || isRawName(f.path) {
		return func() error { return nil }, nil
	}
	recorder, err := report.NewRecorder(f.path, len(services) != 1)
	if err != nil {
		return nil, fmt.Errorf("--record: %w", err)
	}
	agent.Hooks["record"] = recorder
	return recorder.Close, nil
}

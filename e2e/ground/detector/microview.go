// Package detector runs microview, and what it is compared with, on a run's recording.
package detector

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"

	"github.com/microview-io/microview/cmd/e2e/ground/run"
	"github.com/microview-io/microview/cmd/e2e/ground/score"
	"github.com/microview-io/microview/internal/series/mvr"
)

// Detector finds the anomalies in the recording of a run.
type Detector struct {
	Name   string
	Detect func(ctx context.Context, folder string, r *run.Run) ([]score.Anomaly, error)
}

// Microview replays with a binary. With no flags, that gives what it would have said live.
func Microview(binary string, flags ...string) Detector {
	return Detector{"microview", replay(binary, flags, false)}
}

// Classic replays with the detector of the thesis, for which every alarm counts as an impact.
func Classic(binary string) Detector {
	return Detector{"classic", replay(binary, []string{"--detector", "classic"}, true)}
}

func replay(binary string, flags []string, everyAlarmHarms bool) func(context.Context, string, *run.Run) ([]score.Anomaly, error) {
	return func(ctx context.Context, folder string, r *run.Run) ([]score.Anomaly, error) {
		arguments := slices.Concat([]string{"replay", filepath.Join(folder, run.RecordingFile), "--output", "jsonl"}, flags)
		lines, err := output(exec.CommandContext(ctx, binary, arguments...))
		if err != nil {
			return nil, err
		}
		return score.ReadAnomalies(bytes.NewReader(lines), r.End, everyAlarmHarms)
	}
}

// output runs a command, and returns what it printed. An error includes what it complained of.
func output(command *exec.Cmd) ([]byte, error) {
	var complaints bytes.Buffer
	command.Stderr = &complaints
	printed, err := command.Output()
	if err != nil {
		return nil, fmt.Errorf("%s: %w\n%s", command, err, &complaints)
	}
	return printed, nil
}

// readRecording gives a function every call that the agent made during a run.
func readRecording(folder string, handle func(*mvr.Call) error) error {
	file, err := os.Open(filepath.Join(folder, run.RecordingFile))
	if err != nil {
		return err
	}
	defer file.Close()
	handler := &wholeRecording{handle: handle}
	if err := new(mvr.Reader).Read(file, handler); err != nil {
		return err
	}
	if handler.damaged {
		return fmt.Errorf("%s is damaged", file.Name())
	}
	return nil
}

// wholeRecording reads a recording that must have no gaps, because a gap would count against the detectors.
type wholeRecording struct {
	handle  func(*mvr.Call) error
	begun   bool
	damaged bool
}

func (w *wholeRecording) Key(key mvr.Key) error {
	if w.begun {
		w.damaged = w.damaged || key.Continuity != mvr.Unbroken
		return nil
	}
	w.begun = true
	for i := range key.State {
		if err := w.handle(&key.State[i]); err != nil {
			return err
		}
	}
	return nil
}

func (w *wholeRecording) Call(call *mvr.Call) error { return w.handle(call) }

func (w *wholeRecording) Damaged(int64, int64) { w.damaged = true }

// Incidents replays a run with a binary, and returns the incidents that it would have made live.
func Incidents(ctx context.Context, binary, folder string, flags ...string) ([]score.Incident, error) {
	arguments := slices.Concat([]string{"replay", filepath.Join(folder, run.RecordingFile), "--incidents", "--output", "jsonl"}, flags)
	lines, err := output(exec.CommandContext(ctx, binary, arguments...))
	if err != nil {
		return nil, err
	}
	return score.ReadIncidents(bytes.NewReader(lines))
}

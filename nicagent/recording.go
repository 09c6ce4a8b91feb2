package nicagent

import (
	"fmt"
	"time"

	"github.com/microview-io/microview/internal/series/mvr"
)

// Recording asks an agent for a raw recording of its services, which microview replay judges again.
type Recording struct {
	// Path is the file, which is made or appended to. If it is empty, nothing is recorded.
	Path string
	// FileBytes is the size at which the file is rotated. It defaults to 64 MiB.
	FileBytes int64
	// Files is how many files are kept, with the newest. It defaults to 16.
	Files int
}

// startRecording opens the raw recording, if there is to be one. The function that it returns ends the recording,
// and must be called after the workers have stopped.
func (a *agent) startRecording() (stop func() error, err error) {
	r := a.cfg.Recording
	if r.Path == "" {
		return func() error { return nil }, nil
	}
	var logged time.Time
	lost := func(calls uint64, cause error) {
		a.metrics.unrecordedCalls.Add(float64(calls))
		if time.Since(logged) > logPause {
			logged = time.Now()
			a.log.Warn("the recording is losing samples, and will go on when it can", "file", r.Path, "cause", cause)
		}
	}
	writer, err := mvr.Append(r.Path, mvr.Options{FileBytes: r.FileBytes, Files: r.Files, Lost: lost})
	if err != nil {
		return nil, fmt.Errorf("cannot record: %w", err)
	}
	a.recorder = writer
	return writer.Close, nil
}

package detector

import (
	"bufio"
	"bytes"
	"context"
	"encoding/gob"
	"io"
	"os/exec"
	"time"

	"github.com/microview-io/microview/cmd/e2e/ground/run"
	"github.com/microview-io/microview/cmd/e2e/ground/score"
	"github.com/microview-io/microview/internal/series/mvr"
	"github.com/microview-io/microview/lmap/metric"
)

// driverCall is a recorded call, in the form that firstrelease/driver.go decodes.
type driverCall struct {
	Op, Service, Source string
	Time                time.Time
	Stamp               time.Duration
	Values              []float64
	Series              []metric.Series
}

// driverOps names the calls that the first release had too. It knew nothing of a
// stalled or failed poll, and suspended a source only when that was reported down.
var driverOps = map[mvr.Op]string{
	mvr.SetSeries:    "series",
	mvr.RemoveSource: "remove",
	mvr.Observe:      "observe",
	mvr.SourceDown:   "suspend",
	mvr.Step:         "step",
}

// FirstRelease gives the recorded series to the program that firstrelease/build makes.
// That release knew no impacts, so every alarm counts as one.
func FirstRelease(driver string) Detector {
	return Detector{"First release", func(ctx context.Context, folder string, r *run.Run) ([]score.Anomaly, error) {
		calls, feed := io.Pipe()
		defer func() { _ = calls.Close() }()
		go func() { feed.CloseWithError(encodeCalls(folder, feed)) }()
		command := exec.CommandContext(ctx, driver)
		command.Stdin = calls
		lines, err := output(command)
		if err != nil {
			return nil, err
		}
		return score.ReadAnomalies(bytes.NewReader(lines), r.End, true)
	}}
}

func encodeCalls(folder string, out io.Writer) error {
	buffer := bufio.NewWriterSize(out, 1<<16)
	encoder := gob.NewEncoder(buffer)
	err := readRecording(folder, func(call *mvr.Call) error {
		op, known := driverOps[call.Op]
		if !known {
			return nil
		}
		sent := driverCall{Op: op, Service: call.Service, Source: call.Source, Time: call.Time, Stamp: call.Stamp, Values: call.Values}
		if call.Op == mvr.SetSeries {
			for _, offered := range call.Offered.Series {
				sent.Series = append(sent.Series, offered.Series)
			}
		}
		return encoder.Encode(sent)
	})
	if err != nil {
		return err
	}
	return buffer.Flush()
}

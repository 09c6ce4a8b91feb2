// Package process reads one process from /proc.
package process

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"github.com/microview-io/microview/hostshim/internal/source"
	"github.com/microview-io/microview/internal/region"
	"github.com/microview-io/microview/lmap/metric"
)

var errExited = source.Failure{Cause: errors.New("the process has exited"), Gone: true}

type process struct {
	files source.Files
}

// Open reads a process. Its open files tie the source to that process, so a
// later one with the same ID is not mistaken for it.
func Open(pid int) (source.Source, error) {
	p := &process{}
	err := p.files.Add(fmt.Sprintf("/proc/%d/stat", pid), []source.Field{
		// The file counts CPU in hundredths of a second, too coarse for a tick.
		{Name: "pid_cpu_seconds_total", Kind: metric.Counter, Parse: func([]byte) float64 { return cpuSeconds(pid) }},
		{Name: "pid_memory_resident_bytes", Parse: statField(24), Unit: float64(os.Getpagesize())},
		{Name: "pid_memory_page_faults_total", Kind: metric.Counter, Parse: statField(10)},
		{Name: "pid_memory_major_faults_total", Kind: metric.Counter, Parse: statField(12)},
		{Name: "pid_threads", Parse: statField(20)},
	})
	if err != nil {
		return nil, fmt.Errorf("no process %d is visible (%w): give the ID of a running process", pid, err)
	}
	// Only root and the process's own user may read this.
	_ = p.files.Add(fmt.Sprintf("/proc/%d/io", pid), []source.Field{
		{Name: "pid_io_read_bytes_total", Kind: metric.Counter, Parse: source.Keyed("rchar:")},
		{Name: "pid_io_written_bytes_total", Kind: metric.Counter, Parse: source.Keyed("wchar:")},
	})
	return p, nil
}

func (p *process) Poll(context.Context) (*source.Sample, error) {
	stamp := region.Now()
	sample, err := p.files.Read()
	if errors.Is(err, unix.ESRCH) || err == nil && (len(sample.Values) < 2 || math.IsNaN(sample.Values[1])) {
		return nil, errExited
	} else if err != nil {
		return nil, err
	}
	sample.Stamp = stamp
	return sample, nil
}

func (p *process) Close() { p.files.Close() }

// cpuSeconds reads the clock that clock_getcpuclockid(3) names.
func cpuSeconds(pid int) float64 {
	const schedulerClock = 2
	var used unix.Timespec
	if unix.ClockGettime(int32(^pid<<3|schedulerClock), &used) != nil {
		return math.NaN()
	}
	return time.Duration(used.Nano()).Seconds()
}

// statField parses field n of a stat file, as proc(5) numbers them. A process
// that has exited and awaits its parent has none.
func statField(n int) func([]byte) float64 {
	return func(text []byte) float64 {
		// Field 2 is the command in parentheses, and may hold anything.
		text = text[bytes.LastIndexByte(text, ')')+1:]
		if bytes.HasPrefix(text, []byte(" Z")) {
			return math.NaN()
		}
		for range n - 2 {
			_, text, _ = bytes.Cut(text, []byte(" "))
		}
		return source.Number(text)
	}
}

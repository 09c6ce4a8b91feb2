// Package rig runs the real microview binary, and things for it to watch.
package rig

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/microview-io/microview/internal/testkit/testenv"
)

// Binary is the microview under test.
var Binary = os.Getenv("MICROVIEW_BINARY")

// Main builds microview, unless MICROVIEW_BINARY names one, and runs the tests.
func Main(m *testing.M, buildFlags ...string) {
	folder, err := os.MkdirTemp("", "microview")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(folder)
	Build(folder, buildFlags...)
	m.Run()
}

// Build sets Binary, if it is not set, to one that it builds in a folder.
func Build(folder string, buildFlags ...string) {
	if Binary != "" {
		return
	}
	Binary = filepath.Join(folder, "microview")
	args := slices.Concat([]string{"-C", testenv.Checkout(), "build", "-o", Binary}, raceFlags, buildFlags, []string{"./cmd/microview"})
	if out, err := exec.Command("go", args...).CombinedOutput(); err != nil {
		panic(fmt.Sprintf("building microview: %v\n%s", err, out))
	}
}

// Output is what a process has written so far.
type Output struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (o *Output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(p)
}

func (o *Output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

// Process is a program that the test started, and that ends with it.
type Process struct {
	Out, Err Output
	Cmd      *exec.Cmd

	t      testing.TB
	exited chan struct{}
}

// Start runs microview.
func Start(t testing.TB, args ...string) *Process {
	t.Helper()
	return StartCommand(t, exec.Command(Binary, args...))
}

// StartCommand runs any program.
func StartCommand(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	p := &Process{Cmd: cmd, t: t, exited: make(chan struct{})}
	cmd.Stdout, cmd.Stderr = &p.Out, &p.Err
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		_ = cmd.Wait()
		close(p.exited)
	}()
	t.Cleanup(func() {
		p.Kill()
		if strings.Contains(p.Err.String(), "DATA RACE") {
			t.Error("the process has a data race")
		}
		if t.Failed() {
			t.Logf("%v\nstdout:\n%.8000s\nstderr:\n%.8000s", cmd.Args, &p.Out, &p.Err)
		}
	})
	return p
}

// Signal sends a signal.
func (p *Process) Signal(signal syscall.Signal) {
	p.t.Helper()
	if err := p.Cmd.Process.Signal(signal); err != nil {
		p.t.Fatal(err)
	}
}

// Kill ends the process at once, and waits for it.
func (p *Process) Kill() {
	_ = p.Cmd.Process.Kill()
	<-p.exited
}

// Wait returns the exit code.
func (p *Process) Wait() int {
	p.t.Helper()
	select {
	case <-p.exited:
	case <-time.After(testenv.Patience):
		p.t.Fatal("the process did not exit")
	}
	return p.Cmd.ProcessState.ExitCode()
}

// Stop interrupts the process, which must then succeed.
func (p *Process) Stop() {
	p.t.Helper()
	p.Signal(syscall.SIGINT)
	if code := p.Wait(); code != 0 {
		p.t.Errorf("exit code %d after an interrupt", code)
	}
}

// Event is a line of --output jsonl.
type Event struct {
	Event, Service, ID, Fault, Source, Detail, Category, Impact, Course string
	Adopted                                                             bool

	Time      time.Time
	Row       int
	Score     float64
	Anomalous bool
	Top       []struct {
		Metric string
		Share  float64
	}
	Findings []Finding
}

// Finding is a flow that a network monitor names.
type Finding struct {
	Measure, Src, Dst, Summary string
	SrcPort, DstPort           int
	Value                      float64
	From, To                   struct{ Node, Workload string }
}

// Blames reports whether the first metric blamed contains the text.
func (e Event) Blames(text string) bool {
	return len(e.Top) > 0 && strings.Contains(e.Top[0].Metric, text)
}

// ParseEvents decodes every whole line.
func ParseEvents(t testing.TB, text string) []Event {
	t.Helper()
	var events []Event
	for line := range strings.Lines(text[:strings.LastIndexByte(text, '\n')+1]) {
		var e Event
		if err := json.Unmarshal([]byte(line), &e); err != nil {
			t.Fatalf("output line %q: %v", line, err)
		}
		events = append(events, e)
	}
	return events
}

// Events returns the events of one kind so far, or with "" all.
func (p *Process) Events(kind string) []Event {
	p.t.Helper()
	return slices.DeleteFunc(ParseEvents(p.t, p.Out.String()), func(e Event) bool { return kind != "" && e.Event != kind })
}

// Await waits for an event of a service that is later than since.
func (p *Process) Await(kind, service string, since time.Time) (found Event) {
	p.t.Helper()
	testenv.Eventually(p.t, kind+" of "+service, func() bool {
		for _, found = range p.Events(kind) {
			if found.Service == service && found.Time.After(since) {
				return true
			}
		}
		select {
		case <-p.exited:
			p.t.Fatalf("the process exited before %s of %s", kind, service)
		default:
		}
		return false
	})
	return found
}

// AwaitImpact waits for the event at which an anomaly of a service gets an impact, later than since.
// That is a change and not a start if the alarm was open before the harm was found.
func (p *Process) AwaitImpact(service, impact string, since time.Time) (found Event) {
	p.t.Helper()
	testenv.Eventually(p.t, "the impact "+impact+" in "+service, func() bool {
		for _, found = range p.Events("") {
			news := found.Event == "anomaly_start" || found.Event == "anomaly_change"
			if news && found.Service == service && found.Impact == impact && found.Time.After(since) {
				return true
			}
		}
		return false
	})
	return found
}

// isCalm reports whether the events leave a service ready, with no anomaly open.
// Events of its sources, and the demo's faults, say nothing of that.
func isCalm(events []Event, service string) bool {
	calm := false
	for _, e := range events {
		if e.Service != service {
			continue
		}
		switch e.Event {
		case "ready", "anomaly_end":
			calm = true
		case "anomaly_start", "anomaly_change", "anomaly_persistent":
			calm = false
		}
	}
	return calm
}

// AwaitCalm waits until a service is ready, and has no anomaly open.
func (p *Process) AwaitCalm(service string) {
	p.t.Helper()
	testenv.Eventually(p.t, service+" to be calm", func() bool { return isCalm(p.Events(""), service) })
}

// Provoke starts a fault in a calm service, and checks the metric that is blamed.
func (p *Process) Provoke(service, metric string, fault func()) Event {
	p.t.Helper()
	p.AwaitCalm(service)
	began := time.Now()
	fault()
	alarm := p.Await("anomaly_start", service, began)
	if !alarm.Blames(metric) {
		p.t.Errorf("%s: blamed %v, want %s", service, alarm.Top, metric)
	}
	return alarm
}

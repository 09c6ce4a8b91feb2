package stack

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/microview-io/microview/cmd/e2e/ground/cgroup"
	"github.com/microview-io/microview/cmd/e2e/ground/load"
)

// usualRestartDelay is how long a program stays down when it has ended by itself.
const usualRestartDelay = time.Second

// Process keeps a service's program running, as a container runtime would.
type Process struct {
	group *cgroup.Group
	exits atomic.Int64
	// extraDowntime is how many more nanoseconds the next restart waits.
	extraDowntime atomic.Int64
}

// Exits returns how often the program has ended.
func (p *Process) Exits() int64 { return p.exits.Load() }

// Crash kills the program. It is started again after the downtime, or after the usual delay if that is longer.
func (p *Process) Crash(downtime time.Duration) error {
	p.extraDowntime.Store(int64(max(0, downtime-usualRestartDelay)))
	return p.group.Kill()
}

// supervise starts the service's program, and starts it again whenever it ends.
func (s *Service) supervise(program string, arguments ...string) {
	p := &Process{group: s.Group}
	s.Process = p
	ctx, cancel := context.WithCancel(context.Background())
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		for {
			s.runOnce(ctx, s.Group, program, arguments)
			p.exits.Add(1)
			// A container's other processes end with its first. If one does not, the next start fails and says so.
			_ = s.Group.Kill()
			if !load.Sleep(ctx, usualRestartDelay+time.Duration(p.extraDowntime.Swap(0))) {
				return
			}
		}
	}()
	s.stack.onStop(func() {
		cancel()
		<-stopped
	})
}

// startExporter starts an exporter that is a program of its own.
func (s *Service) startExporter(program string, arguments ...string) {
	ctx, cancel := context.WithCancel(context.Background())
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		s.runOnce(ctx, s.stack.exporters, program, arguments)
	}()
	s.stack.onStop(func() {
		cancel()
		<-stopped
	})
}

// runOnce runs a program until it ends or the context does. All that it has to say goes to the service's log.
func (s *Service) runOnce(ctx context.Context, group *cgroup.Group, program string, arguments []string) {
	log, err := os.OpenFile(s.logPath(), os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o644)
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		return
	}
	defer log.Close()
	command := s.stack.Command(group, program, arguments...)
	command.Dir = s.folder
	command.Stdout = log
	command.Stderr = log
	err = RunUntil(ctx, command, syscall.SIGKILL)
	_, _ = fmt.Fprintf(log, "%s ended: %v\n", program, err)
}

// Command returns a command that runs in a group, and that finds the programs' libraries.
func (s *Stack) Command(group *cgroup.Group, program string, arguments ...string) *exec.Cmd {
	command := group.Command(program, arguments...)
	command.Env = s.programs.environment(s.folder)
	// A Ctrl-C must reach only the ground, which then cleans up in order. If the ground is killed, so is the program.
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	return command
}

// RunUntil runs a command to its end, and sends it a signal if the context ends first.
func RunUntil(ctx context.Context, command *exec.Cmd, signal syscall.Signal) error {
	if err := command.Start(); err != nil {
		return err
	}
	stop := context.AfterFunc(ctx, func() { _ = command.Process.Signal(signal) })
	defer stop()
	return command.Wait()
}

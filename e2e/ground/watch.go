package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"syscall"

	"github.com/microview-io/microview/cmd/e2e/ground/cgroup"
	"github.com/microview-io/microview/cmd/e2e/ground/run"
	"github.com/microview-io/microview/cmd/e2e/ground/stack"
)

const microviewGroup = "microview"

// watch runs microview with its default settings on every service's cgroup and other sources, until the context ends.
func watch(ctx context.Context, binary string, sources run.Sources, s *stack.Stack, group *cgroup.Group, folder string) error {
	// With auto, what a run holds would depend on the machine.
	kernel := "off"
	if sources.HasKernel() {
		kernel = "on"
	}
	arguments := []string{"watch", "--kernel", kernel, "--record", filepath.Join(folder, run.RecordingFile), "--output", "jsonl"}
	for _, service := range s.Services {
		if sources.HasExporters() {
			arguments = append(arguments, service.Name+"="+service.MetricsURL)
		}
		arguments = append(arguments, service.Name+"="+service.Group.Target())
	}
	events, err := os.Create(filepath.Join(folder, run.LiveEventsFile))
	if err != nil {
		return err
	}
	defer events.Close()
	log, err := os.Create(filepath.Join(folder, run.WatchLogFile))
	if err != nil {
		return err
	}
	defer log.Close()

	command := s.Command(group, binary, arguments...)
	command.Stdout = events
	command.Stderr = log
	err = stack.RunUntil(ctx, command, syscall.SIGINT)
	if err != nil || ctx.Err() == nil {
		return fmt.Errorf("microview ended with %v: see %s", command.ProcessState, log.Name())
	}
	return nil
}

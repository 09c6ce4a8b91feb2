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

// watch runs microview with its default settings on every service's exporter and cgroup, until the context ends.
func watch(ctx context.Context, binary string, s *stack.Stack, group *cgroup.Group, folder string) error {
	arguments := []string{"watch", "--record", filepath.Join(folder, run.RecordingFile), "--output", "jsonl"}
	for _, service := range s.Services {
		arguments = append(arguments, service.Name+"="+service.MetricsURL, service.Name+"="+service.Group.Target())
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

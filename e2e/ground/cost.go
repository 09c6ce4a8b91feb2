package main

import (
	"context"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/microview-io/microview/cmd/e2e/ground/run"
	"github.com/microview-io/microview/cmd/e2e/ground/stack"
)

// costCommand runs the calm stack twice under the same load, alone and watched, and compares the two.
func costCommand(ctx context.Context, arguments []string) error {
	r := recorder{calm: true}
	flags := newFlags("cost [flags]")
	r.addFlags(flags, 2*time.Minute)
	_ = flags.Parse(arguments) // It exits on an error.
	folder, err := os.MkdirTemp("", "ground-cost")
	if err != nil {
		return err
	}
	defer os.RemoveAll(folder)
	watched, err := r.record(ctx, folder)
	if err != nil {
		return err
	}
	r.microview = ""
	alone, err := r.record(ctx, folder)
	if err != nil {
		return err
	}
	return printCost(alone, watched)
}

func printCost(alone, watched *run.Run) error {
	var rows strings.Builder
	row := func(name string, alone, watched float64) {
		fmt.Fprintf(&rows, "%s\t%.3f\t%.3f\n", name, alone, watched)
	}
	rows.WriteString("Cores\tAlone\tWatched\n")
	var stackAlone, stackWatched float64
	for _, group := range slices.Sorted(maps.Keys(watched.Cores)) {
		if group == microviewGroup || group == stack.ClientsGroup || strings.HasPrefix(group, stack.NeighbourGroup) {
			continue
		}
		row(group, alone.Cores[group], watched.Cores[group])
		stackAlone += alone.Cores[group]
		stackWatched += watched.Cores[group]
	}
	row("The stack", stackAlone, stackWatched)
	row("microview, while it records", 0, watched.Cores[microviewGroup])
	row("Clients and dependencies", alone.Cores[stack.ClientsGroup], watched.Cores[stack.ClientsGroup])

	rows.WriteString("\t\t\nThe clients' p99\tAlone\tWatched\n")
	for _, service := range watched.Services {
		tailAlone := alone.Experience(service).Tail.Round(100 * time.Microsecond)
		tailWatched := watched.Experience(service).Tail.Round(100 * time.Microsecond)
		fmt.Fprintf(&rows, "%s\t%v\t%v\n", service.Name, tailAlone, tailWatched)
	}
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	if _, err := table.Write([]byte(rows.String())); err != nil {
		return err
	}
	return table.Flush()
}

// cpuTimes returns the CPU time that each of the ground's cgroups has used.
func cpuTimes(s *stack.Stack) (map[string]time.Duration, error) {
	times := map[string]time.Duration{}
	for _, group := range s.Cgroups.Groups() {
		used, err := group.CPUTime()
		if err != nil {
			return nil, err
		}
		times[group.Name] = used
	}
	return times, nil
}

// coresSince returns the mean CPU use of each cgroup that has used any since an earlier reading.
func coresSince(s *stack.Stack, before map[string]time.Duration, elapsed time.Duration) (map[string]float64, error) {
	after, err := cpuTimes(s)
	cores := map[string]float64{}
	for name, used := range after {
		if used > before[name] {
			cores[name] = (used - before[name]).Seconds() / elapsed.Seconds()
		}
	}
	return cores, err
}

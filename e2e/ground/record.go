package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"runtime"
	"runtime/debug"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/microview-io/microview/cmd/e2e/ground/fault"
	"github.com/microview-io/microview/cmd/e2e/ground/load"
	"github.com/microview-io/microview/cmd/e2e/ground/run"
	"github.com/microview-io/microview/cmd/e2e/ground/stack"
)

// leadTime is how long the services are under load before a run begins. It is
// microview that starts cold, not the services.
const leadTime = 15 * time.Second

// recorder holds the settings of one run.
type recorder struct {
	programs string
	// microview is the binary that watches. If it is empty, nothing does.
	microview string
	sources   run.Sources
	seed      uint64
	length    time.Duration
	heldOut   bool
	calm      bool
	// selected is nil unless the user has named the services.
	selected stack.Selection
}

func (r *recorder) addFlags(flags *flag.FlagSet, length time.Duration) {
	flags.StringVar(&r.programs, "programs", "", "the `folder` that e2e/ground/install prints")
	flags.StringVar(&r.microview, "microview", "microview", "the `binary` that watches")
	flags.TextVar(&r.sources, "sources", run.Exporters, "what microview reads beside the cgroups' files: exporters, kernel or all")
	flags.Uint64Var(&r.seed, "seed", 1, "the seed of the load and the faults")
	flags.DurationVar(&r.length, "length", length, "how long a run lasts")
	flags.BoolVar(&r.heldOut, "held-out", false, "make it a test run, with the held-out services and kinds of fault and fewer tuning services")
	flags.Func("services", "run only the services in this `list`, with commas between them; all runs every one", func(list string) error {
		var err error
		r.selected, err = stack.Named(list)
		return err
	})
}

func (r *recorder) selection() stack.Selection {
	switch {
	case r.selected != nil:
		return r.selected
	case r.heldOut:
		return stack.TestServices
	default:
		return stack.TuningServices
	}
}

func recordCommand(ctx context.Context, arguments []string) error {
	var r recorder
	flags := newFlags("record [flags] FOLDER")
	r.addFlags(flags, 12*time.Minute)
	flags.BoolVar(&r.calm, "calm", false, "inject no faults")
	_ = flags.Parse(arguments) // It exits on an error.
	if flags.NArg() != 1 {
		return errors.New("record needs one folder, for the new run")
	}
	folder := flags.Arg(0)
	if _, err := os.Stat(folder); err == nil {
		return fmt.Errorf("%s exists: give a new folder", folder)
	}
	// The folder gets its name only when the run is whole.
	partial := folder + partialSuffix
	if err := os.RemoveAll(partial); err != nil {
		return err
	}
	if err := os.MkdirAll(partial, 0o755); err != nil {
		return err
	}
	result, err := r.record(ctx, partial)
	if err != nil {
		return err
	}
	if err := result.Write(partial); err != nil {
		return err
	}
	return os.Rename(partial, folder)
}

// partialSuffix marks the folder of a run that is under way, or that failed.
const partialSuffix = ".partial"

// record runs the ground once. What microview writes goes into the folder.
func (r *recorder) record(ctx context.Context, folder string) (*run.Run, error) {
	if r.programs == "" {
		return nil, errors.New("-programs is not set: give it the folder that e2e/ground/install prints")
	}
	// The clients mostly wait. More threads would only spin, and take CPU from the services.
	runtime.GOMAXPROCS(1)
	debug.SetGCPercent(400)
	services, err := stack.Start(ctx, stack.Programs(r.programs), r.selection())
	if err != nil {
		return nil, err
	}
	result, err := r.recordUnderLoad(ctx, services, folder)
	return result, errors.Join(err, services.Stop())
}

func (r *recorder) recordUnderLoad(ctx context.Context, s *stack.Stack, folder string) (*run.Run, error) {
	neighbour, err := s.Cgroups.Add(stack.NeighbourGroup)
	if err != nil {
		return nil, err
	}
	ctx, stopLoad := context.WithCancel(ctx)
	defer stopLoad()
	background, ctx := errgroup.WithContext(ctx)
	background.Go(func() error { return s.RunNeighbour(ctx, neighbour, load.Random(r.seed, "neighbour")) })
	requests := make([][]run.Request, len(s.Services))
	for i, service := range s.Services {
		log.Printf("%s: metrics at %s", service.Name, service.MetricsURL)
		background.Go(func() error {
			requests[i] = service.Load.Run(ctx, load.Random(r.seed, "load of "+service.Name), service.Rate)
			return nil
		})
	}
	load.Sleep(ctx, leadTime)
	result, err := r.watchAndBreak(ctx, s, folder)
	stopLoad()
	if err := errors.Join(err, background.Wait()); err != nil {
		return nil, err
	}
	result.Clients = map[string][]run.Request{}
	for i, service := range s.Services {
		result.Services = append(result.Services, service.Service)
		result.Clients[service.Name] = run.SentIn(requests[i], result.Span)
	}
	// Only calm time is compared, so the rest would just make the run larger.
	result.Traffic = map[string]run.Traffic{}
	for _, service := range s.Services {
		result.Traffic[service.Name] = service.Traffic().In(result.Faultless(service.Service))
	}
	return result, nil
}

// watchAndBreak is the run proper: microview watches from a cold start, while the faults are injected.
func (r *recorder) watchAndBreak(ctx context.Context, s *stack.Stack, folder string) (*run.Run, error) {
	watcher, err := s.Cgroups.Add(microviewGroup)
	if err != nil {
		return nil, err
	}
	before, err := cpuTimes(s)
	if err != nil {
		return nil, err
	}
	start := time.Now()
	result := &run.Run{Version: run.Version, Seed: r.seed, Sources: r.sources, Span: run.Span{Start: start, End: start.Add(r.length)}}
	planned := result.Span

	tasks, ctx := errgroup.WithContext(ctx)
	watching, stopWatching := context.WithCancel(ctx)
	defer stopWatching()
	if r.microview != "" {
		tasks.Go(func() error { return watch(watching, r.microview, r.sources, s, watcher, folder) })
	}
	tasks.Go(func() error {
		defer stopWatching()
		if !r.calm {
			var err error
			schedule := fault.Schedule{Seed: r.seed, HeldOut: r.heldOut, Kernel: r.sources.HasKernel(), Span: planned}
			result.Faults, err = schedule.Inject(ctx, s.Services)
			if err != nil {
				return err
			}
		}
		load.Sleep(ctx, time.Until(planned.End))
		result.End = time.Now()
		return ctx.Err()
	})
	if err := tasks.Wait(); err != nil {
		return nil, err
	}
	result.Cores, err = coresSince(s, before, result.Length())
	return result, err
}

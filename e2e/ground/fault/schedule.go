package fault

import (
	"context"
	"fmt"
	"log"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/microview-io/microview/cmd/e2e/ground/load"
	"github.com/microview-io/microview/cmd/e2e/ground/run"
	"github.com/microview-io/microview/cmd/e2e/ground/stack"
)

const (
	// firstFault is the earliest time for a fault. It leaves twice the default warm-up.
	firstFault = time.Minute
	// Related services get between these of rest after each fault, which is more than its aftermath.
	shortestRest = run.Aftermath + 10*time.Second
	longestRest  = run.Aftermath + 25*time.Second
	// surelyReached is how many tuning kinds related services have time for, in a tuning run of 12 minutes or a test run of 25.
	surelyReached = 6
)

// Schedule says which faults a run gets.
type Schedule struct {
	Seed uint64
	// HeldOut makes every second fault one of a held-out kind.
	HeldOut bool
	// Kernel adds the kinds that only the kernel's metrics have a target for, and has those targets' faults come early.
	Kernel bool
	// Span is the run's. Every fault, with its aftermath, is planned to end in it.
	run.Span
}

// choice is a kind of fault in a service that it suits.
type choice struct {
	service *stack.Service
	kind    kind
	heldOut bool
}

// Inject breaks the services until the run has no time for more, and returns the labels
// in order. Services that are related take turns. Unrelated ones are broken independently.
func (s Schedule) Inject(ctx context.Context, services []*stack.Service) ([]run.Fault, error) {
	sets := relatedSets(services)
	labels := make([][]run.Fault, len(sets))
	var sharedCPU sync.Mutex
	group, ctx := errgroup.WithContext(ctx)
	for i, set := range sets {
		group.Go(func() error {
			var err error
			labels[i], err = s.injectInTurn(ctx, set, &sharedCPU)
			return err
		})
	}
	err := group.Wait()
	all := slices.Concat(labels...)
	slices.SortFunc(all, func(a, b run.Fault) int { return a.Start.Compare(b.Start) })
	return all, err
}

// relatedSets puts each service with those that it calls or is called by.
func relatedSets(services []*stack.Service) [][]*stack.Service {
	var sets [][]*stack.Service
	for _, service := range services {
		related := func(other *stack.Service) bool { return run.Related(service.Service, other.Service) }
		index := slices.IndexFunc(sets, func(set []*stack.Service) bool { return slices.ContainsFunc(set, related) })
		if index < 0 {
			sets = append(sets, []*stack.Service{service})
		} else {
			sets[index] = append(sets[index], service)
		}
	}
	return sets
}

func (s Schedule) injectInTurn(ctx context.Context, services []*stack.Service, sharedCPU *sync.Mutex) ([]run.Fault, error) {
	random := load.Random(s.Seed, "faults of "+services[0].Name)
	var labels []run.Fault
	load.Sleep(ctx, load.Between(random, firstFault, firstFault+20*time.Second))
	for {
		before := len(labels)
		for _, c := range s.round(random, services) {
			f := &injection{
				Fault:    run.Fault{Service: c.service.Name, Kind: c.kind.name, Family: c.kind.family, HeldOut: c.heldOut},
				service:  c.service,
				length:   scale(random.Float64(), c.kind.shortest, c.kind.longest),
				severity: random.Float64(),
				random:   rand.New(rand.NewPCG(random.Uint64(), 0)),
			}
			rest := load.Between(random, shortestRest, longestRest)
			if ctx.Err() != nil {
				return labels, ctx.Err()
			}
			if max(f.length, timeForRequests(c.service))+shortestRest > time.Until(s.End) {
				continue
			}
			if err := s.injectOne(ctx, c.kind, f, sharedCPU); err != nil {
				return labels, fmt.Errorf("%s in %s: %w", f.Kind, f.Service, err)
			}
			log.Printf("%s: %s for %.1f s %s", f.Service, f.Kind, f.Length().Seconds(), f.Detail)
			labels = append(labels, f.Fault)
			load.Sleep(ctx, min(rest, time.Until(s.End)))
		}
		if len(labels) == before {
			return labels, nil
		}
	}
}

// injectOne injects a fault, and labels its span. All noisy neighbours use one CPU. Where the
// rival is to be named they take turns, or a service could wait behind another's and rightly name that.
func (s Schedule) injectOne(ctx context.Context, k kind, f *injection, sharedCPU *sync.Mutex) error {
	if s.Kernel && k.name == run.NoisyNeighbour {
		sharedCPU.Lock()
		defer sharedCPU.Unlock()
	}
	f.Start = time.Now()
	err := k.inject(ctx, f)
	f.End = time.Now()
	return err
}

// round returns the next faults of related services, in order. In a test run, a held-out
// kind follows each tuning kind. There are fewer of them, so they repeat sooner.
func (s Schedule) round(random *rand.Rand, services []*stack.Service) []choice {
	tuning := s.tuningChoices(random, services)
	if !s.HeldOut {
		return tuning
	}
	var round, heldOut []choice
	for _, c := range tuning {
		if len(heldOut) == 0 {
			// This is never empty, because a stutter suits every busy service, and a mild delay every quiet one.
			heldOut = shuffledChoices(random, services, heldOutKinds, true)
		}
		round = append(round, c, heldOut[0])
		heldOut = heldOut[1:]
	}
	return round
}

// tuningChoices returns a round's tuning kinds. A run ends before its first round does, so what it must not miss comes first.
func (s Schedule) tuningChoices(random *rand.Rand, services []*stack.Service) []choice {
	kinds := tuningKinds
	if s.Kernel {
		kinds = slices.Concat(tuningKinds, kernelKinds)
	}
	all := shuffledChoices(random, services, kinds, false)
	essential := slices.DeleteFunc(slices.Clone(all), func(c choice) bool { return !s.isEssential(c) })
	ordered := slices.Concat(essential, slices.DeleteFunc(all, s.isEssential))
	if s.Kernel {
		// If every service began with the same few kinds, the faults of the CPU would all come at once.
		early := ordered[:min(len(ordered), max(len(essential), surelyReached))]
		random.Shuffle(len(early), func(i, j int) { early[i], early[j] = early[j], early[i] })
	}
	return ordered
}

// isEssential reports whether a row of the kernel's, or of the held-out services' table, depends on this fault.
func (s Schedule) isEssential(c choice) bool {
	forKernel := []string{run.ShortPause, run.NoisyNeighbour, run.Throttle}
	if s.Kernel && slices.Contains(forKernel, c.kind.name) {
		return true
	}
	forHeldOut := []string{run.MildErrors, run.AllFailing, run.Leak, grossErrorsKind, latencyJumpKind}
	return s.HeldOut && c.service.HeldOut && slices.Contains(forHeldOut, c.kind.name)
}

// shuffledChoices returns each kind once for each service that it suits, so that a run
// repeats few before it has had them all. Mild errors and a quiet service's failure come
// twice, because each has a target of its own and suits few services.
func shuffledChoices(random *rand.Rand, services []*stack.Service, kinds []kind, heldOut bool) []choice {
	var choices []choice
	for _, k := range kinds {
		for _, service := range services {
			if !k.suits(service) {
				continue
			}
			choices = append(choices, choice{service, k, heldOut})
			if k.name == run.MildErrors || k.name == run.AllFailing {
				choices = append(choices, choice{service, k, heldOut})
			}
		}
	}
	random.Shuffle(len(choices), func(i, j int) { choices[i], choices[j] = choices[j], choices[i] })
	return choices
}

package fault

import (
	"context"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/ground/load"
	"github.com/microview-io/microview/cmd/e2e/ground/run"
	"github.com/microview-io/microview/cmd/e2e/ground/stack"
)

// heldOutApplication returns a service that most kinds suit. Its controls do nothing.
func heldOutApplication(rate float64) []*stack.Service {
	return []*stack.Service{{
		Service: run.Service{Name: "application", Rate: rate, HeldOut: true},
		Controls: stack.Controls{
			Dependency:    &stack.Dependency{},
			SetErrorShare: func(context.Context, float64) error { return nil },
			SetDelay:      func(context.Context, time.Duration) error { return nil },
			FillPool:      func(context.Context, time.Duration) error { return nil },
			Retain:        func(context.Context, int) error { return nil },
		},
	}}
}

func TestATuningRunHasNoHeldOutKind(t *testing.T) {
	for _, c := range (Schedule{}).round(load.Random(1, "test"), heldOutApplication(40)) {
		if c.heldOut {
			t.Errorf("it has %s", c.kind.name)
		}
	}
}

func TestATestRunBeginsWithWhatItsRowsNeed(t *testing.T) {
	// A fault and its rest take about 100 s, so a run of 25 minutes has more than this many in each service.
	const reached = 10
	needs := map[float64][]string{
		0.2: {run.AllFailing, run.Leak, latencyJumpKind},
		10:  {run.MildErrors, run.Leak, grossErrorsKind, latencyJumpKind},
		40:  {run.Leak, grossErrorsKind, latencyJumpKind},
	}
	for rate, kinds := range needs {
		for seed := range uint64(50) {
			first := Schedule{HeldOut: true}.round(load.Random(seed, "test"), heldOutApplication(rate))[:reached]
			for _, name := range kinds {
				if !slices.ContainsFunc(first, func(c choice) bool { return c.kind.name == name }) {
					t.Errorf("at rate %v, seed %d has no %s", rate, seed, name)
				}
			}
			heldOut := slices.DeleteFunc(first, func(c choice) bool { return !c.heldOut })
			if len(heldOut) != reached/2 {
				t.Errorf("at rate %v, seed %d has %d held-out kinds in %d faults", rate, seed, len(heldOut), reached)
			}
		}
	}
}

func TestARunWithTheKernelBeginsWithWhatItsRowsNeed(t *testing.T) {
	needs := map[float64][]string{
		0.2: {run.ShortPause},
		40:  {run.ShortPause, run.NoisyNeighbour, run.Throttle},
	}
	for rate, kinds := range needs {
		for seed := range uint64(50) {
			for heldOut, reached := range map[bool]int{false: surelyReached, true: 2 * surelyReached} {
				first := Schedule{HeldOut: heldOut, Kernel: true}.round(load.Random(seed, "test"), heldOutApplication(rate))[:reached]
				for _, name := range kinds {
					if !slices.ContainsFunc(first, func(c choice) bool { return c.kind.name == name }) {
						t.Errorf("at rate %v, seed %d has no %s in its first %d faults", rate, seed, name, reached)
					}
				}
			}
		}
	}
}

func TestARunWithoutTheKernelHasNoShortPause(t *testing.T) {
	round := Schedule{}.round(load.Random(1, "test"), heldOutApplication(40))
	if slices.ContainsFunc(round, func(c choice) bool { return c.kind.name == run.ShortPause }) {
		t.Error("it has one")
	}
}

func TestNoisyNeighboursTakeTurnsInARunWithTheKernel(t *testing.T) {
	var sharedCPU sync.Mutex
	for _, kernel := range []bool{true, false} {
		neighbour := kind{name: run.NoisyNeighbour, inject: func(context.Context, *injection) error {
			free := sharedCPU.TryLock()
			if free {
				sharedCPU.Unlock()
			}
			if free == kernel {
				t.Errorf("with the kernel %v, that another may begin is %v", kernel, free)
			}
			return nil
		}}
		if err := (Schedule{Kernel: kernel}).injectOne(t.Context(), neighbour, &injection{}, &sharedCPU); err != nil {
			t.Fatal(err)
		}
	}
}

//go:build ground

package fault

import (
	"context"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/ground/load"
	"github.com/microview-io/microview/cmd/e2e/ground/run"
	"github.com/microview-io/microview/cmd/e2e/ground/stack"
)

// A fault that does nothing, or that is never undone, would spoil a run without a word.
func TestEachFaultHurtsAndEnds(t *testing.T) {
	s, err := stack.Start(t.Context(), stack.Programs(os.Getenv("GROUND_PROGRAMS")), selection(t))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := s.Stop(); err != nil {
			t.Error(err)
		}
	})
	for _, set := range relatedSets(s.Services) {
		t.Run(set[0].Name, func(t *testing.T) {
			t.Parallel()
			for _, service := range set {
				for _, k := range slices.Concat(tuningKinds, heldOutKinds) {
					// A quiet service has a busy twin, and mild errors take a minute to show.
					if k.suits(service) && isBusy(service) && k.name != run.MildErrors {
						t.Run(service.Name+"/"+k.name, func(t *testing.T) { checkFault(t, service, k) })
					}
				}
			}
		})
	}
}

// selection returns the services that GROUND_SERVICES names, or all of them if it is not set.
func selection(t *testing.T) stack.Selection {
	list := os.Getenv("GROUND_SERVICES")
	if list == "" {
		return func(run.Service) bool { return true }
	}
	selected, err := stack.Named(list)
	if err != nil {
		t.Fatal(err)
	}
	return selected
}

func checkFault(t *testing.T, service *stack.Service, k kind) {
	const rate = 25
	ctx, stopLoad := context.WithCancel(t.Context())
	defer stopLoad()
	record := make(chan []run.Request, 1)
	go func() { record <- service.Load.Run(ctx, load.Random(1, k.name), rate) }()

	f := &injection{Fault: run.Fault{Span: run.Span{Start: time.Now()}}, service: service, length: 5 * time.Second, severity: 1}
	f.random = load.Random(1, "phases")
	switch k.name {
	case run.Leak:
		f.length = 30 * time.Second
	case fastLeakKind, run.TighteningThrottle, "latency-tail":
		// These need longer to fill the cgroup, to tighten, or to meet enough requests.
		f.length = 15 * time.Second
	}
	if err := k.inject(ctx, f); err != nil {
		t.Fatal(err)
	}
	f.End = time.Now()
	time.Sleep(3 * time.Second)
	stopLoad()

	clients := run.Experience{Requests: <-record, Slow: 150 * time.Millisecond}
	if !clients.Hurt(f.Span) {
		sent, failed, slow := clients.Count(f.Span)
		t.Errorf("it did not hurt: %d failed and %d slow of %d (%s)", failed, slow, sent, f.Detail)
	}
	if (k.name == run.Leak || k.name == fastLeakKind) && f.OutOfMemory.IsZero() {
		t.Error("the leak did not fill the cgroup")
	}
	sent, failed, slow := clients.Count(run.Span{Start: f.End.Add(2 * time.Second), End: time.Now()})
	if failed > sent/8 || slow > sent/2 {
		t.Errorf("afterwards %d failed and %d were slow of %d", failed, slow, sent)
	}
}

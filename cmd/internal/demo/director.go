package demo

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/microview-io/microview/cmd/internal/demo/shop"
	"github.com/microview-io/microview/cmd/internal/report"
)

const calmBetween = 4 * time.Second

// Director injects one fault at a time. It goes through the scenarios in turn until Inject is first called, and
// from then on injects only what it is asked for.
type Director struct {
	manual   bool
	requests chan scenario
	// ready is set after the warm-up. busy is set by whichever of Inject and run claims the next fault, until that
	// fault ends.
	ready, busy atomic.Bool
}

// NewDirector returns a director. A manual one injects only what it is asked for.
func NewDirector(manual bool) *Director {
	return &Director{manual: manual, requests: make(chan scenario, 1)}
}

// Inject starts one of Faults, and does not wait for its end.
func (d *Director) Inject(id string) error {
	s, found := findScenario(id)
	switch {
	case !found:
		return errors.New("there is no such fault")
	case !d.ready.Load():
		return errors.New("the detector is still learning what is normal: try again after the warm-up")
	}
	claimed := d.busy.CompareAndSwap(false, true)
	if !claimed {
		return errors.New("another fault is under way: try again in a moment")
	}
	d.requests <- s
	return nil
}

func (d *Director) run(ctx context.Context, store *shop.Shop, scorecard *Scorecard, printer report.Printer) error {
	select {
	case <-ctx.Done():
		return nil
	case <-scorecard.ready:
	}
	d.ready.Store(true)
	for n := 0; ; n++ {
		pause := calmBetween
		if n == 0 {
			pause = calmBetween / 2
		}
		s := scenarios[n%len(scenarios)]
		var due <-chan time.Time
		if !d.manual && timeLeft(ctx) >= pause+s.length+grace {
			due = time.After(pause)
		}
		select {
		case <-ctx.Done():
			return nil
		case s = <-d.requests:
			d.manual = true
		case <-due:
			claimed := d.busy.CompareAndSwap(false, true)
			if !claimed {
				// Inject has claimed the next fault, and is about to send its request.
				continue
			}
		}
		scorecard.begin(s)
		if err := s.run(ctx, store, printer); err != nil {
			return err
		}
		d.busy.Store(false)
	}
}

func (s scenario) run(ctx context.Context, store *shop.Shop, printer report.Printer) error {
	inject := func(fault shop.Fault) error {
		now := time.Now()
		if err := store.Inject(s.process, fault); err != nil {
			return err
		}
		return printer.Fault(now, s.shownAs(), s.fault.Kind(), fault != "")
	}
	if err := inject(s.fault); err != nil {
		return err
	}
	select {
	case <-ctx.Done():
	case <-time.After(s.length):
	}
	return inject("")
}

func timeLeft(ctx context.Context) time.Duration {
	if deadline, ok := ctx.Deadline(); ok {
		return time.Until(deadline)
	}
	return time.Hour
}

package fault

import (
	"context"
	"fmt"
	"syscall"
	"time"

	"github.com/microview-io/microview/cmd/e2e/ground/load"
)

func pause(ctx context.Context, f *injection) error {
	if err := f.service.Group.Signal(syscall.SIGSTOP); err != nil {
		return err
	}
	load.Sleep(ctx, f.length)
	return f.service.Group.Signal(syscall.SIGCONT)
}

// stutter stops the service briefly again and again, as a garbage collector that is short of memory does.
func stutter(ctx context.Context, f *injection) error {
	stop := scale(f.severity, 250*time.Millisecond, 700*time.Millisecond).Round(time.Millisecond)
	f.Detail = fmt.Sprint("stops of about ", stop)
	return f.alternate(ctx, stop, 2*time.Second, func(on bool) error {
		if on {
			return f.service.Group.Signal(syscall.SIGSTOP)
		}
		return f.service.Group.Signal(syscall.SIGCONT)
	})
}

func freeze(ctx context.Context, f *injection) error {
	if err := f.service.Group.SetFrozen(true); err != nil {
		return err
	}
	load.Sleep(ctx, f.length)
	return f.service.Group.SetFrozen(false)
}

func crash(ctx context.Context, f *injection) error {
	if err := f.service.Process.Crash(f.length); err != nil {
		return err
	}
	return f.service.AwaitHealthy(ctx)
}

// crashLoop kills the service again soon after each time that it answers. It does so at least twice.
func crashLoop(ctx context.Context, f *injection) error {
	downtime := scale(f.severity, time.Second, 4*time.Second)
	for count := 1; ; count++ {
		f.Detail = fmt.Sprint(count, " crashes")
		if err := f.service.Process.Crash(downtime); err != nil {
			return err
		}
		if err := f.service.AwaitHealthy(ctx); err != nil {
			return err
		}
		if count > 1 && time.Since(f.Start) >= f.length {
			return nil
		}
		if !load.Sleep(ctx, load.Between(f.random, 2*time.Second, 5*time.Second)) {
			return nil
		}
	}
}

func stopTraffic(ctx context.Context, f *injection) error {
	f.service.Load.Disconnected.Store(true)
	load.Sleep(ctx, f.length)
	f.service.Load.Disconnected.Store(false)
	return nil
}

package fault

import (
	"context"
	"syscall"

	"github.com/microview-io/microview/cmd/e2e/ground/load"
)

func pause(ctx context.Context, f *injection) error {
	if err := f.service.Group.Signal(syscall.SIGSTOP); err != nil {
		return err
	}
	load.Sleep(ctx, f.length)
	return f.service.Group.Signal(syscall.SIGCONT)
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

func stopTraffic(ctx context.Context, f *injection) error {
	f.service.Load.Disconnected.Store(true)
	load.Sleep(ctx, f.length)
	f.service.Load.Disconnected.Store(false)
	return nil
}

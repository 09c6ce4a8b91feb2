package fault

import (
	"context"
	"fmt"
	"time"

	"github.com/microview-io/microview/cmd/e2e/ground/load"
	"github.com/microview-io/microview/cmd/e2e/ground/run"
	"github.com/microview-io/microview/cmd/e2e/ground/stack"
)

func grossErrors(ctx context.Context, f *injection) error {
	return failShare(ctx, f, scale(f.severity, 0.3, 0.75))
}

func mildErrors(ctx context.Context, f *injection) error { return failShare(ctx, f, 0.05) }

func allFailing(ctx context.Context, f *injection) error { return failShare(ctx, f, 1) }

func failShare(ctx context.Context, f *injection, share float64) error {
	f.Detail = fmt.Sprintf("%.0f%% fail", 100*share)
	if err := f.service.SetErrorShare(ctx, share); err != nil {
		return err
	}
	load.Sleep(ctx, f.length)
	return f.service.SetErrorShare(ctx, run.BackgroundErrors)
}

// flappingErrors come and go, as when a broken replica keeps passing its health check and coming back.
func flappingErrors(ctx context.Context, f *injection) error {
	share := scale(f.severity, 0.2, 0.6)
	f.Detail = fmt.Sprintf("%.0f%% fail, on and off", 100*share)
	return f.alternate(ctx, 4*time.Second, 5*time.Second, func(on bool) error {
		if on {
			return f.service.SetErrorShare(ctx, share)
		}
		return f.service.SetErrorShare(ctx, run.BackgroundErrors)
	})
}

// errorsRamp fails a steadily rising share, as the rollout of a bad release does.
func errorsRamp(ctx context.Context, f *injection) error {
	final := scale(f.severity, 0.2, 0.5)
	f.Detail = fmt.Sprintf("to %.0f%% fail", 100*final)
	for time.Since(f.Start) < f.length && ctx.Err() == nil {
		progress := time.Since(f.Start).Seconds() / f.length.Seconds()
		share := run.BackgroundErrors + progress*(final-run.BackgroundErrors)
		if err := f.service.SetErrorShare(ctx, share); err != nil {
			return err
		}
		load.Sleep(ctx, time.Second)
	}
	return f.service.SetErrorShare(ctx, run.BackgroundErrors)
}

func dependencyDown(ctx context.Context, f *injection) error {
	f.degradeDependency(ctx, stack.Health{Down: true})
	return nil
}

func refuseWrites(ctx context.Context, f *injection) error {
	if err := f.service.RefuseWrites(ctx, true); err != nil {
		return err
	}
	load.Sleep(ctx, f.length)
	return f.service.RefuseWrites(ctx, false)
}

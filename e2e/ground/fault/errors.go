package fault

import (
	"context"
	"fmt"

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

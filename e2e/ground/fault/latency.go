package fault

import (
	"context"
	"fmt"
	"time"

	"github.com/microview-io/microview/cmd/e2e/ground/load"
	"github.com/microview-io/microview/cmd/e2e/ground/stack"
)

func latencyJump(ctx context.Context, f *injection) error {
	return delayAll(ctx, f, scale(f.severity, 120*time.Millisecond, 500*time.Millisecond))
}

func mildLatency(ctx context.Context, f *injection) error {
	return delayAll(ctx, f, scale(f.severity, 110*time.Millisecond, 160*time.Millisecond))
}

func delayAll(ctx context.Context, f *injection, delay time.Duration) error {
	delay = delay.Round(time.Millisecond)
	f.Detail = fmt.Sprint("+", delay)
	if err := f.service.SetDelay(ctx, delay); err != nil {
		return err
	}
	f.waitForRequests(ctx)
	return f.service.SetDelay(ctx, 0)
}

// latencyBrownout has a delay come and go, as when a dependency is overloaded in waves.
func latencyBrownout(ctx context.Context, f *injection) error {
	delay := scale(f.severity, 200*time.Millisecond, 600*time.Millisecond).Round(time.Millisecond)
	f.Detail = fmt.Sprintf("+%v, on and off", delay)
	return f.alternate(ctx, 5*time.Second, 6*time.Second, func(on bool) error {
		if on {
			return f.service.SetDelay(ctx, delay)
		}
		return f.service.SetDelay(ctx, 0)
	})
}

func latencyCreep(ctx context.Context, f *injection) error {
	final := scale(f.severity, 200*time.Millisecond, 400*time.Millisecond).Round(time.Millisecond)
	f.Detail = fmt.Sprint("to +", final)
	for time.Since(f.Start) < f.length && load.Sleep(ctx, 2*time.Second) {
		progress := time.Since(f.Start).Seconds() / f.length.Seconds()
		if err := f.service.SetDelay(ctx, time.Duration(progress*float64(final))); err != nil {
			return err
		}
	}
	return f.service.SetDelay(ctx, 0)
}

func latencyTail(ctx context.Context, f *injection) error {
	health := stack.Healthy
	health.DelayedShare = 0.1
	health.Delay = scale(f.severity, 300*time.Millisecond, 1500*time.Millisecond).Round(time.Millisecond)
	f.Detail = fmt.Sprintf("+%v for %.0f%%", health.Delay, 100*health.DelayedShare)
	f.degradeDependency(ctx, health)
	return nil
}

func (f *injection) degradeDependency(ctx context.Context, health stack.Health) {
	f.service.Dependency.Set(health)
	f.waitForRequests(ctx)
	f.service.Dependency.Set(stack.Healthy)
}

// waitForRequests waits for the fault's length, and at a quiet service until some requests have met the fault.
func (f *injection) waitForRequests(ctx context.Context) {
	load.Sleep(ctx, max(f.length, timeForRequests(f.service)))
}

// timeForRequests returns the time in which a service gets about ten requests.
func timeForRequests(s *stack.Service) time.Duration {
	return time.Duration(10 / s.Rate * float64(time.Second))
}

func slowQueries(ctx context.Context, f *injection) error {
	for count := 1; ; count++ {
		f.Detail = fmt.Sprint(count, " queries")
		// Like any request, this one may fail. The clients' record tells whether the others hurt.
		_ = f.service.SlowQuery(ctx)
		if time.Since(f.Start) >= f.length || !load.Sleep(ctx, 150*time.Millisecond) {
			return nil
		}
	}
}

func lock(ctx context.Context, f *injection) error { return f.service.Lock(ctx, f.length) }

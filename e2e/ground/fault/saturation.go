package fault

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/microview-io/microview/cmd/e2e/ground/cgroup"
	"github.com/microview-io/microview/cmd/e2e/ground/load"
)

// throttle gives the service a CPU limit below what it has just been using.
func throttle(ctx context.Context, f *injection) error {
	group := f.service.Group
	used, err := sampleCores(ctx, group)
	if err != nil {
		return err
	}
	share := scale(f.severity, 0.8, 0.3)
	f.Detail = fmt.Sprintf("%.3f cores, %.0f%% of its use", share*used, 100*share)
	f.Start = time.Now()
	if err := limitCores(group, share*used); err != nil {
		return err
	}
	load.Sleep(ctx, f.length)
	return group.RemoveQuota()
}

// tighteningThrottle lowers the service's CPU limit in steps, from above what it has just been using to well below.
func tighteningThrottle(ctx context.Context, f *injection) error {
	const (
		steps      = 6
		firstShare = 1.5
	)
	group := f.service.Group
	used, err := sampleCores(ctx, group)
	if err != nil {
		return err
	}
	lastShare := scale(f.severity, 0.5, 0.2)
	f.Detail = fmt.Sprintf("to %.3f cores, %.0f%% of its use", lastShare*used, 100*lastShare)
	f.Start = time.Now()
	for step := range steps {
		share := scale(float64(step)/(steps-1), firstShare, lastShare)
		if err := limitCores(group, share*used); err != nil {
			return err
		}
		load.Sleep(ctx, f.length/steps)
	}
	return group.RemoveQuota()
}

// sampleCores returns how many cores a group uses over the next few seconds.
func sampleCores(ctx context.Context, group *cgroup.Group) (float64, error) {
	const sampling = 3 * time.Second
	before, err := group.CPUTime()
	if err != nil {
		return 0, err
	}
	load.Sleep(ctx, sampling)
	after, err := group.CPUTime()
	return (after - before).Seconds() / sampling.Seconds(), err
}

func limitCores(group *cgroup.Group, cores float64) error {
	const (
		usualPeriod = 100 * time.Millisecond
		leastQuota  = time.Millisecond
	)
	// The kernel takes no quota below a millisecond, so a very low limit needs a longer period.
	period := usualPeriod
	quota := time.Duration(cores * float64(period))
	if quota < leastQuota {
		period = min(time.Second, period*leastQuota/max(quota, 1))
		quota = leastQuota
	}
	return group.SetQuota(quota, period)
}

// noisyNeighbour puts the service on one CPU with a busy program, and gives it the
// weight of a pod that requested no CPU.
func noisyNeighbour(ctx context.Context, f *injection) error {
	group := f.service.Group
	f.Rival = f.service.Rival()
	err := errors.Join(group.Pin(), group.SetWeight(1))
	if err == nil {
		err = f.service.RunRival(ctx, f.length)
	}
	return errors.Join(err, group.SetWeight(cgroup.NormalWeight), group.Unpin())
}

func exhaustPool(ctx context.Context, f *injection) error { return f.service.FillPool(ctx, f.length) }

// leak has the service keep data at the steady rate that fills its cgroup in about the
// fault's length. It ends when the service has been killed, and answers again.
func leak(ctx context.Context, f *injection) error {
	const step = 500 * time.Millisecond
	used, err := f.service.Group.AnonymousMemory()
	if err != nil {
		return err
	}
	bytesPerStep := int((f.service.MemoryLimit - used) / int64(f.length/step))
	f.Detail = fmt.Sprintf("%.1f MB/s", float64(bytesPerStep)/step.Seconds()/1e6)

	leaking, stop := context.WithCancel(ctx)
	var leaker sync.WaitGroup
	leaker.Go(func() {
		for load.Sleep(leaking, step) {
			// Like any request, this one may fail, and the last one always does.
			_ = f.service.Retain(leaking, bytesPerStep)
		}
	})
	killed, err := f.awaitOutOfMemory(ctx)
	stop()
	leaker.Wait()
	if err == nil && !killed {
		err = f.service.Process.Crash(0)
	}
	if err != nil {
		return err
	}
	return f.service.AwaitHealthy(ctx)
}

// awaitOutOfMemory notes when the service runs out of memory, and reports whether the
// kernel killed it. Often the kernel does not: it evicts the program's code and reads it
// back for minutes. So this gives up a few seconds after the cgroup is full, as systemd-oomd would.
func (f *injection) awaitOutOfMemory(ctx context.Context) (bool, error) {
	const (
		fullShare = 0.97
		patience  = 3 * time.Second
	)
	exits := f.service.Process.Exits()
	deadline := f.Start.Add(f.length * 3 / 2)
	for time.Now().Before(deadline) && load.Sleep(ctx, 50*time.Millisecond) {
		used, err := f.service.Group.AnonymousMemory()
		if err != nil {
			return false, err
		}
		killed := f.service.Process.Exits() > exits
		full := float64(used) >= fullShare*float64(f.service.MemoryLimit)
		if (killed || full) && f.OutOfMemory.IsZero() {
			f.OutOfMemory = time.Now()
			deadline = f.OutOfMemory.Add(patience)
		}
		if killed {
			return true, nil
		}
	}
	return false, nil
}

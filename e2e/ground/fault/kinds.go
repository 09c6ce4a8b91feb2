// Package fault breaks the ground's services, and labels what it did.
package fault

import (
	"context"
	"math"
	"math/rand/v2"
	"time"

	"github.com/microview-io/microview/cmd/e2e/ground/load"
	"github.com/microview-io/microview/cmd/e2e/ground/run"
	"github.com/microview-io/microview/cmd/e2e/ground/stack"
)

// kind is one way to break a service.
type kind struct {
	name, family string
	// A fault's length is drawn between these, uniformly in its logarithm.
	shortest, longest time.Duration
	suits             func(*stack.Service) bool
	// inject returns when the fault is over.
	inject func(context.Context, *injection) error
}

// The kinds are in two parts, each with every family. The held-out ones were chosen before
// the detector saw any of them. One on which it is tuned moves to the first part.
var (
	tuningKinds = []kind{
		{grossErrorsKind, "errors", time.Second, 60 * time.Second, canFailOften, grossErrors},
		{run.MildErrors, "errors", 60 * time.Second, 80 * time.Second, canFailMildly, mildErrors},
		{run.AllFailing, "errors", 50 * time.Second, 70 * time.Second, canFailAlways, allFailing},
		{latencyJumpKind, "latency", 2 * time.Second, 120 * time.Second, canBeDelayed, latencyJump},
		{"slow-query", "latency", 500 * time.Millisecond, 8 * time.Second, hasSlowQuery, slowQueries},
		{"pause", "outage", 300 * time.Millisecond, 4 * time.Second, always, pause},
		{"crash", "outage", time.Second, 10 * time.Second, always, crash},
		{run.Throttle, "saturation", 5 * time.Second, 45 * time.Second, isBusy, throttle},
		{run.Leak, "saturation", 60 * time.Second, 100 * time.Second, canLeak, leak},
		{"dependency-down", "errors", time.Second, 45 * time.Second, canLoseDependency, dependencyDown},
		{"writes-refused", "errors", 2 * time.Second, 45 * time.Second, canRefuseWrites, refuseWrites},
		{"latency-creep", "latency", 90 * time.Second, 150 * time.Second, canBeDelayed, latencyCreep},
		{"latency-tail", "latency", 15 * time.Second, 60 * time.Second, hasBusyDependency, latencyTail},
		{"lock", "latency", 300 * time.Millisecond, 8 * time.Second, hasLock, lock},
		{"freeze", "outage", 4 * time.Second, 40 * time.Second, always, freeze},
		{"traffic-stops", "outage", 3 * time.Second, 40 * time.Second, hasOnlyOwnClients, stopTraffic},
		{run.NoisyNeighbour, "saturation", 5 * time.Second, 20 * time.Second, isBusy, noisyNeighbour},
		{"pool-exhausted", "saturation", 2 * time.Second, 20 * time.Second, hasPool, exhaustPool},
		{"errors-flapping", "errors", 45 * time.Second, 75 * time.Second, canFailOften, flappingErrors},
		{"latency-brownout", "latency", 30 * time.Second, 75 * time.Second, canBeDelayedOften, latencyBrownout},
		{"crash-loop", "outage", 15 * time.Second, 45 * time.Second, always, crashLoop},
	}
	heldOutKinds = []kind{
		{"errors-ramp", "errors", 45 * time.Second, 90 * time.Second, canFailOften, errorsRamp},
		{"latency-mild", "latency", 50 * time.Second, 70 * time.Second, canBeDelayed, mildLatency},
		{"stutter", "outage", 10 * time.Second, 45 * time.Second, isBusy, stutter},
		{run.TighteningThrottle, "saturation", 30 * time.Second, 75 * time.Second, isBusy, tighteningThrottle},
		{fastLeakKind, "saturation", 15 * time.Second, 25 * time.Second, canLeak, leak},
	}
	// kernelKinds are tuning kinds that only a run with the kernel's metrics has.
	kernelKinds = []kind{
		{run.ShortPause, "outage", 400 * time.Millisecond, 400 * time.Millisecond, always, pause},
	}
)

// These kinds are named outside the lists too.
const (
	grossErrorsKind = "errors-gross"
	latencyJumpKind = "latency-jump"
	fastLeakKind    = "leak-fast"
)

// mildErrorsRate is the request rate for which the target on mild errors is stated.
const mildErrorsRate = 10

func always(*stack.Service) bool              { return true }
func isBusy(s *stack.Service) bool            { return s.Rate >= 1 }
func canFailOften(s *stack.Service) bool      { return s.SetErrorShare != nil && isBusy(s) }
func canFailMildly(s *stack.Service) bool     { return s.SetErrorShare != nil && s.Rate == mildErrorsRate }
func canFailAlways(s *stack.Service) bool     { return s.SetErrorShare != nil && !isBusy(s) }
func canRefuseWrites(s *stack.Service) bool   { return s.RefuseWrites != nil }
func canBeDelayed(s *stack.Service) bool      { return s.SetDelay != nil }
func canBeDelayedOften(s *stack.Service) bool { return s.SetDelay != nil && isBusy(s) }
func canLeak(s *stack.Service) bool           { return s.Retain != nil }
func canLoseDependency(s *stack.Service) bool { return s.Dependency != nil && s.SetErrorShare != nil }
func hasBusyDependency(s *stack.Service) bool { return s.Dependency != nil && isBusy(s) }
func hasSlowQuery(s *stack.Service) bool      { return s.SlowQuery != nil && isBusy(s) }
func hasLock(s *stack.Service) bool           { return s.Lock != nil }
func hasPool(s *stack.Service) bool           { return s.FillPool != nil && isBusy(s) }
func hasOnlyOwnClients(s *stack.Service) bool { return !s.HasCaller() && isBusy(s) }

// injection is one fault while it is being injected.
type injection struct {
	// Fault is the label. Its start is already set, and an injector that must prepare first moves it.
	run.Fault
	service *stack.Service
	length  time.Duration
	// severity is uniform on [0, 1), from the mildest fault of the kind to the worst.
	severity float64
	// random times the phases of a fault that comes and goes.
	random *rand.Rand
}

// alternate switches a fault on and off for its length, and leaves it off. Each phase lasts
// between half and one and a half times its mean, so that the fault has no exact period.
func (f *injection) alternate(ctx context.Context, meanOn, meanOff time.Duration, set func(on bool) error) error {
	end := f.Start.Add(f.length)
	for {
		if err := set(true); err != nil {
			return err
		}
		load.Sleep(ctx, load.Between(f.random, meanOn/2, meanOn*3/2))
		if err := set(false); err != nil {
			return err
		}
		off := load.Between(f.random, meanOff/2, meanOff*3/2)
		if time.Until(end) < off || !load.Sleep(ctx, off) {
			return nil
		}
	}
}

// scale returns the value that lies a share of the way from one end to the other, on a logarithmic scale.
func scale[T ~int64 | ~float64](share float64, from, to T) T {
	return T(float64(from) * math.Pow(float64(to)/float64(from), share))
}

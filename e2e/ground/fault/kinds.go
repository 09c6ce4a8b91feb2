// Package fault breaks the ground's services, and labels what it did.
package fault

import (
	"context"
	"math"
	"time"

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

// The kinds are in two halves, each with every family. The split was fixed before the
// detector saw any run, and must stay as it is.
var (
	tuningKinds = []kind{
		{"errors-gross", "errors", time.Second, 60 * time.Second, canFailOften, grossErrors},
		{run.MildErrors, "errors", 60 * time.Second, 80 * time.Second, canFailMildly, mildErrors},
		{run.AllFailing, "errors", 50 * time.Second, 70 * time.Second, canFailAlways, allFailing},
		{"latency-jump", "latency", 2 * time.Second, 120 * time.Second, canBeDelayed, latencyJump},
		{"slow-query", "latency", 500 * time.Millisecond, 8 * time.Second, hasSlowQuery, slowQueries},
		{"pause", "outage", 300 * time.Millisecond, 4 * time.Second, always, pause},
		{"crash", "outage", time.Second, 10 * time.Second, always, crash},
		{"throttle", "saturation", 5 * time.Second, 45 * time.Second, isBusy, throttle},
		{run.Leak, "saturation", 60 * time.Second, 100 * time.Second, canLeak, leak},
	}
	heldOutKinds = []kind{
		{"dependency-down", "errors", time.Second, 45 * time.Second, canLoseDependency, dependencyDown},
		{"writes-refused", "errors", 2 * time.Second, 45 * time.Second, canRefuseWrites, refuseWrites},
		{"latency-creep", "latency", 90 * time.Second, 150 * time.Second, canBeDelayed, latencyCreep},
		{"latency-tail", "latency", 15 * time.Second, 60 * time.Second, hasBusyDependency, latencyTail},
		{"lock", "latency", 300 * time.Millisecond, 8 * time.Second, hasLock, lock},
		{"freeze", "outage", 4 * time.Second, 40 * time.Second, always, freeze},
		{"traffic-stops", "outage", 3 * time.Second, 40 * time.Second, hasOnlyOwnClients, stopTraffic},
		{"noisy-neighbour", "saturation", 5 * time.Second, 20 * time.Second, isBusy, noisyNeighbour},
		{"pool-exhausted", "saturation", 2 * time.Second, 20 * time.Second, hasPool, exhaustPool},
	}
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
}

// scale returns the value that lies a share of the way from one end to the other, on a logarithmic scale.
func scale[T ~int64 | ~float64](share float64, from, to T) T {
	return T(float64(from) * math.Pow(float64(to)/float64(from), share))
}

// Package source defines what the shim polls.
package source

import (
	"context"
	"time"

	"github.com/microview-io/microview/lmap/metric"
)

// Source is one place that samples come from. It is not safe for concurrent use.
type Source interface {
	// Poll reads it once. The result is valid until the next call.
	Poll(ctx context.Context) (*Sample, error)
	Close()
}

// Costly is the error of a poll that took much work before it met a limit. The next one can wait.
type Costly struct{ Cause error }

func (c Costly) Error() string { return c.Cause.Error() }

// Failure is the error of a poll for which the service is to blame, and not the shim or its settings.
type Failure struct {
	Cause error
	// Gone says that the program does not run. Otherwise it runs, and gives no good answer.
	Gone bool
}

func (f Failure) Error() string { return f.Cause.Error() }

func (f Failure) Unwrap() error { return f.Cause }

// Sample is all of a source's values at one moment.
type Sample struct {
	// Stamp is that moment, by region.Now.
	Stamp time.Duration
	// Series only grows at its end, for as long as Layout stays the same.
	Series []metric.Series
	Layout int
	// Revision changes when a series is declared anew at its index, as when a level turns out to be a total.
	Revision int
	// Values is parallel to Series, with NaN for one that is absent now.
	Values []float64
	// Answering is how long an exporter took, without the shim's decoding. Other sources leave it zero.
	Answering time.Duration
	// Skipped counts the samples that could not be read. Warnings says why, and only grows.
	Skipped  int
	Warnings []string
}

// Place says which part of a workload a source belongs to. It is zero outside Kubernetes.
type Place struct {
	Pod, Container string
	// Sidecars is set if the pod has several containers.
	Sidecars bool
}

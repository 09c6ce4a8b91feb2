// Package hooks defines what an agent calls to act on its verdicts.
package hooks

import (
	"context"
	"time"

	"github.com/microview-io/microview/lmap"
)

// Hook receives an agent's events, one at a time and in order. Each hook runs
// behind its own bounded queue, so a slow one loses events but never delays a tick.
type Hook interface {
	// Handle must not keep the event or its slices: CopyTo makes a copy.
	// The context ends when the agent has stopped and will wait no longer.
	// An error is logged and counted, and the event is not sent again.
	Handle(ctx context.Context, event *Event) error
}

// Func makes a function a Hook.
type Func func(ctx context.Context, event *Event) error

// Handle calls f.
func (f Func) Handle(ctx context.Context, event *Event) error { return f(ctx, event) }

// Selective is a Hook that says what is worth copying for it. Any other gets
// AnomalousTicks, CalmTicks and Features.
type Selective interface {
	Hook
	// Needs is called once, before the first event.
	Needs() Needs
}

// Needs is what a hook wants beyond what every hook gets: the ticks that have a
// Transition, with their features, and the events of every other Kind.
type Needs uint8

const (
	// AnomalousTicks are those of an open anomaly, with their features.
	AnomalousTicks Needs = 1 << iota
	// CalmTicks are all the others, warm-up included.
	CalmTicks
	// Features fills in the Names, Descriptions, Features, Residuals and FromZero of calm ticks' verdicts.
	Features
	// Readings fills in Event.Readings.
	Readings
)

// Kind says what an Event reports. More may be added: ignore those you do not know.
type Kind uint8

const (
	// Tick carries a Verdict: score, blame, features and residuals.
	Tick Kind = iota
	// SourceDown says that Source has stopped giving samples, and Detail why.
	SourceDown
	// SourceUp says that it gives them again.
	SourceUp
	// Warning says in Detail what of a service is not being judged, and the fix.
	Warning
	// ServiceRemoved is a service's last event: it is gone, or its monitor no
	// longer names the hook. An open anomaly is ended first.
	ServiceRemoved
	// SourceGone says that Source, which was down, is no longer one of the service's.
	SourceGone
	// WarningOver says that the Warning of this Detail no longer holds. Not every one gets it.
	WarningOver
	// PaceChanged says that Paced now has the sources that are read less often than the interval.
	PaceChanged
)

// Event is something that happened to one service.
type Event struct {
	Kind    Kind
	Time    time.Time
	Service string
	Origin  Origin
	// Hooks names the Hook resources that the service's monitor lists. The slice is never changed, so it may be kept.
	Hooks []string

	Verdict lmap.Verdict
	// Anomaly is set in the ticks of an open anomaly, and in the tick that ends it. The verdict
	// speaks of this tick alone, and the anomaly of all its ticks so far.
	Anomaly Anomaly
	// Findings name flows, in the ticks of a network monitor. While an anomaly is open
	// they are those that stand out, the most unusual first. Otherwise they are the
	// epoch's leaders, measure by measure. The slice is never changed, so it may be kept.
	Findings []Finding
	// Epoch is the time that a tick of a network monitor covers. It is 0 in any other event.
	Epoch time.Duration
	// Readings has one entry for each of the service's sources that is up.
	Readings       []Reading
	Source, Detail string
	// Paced has at most 16 sources. The slice is never changed, so it may be kept.
	Paced []PacedSource
}

// PacedSource is a source that is read less often than the interval, usually to spare its exporter.
type PacedSource struct {
	Source string
	Period time.Duration
}

// Origin places a service. Namespace, Kind and Workload are empty outside Kubernetes.
type Origin struct {
	Namespace string
	// Kind is the workload's, such as Deployment.
	Kind     string
	Workload string
	Node     string
	// ServiceName is the service.name on its spans.
	ServiceName string
}

// CopyTo makes dst an independent copy, reusing dst's memory.
func (e *Event) CopyTo(dst *Event) {
	verdict, readings := dst.Verdict, dst.Readings[:cap(dst.Readings)]
	e.Verdict.CopyTo(&verdict)
	for i, r := range e.Readings {
		if i == len(readings) {
			readings = append(readings, Reading{})
		}
		r.Values = append(readings[i].Values[:0], r.Values...)
		readings[i] = r
	}
	*dst = *e
	dst.Verdict, dst.Readings = verdict, readings[:len(e.Readings)]
}

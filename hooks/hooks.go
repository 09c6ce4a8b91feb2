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
	// Handle must not keep the event or its slices: Verdict.CopyTo makes a copy.
	// The context ends when the agent has stopped and will wait no longer.
	// An error is logged and counted, and the event is not sent again.
	Handle(ctx context.Context, event *Event) error
}

// Func makes a function a Hook.
type Func func(ctx context.Context, event *Event) error

// Handle calls f.
func (f Func) Handle(ctx context.Context, event *Event) error { return f(ctx, event) }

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
	// ServiceRemoved is a service's last event. An open anomaly is ended first.
	ServiceRemoved
)

// Event is something that happened to one service.
type Event struct {
	Kind    Kind
	Time    time.Time
	Service string

	Verdict        lmap.Verdict
	Source, Detail string
}

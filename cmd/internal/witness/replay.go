package witness

import (
	"context"
	"time"

	"github.com/microview-io/microview/cmd/internal/live"
	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/incident/join"
)

const (
	// These are the paces of a live hub and agent.
	flushPause, statusPause = 100 * time.Millisecond, 2 * time.Second
	// replayMemory is the default of --page-memory.
	replayMemory = 64 << 20
	// replayNode stands in for the name of the node, which a recording does not have.
	replayNode = "recorded"
)

// Replay is a hook that makes incidents of a recording's events, as a hub would have, in the recording's own time.
type Replay struct {
	witness *Witness
	joiner  *join.Joiner
	handle  func(incident.Event) error

	now, lastFlush, lastStatus time.Time
}

// NewReplay returns a replay that calls a function with each event.
func NewReplay(handle func(incident.Event) error) *Replay {
	r := &Replay{joiner: join.New(), handle: handle}
	r.witness = New(live.NewHistory(replayMemory), replaySink{r})
	return r
}

type replaySink struct{ *Replay }

func (s replaySink) Report(report incident.Report) {
	report.Node = replayNode
	s.joiner.Report(s.now, report)
}

func (replaySink) Evidence(incident.Evidence) {}

// Handle implements hooks.Hook.
func (r *Replay) Handle(ctx context.Context, e *hooks.Event) error {
	if e.Time.After(r.now) {
		r.now = e.Time
	}
	if r.now.Sub(r.lastStatus) >= statusPause {
		r.lastStatus = r.now
		r.joiner.Status(r.now, incident.NodeStatus{Node: replayNode, Time: r.now, Services: r.witness.Services()})
	}
	if r.now.Sub(r.lastFlush) >= flushPause {
		r.lastFlush = r.now
		if err := r.tell(r.joiner.Flush(r.now)); err != nil {
			return err
		}
	}
	return r.witness.Handle(ctx, e)
}

// Finish follows the last event, and ends the open incidents.
func (r *Replay) Finish() error {
	r.witness.Close(r.now)
	return r.tell(r.joiner.Finish(r.now))
}

func (r *Replay) tell(changes join.Changes) error {
	for _, event := range changes.Events {
		if err := r.handle(event); err != nil {
			return err
		}
	}
	return nil
}

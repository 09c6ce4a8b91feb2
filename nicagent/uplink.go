package nicagent

import (
	"context"
	"errors"
	"math"
	"sync"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/control/controlpb"
	"github.com/microview-io/microview/lmap"
)

var errNoSession = errors.New("there is no session with the shim")

// uplink is the sending side of the control stream. It is also the hook that
// carries verdicts to the applications that registered one.
type uplink struct {
	queue *queue

	mu     sync.Mutex
	stream controlpb.Control_AttachClient // nil between sessions
}

func (u *uplink) set(stream controlpb.Control_AttachClient) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.stream = stream
}

func (u *uplink) send(message *controlpb.AgentMessage) error {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.stream == nil {
		return errNoSession
	}
	return u.stream.Send(message)
}

// forApplications reports whether an event is sent to applications. Calm ticks are left out, because handling them
// would cost the host the CPU time that the agent is there to save.
func forApplications(event *hooks.Event) bool {
	return event.Kind == hooks.Tick && (event.Verdict.Anomalous || event.Verdict.Transition != lmap.NoTransition)
}

func (u *uplink) Handle(_ context.Context, event *hooks.Event) error {
	v := &event.Verdict
	out := &controlpb.Verdict{
		Service: event.Service, UnixNanos: v.Time.UnixNano(), Anomalous: v.Anomalous, Score: v.Score, Threshold: v.Threshold,
		Impact: string(v.Impact), Adopted: v.Adopted,
	}
	for _, b := range v.Top {
		out.Top = append(out.Top, &controlpb.Blame{Metric: b.Metric, Share: b.Share})
	}
	for i, x := range v.Features {
		if !math.IsNaN(x) {
			out.Features = append(out.Features, &controlpb.Feature{Name: v.Names[i], Value: x, Residual: v.Residuals[i]})
		}
	}
	return u.send(&controlpb.AgentMessage{Message: &controlpb.AgentMessage_Verdict{Verdict: out}})
}

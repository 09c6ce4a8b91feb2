package hostshim

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/microview-io/microview/hostshim/internal/pace"
	"github.com/microview-io/microview/internal/control"
	"github.com/microview-io/microview/internal/control/controlpb"
	"github.com/microview-io/microview/internal/region"
	"github.com/microview-io/microview/internal/transport"
)

// retireWait is how long a dropped region stays readable for an agent that has not
// said that it has stopped reading. A READ after that breaks its queue pair.
const retireWait = 2 * time.Second

// maxServiceNames keeps a service's message within what an agent takes. One that is
// too long would end the session, for every service.
const maxServiceNames = 48 << 20

var tooManyNames = fmt.Sprintf("the service's sources have more than the limit of %d MiB of series' names: choose some with a monitor's spec.metrics or spec.exclude", maxServiceNames>>20)

// session keeps one agent up to date, and holds the regions that it may read.
type session struct {
	shim     *Shim
	stream   controlpb.Control_AttachServer
	exporter transport.Exporter
	// readsKernel is unset for an agent from before the kernel source, which would misread its slots.
	readsKernel bool

	sequence uint64
	exported map[string]exports // by service
	retiring []retiring         // oldest first
}

type exports map[*region.Region]transport.Ref

type retiring struct {
	exports
	sequence uint64 // of the message that dropped them
	deadline time.Time
}

func newSession(shim *Shim, stream controlpb.Control_AttachServer, exporter transport.Exporter) *session {
	return &session{shim: shim, stream: stream, exporter: exporter, exported: map[string]exports{}}
}

func (s *session) run(id string) error {
	defer func() {
		s.retire(s.sequence)
		for _, e := range s.exported {
			s.withdraw(e)
		}
	}()
	watcher, stop := s.shim.registry.watch()
	defer stop()
	welcome := &controlpb.Welcome{Version: control.Version, Session: id}
	if err := s.stream.Send(&controlpb.ShimMessage{Message: &controlpb.ShimMessage_Welcome{Welcome: welcome}}); err != nil {
		return err
	}

	applied, failed := make(chan uint64, 1), make(chan error, 1)
	go func() { failed <- s.receive(applied) }() // ends with the stream, when run returns
	for {
		var overdue <-chan time.Time
		if len(s.retiring) > 0 {
			overdue = time.After(time.Until(s.retiring[0].deadline))
		}
		select {
		case err := <-failed:
			return err
		case sequence := <-applied:
			s.retire(sequence)
		case <-overdue:
			s.retire(s.retiring[0].sequence)
		case <-watcher.wake:
			for c, ok := s.shim.registry.next(watcher); ok; c, ok = s.shim.registry.next(watcher) {
				if err := s.send(c); err != nil {
					return err
				}
				s.retire(0)
			}
		}
	}
}

// receive leaves only the latest sequence number in applied, so that it never
// waits for a send that in turn waits for the agent.
func (s *session) receive(applied chan uint64) error {
	var warned time.Time
	for {
		message, err := s.stream.Recv()
		if err != nil {
			return err
		}
		switch m := message.GetMessage().(type) {
		case *controlpb.AgentMessage_Applied:
			select {
			case <-applied:
			default:
			}
			applied <- m.Applied
		case *controlpb.AgentMessage_Status:
			if s.shim.follower != nil {
				s.shim.follower.Observe(m.Status)
			}
		case *controlpb.AgentMessage_Steering:
			s.shim.registry.steer(m.Steering)
		case *controlpb.AgentMessage_Verdict:
			if s.shim.registry.deliver(m.Verdict) > 0 && time.Since(warned) > time.Minute {
				warned = time.Now()
				s.shim.log.Warn("an application's hook is too slow, and misses verdicts", "service", m.Verdict.GetService())
			}
		}
	}
}

func (s *session) send(c change) error {
	s.sequence++
	if c.hooks != nil {
		return s.stream.Send(&controlpb.ShimMessage{Sequence: s.sequence, Message: &controlpb.ShimMessage_Hooks{Hooks: c.hooks}})
	}
	message := &controlpb.ShimMessage{Sequence: s.sequence, Message: &controlpb.ShimMessage_Removed{Removed: c.name}}
	before := s.exported[c.name]
	delete(s.exported, c.name)
	if !c.removed {
		message.Message = &controlpb.ShimMessage_Service{Service: s.export(c, before)}
	}
	if len(before) > 0 {
		s.retiring = append(s.retiring, retiring{before, s.sequence, time.Now().Add(retireWait)})
	}
	return s.stream.Send(message)
}

// export takes over the change's regions. It removes from before those still in use.
func (s *session) export(c change, before exports) *controlpb.Service {
	out := &controlpb.Service{Name: c.name, Origin: s.shim.origin(c), Hooks: c.settings.hooks, Model: c.settings.model}
	out.Analysis, _ = json.Marshal(c.settings.analysis) // it holds only what was validated
	now, names := exports{}, 0
	s.exported[c.name] = now
	for _, id := range slices.Sorted(maps.Keys(c.sources)) {
		state := c.sources[id]
		source := &controlpb.Source{Id: id, Live: state.live, Bridged: state.bridged, Error: state.err, Failed: state.failed, Poller: state.poller}
		source.Warnings = state.warnings
		source.Kernel = state.kernel
		describePace(state.pace, source)
		source.Pod, source.Container, source.Sidecars = state.place.Pod, state.place.Container, state.place.Sidecars
		out.Sources, out.Hooked = append(out.Sources, source), out.Hooked || state.verdicts != nil
		if state.region == nil {
			continue
		}
		if state.kernel && !s.readsKernel {
			state.region.Release()
			source.Error = "this agent is too old to read the kernel's metrics: upgrade it"
			continue
		}
		if names+len(state.series) > maxServiceNames {
			state.region.Release()
			source.Error = tooManyNames
			continue
		}
		names += len(state.series)
		ref, known := before[state.region]
		var err error
		if known {
			delete(before, state.region)
			state.region.Release()
		} else if ref, err = s.exporter.Export(state.region); err != nil {
			state.region.Release()
			if state.refused != nil {
				state.refused(err)
			} else {
				source.Error = err.Error()
			}
			continue
		}
		now[state.region] = ref
		source.Region, source.Capture = control.EncodeRef(ref), state.capture
		state.series.describe(source)
	}
	return out
}

var wirePaces = map[pace.Reason]controlpb.Source_PacedBy{
	pace.Overload: controlpb.Source_OVERLOAD, pace.Budget: controlpb.Source_BUDGET,
	pace.Setting: controlpb.Source_SETTING, pace.Preset: controlpb.Source_PRESET,
}

func describePace(paced pace.Pace, out *controlpb.Source) {
	if paced.Reason != pace.EveryInterval {
		out.PeriodNanos = int64(paced.Period)
		out.Restless = paced.Reason == pace.Restless
		out.PacedBy = wirePaces[paced.Reason]
	}
}

// origin fills in what a service outside Kubernetes leaves unsaid.
func (s *Shim) origin(c change) *controlpb.Origin {
	o := c.settings.origin
	return &controlpb.Origin{
		Namespace: o.GetNamespace(), Kind: o.GetKind(), Workload: o.GetWorkload(),
		Node: s.node, ServiceName: cmp.Or(o.GetServiceName(), c.name),
	}
}

// retire withdraws the regions dropped up to a sequence number, and any overdue.
func (s *session) retire(sequence uint64) {
	for len(s.retiring) > 0 && (s.retiring[0].sequence <= sequence || time.Now().After(s.retiring[0].deadline)) {
		s.withdraw(s.retiring[0].exports)
		s.retiring = s.retiring[1:]
	}
}

// withdraw ends each key before the memory behind it can be freed.
func (s *session) withdraw(e exports) {
	for r, ref := range e {
		s.exporter.Withdraw(ref)
		r.Release()
	}
}

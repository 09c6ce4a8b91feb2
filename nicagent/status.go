package nicagent

import (
	"context"
	"maps"
	"slices"
	"sync"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/control"
	"github.com/microview-io/microview/internal/control/controlpb"
	"github.com/microview-io/microview/lmap"
)

// maxProblems bounds each kind of problem in a status: sources that are down, slow sources and warnings.
const maxProblems = 4

// statusTable holds each service's status for the shim. It keeps only the latest and not a queue, so a new session
// gets the full state, and a slow one misses only states that have already passed.
type statusTable struct {
	mu       sync.Mutex // guards services and each status in it
	services map[string]*serviceStatus
	// lag says that the agent is behind. It is added to the problems of every service.
	lag   string
	dirty map[string]struct{}
	wake  chan struct{}
}

type serviceStatus struct {
	analysis string
	sources  int
	state    controlpb.Status_State
	features int
	// down maps each source that is down to the cause.
	down map[string]string
	// paced has the sources that the shim polls less often than the interval, and slow the warnings of that.
	paced    []hooks.PacedSource
	slow     []string
	warnings []string
	// anomaly is the latest one, whether it is open or has ended.
	anomaly hooks.Anomaly
}

func newStatusTable() *statusTable {
	return &statusTable{services: map[string]*serviceStatus{}, dirty: map[string]struct{}{}, wake: make(chan struct{}, 1)}
}

// follow updates a status from the shim's description of the service. It must be called before the service's first
// event, because note ignores services that it does not know.
func (t *statusTable) follow(service *controlpb.Service) {
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.services[service.GetName()]
	if s == nil {
		s = &serviceStatus{down: map[string]string{}}
		t.services[service.GetName()] = s
	}
	if analysis := string(service.GetAnalysis()); analysis != s.analysis {
		s.analysis = analysis
		s.warnings = nil
	}
	s.sources = len(service.GetSources())
	s.slow = nil
	for _, source := range service.GetSources() {
		if problem := paceProblem(source); problem != "" && len(s.slow) < maxProblems {
			s.slow = append(s.slow, problem)
		}
	}
	maps.DeleteFunc(s.down, func(id, _ string) bool {
		return !slices.ContainsFunc(service.GetSources(), func(source *controlpb.Source) bool { return source.GetId() == id })
	})
	t.mark(service.GetName())
}

func (t *statusTable) setLag(problem string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.lag = problem
	for service := range t.services {
		t.mark(service)
	}
}

func (t *statusTable) mark(service string) {
	t.dirty[service] = struct{}{}
	select {
	case t.wake <- struct{}{}:
	default:
	}
}

// note updates a status from an event. Workers call it for every event.
func (t *statusTable) note(event *hooks.Event) {
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.services[event.Service]
	if s == nil {
		return
	}
	switch event.Kind {
	case hooks.Tick:
		if !s.tick(event) {
			return
		}
	case hooks.SourceDown:
		s.down[event.Source] = event.Detail
	case hooks.SourceUp:
		delete(s.down, event.Source)
	case hooks.Warning:
		if !slices.Contains(s.warnings, event.Detail) && !slices.Contains(s.slow, event.Detail) {
			s.warnings = append(s.warnings[max(0, len(s.warnings)-maxProblems+1):], event.Detail)
		}
	case hooks.WarningOver:
		s.warnings = slices.DeleteFunc(s.warnings, func(w string) bool { return w == event.Detail })
	case hooks.PaceChanged:
		s.paced = event.Paced
	case hooks.ServiceRemoved:
		delete(t.services, event.Service)
	default:
		return
	}
	t.mark(event.Service)
}

// tick applies a tick, and reports whether the status must be sent again. A higher score alone is no reason to
// send it.
func (s *serviceStatus) tick(e *hooks.Event) (changed bool) {
	v := &e.Verdict
	state := controlpb.Status_CALM
	if e.Anomaly.Open() {
		state = controlpb.Status_ANOMALOUS
	} else if v.Warmup < 1 {
		state = controlpb.Status_WARMING_UP
	}
	changed = state != s.state || len(v.Names) != s.features
	s.state = state
	s.features = len(v.Names)
	if e.Anomaly.ID == "" {
		return changed
	}
	newFindings := !slices.EqualFunc(e.Anomaly.Onset.Findings, s.anomaly.Onset.Findings, func(a, b hooks.Finding) bool {
		return a.Flow == b.Flow && a.Measure == b.Measure
	})
	newEvidence := !e.Anomaly.Latest().Time.Equal(s.anomaly.Latest().Time)
	s.anomaly = e.Anomaly
	return changed || newFindings || newEvidence || v.Transition != lmap.NoTransition
}

// next takes the status of one service that has changed, if any has.
func (t *statusTable) next() *controlpb.Status {
	t.mu.Lock()
	defer t.mu.Unlock()
	for name := range t.dirty {
		delete(t.dirty, name)
		s := t.services[name]
		if s == nil {
			continue
		}
		status := &controlpb.Status{Service: name, State: s.state, Features: uint32(s.features), LastAnomaly: control.EncodeAnomaly(&s.anomaly)}
		for _, paced := range s.paced {
			status.Paced = append(status.Paced, &controlpb.PacedSource{Id: paced.Source, PeriodNanos: int64(paced.Period)})
		}
		if len(s.down) >= s.sources && !s.anomaly.Open() {
			status.State = controlpb.Status_PENDING
		}
		for _, id := range slices.Sorted(maps.Keys(s.down))[:min(len(s.down), maxProblems)] {
			status.Problems = append(status.Problems, id+": "+s.down[id])
		}
		status.Problems = slices.Concat(status.Problems, s.slow, s.warnings)
		if t.lag != "" {
			status.Problems = append(status.Problems, t.lag)
		}
		return status
	}
	return nil
}

// publish sends each change until ctx ends. A failed send is not retried, because the next session describes every
// service again, which marks its status as changed.
func (t *statusTable) publish(ctx context.Context, to *uplink) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-t.wake:
		}
		for status := t.next(); status != nil; status = t.next() {
			_ = to.send(&controlpb.AgentMessage{Message: &controlpb.AgentMessage_Status{Status: status}})
		}
	}
}

package live

import (
	"context"
	"slices"
	"sync"

	"github.com/microview-io/microview/hooks"
)

const (
	// Incidents get the memory limit divided by incidentDivisor. The services share the rest equally.
	incidentDivisor = 4
	maxIncidents    = 500
)

// History is the hook that remembers recent ticks and incidents, within a limit on memory.
type History struct {
	limit int // bytes

	// mu guards all below. Readers hold it only to copy, and never while they write to a client.
	mu            sync.Mutex
	services      map[string]*service
	incidents     []*keptAnomaly // oldest first
	incidentBytes int
}

// NewHistory returns a history that keeps at most limit bytes of samples.
func NewHistory(limit int) *History {
	return &History{limit: limit, services: map[string]*service{}}
}

// Handle implements hooks.Hook.
func (h *History) Handle(_ context.Context, e *hooks.Event) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	switch e.Kind {
	case hooks.Tick:
		h.tick(h.service(e), e)
	case hooks.SourceDown:
		h.service(e).sourceDown(e)
	case hooks.SourceUp, hooks.SourceGone:
		h.service(e).forgetSource(e.Source)
	case hooks.Warning:
		h.service(e).warn(e)
	case hooks.WarningOver:
		h.service(e).forgetWarning(e.Detail)
	case hooks.PaceChanged:
		h.service(e).paced = e.Paced
	case hooks.ServiceRemoved:
		if s := h.services[e.Service]; s != nil {
			s.finish(e.Time)
			delete(h.services, e.Service)
		}
	default:
	}
	return nil
}

func (h *History) service(e *hooks.Event) *service {
	s := h.services[e.Service]
	if s == nil {
		s = &service{name: e.Service}
		h.services[e.Service] = s
		for _, other := range h.services {
			other.ring.fit(h.bytesPerService())
		}
	}
	s.origin = e.Origin
	return s
}

func (h *History) bytesPerService() int { return (h.limit - h.limit/incidentDivisor) / len(h.services) }

// follow keeps the latest state of the event's anomaly. It goes by the anomaly's ID and not by
// transitions, so a lost event leaves nothing open for good.
func (h *History) follow(s *service, e *hooks.Event) {
	if s.alarmed() && s.latest.ID == e.Anomaly.ID {
		s.latest.Anomaly = e.Anomaly
		return
	}
	if s.alarmed() {
		s.latest.End = e.Time
	}
	if e.Anomaly.Open() {
		s.latest = &keptAnomaly{Anomaly: e.Anomaly, service: s.name, serviceName: s.origin.ServiceName}
		s.recording = append(s.recording, s.latest)
		h.incidents = append(h.incidents, s.latest)
	}
}

func (h *History) tick(s *service, e *hooks.Event) {
	s.observe(e)
	s.ring.add(e.Time.UnixMicro(), &e.Verdict, h.bytesPerService())
	h.follow(s, e)

	s.recording = slices.DeleteFunc(s.recording, func(in *keptAnomaly) bool {
		h.incidentBytes -= in.size()
		in.record(&s.ring, e.Time)
		h.incidentBytes += in.size()
		return in.complete
	})
	for len(h.incidents) > maxIncidents || h.incidentBytes > h.limit/incidentDivisor {
		h.incidentBytes -= h.incidents[0].size()
		h.incidents[0].discard()
		h.incidents = slices.Delete(h.incidents, 0, 1)
	}
}

package live

import (
	"context"
	"slices"
	"sync"

	"github.com/microview-io/microview/hooks"
)

const (
	// Incidents get at most the memory limit divided by incidentDivisor. The services' rings get all that those leave.
	incidentDivisor = 4
	maxIncidents    = 500
	// A ring that must make room loses its rows divided by trimDivisor.
	trimDivisor = 64
)

// History is the hook that remembers recent ticks and incidents, within a limit on memory.
type History struct {
	limit int // bytes

	// mu guards all below. Readers hold it only to copy, and never while they write to a client.
	mu            sync.Mutex
	services      map[string]*service
	incidents     []*keptAnomaly // oldest first
	incidentBytes int
	ringBytes     int
	// largestRing is at least the size of the largest ring. trimRings brings it up to date.
	largestRing int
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
			h.ringBytes -= s.ring.bytes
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
	}
	s.origin = e.Origin
	return s
}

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
		s.latest = &keptAnomaly{Anomaly: e.Anomaly, service: s.name, serviceName: s.origin.ServiceName, epoch: e.Epoch}
		s.recording = append(s.recording, s.latest)
		h.incidents = append(h.incidents, s.latest)
	}
}

func (h *History) tick(s *service, e *hooks.Event) {
	s.observe(e)
	h.remember(s, e)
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
	h.trimRings()
}

// remember adds a tick to a service's ring. Once the memory is full, a ring that is among the largest gives up its own
// oldest row for the new one. So in the steady state a tick allocates no row, and searches for none to drop.
func (h *History) remember(s *service, e *hooks.Event) {
	r := &s.ring
	size := rowBytes + 8*len(e.Verdict.Features)
	isFull := h.ringBytes+h.incidentBytes+size > h.limit
	isLarge := r.bytes+2*size >= h.largestRing
	h.ringBytes -= r.bytes
	r.add(e.Time.UnixMicro(), &e.Verdict, isFull && isLarge)
	h.ringBytes += r.bytes
	h.largestRing = max(h.largestRing, r.bytes)
}

// trimRings takes rows from the largest rings until all fit. A service therefore keeps less than its whole time only
// if no other has more memory.
func (h *History) trimRings() {
	for h.ringBytes+h.incidentBytes > h.limit && h.ringBytes > 0 {
		largest := &ring{}
		for _, s := range h.services {
			if s.ring.bytes > largest.bytes {
				largest = &s.ring
			}
		}
		h.largestRing = largest.bytes
		h.ringBytes -= largest.bytes
		// Dropping a share of the rows at once saves most of the searches.
		for range 1 + len(largest.rows)/trimDivisor {
			largest.drop()
		}
		largest.compact()
		h.ringBytes += largest.bytes
	}
}

package window

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/microview-io/microview/collector/internal/tracespb"
)

const (
	// maxID bounds the ID of an anomaly or of an incident, in bytes. Both have 16 today.
	maxID = 64
	// maxSpells is how many of an anomaly's latest are remembered. They are seconds apart, and spans come within seconds.
	maxSpells = 8
)

// spell is the part of an anomaly from one time to the next spell. The first has the zero time.
type spell struct {
	since    time.Time
	incident string
}

// Assign checks the hub's message, and records which incident an anomaly belongs to. It may come
// before or after the anomaly's window.
func (s *Store) Assign(m *tracespb.Membership) error {
	if m.GetAnomaly() == "" {
		return errors.New("it names no anomaly")
	}
	if longest := max(len(m.GetAnomaly()), len(m.GetIncident())); longest > maxID {
		return fmt.Errorf("it has an ID of %d bytes: the limit is %d", longest, maxID)
	}
	next := spell{incident: m.GetIncident()}
	if m.GetSince() != nil {
		if !m.GetSince().IsValid() {
			return errors.New("the start of its spell is not a valid time")
		}
		next.since = m.GetSince().AsTime()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	spells := s.incidents.Peek(m.GetAnomaly())
	i, found := slices.BinarySearchFunc(spells, next, func(a, b spell) int { return a.since.Compare(b.since) })
	if found {
		spells[i] = next
	} else {
		spells = slices.Insert(spells, i, next)
	}
	s.incidents.Put(m.GetAnomaly(), slices.Delete(spells, 0, max(0, len(spells)-maxSpells)))
	return nil
}

// Incident returns the ID of the incident that a window was in at a time, or "" if the hub has named none.
func (s *Store) Incident(w *Window, at time.Time) string {
	s.mu.RLock()
	defer s.mu.RUnlock()
	for _, spell := range slices.Backward(s.incidents.Peek(w.Anomaly)) {
		if !spell.since.After(at) {
			return spell.incident
		}
	}
	return ""
}

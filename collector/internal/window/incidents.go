package window

import (
	"errors"
	"fmt"

	"github.com/microview-io/microview/collector/internal/tracespb"
)

// maxID bounds the ID of an anomaly or of an incident, in bytes. Both have 16 today.
const maxID = 64

// Assign checks the hub's message, and records which incident an anomaly belongs to. It may come
// before or after the anomaly's window.
func (s *Store) Assign(m *tracespb.Membership) error {
	if m.GetAnomaly() == "" {
		return errors.New("it names no anomaly")
	}
	if longest := max(len(m.GetAnomaly()), len(m.GetIncident())); longest > maxID {
		return fmt.Errorf("it has an ID of %d bytes: the limit is %d", longest, maxID)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.incidents.Put(m.GetAnomaly(), m.GetIncident())
	return nil
}

// Incident returns the ID of a window's incident, or "" if the hub has named none.
func (s *Store) Incident(w *Window) string {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.incidents.Peek(w.Anomaly)
}

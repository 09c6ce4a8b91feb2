package window

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/microview-io/microview/collector/internal/tracespb"
)

func assign(t *testing.T, s *Store, anomaly, incident string) {
	t.Helper()
	if err := s.Assign(&tracespb.Membership{Anomaly: anomaly, Incident: incident}); err != nil {
		t.Fatal(err)
	}
}

func TestALongAnomalyKeepsItsIncidentThroughAStorm(t *testing.T) {
	s := NewStore()
	long := Window{ID: 1, Service: "cart", Anomaly: "long", Lease: time.Second}
	assign(t, s, "long", "first")
	assign(t, s, "over", "second")
	for i := range 3 * maxWindows {
		assign(t, s, strconv.Itoa(i), "storm")
		if i%1000 == 0 {
			put(t, s, long, epoch)
		}
	}
	if s.Incident(&long) != "first" || s.Incident(&Window{Anomaly: "over"}) != "" || s.incidents.Len() > 2*maxWindows {
		t.Errorf("the long anomaly is in %q, and %d are remembered", s.Incident(&long), s.incidents.Len())
	}
}

func TestAssignNamesTheFault(t *testing.T) {
	for want, m := range map[string]*tracespb.Membership{
		"no anomaly": {Incident: "a"},
		"65 bytes":   {Anomaly: "a", Incident: strings.Repeat("x", 65)},
	} {
		if err := NewStore().Assign(m); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzAssign(f *testing.F) {
	seed, _ := proto.Marshal(&tracespb.Memberships{Memberships: []*tracespb.Membership{{Anomaly: "a", Incident: "b"}}})
	f.Add(seed)
	f.Fuzz(func(t *testing.T, wire []byte) {
		var message tracespb.Memberships
		if proto.Unmarshal(wire, &message) != nil {
			return
		}
		s := NewStore()
		for _, m := range message.GetMemberships() {
			err := s.Assign(m)
			got := s.Incident(&Window{Anomaly: m.GetAnomaly()})
			// The windows of old agents name no anomaly, and must never get an incident.
			if err == nil && got != m.GetIncident() || len(got) > maxID || s.Incident(&Window{}) != "" {
				t.Errorf("after %v, with the error %v, the incident is %q", m, err, got)
			}
		}
	})
}

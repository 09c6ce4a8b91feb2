package window

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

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
	if s.Incident(&long, epoch) != "first" || s.Incident(&Window{Anomaly: "over"}, epoch) != "" || s.incidents.Len() > 2*maxWindows {
		t.Errorf("the long anomaly is in %q, and %d are remembered", s.Incident(&long, epoch), s.incidents.Len())
	}
}

func TestALateSpanGetsTheIncidentOfItsOwnSpell(t *testing.T) {
	s, w := NewStore(), &Window{Anomaly: "flapping"}
	spell := func(second int, incident string) {
		since := timestamppb.New(epoch.Add(time.Duration(second) * time.Second))
		if err := s.Assign(&tracespb.Membership{Anomaly: w.Anomaly, Incident: incident, Since: since}); err != nil {
			t.Fatal(err)
		}
	}
	spell(20, "third")
	spell(10, "second")
	assign(t, s, w.Anomaly, "first")
	spell(10, "merged")
	for second, want := range map[time.Duration]string{9: "first", 10: "merged", 19: "merged", 99: "third"} {
		if got := s.Incident(w, epoch.Add(second*time.Second)); got != want {
			t.Errorf("at second %d it is in %q, want %q", int(second), got, want)
		}
	}
	for i := range maxSpells {
		spell(30+i, "later")
	}
	if got := s.Incident(w, epoch); got != "" || len(s.incidents.Peek(w.Anomaly)) != maxSpells {
		t.Errorf("the first spell is still in %q, or too many are remembered", got)
	}
}

func TestAssignNamesTheFault(t *testing.T) {
	for want, m := range map[string]*tracespb.Membership{
		"no anomaly": {Incident: "a"},
		"valid time": {Anomaly: "a", Since: &timestamppb.Timestamp{Nanos: -1}},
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
			alone := len(s.incidents.Peek(m.GetAnomaly())) == 1
			got := s.Incident(&Window{Anomaly: m.GetAnomaly()}, m.GetSince().AsTime())
			// The windows of old agents name no anomaly, and must never get an incident.
			if err == nil && alone && got != m.GetIncident() || len(got) > maxID || s.Incident(&Window{}, epoch) != "" {
				t.Errorf("after %v, with the error %v, the incident is %q", m, err, got)
			}
		}
	})
}

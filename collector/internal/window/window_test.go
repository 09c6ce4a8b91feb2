package window

import (
	"math"
	"strconv"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/microview-io/microview/collector/internal/tracespb"
)

var epoch = time.Unix(1e9, 0)

func at(seconds float64) time.Time { return epoch.Add(time.Duration(seconds * float64(time.Second))) }

func put(t *testing.T, s *Store, w Window, now time.Time) {
	t.Helper()
	if err := s.Put(&w, now); err != nil {
		t.Fatal(err)
	}
}

func covers(s *Store, namespace string, when time.Time) bool {
	return len(s.AppendOverlapping(nil, "cart", namespace, when, when)) > 0
}

func TestADeadAgentsWindowExpires(t *testing.T) {
	s := NewStore()
	// The agent's clock is an hour behind, which must not shorten its lease.
	heard := at(3600)
	put(t, s, Window{ID: 1, Service: "cart", Start: at(0), End: at(1), Lease: 3 * time.Second}, heard)
	if !s.Anomalous(heard.Add(2900 * time.Millisecond))["cart"] || s.Anomalous(heard.Add(3 * time.Second))["cart"] {
		t.Error("the window was not open for just its lease")
	}
	if covers(s, "", at(-0.1)) || !covers(s, "", at(3.9)) || covers(s, "", at(4.1)) {
		t.Error("the window does not cover from its start to the end of its lease")
	}
	s.Forget(heard.Add(Retention))
	if !covers(s, "", at(1)) {
		t.Error("forgotten early")
	}
	s.Forget(heard.Add(Retention + time.Second))
	if len(s.services) != 0 || s.size != 0 {
		t.Error("not forgotten")
	}
}

func TestAServiceIsAnomalousWhileAnyNodeSaysSo(t *testing.T) {
	s := NewStore()
	open := Window{ID: 1, Service: "cart", Namespace: "shop", Start: at(0), End: at(0), Lease: 3 * time.Second}
	other, closed := open, open
	other.ID, closed.End, closed.Lease = 2, at(1), 0
	put(t, s, open, at(0))
	put(t, s, other, at(0))
	put(t, s, closed, at(1))
	if !s.Anomalous(at(2))["cart"] {
		t.Error("one node's end closed the other's window")
	}
	put(t, s, open, at(2)) // from a stream that broke
	if s.Anomalous(at(3.5))["cart"] {
		t.Error("an old message opened a closed window")
	}
	if !covers(s, "shop", at(1)) || !covers(s, "", at(1)) || covers(s, "staging", at(1)) {
		t.Error("namespaces are not told apart")
	}
}

func TestTheStoreIsBounded(t *testing.T) {
	s := NewStore()
	for i := range maxPerService {
		put(t, s, Window{ID: uint64(i), Service: "cart", Lease: time.Second}, epoch)
	}
	if err := s.Put(&Window{ID: math.MaxUint64, Service: "cart", Lease: time.Second}, epoch); err == nil {
		t.Error("an open window was given up")
	}
	for i := range 2 * maxWindows {
		put(t, s, Window{ID: uint64(i), Service: strconv.Itoa(i % 20)}, at(2))
	}
	put(t, s, Window{Service: "new", Lease: time.Second}, at(2))
	if s.size != maxWindows || !s.Anomalous(at(2))["new"] {
		t.Errorf("%d windows, with %v open", s.size, s.Anomalous(at(2)))
	}
}

func valid() *tracespb.Window {
	return &tracespb.Window{ServiceName: "cart", Start: timestamppb.New(at(0)), End: timestamppb.New(at(1)), Lease: durationpb.New(time.Second)}
}

func TestDecodeNamesTheFault(t *testing.T) {
	if _, err := Decode(valid()); err != nil {
		t.Fatal(err)
	}
	for want, spoil := range map[string]func(*tracespb.Window){
		"no service":  func(m *tracespb.Window) { m.ServiceName = "" },
		"1025 bytes":  func(m *tracespb.Window) { m.Metrics = []string{strings.Repeat("x", 1025)} },
		"65 bytes":    func(m *tracespb.Window) { m.Anomaly = strings.Repeat("x", 65) },
		"9 metrics":   func(m *tracespb.Window) { m.Metrics = make([]string, 9) },
		"lacks":       func(m *tracespb.Window) { m.Start = nil },
		"ends before": func(m *tracespb.Window) { m.End = timestamppb.New(at(-1)) },
		"lease is 1h": func(m *tracespb.Window) { m.Lease = durationpb.New(time.Hour) },
		"not finite":  func(m *tracespb.Window) { m.Score = math.NaN() },
	} {
		m := valid()
		spoil(m)
		if _, err := Decode(m); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	seed, _ := proto.Marshal(valid())
	f.Add(seed)
	f.Fuzz(func(t *testing.T, wire []byte) {
		var m tracespb.Window
		if proto.Unmarshal(wire, &m) != nil {
			return
		}
		w, err := Decode(&m)
		if err != nil {
			return
		}
		s := NewStore()
		put(t, s, *w, epoch)
		if len(s.AppendOverlapping(nil, w.Service, "", w.Start, w.Start)) != 1 || len(s.Anomalous(epoch.Add(maxLease))) > 0 {
			t.Errorf("%+v does not cover its start, or outlives the longest lease", w)
		}
	})
}

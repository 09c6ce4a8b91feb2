package anomaly

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/microview-io/microview/lmap"
)

func at(second int) time.Time { return time.Unix(int64(second), 0) }

func blaming(transition lmap.Transition, metric string, score float64) *lmap.Verdict {
	return &lmap.Verdict{
		Transition: transition, Anomalous: transition != lmap.AnomalyEnd, Score: score, Threshold: score / 10,
		Category: lmap.Category("of " + metric), Top: []lmap.Blame{{Metric: metric, Share: 0.97}, {Metric: "noise", Share: 0.03}},
		Measurements: []lmap.Measurement{{Observed: score, Expected: 0, Unit: "s"}, {Observed: math.NaN(), Expected: 2}},
	}
}

func TestTheOnsetKeepsTheStartAndTheBlame(t *testing.T) {
	var tracker Tracker
	if r := tracker.Observe(at(0), &lmap.Verdict{}, nil); r.ID != "" || r.Open() {
		t.Fatalf("a calm tick gave %+v", r)
	}
	first := tracker.Observe(at(1), blaming(lmap.AnomalyStart, "lock_wait", 20), nil)
	tracker.Observe(at(2), blaming(lmap.NoTransition, "heap", 90), nil)
	changed := tracker.Observe(at(3), blaming(lmap.AnomalyChange, "backlog", 50), nil)
	end := blaming(lmap.AnomalyEnd, "heap", 1)
	end.Course = lmap.Transient
	r := tracker.Observe(at(4), end, nil)

	if r.ID != first.ID || !r.Start.Equal(at(1)) || !r.End.Equal(at(4)) || r.Open() || !changed.Open() || r.Course != lmap.Transient {
		t.Errorf("it began as %+v, and ended as %+v", first, r)
	}
	if !slices.Equal(Names(r.Onset.Main()), []string{"lock_wait"}) || r.Onset.Category != "of lock_wait" || r.Score != 90 || r.Threshold != 9 {
		t.Errorf("got %+v", r)
	}
	if later := r.Latest(); !later.SecondFault || !later.Time.Equal(at(3)) || !slices.Equal(LaterNames(&r), []string{"heap", "backlog"}) {
		t.Errorf("the aftermath is %+v", r.Aftermath)
	}
	values, err := json.Marshal([]Values{r.Onset.Top[0].Values, r.Onset.Top[1].Values})
	if want := `[{"observed":20,"expected":0,"unit":"s"},{"expected":2}]`; string(values) != want {
		t.Errorf("got %s, %v, want %s", values, err, want)
	}
	if next := tracker.Observe(at(5), blaming(lmap.AnomalyStart, "heap", 20), nil); next.ID == r.ID || next.Aftermath != nil || next.Score != 20 {
		t.Errorf("the next anomaly is %+v", next)
	}
}

func TestTheAftermathIsBoundedAndCopiesStayAsTheyWere(t *testing.T) {
	var tracker Tracker
	var copies []Record
	var texts []string
	for n := range 3 * maxAftermath {
		r := tracker.Observe(at(n), blaming(lmap.AnomalyChange, fmt.Sprint("m", n), 20), nil)
		copies = append(copies, r)
		texts = append(texts, fmt.Sprint(r))
	}
	for i, r := range copies {
		if fmt.Sprint(r) != texts[i] {
			t.Errorf("copy %d has changed to %v", i, r)
		}
	}
	last := copies[len(copies)-1]
	if got := LaterNames(&last); last.Onset.Top[0].Name != "m0" || !slices.Equal(got, []string{"m8", "m9", "m10", "m11"}) {
		t.Errorf("the onset is %v, and the aftermath %v", last.Onset.Top, got)
	}
}

func TestTheLatestSecondFaultIsNeverDropped(t *testing.T) {
	var tracker Tracker
	tracker.Observe(at(0), blaming(lmap.AnomalyStart, "first", 20), nil)
	r := tracker.Observe(at(1), blaming(lmap.AnomalyChange, "second", 20), nil)
	for n := range 2 * maxAftermath {
		r = tracker.Observe(at(2+n), blaming(lmap.NoTransition, fmt.Sprint("m", n), float64(30+n)), nil)
	}
	if got := LaterNames(&r); !slices.Equal(got, []string{"second", "m5", "m6", "m7"}) || LatestFault(&r).Top[0].Name != "second" {
		t.Errorf("the aftermath is %v", got)
	}
}

func TestLateFindings(t *testing.T) {
	for want, ticks := range map[string][]string{
		"packets":      {"", "packets", "probes"},
		"packets_lost": {"packets", "change", "packets_lost", "probes"},
		"":             {"", "change", "probes"},
		"peers":        slices.Concat([]string{"peers", "change"}, make([]string, lossTicks), []string{"packets_lost"}),
	} {
		var tracker Tracker
		var r Record
		for n, measure := range ticks {
			v := blaming(lmap.NoTransition, "net", 20)
			var findings []Finding
			if measure == "change" {
				v.Transition = lmap.AnomalyChange
			} else if measure != "" {
				findings = []Finding{{Finding: lmap.Finding{Measure: measure}}}
			}
			r = tracker.Observe(at(n), v, findings)
		}
		got := ""
		for _, f := range r.Onset.Findings {
			got += f.Measure
		}
		if got != want {
			t.Errorf("after %q the onset has %q, want %q", ticks, got, want)
		}
	}
}

func TestATickWithNoNewEvidenceAllocatesNothing(t *testing.T) {
	var tracker Tracker
	v := blaming(lmap.NoTransition, "depth", 20)
	findings := []Finding{{}}
	tracker.Observe(at(0), v, findings)
	if n := testing.AllocsPerRun(100, func() {
		v.Score++
		tracker.Observe(at(1), v, findings)
	}); n > 0 {
		t.Errorf("%v allocations", n)
	}
}

func harming(transition lmap.Transition, metric string, impact lmap.Impact) *lmap.Verdict {
	v := blaming(transition, metric, 20)
	v.Impact = impact
	return v
}

func TestALaterImpactIsNoSecondFault(t *testing.T) {
	var tracker Tracker
	first := tracker.Observe(at(0), harming(lmap.AnomalyStart, "heap", ""), nil)
	slow := tracker.Observe(at(1), harming(lmap.AnomalyChange, "duration", lmap.ImpactLatency), nil)
	if first.Impact != "" || slow.Impact != lmap.ImpactLatency || slow.Onset.Impact != "" || LatestFault(&slow).SecondFault {
		t.Errorf("it began as %+v, and became %+v", first, slow)
	}
	joined := tracker.Observe(at(2), harming(lmap.AnomalyChange, "backlog", lmap.ImpactLatency), nil)
	if e := joined.Latest(); !e.SecondFault || e.Impact != "" || Harm(&joined).Top[0].Name != "duration" {
		t.Errorf("a second fault after the harm gave %+v", joined)
	}
	end := harming(lmap.AnomalyEnd, "duration", lmap.ImpactLatency)
	end.Adopted = true
	if r := tracker.Observe(at(3), end, nil); !r.Adopted || r.Impact != lmap.ImpactLatency {
		t.Errorf("it ended as %+v", r)
	}
	if r := tracker.Observe(at(4), harming(lmap.AnomalyStart, "duration", lmap.ImpactLatency), nil); r.Adopted || r.Onset.Impact != lmap.ImpactLatency {
		t.Errorf("the next is %+v", r)
	}
}

func TestTheEvidenceOfTheImpactIsNeverDropped(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		var tracker Tracker
		left := []lmap.Impact{lmap.ImpactErrors, lmap.ImpactLatency, lmap.ImpactOutage, lmap.ImpactSaturation}
		var impact lmap.Impact
		harm, fault := at(0), at(0)
		tracker.Observe(at(0), blaming(lmap.AnomalyStart, "first", 20), nil)
		for n := 1; n < 20; n++ {
			v := blaming(lmap.AnomalyChange, fmt.Sprint("m", n), float64(20+n))
			switch choice := random.IntN(3); {
			case choice == 0 && len(left) > 0:
				impact, left = left[0], left[1:]
				harm = at(n)
			case choice == 1:
				fault = at(n)
			default:
				v.Transition = lmap.NoTransition
			}
			v.Impact = impact
			r := tracker.Observe(at(n), v, nil)
			kept := Harm(&r).Time.Equal(harm) && LatestFault(&r).Time.Equal(fault) && r.Latest().Time.Equal(at(n))
			if !kept || Harm(&r).Impact != impact || len(r.Aftermath) > maxAftermath {
				t.Fatalf("with the harm at %v and the fault at %v, the aftermath is %+v", harm, fault, r.Aftermath)
			}
		}
	}
}

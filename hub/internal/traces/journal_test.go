package traces

import (
	"math/rand/v2"
	"strconv"
	"testing"
	"time"

	"github.com/microview-io/microview/internal/incident"
)

var noon = time.Unix(1e9, 0)

func member(anomaly, of string, open bool) []incident.Member {
	m := incident.Member{Report: incident.Report{ID: anomaly}, Incident: of}
	if !open {
		m.End = noon
	}
	return []incident.Member{m}
}

func TestAReaderCatchesUpHoweverSeldomItLooks(t *testing.T) {
	for seed := range uint64(20) {
		random, j := rand.New(rand.NewPCG(seed, 0)), newJournal()
		want, got := map[string]string{}, map[string]string{}
		_, revision, more := j.since(0)
		changed := false
		for range 500 {
			anomaly, of := strconv.Itoa(random.IntN(20)), []string{"", "a", "b"}[random.IntN(3)]
			changed = changed || want[anomaly] != of
			want[anomaly] = of
			j.record(member(anomaly, of, random.IntN(2) == 0), noon)
			if random.Uint64N(seed+1) > 0 {
				continue
			}
			woken := false
			select {
			case <-more:
				woken = true
			default:
			}
			changes, next, nextMore := j.since(revision)
			if woken != changed || len(changes) > 0 != changed {
				t.Fatalf("seed %d: changed is %v, but woken is %v, with %d changes", seed, changed, woken, len(changes))
			}
			revision, more, changed = next, nextMore, false
			for _, m := range changes {
				got[m.Anomaly] = m.Incident
			}
			for anomaly := range want {
				if got[anomaly] != want[anomaly] {
					t.Fatalf("seed %d: the reader has %v, want %v", seed, got, want)
				}
			}
		}
	}
}

func TestOnlyEndedAnomaliesAreForgotten(t *testing.T) {
	j := newJournal()
	j.record(member("reopened", "a", false), noon)
	j.record(member("reopened", "a", true), noon)
	dropped := 0
	for i := range 2 * maxMemberships {
		dropped += j.record(member(strconv.Itoa(i), "storm", false), noon)
	}
	if all, _, _ := j.since(0); len(all) != maxMemberships || all[0].Anomaly != "reopened" || dropped != 0 {
		t.Fatalf("%d are known, from %v on, and %d were dropped", len(all), all[0], dropped)
	}
	j.record(nil, noon.Add(retention+time.Second))
	if all, _, _ := j.since(0); len(all) != 1 {
		t.Fatalf("past their retention, %d are known", len(all))
	}
	for i := range maxMemberships {
		dropped += j.record(member(strconv.Itoa(i), "storm", true), noon)
	}
	if dropped != 1 {
		t.Errorf("%d open ones were counted as dropped", dropped)
	}
}

func TestEachSpellOfAnAnomalyIsToldByItself(t *testing.T) {
	j := newJournal()
	later := member("second", "", true)
	later[0].SpellOf = "first"
	later[0].Start = noon
	j.record(later, noon)
	j.record(member("first", "a", false), noon)
	all, _, _ := j.since(0)
	if len(all) != 2 || all[0].Anomaly != "first" || !all[0].Since.AsTime().Equal(noon) || all[1].Anomaly != "first" || all[1].Since != nil {
		t.Errorf("got %v", all)
	}
}

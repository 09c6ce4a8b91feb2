package demo

import (
	"regexp"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/microview-io/microview/internal/incident"
)

func TestTheTableGivesEachFaultTheCauseThatItsIncidentEndedWith(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		card := NewScorecard()
		tell := func(kind incident.EventKind, id, service, mergedInto string) {
			causes := []incident.Cause{{Service: service, Reason: "it broke, and more"}}
			card.Incident(incident.Event{Kind: kind, Time: time.Now(), Incident: incident.Incident{ID: id, Start: time.Now().Add(-time.Second), Causes: causes, MergedInto: mergedInto}})
		}
		play := func(id string, during func()) {
			s, found := findScenario(id)
			if !found {
				t.Fatalf("there is no fault %s", id)
			}
			card.begin(s)
			time.Sleep(1200 * time.Millisecond)
			during()
			time.Sleep(10 * time.Second)
		}
		play("errors-payment", func() { tell(incident.Started, "a", "frontend", "") })
		play("stall-cart", func() {
			tell(incident.Ended, "a", "payment", "")
			tell(incident.Started, "b", "payment", "")
			tell(incident.Started, "c", "cart", "")
			tell(incident.Ended, "b", "payment", "c")
		})
		play("memory-cart", func() {})
		play("latency-frontend", func() { tell(incident.Started, "d", "frontend", "") })
		tell(incident.Started, "e", "cart", "")
		play("errors-catalog", func() { tell(incident.Updated, "e", "catalog", "") })

		var out strings.Builder
		if err := card.Print(&out); err != nil {
			t.Fatal(err)
		}
		for _, want := range []string{
			`error burst +payment .* 1 +payment: it broke\n`,
			`stall +cart .* 2 +cart: it broke\n`,
			`memory leak +cart .* 0 +no incident\n`,
			`slow requests +catalog .* 1 +frontend: it broke\n`,
			`error burst +catalog .* 1 +catalog: it broke\n`,
			`Incidents with no fault: 1\.`,
			`the cause of 3 of 5 faults\.\n$`,
		} {
			if !regexp.MustCompile(want).MatchString(out.String()) {
				t.Errorf("nothing matches %s in:%s", want, &out)
			}
		}
	})
}

func TestEachPublishedFaultKeepsItsIDAndItsEvents(t *testing.T) {
	for id := range strings.FieldsSeq("cpu-catalog errors-payment memory-cart latency-payment errors-catalog cpu-cart latency-frontend memory-frontend stall-cart") {
		kind, service, _ := strings.Cut(id, "-")
		if s, found := findScenario(id); !found || s.fault.Kind() != kind || s.shownAs() != service {
			t.Errorf("%s gives %+v", id, s)
		}
	}
}

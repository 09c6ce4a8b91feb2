//go:build page && accuracy

package page_test

import (
	"flag"
	"path/filepath"
	"testing"
	"time"
)

var pictures = flag.String("pictures", "", "take the manual's pictures, and write them to this `folder`")

// TestPictures is what make pictures runs. It needs a quiet machine, on which the demo has no incident but its faults'.
func TestPictures(t *testing.T) {
	if *pictures == "" {
		t.Fatal("give -pictures a folder")
	}
	b := newBrowser(t)
	b.emulate(1280, 1400, "light")
	demo := startDemo(t, b)
	inject := func(fault, service string) (id string) {
		began := time.Now()
		b.click("[data-fault=" + fault + "]")
		id = demo.Await("incident_start", service, began).ID
		demo.Await("incident_end", service, began)
		return id
	}
	inject("latency-catalog", "catalog")
	// The first fault must have left the evidence of the second.
	time.Sleep(30 * time.Second)
	id := inject("errors-payment", "payment")
	b.await("!$('.incidents a.open')")
	b.photograph(filepath.Join(*pictures, "overview.png"), "document.body.offsetHeight")

	b.click(`.incidents a[href$="` + id + `"]`)
	b.awaitText(".likely", "payment")
	b.await("$('.box.victim[data-service=frontend]')")
	b.awaitPromise("fetch('api/v2/incidents/" + id + "').then(answer => answer.json()).then(({ members }) => Promise.all(members.map(m => " +
		"fetch('api/v2/incidents/" + id + "/evidence/' + m.id).then(answer => answer.json())))).then(all => all.every(evidence => evidence.complete))")
	b.do("/refresh", "{}")
	b.await("$$('.evidence').length > 1 && $$('.evidence').every(card => card.querySelector('canvas'))")
	b.await(painted("scrape"))
	b.photograph(filepath.Join(*pictures, "incident.png"), "$$('.evidence')[1].getBoundingClientRect().bottom + 10")
}

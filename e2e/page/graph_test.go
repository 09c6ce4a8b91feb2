//go:build page

package page_test

import (
	"encoding/json"
	"fmt"
	"math"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/internal/anomaly/nodeapi"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/incident/hubapi"
	"github.com/microview-io/microview/lmap"
)

const markup = `<i id=markup>&"`

func workload(name string) string { return "shop/deployment/" + name }

// wideIncident is one that no small setup gives. It has two suspects, a cycle of calls, and more anomalies than are shown at first.
func wideIncident(start time.Time) hubapi.Detail {
	in := incident.Incident{ID: "wide", Start: start, Uncertain: true, Impacts: []lmap.Impact{lmap.ImpactLatency, lmap.ImpactErrors}}
	in.Causes = []incident.Cause{
		{Service: workload("pg"), Node: "node-2", Kind: incident.Slow, Reason: "queries took 1.0 s (normally 2 ms)"},
		{Service: workload("redis"), Node: "node-1", Kind: incident.Throttled, Reason: "it was throttled for 80% of the time"},
		{Service: "10.0.0.7:443", Reason: "calls to it failed, as " + markup + " says"},
	}
	var detail hubapi.Detail
	for i, name := range []string{"pg", "redis", "api", "web", "checkout", "recommendations-v2", "cart", markup} {
		in.Affected = append(in.Affected, incident.Affected{Service: workload(name), Effect: incident.Waited, Impacts: in.Impacts[:1]})
		detail.Members = append(detail.Members, incident.Report{ID: fmt.Sprint(i), Service: workload(name), Node: "node-1", Start: start.Add(time.Duration(i) * time.Second)})
	}
	in.Affected[0].Effect = ""
	for _, call := range []string{"web api", "web cart", "web pg", "api checkout", "checkout api", "checkout pg", "cart redis", "api recommendations-v2", "api mail", "pg pg"} {
		caller, callee, _ := strings.Cut(call, " ")
		in.Calls = append(in.Calls, incident.Call{Caller: workload(caller), Callee: workload(callee), Troubled: callee != "mail" && callee != "recommendations-v2"})
	}
	in.Summarize()
	detail.Incident = in
	return detail
}

// evidenceAt has ticks from 20 s before an onset to 10 s after.
func evidenceAt(onset time.Time) hubapi.Evidence {
	series := nodeapi.BlamedSeries{Series: nodeapi.Series{Metric: "request_seconds:mean", Unit: "s"}, Scrapes: []nodeapi.Scrape{}}
	e := hubapi.Evidence{Complete: true}
	for n := -200; n < 100; n++ {
		e.Times = append(e.Times, nodeapi.Time{Time: onset.Add(time.Duration(n) * 100 * time.Millisecond)})
		e.Scores = append(e.Scores, 1)
		e.Thresholds = append(e.Thresholds, 10)
		e.Anomalous = append(e.Anomalous, n >= 0)
		series.Values = append(series.Values, math.Max(0.002, math.Min(1, float64(n))))
	}
	e.Series = []nodeapi.BlamedSeries{series}
	return e
}

func TestAWideIncidentWithAnUncertainCause(t *testing.T) {
	t.Parallel()
	b := newBrowser(t)
	detail := wideIncident(time.Now().Add(-time.Minute))
	page := inFrontOf(t, watch(t, "cart="+rig.NewExporter(t).URL).page, func(w http.ResponseWriter, r *http.Request) bool {
		for _, m := range detail.Members {
			if r.URL.Path == "/api/v2/incidents/wide/evidence/"+m.ID {
				return json.NewEncoder(w).Encode(evidenceAt(m.Start)) == nil
			}
		}
		if r.URL.Path == "/api/v2/incidents" {
			// The list has three pages of one incident each.
			older := detail.Incident
			cursor := r.URL.Query().Get("cursor")
			older.ID += cursor
			older.Start = older.Start.Add(-time.Duration(len(cursor)) * time.Hour)
			next := map[string]string{"": "a", "a": "ab"}[cursor]
			return json.NewEncoder(w).Encode(hubapi.Incidents{Incidents: []incident.Incident{older}, Next: next}) == nil
		}
		return r.URL.Path == "/api/v2/incidents/wide" && json.NewEncoder(w).Encode(detail) == nil
	})
	b.open(page)
	for shown := 2; shown <= 3; shown++ {
		b.click(".older")
		b.await(fmt.Sprint("$$('.incidents a').length === ", shown))
	}
	b.await("$('.older').hidden && $$('.incidents a').at(-1).hash === '#/incidents/wideab'")
	b.click(".incidents a")
	b.awaitText(".causes h2", "Cannot tell")
	b.await("$$('.likely li').length === 2 && $$('.box.cause').length === 2 && $$('.box').length === 9 && $$('.call').length === 9")
	b.await("$$('.evidence canvas').length === 6")
	const overlap = `$$('.box').map(box => box.getBoundingClientRect()).some((a, i, all) =>
		all.slice(0, i).some(b => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom))`
	left := func(name string) float64 {
		return eval[float64](b, "$("+quote(`[data-service="`+workload(name)+`"]`)+").getBoundingClientRect().left")
	}
	if eval[bool](b, overlap) || left("web") >= left("cart") || left("cart") >= left("redis") {
		t.Error("the boxes overlap, or a caller is not left of its callee")
	}
	b.look("wide")

	// The first two anomalies began a second apart, on an axis of 35 s.
	const shadeBegins = `$$('.evidence canvas').slice(0, 2).map(canvas => {
		const row = canvas.getContext('2d').getImageData(0, canvas.height >> 1, canvas.width, 1).data;
		for (let x = 0; x < canvas.width; x++) if (row[4 * x] > 200 && row[4 * x + 1] < 130 && row[4 * x + 3] > 0) return x / $('.u-over').clientWidth * 35;
		return 0;
	})`
	b.emulate(1280, 1200, "light")
	b.await("(([first, second]) => first > 0 && Math.abs(second - first - 1) < 0.2)(" + shadeBegins + ")")

	// A box of the graph leads by keyboard to its service's evidence, even if that was not among the first.
	eval[bool](b, "$$('.box').find(box => box.dataset.service.includes('markup')).focus() ?? true")
	b.press(enter)
	b.await("document.activeElement.matches('.evidence') && document.activeElement.innerText.includes(" + quote(markup) + ")")
	if eval[bool](b, "Boolean($('#markup'))") {
		t.Error("a name became markup")
	}
	b.expectNoComplaints()
	b.click(".data button")
	b.awaitText(".data .error", "The download failed. There is no incident")
}

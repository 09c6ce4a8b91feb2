package api

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/microview-io/microview/hub/internal/store"
	"github.com/microview-io/microview/internal/anomaly/nodeapi"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/incident/hubapi"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

func (w *world) client(token string) hubapi.Client {
	server := httptest.NewServer(w.handler)
	w.t.Cleanup(server.Close)
	address, _ := url.Parse(server.URL)
	return hubapi.Client{URL: address, Token: token}
}

// Each line of the fixture is a request, and text that its answer must always have.
func TestVersion2(t *testing.T) {
	fixture, err := os.ReadFile("testdata/v2.txt")
	if err != nil {
		t.Fatal(err)
	}
	w := newWorld(t)
	for line := range strings.Lines(string(fixture)) {
		path, want, _ := strings.Cut(strings.TrimSpace(line), " => ")
		if got := strings.ReplaceAll(w.text("all", path), "\n", " "); !strings.Contains(got, want) {
			t.Errorf("%s\ngot  %.1500s\nwant %s", path, got, want)
		}
	}
}

// Each of these routes has something of the bank's for a reader who may see it. The status is what the shop's reader gets.
var routesWithSecrets = map[string]int{
	"status":                         http.StatusOK,
	"incidents":                      http.StatusOK,
	"incidents?service=vault":        http.StatusOK,
	"incidents?namespace=bank":       http.StatusOK,
	"incidents/both":                 http.StatusOK,
	"incidents/both/evidence/web-1":  http.StatusOK,
	"incidents/both/csv":             http.StatusOK,
	"incidents/both/calls":           http.StatusOK,
	"services":                       http.StatusOK,
	"services?match=vault":           http.StatusOK,
	"features?service=" + web:        http.StatusOK,
	"anomalies":                      http.StatusOK,
	"anomalies?service=" + vault:     http.StatusOK,
	"anomalies/web-1":                http.StatusOK,
	"anomalies/web-1/csv":            http.StatusOK,
	"network":                        http.StatusOK,
	"incidents/bank-only":            http.StatusNotFound,
	"incidents/bank-only/calls":      http.StatusNotFound,
	"incidents/both/evidence/bank-1": http.StatusNotFound,
	"anomalies/bank-1?node=node-1":   http.StatusNotFound,
	"anomalies/bank-1/csv":           http.StatusNotFound,
	"network?node=bank-node":         http.StatusNotFound,

	"features?node=node-1&service=" + vault:                          http.StatusNotFound,
	"ticks?node=node-1&service=" + vault:                             http.StatusNotFound,
	"ticks?service=" + web + "&metric=" + url.QueryEscape(callsBank): http.StatusForbidden,
}

func TestEveryRouteShowsOnlyWhatItsReaderMaySee(t *testing.T) {
	w := newWorld(t)
	for path, status := range routesWithSecrets {
		// The shop's reader goes first, and must leave nothing that is shared changed for the next.
		got := w.get("shop", path)
		if got.Code != status || status == http.StatusOK && strings.Contains(got.Body.String(), "bank") {
			t.Errorf("%s: the shop's reader gets %d %.900s", path, got.Code, got.Body)
		}
		if whole := w.get("all", path); whole.Code != http.StatusOK || !strings.Contains(fmt.Sprint(whole.Header(), whole.Body), "bank") {
			t.Errorf("%s: an administrator gets %d %.300s", path, whole.Code, whole.Body)
		}
		if got := w.get("", path); got.Code != http.StatusUnauthorized || got.Header().Get("WWW-Authenticate") == "" {
			t.Errorf("%s: with no token it answers %d", path, got.Code)
		}
		if got := w.get("none", path); got.Code == http.StatusOK && strings.Contains(got.Body.String(), "shop") {
			t.Errorf("%s: a reader with no rights gets %.300s", path, got.Body)
		}
	}
}

func TestCountsAndSearchesTellNothingOfOtherNamespaces(t *testing.T) {
	w := newWorld(t)
	for path, want := range map[string]string{
		"incidents?service=vault":    `{"incidents":[]}`,
		"incidents?service=" + vault: `{"incidents":[]}`,
		"incidents?namespace=bank":   `{"incidents":[]}`,
		// There is an older incident, of which a next page would tell.
		"incidents?limit=1": `"anomalies":1,"revision":1}]}`,
		"incidents/both":    `"summary":"` + incident.Hidden + `: you may not see its evidence"`,
		"services":          `"found":1,"states":{"calm":1},"nodes":[{"name":"node-1",`,
		"status":            `"namespaces":["shop"],"restricted":true`,
		"network":           `"findings":[{"measure":"","value":0,"src":"","dst":"10.0.0.2","from":{"namespace":"shop"},"to":{"namespace":"shop"},"summary":""}]}],"nodes":["node-1"]}`,

		"incidents/both/evidence/web-1": `{peer=\"` + incident.Hidden + `\"}`,
	} {
		if got := w.text("shop", path); !strings.Contains(got, want) {
			t.Errorf("%s\ngot  %.900s\nwant %s", path, got, want)
		}
	}
	hidden, absent := w.text("shop", "incidents/bank-only"), w.text("shop", "incidents/bank-none")
	if strings.Replace(hidden, "only", "none", 1) != absent {
		t.Errorf("a hidden incident gives %s, and one that is not there %s", hidden, absent)
	}
}

func TestAHiddenSuspectIsNotReplacedByALesserOne(t *testing.T) {
	w := newWorld(t)
	in := incidentOf("unsure", onset, web, vault, "shop/deployment/cart")
	in.Uncertain = true
	w.write(store.Batch{Incidents: []incident.Incident{in}})
	if got := w.text("shop", "incidents/unsure"); !strings.Contains(got, "cannot tell whether that is the cause, or "+incident.Hidden) {
		t.Errorf("got %s", got)
	}
}

func TestARightThatCannotBeCheckedFailsTheRequest(t *testing.T) {
	w := newWorld(t)
	for _, path := range []string{"status", "incidents", "incidents/both", "incidents/both/csv", "services", "network"} {
		if got := w.text("shop,fickle", path); !strings.HasPrefix(got, `503 {"error":"your rights cannot be checked`) {
			t.Errorf("%s: %.200s", path, got)
		}
	}
}

func TestTheClientPagesThroughASearch(t *testing.T) {
	w := newWorld(t)
	var batch store.Batch
	for i := range 25 {
		batch.Incidents = append(batch.Incidents, incidentOf(fmt.Sprint(i), onset.Add(time.Duration(i+1)*time.Hour), []string{web, vault}[i%2]))
	}
	w.write(batch)
	client := w.client("shop")
	query := hubapi.IncidentQuery{Since: onset.Add(3 * time.Hour), Until: onset.Add(20 * time.Hour), Service: "web", Limit: 4}
	var pages []string
	for more := true; more; more = query.Cursor != "" {
		page, err := client.Incidents(t.Context(), query)
		if err != nil {
			t.Fatal(err)
		}
		var ids []string
		for _, in := range page.Incidents {
			ids = append(ids, in.ID)
		}
		pages = append(pages, strings.Join(ids, " "))
		query.Cursor = page.Next
	}
	if want := []string{"18 16 14 12", "10 8 6 4", "2"}; !slices.Equal(pages, want) {
		t.Errorf("got %q, want %q", pages, want)
	}
	_, err := w.client("").Status(t.Context())
	if refusal, ok := errors.AsType[*hubapi.Refusal](err); !ok || refusal.Status != http.StatusUnauthorized {
		t.Errorf("with no token: %v", err)
	}
}

func TestEvidenceHasItsNormalRangeAndWhatAScrapeSees(t *testing.T) {
	e, err := newWorld(t).client("all").Evidence(t.Context(), "both", "web-1")
	if err != nil {
		t.Fatal(err)
	}
	// A tenth of the last scrape's interval is the fault's.
	s := e.Series[0]
	if last := s.Scrapes[len(s.Scrapes)-1]; *s.Normal != (nodeapi.Range{Low: 2, High: 2}) || math.Abs(last.Value-102) > 1e-9 || s.Scale != 1e-3 || s.Unit != "s" {
		t.Errorf("normal is %v, and the scrapes are %v, times %v %s", s.Normal, s.Scrapes, s.Scale, s.Unit)
	}
}

func TestACauseThatWasSeenLateIsListedFirst(t *testing.T) {
	w := newWorld(t)
	in := incidentOf("storm", onset, vault, web)
	in.Anomalies = 2*maxMembers + 1
	batch := store.Batch{Incidents: []incident.Incident{in}}
	for i := range 2 * maxMembers {
		batch.Members = append(batch.Members, memberOf("storm", fmt.Sprint("early-", i), web, "depth", onset))
	}
	batch.Members = append(batch.Members, memberOf("storm", "late", vault, "depth", onset.Add(time.Second)))
	w.write(batch)
	detail, err := w.client("all").Incident(t.Context(), "storm")
	if err != nil || detail.Members[0].ID != "late" || detail.MoreMembers != maxMembers {
		t.Errorf("it lists %d, and leaves %d: %v", len(detail.Members), detail.MoreMembers, err)
	}
}

func TestOfManyNodesTheWorstAreAskedAndTheSilentAreNamed(t *testing.T) {
	w := newWorld(t)
	for i := range 100 {
		w.agents.nodes = append(w.agents.nodes, nodeWith(fmt.Sprintf("calm-%02d", i), incident.ServiceStatus{Name: "a-calm", State: "calm"}))
	}
	silent := nodeWith("z-gone", incident.ServiceStatus{Name: "z-lost", State: "calm"})
	silent.Heard = time.Now().Add(-time.Minute)
	silent.Connected = false
	w.agents.nodes = append(w.agents.nodes, silent)
	got, err := w.client("all").Services(t.Context(), "", 50)
	if err != nil {
		t.Fatal(err)
	}
	if first := got.Services[0]; first.Name != vault || first.Live == nil || first.Live.Score != 7 {
		t.Errorf("the worst is %+v", first)
	}
	if lost := got.Services[2]; lost.Name != "z-lost" || lost.State != hubapi.Silent || !got.Nodes[0].Silent || got.Nodes[1].Silent {
		t.Errorf("the third is %+v, and the first node %+v", lost, got.Nodes[0])
	}
	if len(got.Services) != 50 || got.Found != 104 || got.States[nodeapi.Calm] != 101 || w.agents.asked.Load() != maxAskedNodes {
		t.Errorf("%d of %d are shown, in the states %v, from %d agents", len(got.Services), got.Found, got.States, w.agents.asked.Load())
	}
}

func TestRequestsAreBounded(t *testing.T) {
	w := newWorld(t)
	w.agents.hold = make(chan struct{})
	var readers sync.WaitGroup
	for range maxRequests {
		readers.Go(func() { w.get("all", "ticks?service="+web) })
	}
	testenv.Eventually(t, "every place to be taken", func() bool { return w.agents.asked.Load() == maxRequests })
	if got := w.text("all", "incidents"); !strings.Contains(got, "are being answered already") {
		t.Errorf("one request too many got %.100s", got)
	}
	close(w.agents.hold)
	readers.Wait()
	if got := w.get("all", "incidents").Code; got != http.StatusOK {
		t.Errorf("once they had gone, a request got %d", got)
	}
	if got := w.get("all", "services?match="+strings.Repeat("a", maxAddressBytes)).Code; got != http.StatusRequestURITooLong {
		t.Errorf("a long address got %d", got)
	}
}

func FuzzQueries(f *testing.F) {
	f.Add("service=web&since=1h&until=2026-01-31T12:00:00Z&limit=2&cursor=5-a&node=node-1&match=a+b&metric=%ff&after=0s")
	f.Add("service=" + web + "&namespace=shop&cursor=-")
	w := newWorld(f)
	f.Fuzz(func(t *testing.T, query string) {
		for _, path := range []string{"incidents", "services", "ticks", "anomalies"} {
			r := httptest.NewRequest(http.MethodGet, "/api/v2/"+path, nil)
			r.URL.RawQuery = query
			r.Header.Set("Authorization", "Bearer shop")
			got := httptest.NewRecorder()
			w.handler.ServeHTTP(got, r)
			values, _ := url.ParseQuery(query)
			leaks := strings.Contains(got.Body.String(), "bank") && !strings.Contains(query+fmt.Sprint(values), "bank")
			if got.Code >= 500 || !json.Valid(got.Body.Bytes()) || leaks {
				t.Errorf("%s: %d %s", path, got.Code, got.Body)
			}
		}
	})
}

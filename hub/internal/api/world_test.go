package api

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/microview-io/microview/hub/internal/nodes"
	"github.com/microview-io/microview/hub/internal/store"
	"github.com/microview-io/microview/hub/internal/store/storetest"
	"github.com/microview-io/microview/internal/anomaly"
	"github.com/microview-io/microview/internal/anomaly/nodeapi"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/incident/hubwire"
	"github.com/microview-io/microview/lmap"
)

// In this world web calls vault, which is in another namespace. All that is the bank's has "bank" in its name.
const (
	web       = "shop/deployment/web"
	vault     = "bank/statefulset/vault"
	callsBank = `kernel_call_duration_seconds:mean{peer="` + vault + `"}`
)

// onset is 5 s after a multiple of 15 s.
var onset = time.Date(2026, 1, 31, 12, 0, 5, 0, time.UTC)

// reader is a Viewer of some namespaces.
type reader []string

func (r reader) MaySee(_ context.Context, namespace string) (bool, error) {
	if slices.Contains(r, "fickle") && namespace == "bank" {
		return false, errors.New("the API server is away")
	}
	return slices.Contains(r, "all") || slices.Contains(r, namespace), nil
}

// authenticate takes a token for a list of namespaces.
func authenticate(r *http.Request) (Viewer, error) {
	token, found := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer ")
	if !found {
		return nil, ErrUnauthenticated
	}
	return reader(strings.Split(token, ",")), nil
}

// agents stands for the nodes. Every one that is connected has the same answers.
type agents struct {
	nodes []nodes.Node
	asked atomic.Int64
	// hold, if set, keeps each question waiting until it is closed.
	hold chan struct{}
}

func (a *agents) Nodes(context.Context) ([]nodes.Node, error) { return a.nodes, nil }

func (a *agents) Ask(ctx context.Context, node, pathAndQuery string) (nodes.Answer, error) {
	a.asked.Add(1)
	if a.hold != nil {
		select {
		case <-a.hold:
		case <-ctx.Done():
		}
	}
	i := slices.IndexFunc(a.nodes, func(n nodes.Node) bool { return n.Node == node && n.Connected })
	if i < 0 {
		return nodes.Answer{}, nodes.ErrAway
	}
	address, _ := url.Parse(pathAndQuery)
	of := func(id, service, metric string) nodeapi.Incident {
		top := []nodeapi.Blame{{Metric: metric}}
		return nodeapi.Incident{ID: id, Service: service, Start: nodeapi.Time{Time: onset}, Top: top, Aftermath: []nodeapi.Evidence{{Top: top}}}
	}
	both := []nodeapi.Incident{of("web-1", web, callsBank), of("bank-1", vault, "bank_locks")}
	switch path := strings.TrimPrefix(address.Path, "/api/v1/"); path {
	case "overview":
		overview := nodeapi.Overview{Attached: true, Incidents: both}
		for _, s := range a.nodes[i].Services {
			live := nodeapi.Service{Name: s.Name, State: nodeapi.State(s.State), Score: 7}
			if own := slices.IndexFunc(both, func(in nodeapi.Incident) bool { return in.Service == s.Name }); own >= 0 {
				live.LastIncident = &both[own]
			}
			overview.Services = append(overview.Services, live)
		}
		return answerWith(overview)
	case "features":
		return answerWith(nodeapi.Features{Features: []nodeapi.Feature{{Metric: "depth"}, {Metric: callsBank}}})
	case "ticks":
		series := nodeapi.Series{Metric: address.Query().Get("service") + " " + address.Query().Get("metric"), Values: nodeapi.Values{1}}
		return answerWith(nodeapi.Recent{Series: []nodeapi.Series{series}})
	case "incidents":
		return answerWith(nodeapi.Incidents{Incidents: both})
	case "incidents/web-1", "incidents/bank-1":
		own := both[slices.IndexFunc(both, func(in nodeapi.Incident) bool { return "incidents/"+in.ID == path })]
		series := nodeapi.BlamedSeries{Series: nodeapi.Series{Metric: own.Top[0].Metric}}
		return answerWith(nodeapi.Story{Incident: own, Related: both, Series: []nodeapi.BlamedSeries{series}, TracesURL: "https://elsewhere.example/"})
	case "network":
		flow := func(from, to string) anomaly.FindingJSON {
			return anomaly.FindingJSON{Dst: netip.MustParseAddr("10.0.0.2"), From: anomaly.Place{Namespace: from}, To: anomaly.Place{Namespace: to}}
		}
		flows := []anomaly.FindingJSON{flow("shop", "shop"), flow("shop", "bank"), flow("bank", "shop"), flow("shop", "")}
		return answerWith(nodeapi.Network{Rankings: []nodeapi.Ranking{{Service: "eth0", Findings: flows}}})
	default:
		return nodes.Answer{Status: http.StatusNotFound, Body: []byte(`{"error": "not kept"}`)}, nil
	}
}

func answerWith[T any](body T) (nodes.Answer, error) {
	text, err := json.Marshal(body)
	return nodes.Answer{Status: http.StatusOK, Body: text}, err
}

func nodeWith(name string, services ...incident.ServiceStatus) nodes.Node {
	// The time ahead keeps it from falling silent in a slow test.
	return nodes.Node{NodeStatus: incident.NodeStatus{Node: name, Services: services}, Heard: time.Now().Add(time.Hour), Connected: true}
}

// evidenceFor has a tick each 100 ms from 30 s before the onset, moved by an offset. The metric is 2 ms, and 1002 ms for 1.5 s.
func evidenceFor(t testing.TB, id, metric string, offset time.Duration) []byte {
	e := incident.Evidence{Anomaly: id, Complete: true, Series: []incident.Series{{Metric: metric, Scale: 1e-3, Unit: "s", Part: lmap.PartMean}}}
	for n := -300; n < 200; n++ {
		faulty := n >= 0 && n < 15
		e.Times = append(e.Times, onset.Add(time.Duration(n)*100*time.Millisecond+offset))
		e.Scores = append(e.Scores, 1)
		e.Thresholds = append(e.Thresholds, 10)
		e.Anomalous = append(e.Anomalous, faulty)
		e.Series[0].Values = append(e.Series[0].Values, map[bool]float64{false: 2, true: 1002}[faulty])
	}
	body, err := hubwire.EncodeEvidence(&e)
	if err != nil {
		t.Fatal(err)
	}
	return body
}

func incidentOf(id string, start time.Time, services ...string) incident.Incident {
	in := incident.Incident{ID: id, Start: start, End: start.Add(time.Minute), Anomalies: len(services), Impacts: []lmap.Impact{lmap.ImpactLatency}, Revision: 1}
	for i, service := range services {
		namespace := incident.NamespaceOf(service)
		in.Causes = append(in.Causes, incident.Cause{Service: service, Namespace: namespace, Reason: "it waited for " + services[0]})
		in.Affected = append(in.Affected, incident.Affected{Service: service, Namespace: namespace, TraceService: service, Impacts: in.Impacts})
		if i > 0 {
			in.Calls = append(in.Calls, incident.Call{Caller: service, Callee: services[0]})
		}
	}
	in.Summarize()
	return in
}

func memberOf(in, id, service, metric string, start time.Time) incident.Member {
	return incident.Member{Incident: in, Report: incident.Report{
		ID: id, Revision: 1, Service: service, Namespace: incident.NamespaceOf(service), Node: "node-1", Start: start, End: start.Add(time.Second),
		Hooks: []string{"bank-pager"}, Peers: []incident.Peer{{Name: vault}}, Moments: []incident.Moment{{Time: start, Top: []incident.Blame{{Metric: metric}}}},
		Signs: []incident.Sign{{Kind: incident.SlowCalls, Metric: metric, Peer: vault, Detail: "behind " + vault}},
	}}
}

type world struct {
	t       testing.TB
	store   *store.Store
	agents  *agents
	handler http.Handler
}

// newWorld has the incident "both", and a day before it "bank-only".
func newWorld(t testing.TB) *world {
	vaultStatus := incident.ServiceStatus{Name: vault, Namespace: "bank", State: "anomalous", Anomaly: "bank-1", Impact: lmap.ImpactLatency}
	w := &world{t: t, store: storetest.Open(t, store.Config{}), agents: &agents{nodes: []nodes.Node{
		nodeWith("bank-node", vaultStatus),
		nodeWith("node-1", incident.ServiceStatus{Name: web, Namespace: "shop", State: "calm"}, vaultStatus),
	}}}
	w.write(store.Batch{
		Incidents: []incident.Incident{incidentOf("both", onset, vault, web), incidentOf("bank-only", onset.Add(-24*time.Hour), vault)},
		Members:   []incident.Member{memberOf("both", "web-1", web, callsBank, onset), memberOf("both", "bank-1", vault, "bank_locks", onset.Add(time.Millisecond))},
		Evidence:  map[string][]byte{"web-1": evidenceFor(t, "web-1", callsBank, 0), "bank-1": evidenceFor(t, "bank-1", "bank_locks", 30*time.Millisecond)},
	})
	w.handler = New(Config{
		Store: w.store, Nodes: w.agents, Leads: func() bool { return true }, WritesFail: func() bool { return false },
		Authenticate: authenticate, Jaeger: &url.URL{Scheme: "https", Host: "jaeger.example"},
	})
	return w
}

func (w *world) write(batch store.Batch) {
	batch.Time = time.Now()
	if err := w.store.Write(w.t.Context(), batch); err != nil {
		w.t.Fatal(err)
	}
}

func (w *world) get(token, path string) *httptest.ResponseRecorder {
	r := httptest.NewRequest(http.MethodGet, "/api/v2/"+path, nil)
	if token != "" {
		r.Header.Set("Authorization", "Bearer "+token)
	}
	recorder := httptest.NewRecorder()
	w.handler.ServeHTTP(recorder, r)
	return recorder
}

// text is an answer's status and body.
func (w *world) text(token, path string) string {
	answer := w.get(token, path)
	return fmt.Sprint(answer.Code, " ", answer.Body)
}

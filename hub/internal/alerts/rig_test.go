package alerts

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil"
	"sigs.k8s.io/yaml"

	"github.com/microview-io/microview/hub/internal/hookset"
	"github.com/microview-io/microview/hub/internal/store"
	"github.com/microview-io/microview/hub/internal/store/storetest"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/testkit/testenv"
	"github.com/microview-io/microview/lmap"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// receiver is a destination.
type receiver struct {
	url string
	// status is its answer. With 0 it takes the request and then drops the connection, and with hang it never answers.
	status atomic.Int32
	// attempts counts all requests.
	attempts atomic.Int32

	mu    sync.Mutex
	taken []request
}

const hang = -1

type request struct {
	at     time.Time
	header http.Header
	body   []byte
}

func newReceiver(t *testing.T) *receiver {
	r := &receiver{}
	r.status.Store(http.StatusOK)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, in *http.Request) {
		body, err := io.ReadAll(in.Body)
		status := int(r.status.Load())
		if err == nil && (status == http.StatusOK || status == 0) {
			r.mu.Lock()
			r.taken = append(r.taken, request{time.Now(), in.Header, body})
			r.mu.Unlock()
		}
		r.attempts.Add(1)
		switch status {
		case hang:
			<-in.Context().Done()
		case 0:
			panic(http.ErrAbortHandler)
		case http.StatusTooManyRequests:
			r.status.Store(http.StatusOK)
			w.Header().Set("Retry-After", "2")
			w.WriteHeader(status)
		default:
			w.WriteHeader(status)
		}
	}))
	t.Cleanup(server.Close)
	r.url = server.URL
	return r
}

func (r *receiver) requests() []request {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.taken)
}

// ids returns the webhook-id of each request that was taken, with a space between them.
func (r *receiver) ids() string {
	var ids []string
	for _, request := range r.requests() {
		ids = append(ids, request.header.Get("Webhook-Id"))
	}
	return strings.Join(ids, " ")
}

func (r *receiver) expect(t *testing.T, ids string) {
	t.Helper()
	if got := r.ids(); got != ids {
		t.Fatalf("the receiver has %q, want %q", got, ids)
	}
}

func (r *receiver) await(t *testing.T, id string) {
	t.Helper()
	testenv.Eventually(t, id, func() bool { return slices.Contains(strings.Fields(r.ids()), id) })
}

func (r *receiver) awaitAttempt(t *testing.T) {
	t.Helper()
	before := r.attempts.Load()
	testenv.Eventually(t, "an attempt", func() bool { return r.attempts.Load() > before })
}

func (r *receiver) webhook() string { return "webhook: {incidents: true, url: '" + r.url + "'}" }

func bodies[T payload | message | []postable](t *testing.T, r *receiver) []T {
	t.Helper()
	var all []T
	for _, request := range r.requests() {
		var body T
		check(t, json.Unmarshal(request.body, &body))
		all = append(all, body)
	}
	return all
}

// rig is the alerts of one store.
type rig struct {
	*Alerts
	t testing.TB
}

func newRig(t *testing.T, cfg store.Config, specs ...string) *rig {
	page, err := url.Parse("http://hub.example:9467")
	check(t, err)
	r := &rig{t: t, Alerts: New(Config{Store: storetest.Open(t, cfg), Hooks: hookset.New(), URL: page, Logger: slog.New(slog.DiscardHandler)})}
	r.setHooks(specs...)
	r.drain()
	return r
}

// setHooks names the first Hook "out", and the second "other".
func (r *rig) setHooks(specs ...string) {
	r.t.Helper()
	var hooks []hookset.Hook
	for i, spec := range specs {
		hook := hookset.Hook{Name: []string{"out", "other"}[i]}
		check(r.t, yaml.UnmarshalStrict([]byte("{"+spec+"}"), &hook.Spec))
		hooks = append(hooks, hook)
	}
	r.cfg.Hooks.Replace(hooks)
}

// drain is the whole life of a hub that stops at once, and so sends only what is due.
func (r *rig) drain() {
	r.grace = testenv.Patience
	ctx, cancel := context.WithCancel(r.t.Context())
	cancel()
	r.Run(ctx)
}

// start runs the alerts, with so much grace, until the function that it returns is called.
func (r *rig) start(grace time.Duration) (stop func()) {
	r.grace = grace
	ctx, cancel := context.WithCancel(r.t.Context())
	var running sync.WaitGroup
	running.Go(func() { r.Run(ctx) })
	stop = func() {
		cancel()
		running.Wait()
	}
	r.t.Cleanup(stop)
	return stop
}

// write stores the next revision of each incident.
func (r *rig) write(incidents ...*incident.Incident) {
	r.t.Helper()
	batch := store.Batch{Time: time.Now()}
	for _, in := range incidents {
		in.Revision++
		in.Summarize()
		batch.Incidents = append(batch.Incidents, *in)
	}
	check(r.t, r.cfg.Store.Write(r.t.Context(), batch))
}

func (r *rig) lost(reason loss) int {
	return int(testutil.ToFloat64(r.dropped.WithLabelValues("out", string(reason))))
}

// awaitAnswered waits until the store has it that the destination answered an incident's start.
func (r *rig) awaitAnswered(id string) {
	r.t.Helper()
	testenv.Eventually(r.t, "the start of "+id+" to be stored", func() bool {
		rows, err := r.cfg.Store.Deliveries(r.t.Context(), "out", []string{id})
		check(r.t, err)
		return len(rows) == 1 && strings.Contains(string(rows[0].Progress), `"started":true`)
	})
}

const (
	pg  = "data/statefulset/pg"
	api = "shop/deployment/api"
)

// opened returns an incident in which api waits on pg.
func opened(id string) *incident.Incident {
	return &incident.Incident{
		ID: id, Start: time.Now().Add(-3 * time.Second), Impacts: []lmap.Impact{lmap.ImpactLatency}, Hooks: []string{"out", "other"},
		Causes: []incident.Cause{
			{Service: pg, Namespace: "data", Node: "n1", Kind: incident.Slow, Reason: "queries took 1.0 s (normally 2 ms)"},
			{Service: api, Namespace: "shop", Kind: incident.Slow, Reason: "requests took 1.1 s (normally 9 ms)"},
		},
		Affected: []incident.Affected{
			{Service: pg, Namespace: "data", TraceService: "postgres"},
			{Service: api, Namespace: "shop", Effect: incident.Waited, Impacts: []lmap.Impact{lmap.ImpactLatency}},
		},
	}
}

func ended(in *incident.Incident) *incident.Incident {
	in.End = in.Start.Add(2 * time.Second)
	return in
}

func reranked(in *incident.Incident) *incident.Incident {
	in.Causes = []incident.Cause{in.Causes[1], in.Causes[0]}
	return in
}

func many(count int) []*incident.Incident {
	incidents := make([]*incident.Incident, count)
	for i := range incidents {
		incidents[i] = ended(opened(fmt.Sprintf("i%03d", i)))
	}
	return incidents
}

//go:build peers

package traces_test

import (
	"context"
	"encoding/json"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/incident/hubapi"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

const incidentKey = "microview.incident.id"

// tier is a service whose metrics say nothing of its calls, and whose spans name no peer.
type tier struct {
	application
	target   v1alpha1.StaticTarget
	requests *prometheus.CounterVec
}

func startTier(t *testing.T, name string, c *collector) tier {
	requests := prometheus.NewCounterVec(prometheus.CounterOpts{Name: "http_requests_total", Help: "Requests served."}, []string{"code"})
	requests.WithLabelValues("500")
	registry := prometheus.NewRegistry()
	registry.MustRegister(requests)
	server := httptest.NewServer(promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	t.Cleanup(server.Close)
	return tier{startApplication(t, name, c.otlp, followParent), v1alpha1.StaticTarget{Service: name, URL: server.URL}, requests}
}

// serve gives every span the same length, so that a stall of this machine makes none of them slow.
func (s tier) serve(ctx context.Context, fails bool, callees ...tier) {
	began := time.Now()
	ctx, span := s.Start(ctx, "serve", trace.WithSpanKind(trace.SpanKindServer), trace.WithTimestamp(began))
	for _, callee := range callees {
		ctx, call := s.Start(ctx, "call", trace.WithSpanKind(trace.SpanKindClient))
		callee.serve(ctx, fails)
		call.End()
	}
	code := "200"
	if fails {
		code = "500"
		span.SetStatus(codes.Error, "")
	}
	s.requests.WithLabelValues(code).Inc()
	span.End(trace.WithTimestamp(began.Add(time.Millisecond)))
}

// follow asks Jaeger's API what its page would show for a link.
func follow(t *testing.T, link string) []storedTrace {
	t.Helper()
	var answer struct{ Data []storedTrace }
	check(t, json.Unmarshal(get(t, strings.Replace(link, "/search?", "/api/traces?", 1)), &answer))
	return answer.Data
}

func TestAnIncidentGetsItsCallsFromSpansAndItsTracesGetItsID(t *testing.T) {
	t.Parallel()
	j, page := startJaeger(t), freeAddress(t)
	c := startCollector(t, j.otlp)
	web, db := startTier(t, "web", c), startTier(t, "db", c)
	var broken atomic.Bool
	var served atomic.Int64
	ctx, cancel := context.WithCancel(t.Context())
	var load sync.WaitGroup
	defer load.Wait()
	defer cancel()
	load.Go(func() {
		for pace := time.Tick(5 * time.Millisecond); ctx.Err() == nil; <-pace {
			web.serve(ctx, served.Add(1)%2 == 0 && broken.Load(), db)
		}
	})
	watch := rig.Start(t, "watch", "-f", writeMonitor(t, []v1alpha1.StaticTarget{web.target, db.target}, c),
		"--warmup", "5s", "--listen", page, "--jaeger-url", "http://"+j.query, "--output", "jsonl")
	// By then the collector has the usual durations, or soon will: it learns them from spans that it has held.
	testenv.Eventually(t, "the hub, and some calm requests", func() bool {
		return total(t, c.metrics, "otelcol_microview_hubs") == 1 && served.Load() > 1000
	})
	watch.AwaitCalm("web")
	watch.AwaitCalm("db")
	broken.Store(true)

	hub := hubapi.Client{URL: &url.URL{Scheme: "http", Host: page}}
	var found hubapi.Detail
	testenv.Eventually(t, "an incident of errors that knows the call", func() bool {
		list, err := hub.Incidents(t.Context(), hubapi.IncidentQuery{Service: "db"})
		check(t, err)
		i := slices.IndexFunc(list.Incidents, func(in incident.Incident) bool {
			isCall := func(call incident.Call) bool { return call.Caller == "web" && call.Callee == "db" }
			return in.Open() && slices.Contains(in.Impacts, "errors") && len(in.Affected) == 2 && slices.ContainsFunc(in.Calls, isCall)
		})
		if i >= 0 {
			found.ID = list.Incidents[i].ID
		}
		return i >= 0
	})
	testenv.Eventually(t, "the incident's link to find a failed trace, whole", func() bool {
		time.Sleep(500 * time.Millisecond)
		var err error
		found, err = hub.Incident(t.Context(), found.ID)
		check(t, err)
		return len(found.Traces) == 2 && slices.ContainsFunc(follow(t, found.Traces[0].MarkedURL), func(s storedTrace) bool {
			return len(s.Spans) == 3 && s.tag(incidentKey) == found.ID && s.tag("microview.symptom") == "failed"
		})
	})
	t.Log(found.Summary)
	if found.Service != "db" {
		t.Errorf("the cause is taken to be %s", found.Service)
	}

	t.Log("every other request went well, and few of those are kept")
	var failed, normal []storedTrace
	testenv.Eventually(t, "200 failed traces, and a normal one", func() bool {
		time.Sleep(500 * time.Millisecond)
		normal = j.search(t, "web", map[string]string{incidentKey: found.ID, "microview.symptom": "none"})
		failed = j.search(t, "web", map[string]string{incidentKey: found.ID, "microview.symptom": "failed"})
		return len(failed) >= 200 && len(normal) > 0
	})
	if len(normal) > len(failed)/5 {
		t.Errorf("%d normal traces were kept beside %d failed ones", len(normal), len(failed))
	}
	watch.Stop()
}

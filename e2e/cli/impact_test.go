package cli_test

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

// webService is a client_golang exporter of 200 Poisson requests a second, of which one in 200 fails.
// Each scrape makes up the requests since the last, so a busy machine does not disturb them.
type webService struct {
	*httptest.Server
	// failing makes a fifth of the requests fail, slow adds 300 ms to each, and stalled holds up the scrapes.
	failing, slow, stalled atomic.Bool
}

func newWebService(t *testing.T) *webService {
	requests := prometheus.NewCounterVec(prometheus.CounterOpts{Name: "http_requests_total"}, []string{"code"})
	duration := prometheus.NewHistogram(prometheus.HistogramOpts{Name: "http_request_duration_seconds"})
	registry := prometheus.NewRegistry()
	registry.MustRegister(requests, duration)
	metrics := promhttp.HandlerFor(registry, promhttp.HandlerOpts{})

	s := new(webService)
	random := rand.New(rand.NewPCG(1, 1))
	serveOne := func() {
		code := http.StatusOK
		if x := random.Float64(); x < 0.005 || s.failing.Load() && x < 0.2 {
			code = http.StatusInternalServerError
		}
		seconds := 0.01 * random.ExpFloat64()
		if s.slow.Load() {
			seconds += 0.3
		}
		requests.WithLabelValues(strconv.Itoa(code)).Inc()
		duration.Observe(seconds)
	}
	var mu sync.Mutex // guards next and random
	next := time.Now()
	s.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if s.stalled.Load() {
			<-r.Context().Done()
			return
		}
		mu.Lock()
		defer mu.Unlock()
		for next.Before(time.Now()) {
			serveOne()
			next = next.Add(time.Duration(random.ExpFloat64() * float64(5*time.Millisecond)))
		}
		metrics.ServeHTTP(w, r)
	}))
	t.Cleanup(s.Close)
	return s
}

func TestWatchReportsEachImpactAndItsEnd(t *testing.T) {
	t.Parallel()
	for name, fault := range map[string]struct {
		impact, blamed string
		set            func(s *webService, on bool)
	}{
		"errors":  {"errors", `http_requests_total{code="500"}`, func(s *webService, on bool) { s.failing.Store(on) }},
		"latency": {"latency", "http_request_duration_seconds", func(s *webService, on bool) { s.slow.Store(on) }},
		"a stall": {"outage", "up", func(s *webService, on bool) { s.stalled.Store(on) }},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			web := newWebService(t)
			w := watch(t, "web="+web.URL)
			w.AwaitCalm("web")
			began := time.Now()
			fault.set(web, true)
			harm := w.AwaitImpact("web", fault.impact, began)
			if !harm.Blames(fault.blamed) {
				t.Errorf("it blames %v, want %s", harm.Top, fault.blamed)
			}
			fault.set(web, false)
			if end := w.Await("anomaly_end", "web", harm.Time); end.ID != harm.ID || end.Impact == "" || end.Adopted {
				t.Errorf("after %+v came %+v", harm, end)
			}
		})
	}
}

func TestADeadTargetStaysAnomalous(t *testing.T) {
	t.Parallel()
	web, address := newWebService(t), rig.FreeAddress(t)
	w := watch(t, "web="+web.URL, "--listen", address)
	w.AwaitCalm("web")
	began := time.Now()
	web.Close()
	w.AwaitImpact("web", "outage", began)
	w.Await("source_down", "web", began)

	node, _ := os.Hostname()
	metric := func(name, before, after string) float64 {
		return rig.Metric(address, fmt.Sprintf(`microview_%s{%snamespace="",node=%q,service="web",%sworkload=""}`, name, before, node, after))
	}
	seconds := metric("anomalous_seconds_total", "", "")
	testenv.Eventually(t, "the time to go on counting", func() bool { return metric("anomalous_seconds_total", "", "") > seconds+1 })
	if metric("state", "", `state="anomalous",`) != 1 || metric("impact", `impact="outage",`, "") != 1 {
		t.Error("/metrics does not show the outage")
	}
}

func TestAMonitorSetsTheLeastImpact(t *testing.T) {
	t.Parallel()
	web := newWebService(t)
	w := watch(t, "usual="+web.URL, "-f", write(t, "{apiVersion: microview.io/v1alpha1, kind: MetricMonitor, metadata: {name: patient}, "+
		"spec: {detector: {leastImpact: {latency: 2s}}, staticTargets: [{url: '"+web.URL+"'}]}}"))
	w.AwaitCalm("usual")
	w.AwaitCalm("patient")
	began := time.Now()
	web.slow.Store(true)
	w.AwaitImpact("usual", "latency", began)

	// Errors that come later show that the patient service was judged while its requests were slow.
	web.failing.Store(true)
	w.AwaitImpact("patient", "errors", began)
	if i := slices.IndexFunc(w.Events(""), func(e rig.Event) bool { return e.Service == "patient" && e.Impact == "latency" }); i >= 0 {
		t.Errorf("requests of 0.3 s gave %+v", w.Events("")[i])
	}
}

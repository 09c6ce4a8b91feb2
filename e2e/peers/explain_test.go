//go:build peers

package peers_test

import (
	"encoding/json"
	"encoding/pem"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

// passwordHash is the bcrypt hash of the password.
const password, passwordHash = "open sesame", "$2b$04$abcdefghijklmnopqrstuu/LVz6MZlItEy42I2juLihZ66HnQx/cy"

func saved(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	check(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// startGuardedPrometheus starts one that lets in the user oncall alone, and returns its URL.
func startGuardedPrometheus(t *testing.T, flags ...string) *url.URL {
	address := rig.FreeAddress(t)
	flags = append(flags, "--web.listen-address", address, "--web.config.file", saved(t, "basic_auth_users: {oncall: '"+passwordHash+"'}"))
	rig.StartCommand(t, exec.Command(testenv.Program(t, "prometheus"), flags...))
	withPassword := url.URL{Scheme: "http", Host: address, User: url.UserPassword("oncall", password), Path: "/-/ready"}
	testenv.Eventually(t, "Prometheus", func() bool {
		response, err := http.Get(withPassword.String())
		return err == nil && response.Body.Close() == nil && response.StatusCode == http.StatusOK
	})
	return &url.URL{Scheme: "http", Host: address}
}

// firstCause runs explain, and returns its first cause as "SERVICE: REASON", or else its error.
func firstCause(t *testing.T, args ...string) string {
	t.Helper()
	p := rig.Start(t, append([]string{"explain", "--output", "json"}, args...)...)
	if p.Wait() != 0 {
		return p.Err.String()
	}
	var result struct {
		Causes []struct{ Service, Reason string }
	}
	check(t, json.Unmarshal([]byte(p.Out.String()), &result))
	if len(result.Causes) == 0 {
		return "none"
	}
	return result.Causes[0].Service + ": " + result.Causes[0].Reason
}

// The shop's history has a scrape every 15 s. In the first fault pg is slow, and in the second api fails.
const (
	scrapes, scrapeSeconds = 400, 15
	slowFrom, failingFrom  = 250, 350
	faultScrapes           = 12
)

// shopHistory is OpenMetrics of web, which calls api, which calls pg. api has two replicas, of which one restarts.
func shopHistory(first int64) string {
	random := rand.New(rand.NewPCG(1, 1))
	var text strings.Builder
	counter := func(series string, rise func(scrape int) float64) {
		total := 0.0
		for scrape := range scrapes {
			if scrape == 200 && strings.Contains(series, `"api-2"`) {
				total = 0
			}
			total += rise(scrape)
			// The counter of a status does not exist until that is first served.
			if total > 0 {
				fmt.Fprintf(&text, "%s %v %d\n", series, total, first+int64(scrape*scrapeSeconds))
			}
		}
	}
	const requests = 100 * scrapeSeconds
	histogram := func(name, labels string, usual float64) {
		counter(name+"_count{"+labels+"}", func(int) float64 { return requests })
		counter(name+"_sum{"+labels+"}", func(scrape int) float64 {
			took := usual * (1 + 0.02*random.NormFloat64())
			if scrape >= slowFrom && scrape < slowFrom+faultScrapes {
				took += 0.5
			}
			return requests * took
		})
	}
	for instance, usual := range map[string]float64{"web-1": 0.002, "api-1": 0.03, "api-2": 0.03, "pg-1": 0.02} {
		service, _, _ := strings.Cut(instance, "-")
		labels := fmt.Sprintf(`job="pods",app=%q,instance=%q`, service, instance)
		histogram("http_request_duration_seconds", labels, usual)
		if callee := map[string]string{"web": "api", "api": "pg"}[service]; callee != "" {
			histogram("http_client_duration_seconds", labels+`,upstream="`+callee+`"`, usual/2)
		}
		failures := func(scrape int) float64 {
			if service == "api" && scrape >= failingFrom && scrape < failingFrom+faultScrapes {
				return requests / 4
			}
			return 0
		}
		counter("http_requests_total{"+labels+`,code="500"}`, failures)
		counter("http_requests_total{"+labels+`,code="200"}`, func(scrape int) float64 { return requests - failures(scrape) })
	}
	return text.String() + "# EOF\n"
}

func TestExplainFindsTheCauseInPrometheusHistory(t *testing.T) {
	t.Parallel()
	first := time.Now().Add(-24 * time.Hour).Truncate(6 * time.Hour).Unix()
	data := t.TempDir()
	if out, err := exec.Command(testenv.Program(t, "promtool"), "tsdb", "create-blocks-from", "openmetrics", saved(t, shopHistory(first)), data).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	server := startGuardedPrometheus(t, "--config.file", os.DevNull, "--storage.tsdb.path", data)
	at := func(scrape int64) string { return fmt.Sprint(first + scrape*scrapeSeconds) }
	login := []string{"--prometheus", server.String(), "--user", "oncall", "--password-file", saved(t, password+"\n"), "--peer-label", "upstream"}

	const mean = "http_request_duration_seconds:mean=sum by (app) (rate(http_request_duration_seconds_sum[1m])) / sum by (app) (rate(http_request_duration_seconds_count[1m]))"
	for _, c := range []struct {
		args []string
		want []string
	}{
		{[]string{"--at", at(slowFrom)}, []string{"pg: ", "520 ms", "20 ms"}},
		{[]string{"--at", at(slowFrom), "--step", "5s", "--query", `{job="pods"}`}, []string{"pg: ", "520 ms", "20 ms"}},
		{[]string{"--at", at(slowFrom), "--step", "1m"}, []string{"pg: ", "20 ms"}},
		{[]string{"--at", at(slowFrom), "--query", mean, "--calls", saved(t, "web,api\napi,pg\n")}, []string{"pg: ", "20 ms"}},
		{[]string{"--at", at(failingFrom), "--query", "http_requests_total"}, []string{"api: ", "25%"}},
		{[]string{"--at", at(195)}, []string{"none"}},
		{[]string{"--at", at(slowFrom), "--service-label", "team"}, []string{"set --service-label"}},
		{[]string{"--at", at(-1000)}, []string{"no series from"}},
		{[]string{"--at", at(slowFrom), "--query", "x=sum("}, []string{"parse error"}},
		{[]string{"--at", at(slowFrom), "--query", "x=http_requests_total"}, []string{"take its rate"}},
	} {
		got := firstCause(t, slices.Concat(login, c.args)...)
		if slices.ContainsFunc(c.want, func(text string) bool { return !strings.Contains(got, text) }) {
			t.Errorf("%v gives %q, and not %q", c.args, got, c.want)
		}
	}
	if got := firstCause(t, "--prometheus", server.String(), "--at", at(slowFrom)); !strings.Contains(got, "401: check --token-file") {
		t.Errorf("with no password: %s", got)
	}

	// Prometheus itself knows no tokens, so in a cluster a proxy checks them.
	proxy := httputil.NewSingleHostReverseProxy(server)
	front := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") == "Bearer token" {
			r.SetBasicAuth("oncall", password)
		}
		proxy.ServeHTTP(w, r)
	}))
	defer front.Close()
	authority := saved(t, string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: front.Certificate().Raw})))
	if got := firstCause(t, "--prometheus", front.URL, "--tls-ca", authority, "--token-file", saved(t, "token\n"), "--at", at(failingFrom)); !strings.HasPrefix(got, "api: ") {
		t.Errorf("with a token: %s", got)
	}
}

func TestExplainReadsANativeHistogramThatPrometheusScrapes(t *testing.T) {
	t.Parallel()
	duration := prometheus.NewHistogram(prometheus.HistogramOpts{Name: "http_request_duration_seconds", NativeHistogramBucketFactor: 1.1})
	registry := prometheus.NewRegistry()
	registry.MustRegister(duration)
	metrics := promhttp.HandlerFor(registry, promhttp.HandlerOpts{})
	var scraped atomic.Int64
	var slow atomic.Bool
	exporter := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		took := 0.01
		if slow.Load() {
			took = 0.5
		}
		for range 100 {
			duration.Observe(took)
		}
		scraped.Add(1)
		metrics.ServeHTTP(w, r)
	}))
	defer exporter.Close()
	config := fmt.Sprintf("scrape_configs: [{job_name: api, scrape_interval: 1s, static_configs: [{targets: ['%s']}]}]", exporter.Listener.Addr())
	server := startGuardedPrometheus(t, "--config.file", saved(t, config), "--storage.tsdb.path", t.TempDir(), "--enable-feature", "native-histograms")

	testenv.Eventually(t, "the calm scrapes", func() bool { return scraped.Load() >= 5 })
	at := time.Now()
	slow.Store(true)
	calm := scraped.Load()
	testenv.Eventually(t, "the slow scrapes", func() bool { return scraped.Load() >= calm+4 })
	got := firstCause(t, "--prometheus", server.String(), "--user", "oncall", "--password-file", saved(t, password), "--at", at.Format(time.RFC3339Nano),
		"--step", "1s", "--query", "http_request_duration_seconds")
	if !strings.HasPrefix(got, "api: ") || !strings.Contains(got, "(normally 10 ms)") {
		t.Error(got)
	}
}

package builtin_test

import (
	"encoding/json"
	"io"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/testkit/testenv"
	"github.com/microview-io/microview/lmap"
)

var anomalyID = regexp.MustCompile(`"id":"[0-9a-f]{16}",`)

// The file is the fixture of the body's format.
func TestWebhooksAreSignedAsTheReferenceLibraryExpects(t *testing.T) {
	const key = "whsec_ZXhhbXBsZS1zaWduaW5nLWtleS0xMjM0NTY="
	verifier, err := standardwebhooks.NewWebhook(key)
	if err != nil {
		t.Fatal(err)
	}
	var ids, bodies record[string]
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		if err := verifier.Verify(body, r.Header); err != nil || verifier.Verify(append(body, ' '), r.Header) == nil {
			t.Errorf("the signature: %v", err)
		}
		if ids.add(r.Header.Get("Webhook-Id")) == 1 {
			w.WriteHeader(http.StatusBadGateway)
		} else {
			bodies.add(string(body) + "\n")
		}
	})
	r := start(t, "webhook: {url: '"+url+"', signingKey: {name: s, key: a}}", "a", key)
	r.event.Time = time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC)
	r.tick(1, 100, 300, 200, 1, 1)
	r.handle(&hooks.Event{Kind: hooks.SourceDown, Time: r.event.Time, Service: "db", Source: "pid:7", Detail: `it said "no"`})
	r.stop()

	want, err := os.ReadFile("testdata/webhook.v1.jsonl")
	// Version 1 may gain fields, and the fixture is older than the ID.
	if got := anomalyID.ReplaceAllString(strings.Join(bodies.all(), ""), ""); err != nil || got != string(want) {
		t.Errorf("got %v and\n%s", err, got)
	}
	if id := ids.all(); id[0] != id[1] || id[1] == id[2] {
		t.Errorf("a retry must keep its ID, and the next message have another: %v", id)
	}
}

func TestAWebhookKeepsTheOnsetAndAddsTheAftermath(t *testing.T) {
	var bodies record[string]
	r := start(t, "webhook: {url: '"+serve(t, func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		bodies.add(string(body))
	})+"'}")
	r.event.Time = time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC)
	r.tick(100)
	r.event.Time = r.event.Time.Add(time.Second)
	r.event.Verdict = lmap.Verdict{
		Anomalous: true, Transition: lmap.AnomalyChange, Score: 900, Threshold: 99, Category: lmap.CategoryMemory,
		Top: []lmap.Blame{{Metric: "heap", Share: 1}}, Measurements: []lmap.Measurement{{Observed: 9000, Expected: 1000, Unit: "B"}},
	}
	r.handle(&r.event)

	got := bodies.await(t, 2)
	const want = `"summary":"shop/deployment/cart is anomalous: depth; later: heap","start":"2026-01-02T03:04:05.01Z","score":900,"threshold":99,` +
		`"category":"load","top":[{"metric":"depth","share":1}],"aftermath":[{"time":"2026-01-02T03:04:06.01Z","secondFault":true,` +
		`"category":"memory","top":[{"metric":"heap","share":1,"observed":9000,"expected":1000,"unit":"B"}]}]}`
	if id := anomalyID.FindString(got[0]); id == "" || !strings.Contains(got[1], id) || !strings.HasSuffix(anomalyID.ReplaceAllString(got[1], ""), want) {
		t.Errorf("got %s", got)
	}
}

type alert struct {
	Labels, Annotations map[string]string
	StartsAt, EndsAt    time.Time
	firing              bool
}

func alertmanager(t *testing.T, down *atomic.Bool) (string, *record[alert]) {
	got := new(record[alert])
	return serve(t, func(w http.ResponseWriter, r *http.Request) {
		var alerts []alert
		if err := json.NewDecoder(r.Body).Decode(&alerts); err != nil || down.Load() {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		for _, a := range alerts {
			a.firing = a.EndsAt.After(time.Now())
			got.add(a)
		}
	}), got
}

func TestAnAnomalyDuringAnOutageStillFiresForItsLeastDuration(t *testing.T) {
	t.Parallel()
	var down, dead atomic.Bool
	down.Store(true)
	dead.Store(true)
	url, got := alertmanager(t, &down)
	other, _ := alertmanager(t, &dead)
	r := start(t, "alertmanager: {urls: ['"+other+"', '"+url+"'], minDuration: 1s}")
	r.tick(100, 1)
	testenv.Eventually(t, "some retries", func() bool { return r.metric("hook_retries_total", "") >= 3 })
	back := time.Now()
	down.Store(false)
	if alerts := got.await(t, 2); !alerts[0].firing || alerts[1].firing || alerts[1].EndsAt.Sub(back) < time.Second {
		t.Errorf("got %+v", alerts)
	}
}

func TestAnAlertOutlastsAChangeOfSettingsButNotOfCategory(t *testing.T) {
	t.Parallel()
	url, got := alertmanager(t, new(atomic.Bool))
	spec := "alertmanager: {urls: ['" + url + "'], minDuration: 0s, labels: {severity: page}}"
	r := start(t, spec)
	r.tick(100)
	got.await(t, 1)
	r.update(strings.Replace(spec, "page", "ticket", 1))
	r.event.Verdict.Transition, r.event.Verdict.Category = lmap.AnomalyChange, lmap.CategoryCPU
	r.event.Verdict.Top = []lmap.Blame{{Metric: "cpu", Share: 1}}
	r.handle(&r.event)
	got.await(t, 3)
	r.handle(&hooks.Event{Kind: hooks.ServiceRemoved, Time: time.Now(), Service: r.event.Service})

	if second := got.all()[1].Annotations; second["metrics"] != "depth" || second["aftermath"] != "cpu" || second["id"] != got.all()[0].Annotations["id"] {
		t.Errorf("the second fault's alert has %v", second)
	}
	var story []string
	for _, a := range got.await(t, 4) {
		story = append(story, a.Labels["category"], a.Labels["severity"], map[bool]string{true: "fires;", false: "resolves;"}[a.firing])
	}
	if got := strings.Join(story, " "); got != "load page fires; cpu ticket fires; load page resolves; cpu ticket resolves;" {
		t.Errorf("got %s", got)
	}
}

// Alertmanager would refuse it, and it would never resolve.
func TestNoAlertEndsBeforeItStartsWhenTheClockIsSetBack(t *testing.T) {
	t.Parallel()
	url, got := alertmanager(t, new(atomic.Bool))
	r := start(t, "alertmanager: {urls: ['"+url+"'], minDuration: 0s}")
	r.event.Time = time.Now().Add(time.Hour).Round(0)
	r.tick(100, 1)
	for _, a := range got.await(t, 2) {
		if a.EndsAt.Before(a.StartsAt) || a.firing && a.StartsAt.After(time.Now()) {
			t.Errorf("got %+v", a)
		}
	}
}

// harm gives the open anomaly a new impact.
func (r *running) harm(impact lmap.Impact, category lmap.Category, metric string) {
	r.t.Helper()
	r.event.Time = r.event.Time.Add(time.Second)
	r.event.Verdict = lmap.Verdict{
		Anomalous: true, Transition: lmap.AnomalyChange, Score: 100, Threshold: 99, Impact: impact, Category: category,
		Top: []lmap.Blame{{Metric: metric, Share: 1}}, Measurements: []lmap.Measurement{{Observed: 0.4, Expected: 0.02, Unit: "s"}},
	}
	r.handle(&r.event)
}

// adopt ends the open anomaly as the new level.
func (r *running) adopt() {
	r.t.Helper()
	r.event.Time = r.event.Time.Add(time.Second)
	r.event.Verdict = lmap.Verdict{Transition: lmap.AnomalyEnd, Impact: r.event.Verdict.Impact, Course: lmap.Persistent, Adopted: true}
	r.handle(&r.event)
}

func TestAWebhookOfImpactsOnlyStartsWithTheHarm(t *testing.T) {
	type body struct {
		Event, Summary, Impact string
		Adopted                bool
	}
	var bodies record[body]
	r := start(t, "webhook: {impactsOnly: true, url: '"+serve(t, func(_ http.ResponseWriter, r *http.Request) {
		var b body
		if err := json.NewDecoder(r.Body).Decode(&b); err != nil {
			t.Error(err)
		}
		bodies.add(b)
	})+"'}")
	r.tick(100, 1, 100)
	r.handle(&hooks.Event{Kind: hooks.SourceDown, Time: r.event.Time, Service: r.event.Service, Source: "a"})
	r.harm(lmap.ImpactLatency, lmap.CategoryLatency, "duration")
	r.adopt()
	r.stop()

	const harm = "impact: latency (duration at 0.4 s against 0.02 s)"
	want := []body{
		{"anomaly_start", "shop/deployment/cart is anomalous: depth; " + harm + "; later: duration", "latency", false},
		{"anomaly_end", "shop/deployment/cart did not recover: it became the new level after 2s; " + harm, "latency", true},
	}
	if got := bodies.all(); !slices.Equal(got, want) {
		t.Errorf("got %+v", got)
	}
}

func TestNoAlertResolvesWhileItsAnomalyGetsWorse(t *testing.T) {
	t.Parallel()
	for settings, want := range map[string][]string{
		"impactsOnly: false":     {"", "latency", "outage"},
		"impactsOnly: true":      {"latency", "outage"},
		"labels: {impact: high}": {"high"},
	} {
		t.Run(settings, func(t *testing.T) {
			t.Parallel()
			url, got := alertmanager(t, new(atomic.Bool))
			r := start(t, "alertmanager: {urls: ['"+url+"'], minDuration: 0s, refreshInterval: 1s, "+settings+"}")
			impacts := func(firing bool) (labels []string) {
				for _, a := range got.all() {
					if a.firing == firing {
						labels = append(labels, a.Labels["impact"])
					}
				}
				slices.Sort(labels)
				return labels
			}
			r.tick(100)
			r.harm(lmap.ImpactLatency, lmap.CategoryLoad, "duration")
			r.harm(lmap.ImpactOutage, lmap.CategoryLoad, "up")
			// An alert that was over would be resolved before its first refresh.
			got.await(t, 3+2*len(want))
			if !slices.Equal(slices.Compact(impacts(true)), want) || impacts(false) != nil {
				t.Fatalf("%q fire, and %q have resolved", impacts(true), impacts(false))
			}

			r.adopt()
			testenv.Eventually(t, "each alert to resolve once", func() bool { return slices.Equal(impacts(false), want) })
			for _, a := range got.all() {
				says := a.Annotations
				if !a.firing && (says["adopted"] != "true" || says["impact"] != "outage" || !strings.Contains(says["summary"], "did not recover")) {
					t.Errorf("an alert resolved with %v", says)
				}
			}
		})
	}
}

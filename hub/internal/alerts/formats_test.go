package alerts

import (
	"bytes"
	"compress/gzip"
	"io"
	"maps"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"go.opentelemetry.io/collector/pdata/plog/plogotlp"

	"github.com/microview-io/microview/hub/internal/store"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/testkit/testenv"
	"github.com/microview-io/microview/lmap"
)

// The file is the fixture of the webhook's bodies: later releases may only add fields.
func TestAWebhookGetsTheStartTheNewsAndTheEnd(t *testing.T) {
	t.Parallel()
	to := newReceiver(t)
	r := newRig(t, store.Config{}, to.webhook())
	r.start(0)
	in := opened("a")
	in.Start = time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC)
	r.write(in)
	r.awaitAnswered("a")
	in.Causes[0].Reason = "queries took 1.2 s (normally 2 ms)"
	r.write(in)
	r.write(reranked(in))
	to.await(t, "a-update-3")
	in.MergedInto = "b"
	r.write(ended(in))
	to.await(t, "a-end")
	to.expect(t, "a-start a-update-3 a-end")

	want, err := os.ReadFile("testdata/webhook.v1.jsonl")
	check(t, err)
	requests := to.requests()
	if got := string(requests[0].body) + "\n" + string(requests[2].body) + "\n"; got != string(want) {
		t.Errorf("got\n%s", got)
	}
	if update := bodies[payload](t, to)[1]; update.Event != incident.Updated || update.Service != api {
		t.Errorf("got %+v", update)
	}
}

func TestAValueInTheSentenceIsNoNews(t *testing.T) {
	v := view{Incident: *opened("a")}
	v.Summarize()
	before := v.news()
	v.Causes[0].Reason = "queries took 9 s"
	v.Summarize()
	if v.news() != before {
		t.Error("a new value is news")
	}
	v.Impacts = append(v.Impacts, lmap.ImpactErrors)
	if v.news() == before {
		t.Error("a new impact is no news")
	}
}

func lastAlerts(t *testing.T, to *receiver) []postable {
	t.Helper()
	all := bodies[[]postable](t, to)
	if len(all) == 0 {
		t.Fatal("there is no alert")
	}
	return all[len(all)-1]
}

func TestAnAlertKeepsItsLabelsAndOutlastsAGroupInterval(t *testing.T) {
	t.Parallel()
	to := newReceiver(t)
	r := newRig(t, store.Config{}, "alertmanager: {incidents: true, urls: ['"+to.url+"'], labels: {severity: page}}")
	in := opened("a")
	began := time.Now()
	r.write(in)
	r.drain()
	const link = "http://hub.example:9467/#/incidents/a"
	labels := map[string]string{
		"alertname": "MicroviewIncident", "incident": "a", "service": pg, "namespace": "data", "workload": "pg", "node": "n1",
		"impact": "latency", "severity": "page",
	}
	annotations := map[string]string{
		"summary": in.Summary, "cause": pg, "reason": in.Causes[0].Reason, "services": pg + ", " + api, "impacts": "latency", "link": link,
	}
	if a := lastAlerts(t, to)[0]; !maps.Equal(a.Labels, labels) || !maps.Equal(a.Annotations, annotations) || a.GeneratorURL != link || !a.StartsAt.Equal(in.Start) {
		t.Errorf("got %+v", a)
	}

	// Another hub takes over. A milder impact is no reason to page either.
	in.Impacts = append(in.Impacts, lmap.ImpactSaturation)
	r.write(ended(reranked(in)))
	r.start(0)
	testenv.Eventually(t, "the news", func() bool { return len(to.requests()) == 2 })
	alerts := lastAlerts(t, to)
	a := alerts[0]
	if len(alerts) != 1 || !maps.Equal(a.Labels, labels) || a.Annotations["cause"] != api || a.Annotations["outcome"] != "The incident ended after 2s" ||
		a.EndsAt.Before(began.Add(315*time.Second)) || a.EndsAt.After(time.Now().Add(315*time.Second)) {
		t.Errorf("got %+v", alerts)
	}
}

func TestAnAlertThatMayHaveArrivedKeepsItsLabels(t *testing.T) {
	t.Parallel()
	to := newReceiver(t)
	r := newRig(t, store.Config{}, "alertmanager: {incidents: true, urls: ['"+to.url+"']}")
	to.status.Store(0)
	in := opened("a")
	r.write(in)
	stop := r.start(0)
	testenv.Eventually(t, "an attempt", func() bool { return to.attempts.Load() > 0 })
	stop()
	to.status.Store(http.StatusOK)
	r.write(reranked(in))
	r.drain()
	if a := lastAlerts(t, to)[0]; a.Labels["service"] != pg || a.Annotations["cause"] != api {
		t.Errorf("got %+v", a)
	}
}

func TestAGraverImpactFiresAnotherAlertAndAMergeResolvesBoth(t *testing.T) {
	t.Parallel()
	to, one := newReceiver(t), newReceiver(t)
	r := newRig(t, store.Config{}, "alertmanager: {incidents: true, urls: ['"+to.url+"']}",
		"alertmanager: {incidents: true, urls: ['"+one.url+"'], labels: {impact: any}}")
	in := opened("a")
	r.write(in)
	r.drain()
	in.Impacts = append(in.Impacts, lmap.ImpactOutage, lmap.ImpactErrors)
	r.write(reranked(in))
	r.drain()
	alerts := lastAlerts(t, to)
	if len(alerts) != 2 || alerts[0].Labels["impact"] != "latency" || alerts[1].Labels["impact"] != "outage" || alerts[1].Labels["service"] != pg {
		t.Fatalf("got %+v", alerts)
	}
	in.MergedInto = "b"
	r.write(ended(in))
	r.drain()
	alerts = append(lastAlerts(t, to), lastAlerts(t, one)...)
	for _, a := range alerts {
		if len(alerts) != 3 || a.EndsAt.After(time.Now()) || a.EndsAt.Before(a.StartsAt) || a.Annotations["merged_into"] != "b" {
			t.Errorf("got %+v of %d", a, len(alerts))
		}
	}
}

func TestAnOpenAlertIsRefreshedAndANewReplicaEndsNothing(t *testing.T) {
	t.Parallel()
	first, second := newReceiver(t), newReceiver(t)
	const timers = "incidents: true, refreshInterval: 1s, minDuration: 0s, groupInterval: 0s"
	r := newRig(t, store.Config{}, "alertmanager: {"+timers+", urls: ['"+first.url+"']}")
	r.cfg.URL = nil
	r.start(testenv.Patience)
	in := opened("early")
	// This node's clock is ahead.
	in.Start = time.Now().Add(time.Hour)
	r.write(in)
	r.awaitAnswered("early")
	r.setHooks("alertmanager: {" + timers + ", urls: ['" + first.url + "', '" + second.url + "']}")
	testenv.Eventually(t, "a refresh", func() bool { return len(second.requests()) > 0 })
	for _, alerts := range bodies[[]postable](t, first) {
		if a := alerts[0]; a.Annotations["outcome"] != "" || a.StartsAt.After(time.Now()) || a.GeneratorURL != "" || a.Annotations["link"] != "" {
			t.Errorf("got %+v", a)
		}
	}
	r.write(ended(in))
	testenv.Eventually(t, "the end", func() bool { return lastAlerts(t, second)[0].Annotations["outcome"] != "" })
	if a := lastAlerts(t, second)[0]; a.EndsAt.After(time.Now()) {
		t.Errorf("got %+v", a)
	}
}

func TestAnAlertIsRoutedByAServiceThatItsHookMaySee(t *testing.T) {
	v := view{Incident: *opened("a")}
	v.Causes[0] = incident.Cause{Service: "node/n1"}
	if labels := (alertmanager{}).labelsOf(&v); labels["service"] != "node/n1" || labels["namespace"] != "data" {
		t.Errorf("a node as the cause gives %v", labels)
	}
	v.Incident, _ = opened("a").Restricted(func(namespace string) bool { return namespace == "shop" })
	if labels := (alertmanager{}).labelsOf(&v); labels["service"] != api || labels["namespace"] != "shop" || labels["node"] != "" {
		t.Errorf("a hidden cause gives %v", labels)
	}
}

func TestSlackGetsTheStartAndTheEndAsPlainText(t *testing.T) {
	t.Parallel()
	to := newReceiver(t)
	r := newRig(t, store.Config{}, "slack: {url: '"+to.url+"'}")
	in := opened("a")
	in.Start = time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC)
	in.Causes[0].Reason = "<!channel> & @here\n<http://x|y> getty@tty1"
	r.write(in)
	r.drain()
	r.write(reranked(in))
	r.drain()
	in.Causes = opened("").Causes
	r.write(ended(in))
	r.drain()
	const rest = ". Start: Jan 2 03:04:05 UTC. Impact: latency. Services: " + pg + ", " + api + "\nhttp://hub.example:9467/#/incidents/a"
	want := []string{
		"🔴 " + pg + ": &lt;!channel&gt; &amp; @\u200bhere &lt;http://x|y&gt; getty@tty1; " + api + " waited on it\nIncident a began" + rest,
		"🟢 " + in.Summary + "\nIncident a ended after 2s" + rest,
	}
	got := bodies[message](t, to)
	if len(got) != 2 || got[0].Text != want[0] || got[1].Text != want[1] || !bytes.Contains(to.requests()[0].body, []byte(`"mrkdwn":false`)) {
		t.Errorf("got %+v", got)
	}
}

func TestSlacksRateLimitIsRespected(t *testing.T) {
	t.Parallel()
	to := newReceiver(t)
	r := newRig(t, store.Config{}, "slack: {url: '"+to.url+"'}")
	to.status.Store(http.StatusTooManyRequests)
	incidents := many(messageIncidents + 1)
	for _, in := range incidents {
		in.Causes[0].Reason = strings.Repeat("&", 10_000)
		in.Affected[1].Service = strings.Repeat("&", 10_000)
	}
	began := time.Now()
	r.write(incidents...)
	r.drain()
	requests := to.requests()
	if len(requests) != 2 || requests[0].at.Sub(began) < 2*time.Second || requests[1].at.Sub(requests[0].at) < time.Second {
		t.Fatalf("got %d requests: %v", len(requests), requests)
	}
	if text := bodies[message](t, to)[0].Text; strings.Count(text, "ended after") != messageIncidents || len(text) > 40_000 {
		t.Errorf("the message has %d bytes: %s", len(text), text)
	}
}

func TestOTLPGetsALogEventForTheStartAndTheEnd(t *testing.T) {
	t.Parallel()
	to := newReceiver(t)
	r := newRig(t, store.Config{}, "otlp: {incidents: true, protocol: http/protobuf, url: '"+to.url+"'}")
	in := ended(opened("a"))
	r.write(in)
	r.drain()
	var got []string
	for _, request := range to.requests() {
		zipped, err := gzip.NewReader(bytes.NewReader(request.body))
		check(t, err)
		body, err := io.ReadAll(zipped)
		check(t, err)
		export := plogotlp.NewExportRequest()
		check(t, export.UnmarshalProto(body))
		resource := export.Logs().ResourceLogs().At(0)
		record := resource.ScopeLogs().At(0).LogRecords().At(0)
		name, _ := resource.Resource().Attributes().Get("service.name")
		workload, _ := resource.Resource().Attributes().Get("k8s.statefulset.name")
		uid, _ := record.Attributes().Get("log.record.uid")
		got = append(got, record.EventName(), uid.Str(), name.Str(), workload.Str(), record.Timestamp().AsTime().Sub(in.Start).String())
		if record.Body().Str() != in.Summary {
			t.Errorf("the body is %s", record.Body().Str())
		}
	}
	const want = "microview.incident_start a-start postgres pg 0s microview.incident_end a-end postgres pg 2s"
	if strings.Join(got, " ") != want {
		t.Errorf("got %v", got)
	}
}

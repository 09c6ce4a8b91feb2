//go:build peers

package hooks_test

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/cmd/internal/recording"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

func TestASpikeOf400ms(t *testing.T) {
	t.Parallel()
	e, record := newExporter(t), filepath.Join(t.TempDir(), "run.csv")
	p := newPrometheus(t, "prometheus", "scrape_configs: [{job_name: cart, scrape_interval: 15s, static_configs: [{targets: ['"+e.address+"']}]}]").start()
	spike := time.Now().Add(50 * time.Second)
	e.spike(spike, 400*time.Millisecond)
	watch := startWatch(t, e.target(), "--interval", "100ms", "--warmup", "10s", "--duration", "90s", "--remote-write", p.writeURL(), "--record", record)
	if code := watch.Wait(); code != 0 {
		t.Fatalf("exit code %d", code)
	}

	now := time.Now()
	served := judged(t, record, e.between(time.Time{}, now))
	stored, scraped := p.stored(`queue_depth{job="cart",microview="remote-write",node!=""}`), p.stored(`queue_depth{microview=""}`)
	before := len(slices.DeleteFunc(slices.Clone(stored), func(s sample) bool { return s.at.Before(spike.Add(-time.Second)) || s.at.After(spike) }))
	t.Logf("read by the agent: %d samples, peak %.1f", len(served), peak(served))
	t.Logf("sent by microview: %d samples, peak %.1f, %d in the second before it", len(stored), peak(stored), before)
	t.Logf("scraped every 15 s: %d samples, peak %.1f", len(scraped), peak(scraped))
	if peak(served) < 200 || peak(stored) != peak(served) || before < 5 || len(stored) > 180 {
		t.Error("it must hold the peak, 5 samples before it, and at most 180 in all")
	}
	if highest := peak(p.stored("queue_depth:max")); highest != peak(served) {
		t.Errorf("the windows' maximum is %v", highest)
	}
	p.keepsMeaning(`microview!=""`, spike, 40*time.Second, 15*time.Second)
	p.stored(`dotted_name{dotted_label="a",exported_job="own"}`)
	if lingering := p.query(`{microview!=""}`, now); len(lingering) > 0 {
		t.Errorf("after the end there is still %v", lingering[0].Metric)
	}
	lostNothing(t, watch)
	if rig.Metric(p.address, `prometheus_http_requests_total{code="204",handler="/api/v1/write"}`) == 0 ||
		rig.Metric(p.address, `prometheus_http_requests_total{code="400",handler="/api/v1/write"}`) > 0 {
		t.Error("Prometheus took no request, or refused one")
	}
}

// judged keeps the served samples that a recording shows the agent to have read.
func judged(t *testing.T, path string, served []sample) []sample {
	file, err := os.Open(path)
	check(t, err)
	defer file.Close()
	reader, err := recording.NewReader(file, recording.Options{})
	check(t, err)
	read, column := map[float64]bool{}, slices.Index(reader.Names(), "queue_depth")
	for row := new(recording.Row); reader.Read(row) == nil; {
		read[row.Values[column]] = true
	}
	return slices.DeleteFunc(served, func(s sample) bool { return !read[s.value] })
}

func TestPrometheusStoppedFor30sAcrossAnIncident(t *testing.T) {
	t.Parallel()
	e, p, address, record := newExporter(t), newPrometheus(t, "prometheus", "").start(), rig.FreeAddress(t), filepath.Join(t.TempDir(), "run.csv")
	watch := startWatch(t, e.target(), "--warmup", "10s", "--remote-write", p.writeURL(), "--listen", address, "--output", "jsonl", "--record", record)
	watch.AwaitCalm("cart")
	p.stored("queue_depth")
	p.Stop()
	back := time.After(30 * time.Second)
	time.Sleep(10 * time.Second) // so that the look-back is inside the outage too
	start, end := e.incident(watch)
	<-back
	metric := func(name string) float64 {
		return rig.Metric(address, "microview_hook_"+name+`{hook="remote-write",signal="samples"}`)
	}
	if metric("queued") == 0 || metric("up") != 0 {
		t.Errorf("during the outage, %v are queued and up is %v", metric("queued"), metric("up"))
	}
	p.start()
	testenv.Eventually(t, "the queue to empty", func() bool { return metric("queued") == 0 })
	watch.Stop()
	p.holds("queue_depth", judged(t, record, e.between(start.Add(-4500*time.Millisecond), end.Add(2500*time.Millisecond))))
	lostNothing(t, watch)
}

func TestRemoteWrite2FallsBackForAnOldPrometheus(t *testing.T) {
	t.Parallel()
	e, p := newExporter(t), newPrometheus(t, "prometheus", "").start()
	if !strings.Contains(p.Err.String(), "version=2.") {
		testenv.Missing(t, "a Prometheus that is too old for remote write 2.0")
	}
	watch := startWatch(t, e.target(), "-f", hookFile(t, "remoteWrite: {url: '"+p.writeURL()+"', messageVersion: V2.0}"))
	testenv.Eventually(t, "a sample", func() bool { return len(p.query("queue_depth", time.Now())) > 0 })
	watch.Stop()
	if !strings.Contains(watch.Err.String(), "using 1.0") {
		t.Error("the log does not tell of it")
	}
	lostNothing(t, watch)
}

// The authority is wrong until after the incident, so that has to outlast the rotation.
func TestRemoteWrite2WithTLSAndAPasswordThatRotate(t *testing.T) {
	t.Parallel()
	const hashOfExample = "$2b$04$g9EYiHSGZnfhVD6u5gtfCOjTeDX1flcTzU0U73cXlnJ8dmcMe77sa"
	folder, secrets, record := t.TempDir(), t.TempDir(), filepath.Join(t.TempDir(), "run.csv")
	files := rig.TLSFlags(t, folder, "127.0.0.1")
	e, p := newExporter(t), newPrometheus(t, "prometheus3", "", "--web.remote-write-receiver.accepted-protobuf-messages", "io.prometheus.write.v2.Request",
		"--web.config.file", save(t, folder+"/web.yml", fmt.Sprintf("{tls_server_config: {cert_file: %s, key_file: %s}, basic_auth_users: {shop: '%s'}}", files[3], files[5], hashOfExample)))
	authority, err := os.ReadFile(files[1])
	check(t, err)
	trusted := x509.NewCertPool()
	trusted.AppendCertsFromPEM(authority)
	p.base, p.client = "https://shop:example@"+p.address, &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: trusted}}}
	p.start()

	save(t, secrets+"/prom/user", "shop\n")
	save(t, secrets+"/prom/password", "outdated\n")
	check(t, os.Rename(rig.TLSFlags(t, t.TempDir(), "127.0.0.1")[1], secrets+"/prom/ca"))
	watch := startWatch(t, e.target(), "--warmup", "10s", "--output", "jsonl", "--record", record, "--secrets", secrets, "-f", hookFile(t,
		"remoteWrite: {url: 'https://"+p.address+"/api/v1/write', messageVersion: V2.0, sampling: {baselineInterval: 1s}, tls: {ca: {name: prom, key: ca}},"+
			" basicAuth: {username: {name: prom, key: user}, password: {name: prom, key: password}}}"))
	start, end := e.incident(watch)
	save(t, secrets+"/prom/password", "example\n")
	save(t, secrets+"/prom/ca", string(authority))
	testenv.Eventually(t, "the incident", func() bool { return len(p.query("max_over_time(queue_depth[1h]) > 100", time.Now())) > 0 })
	watch.Stop()

	p.holds("queue_depth", judged(t, record, e.between(start.Add(-4500*time.Millisecond), end)))
	p.keepsMeaning(`microview="remotewrite"`, start, 8*time.Second, time.Second)
	lostNothing(t, watch)
	if log := watch.Err.String(); !strings.Contains(log, "certificate") || strings.Contains(log, "using 1.0") || strings.Contains(log, "outdated") {
		t.Errorf("the log is %s", log)
	}
}

// Some twenty of the exporter's metrics jump in a burst, and a verdict names five.
// So a second service has only those that speak of a cache's health.
func TestABurstOfEvictionsInRedis(t *testing.T) {
	t.Parallel()
	redis, p := rig.NewRedis(t), newPrometheus(t, "prometheus", "").start()
	watch := startWatch(t, "whole="+redis.URL, "--warmup", "20s", "--remote-write", p.writeURL(), "--output", "jsonl", "-f", save(t, t.TempDir()+"/monitor.yaml", `
{apiVersion: microview.io/v1alpha1, kind: MetricMonitor, metadata: {name: chosen}, spec: {staticTargets: [{url: '`+redis.URL+`'}],
  metrics: [{name: 'redis_*_keys_total'}, {name: redis_db_keys}, {name: redis_keyspace_misses_total}, {name: redis_rejected_connections_total}, {name: redis_blocked_clients}]}}`))
	watch.AwaitCalm("whole")
	watch.AwaitCalm("chosen")
	began := time.Now()
	redis.Burst(time.Second)
	ended := time.Now()
	alarms := map[string]rig.Event{"whole": watch.Await("anomaly_start", "whole", began), "chosen": watch.Await("anomaly_start", "chosen", began)}
	watch.Stop()

	for service, alarm := range alarms {
		stored, detail := p.stored(`redis_evicted_keys_total{job="`+service+`"}`), 0
		for _, s := range stored {
			if s.at.After(began) && s.at.Before(ended) {
				detail++
			}
		}
		rate := peak(p.stored(`redis_evicted_keys_total:rate_max{job="` + service + `"}`))
		t.Logf("%s, after %v: %v", service, alarm.Time.Sub(began).Round(time.Millisecond), alarm.Top)
		t.Logf("%v keys were evicted, at up to %.0f a second; %d of the %d samples are in the burst", peak(stored), rate, detail, len(stored))
		if alarm.Time.After(ended.Add(time.Second)) || stored[0].value != 0 || peak(stored) < 1000 || detail < 5 || rate < 1000 {
			t.Error("the burst must be caught, and its evictions stored at full resolution")
		}
	}
	shares := map[string]float64{}
	for _, b := range alarms["chosen"].Top {
		shares[b.Metric] = b.Share
	}
	if shares["redis_evicted_keys_total"] < 0.2 {
		t.Error("the evictions are not blamed")
	}
	lostNothing(t, watch)
}

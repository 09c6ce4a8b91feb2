//go:build peers

package traces_test

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"text/tabwriter"
	"time"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/cmd/internal/demo"
	"github.com/microview-io/microview/cmd/internal/demo/shop"
	"github.com/microview-io/microview/cmd/internal/standalone"
)

var (
	rounds   = flag.Int("rounds", 1, "how many rounds of five faults the comparison plays, at 160 s each")
	record   = flag.String("record", "", "a file for the metrics that the comparison watches")
	uneven   = flag.Bool("uneven", false, "play the demo's own load, with its bursts, slow requests and background errors")
	practice = flag.Bool("practice", false, "play other faults, for tuning a sampler without fitting it to the published ones")
)

// stockTail keeps errors, traces of over 50 ms, and 1% of the rest.
const stockTail = `processors::tail_sampling::policies: [
	{name: errors, type: status_code, status_code: {status_codes: [ERROR]}},
	{name: slow, type: latency, latency: {threshold_ms: 50}},
	{name: base, type: probabilistic, probabilistic: {sampling_percentage: 1}}]`

type fault struct {
	kind       shop.Fault
	service    string
	start, end time.Time
}

// Each round has every length and every fault, and pairs them in another way.
var (
	lengths = []time.Duration{300 * time.Millisecond, 5 * time.Second, 500 * time.Millisecond, 1400 * time.Millisecond, 800 * time.Millisecond}
	faults  = []fault{
		{kind: shop.ErrorBurst, service: shop.Catalog}, {kind: shop.Slowness, service: shop.Bank}, {kind: shop.CPUBurn, service: shop.Catalog},
		{kind: shop.ErrorBurst, service: shop.Payment}, {kind: shop.MemoryLeak, service: shop.Cart},
	}
)

var (
	practiceLengths = []time.Duration{3 * time.Second, 400 * time.Millisecond, 2 * time.Second, time.Second, 1600 * time.Millisecond}
	practiceFaults  = []fault{
		{kind: shop.CPUBurn, service: shop.Payment}, {kind: shop.ErrorBurst, service: shop.Bank}, {kind: shop.Slowness, service: shop.Cart},
		{kind: shop.Stall, service: shop.Catalog}, {kind: shop.MemoryLeak, service: shop.Frontend},
	}
)

// faultPeriod makes the faults a twentieth of the run.
const faultPeriod = 32 * time.Second

type mode struct {
	name   string
	jaeger jaeger
	// firstHop has the metrics of what the applications send to.
	firstHop string

	spansSent int
	kept      map[string]int // spans, by request
}

// whole holds if Jaeger has a span for each service that served the request, and for each call between them.
func (m *mode) whole(r shop.Request) bool { return m.kept[r.ID] == 2*r.Served-1 }

func TestComparison(t *testing.T) {
	one, twenty, stock, head, tail := startJaeger(t, keepAll), startJaeger(t, keepAll), startJaeger(t, stockTail), startJaeger(t, keepAll), startJaeger(t, onePercent)
	// The shipped Jaeger has a lower base rate than the stock policy, so the same marks also go to one with an equal rate.
	symptom, equal := startJaeger(t), startJaeger(t, onePercent)
	// The head has a collector of its own, which learns only from what the head has sampled.
	headCollector := startCollector(t, head.otlp)
	// The example keeps symptoms, and a processor with no settings keeps all.
	tailCollector := startCollector(t, symptom.otlp, fmt.Sprintf(`{processors: {microview/all: {}},
		exporters: {
			otlp_grpc/stock: {endpoint: %q, tls: {insecure: true}},
			otlp_grpc/all: {endpoint: %q, tls: {insecure: true}},
			otlp_grpc/equal: {endpoint: %q, tls: {insecure: true}}},
		service: {pipelines: {
			traces: {exporters: [otlp_grpc, otlp_grpc/equal]},
			traces/stock: {receivers: [otlp], processors: [batch], exporters: [otlp_grpc/stock]},
			traces/all: {receivers: [otlp], processors: [microview/all, batch], exporters: [otlp_grpc/all]}}}}`, stock.otlp, tail.otlp, equal.otlp))
	stockPolicy := &mode{name: "Stock tail: errors, and over 50 ms", jaeger: stock, firstHop: tailCollector.metrics}
	ourSymptoms := &mode{name: "Our tail, keeping symptoms and 0.5%", jaeger: symptom, firstHop: tailCollector.metrics}
	ourHead := &mode{name: "Our head, with the Go sampler", jaeger: head, firstHop: headCollector.metrics}
	ourTail := &mode{name: "Our tail, keeping all and 1%", jaeger: tail, firstHop: tailCollector.metrics}
	modes := []*mode{
		{name: "Random head, 1%", jaeger: one, firstHop: one.metrics},
		{name: "Random head, 20%", jaeger: twenty, firstHop: twenty.metrics},
		stockPolicy, ourHead, ourTail,
		{name: "Our tail, keeping symptoms and 1%", jaeger: equal, firstHop: tailCollector.metrics},
		ourSymptoms,
	}

	to := func(address string) shop.Endpoint { return shop.Endpoint{URL: "http://" + address, GRPC: true} }
	socket := standalone.Socket()
	// The thesis's measure counts each failed or slow request in a fault as its symptom, so it needs a load that has none of its own.
	traffic := shop.Even
	if *uneven {
		traffic = shop.Uneven
	}
	store, err := shop.Start([]string{rig.Binary, "demo-service"}, socket, traffic, os.Stderr,
		shop.Tracing{Endpoint: to(tailCollector.otlp), Probability: 1}, shop.Tracing{Endpoint: to(headCollector.otlp), Steering: headCollector.samplingGRPC},
		shop.Tracing{Endpoint: to(one.otlp), Probability: 0.01}, shop.Tracing{Endpoint: to(twenty.otlp), Probability: 0.2})
	check(t, err)
	stopShop := sync.OnceFunc(store.Stop)
	defer stopShop()
	stopLoad := startLoad(t, store)
	defer stopLoad()
	watch := startApart(t, exec.Command(rig.Binary, "watch", "-f", writeMonitor(t, store.Targets(), headCollector, tailCollector),
		"--sdk-socket", socket, "--interval", "20ms", "--warmup", "15s", "--output", "jsonl", "--record", *record))
	for _, service := range demo.Services {
		watch.Await("ready", service, time.Time{})
	}

	began := time.Now()
	played := play(t, store)
	ended := time.Now()
	watch.Stop()
	requests := slices.DeleteFunc(stopLoad(), func(r shop.Request) bool { return r.Start.Before(began) || r.Start.After(ended) })
	stopShop()
	for _, m := range modes {
		m.spansSent = total(t, m.firstHop, "otelcol_receiver_accepted_spans")
	}
	headCollector.Stop()
	tailCollector.Stop()
	settle(t, one, twenty, stock, head, tail, symptom, equal)
	// These are the requests that were kept as symptoms or with them, and those that were only bystanders.
	marked, bystanders := map[string]bool{}, map[string]bool{}
	for _, m := range modes {
		m.kept = map[string]int{}
		for _, stored := range m.jaeger.search(t, shop.Frontend, nil) {
			request := stored.tag(shop.RequestKey)
			m.kept[request] = len(stored.Spans)
			if m == ourSymptoms && stored.tag("microview.symptom") != "" {
				marked[request] = true
				bystanders[request] = stored.tag("microview.anomaly") == ""
			}
		}
	}

	symptoms := symptomatic(requests, played)
	all := slices.Concat(symptoms...)
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintf(table, "%d requests in %.0f s; %d symptomatic in %d faults; %d alarms with no fault\n\nMODE\tSYMPTOMATIC KEPT WHOLE\tALL TRACES KEPT\tSPANS SENT\n",
		len(requests), ended.Sub(began).Seconds(), len(all), len(played), strayAlarms(watch, played))
	for _, m := range modes {
		_, _ = fmt.Fprintf(table, "%s\t%.2f%%\t%.2f%%\t%d\n", m.name, percent(all, m.whole), percent(requests, m.has), m.spansSent)
	}
	_, _ = fmt.Fprintf(table, "\nKeeping symptoms, %d traces were marked. The stock policy kept %d that failed or took over 50 ms outside the faults.\n",
		count(requests, func(r shop.Request) bool { return marked[r.ID] }),
		count(requests, func(r shop.Request) bool {
			return stockPolicy.has(r) && (r.Failed || r.Took > 50*time.Millisecond) && during(played, r, 0) < 0
		}))
	_, _ = fmt.Fprintln(table, "\nFAULT\tIN\tLASTED\tSYMPTOMATIC\tSTOCK KEPT\tOUR HEAD\tKEEPING ALL\tKEEPING SYMPTOMS\tAS BYSTANDERS\tALARMS")
	for i, f := range played {
		_, _ = fmt.Fprintf(table, "%s\t%s\t%.1f s\t%d\t%d\t%d\t%d\t%d\t%d\t%s\n", f.kind, f.service, f.end.Sub(f.start).Seconds(),
			len(symptoms[i]), count(symptoms[i], stockPolicy.whole), count(symptoms[i], ourHead.whole),
			count(symptoms[i], ourTail.whole), count(symptoms[i], ourSymptoms.whole),
			count(symptoms[i], func(r shop.Request) bool { return bystanders[r.ID] }), alarms(watch, f))
	}
	check(t, table.Flush())
	if *practice || *uneven {
		return
	}

	for m, least := range map[*mode]float64{ourHead: 90, ourTail: 99, ourSymptoms: 95} {
		if got, cost := percent(all, m.whole), percent(requests, m.has); !(got >= least && cost <= 10) {
			t.Errorf("%s keeps %.1f%% of the symptomatic for %.1f%% of all: want %v%% for at most 10%%", m.name, got, cost, least)
		}
	}
	if few, many := count(requests, ourSymptoms.has), count(requests, ourTail.has); few >= many {
		t.Errorf("keeping symptoms took %d traces, and keeping all %d", few, many)
	}
}

func (m *mode) has(r shop.Request) bool { return m.kept[r.ID] > 0 }

// startLoad returns a function that ends the load and gives its record.
func startLoad(t *testing.T, store *shop.Shop) (stop func() []shop.Request) {
	ctx, cancel := context.WithCancel(t.Context())
	var requests []shop.Request
	var mu sync.Mutex
	var running sync.WaitGroup
	running.Go(func() {
		store.RecordLoad(ctx, func(r shop.Request) {
			mu.Lock()
			defer mu.Unlock()
			requests = append(requests, r)
		})
	})
	return func() []shop.Request {
		cancel()
		running.Wait()
		return requests
	}
}

// play puts one fault in the middle of each period.
func play(t *testing.T, store *shop.Shop) (played []fault) {
	lengths, faults := lengths, faults
	if *practice {
		lengths, faults = practiceLengths, practiceFaults
	}
	for round := range *rounds {
		for i, length := range lengths {
			f := faults[(i+round)%len(faults)]
			time.Sleep((faultPeriod - length) / 2)
			f.start = time.Now()
			check(t, store.Inject(f.service, f.kind))
			time.Sleep(length)
			check(t, store.Inject(f.service, ""))
			f.end = time.Now()
			time.Sleep((faultPeriod - length) / 2)
			played = append(played, f)
		}
	}
	return played
}

// aftermath is the time after a fault that is not taken for calm.
const aftermath = time.Second

// during returns the index of the fault in which a request was under way, or -1. Each fault is made longer by extra.
func during(played []fault, r shop.Request, extra time.Duration) int {
	return slices.IndexFunc(played, func(f fault) bool { return r.Start.Before(f.end.Add(extra)) && r.Start.Add(r.Took).After(f.start) })
}

// symptomatic returns, for each fault, the requests of any operation that were under way
// in it, and failed or were slower than their operation's calm 99th percentile.
func symptomatic(requests []shop.Request, played []fault) [][]shop.Request {
	calm := map[string][]time.Duration{}
	for _, r := range requests {
		if during(played, r, aftermath) < 0 {
			calm[r.Path] = append(calm[r.Path], r.Took)
		}
	}
	slow := map[string]time.Duration{}
	for path, took := range calm {
		slices.Sort(took)
		slow[path] = took[len(took)*99/100]
	}
	fmt.Println("Calm 99th percentiles:", slow)
	found := make([][]shop.Request, len(played))
	for _, r := range requests {
		if i := during(played, r, 0); i >= 0 && (r.Failed || r.Took > slow[r.Path]) {
			found[i] = append(found[i], r)
		}
	}
	return found
}

func strayAlarms(watch *rig.Process, played []fault) int {
	return count(watch.Events("anomaly_start"), func(e rig.Event) bool {
		return !slices.ContainsFunc(played, func(f fault) bool { return f.explains(e) })
	})
}

func (f fault) explains(e rig.Event) bool {
	return e.Time.After(f.start) && e.Time.Before(f.end.Add(aftermath))
}

// alarms says which services a fault alarmed, and how soon.
func alarms(watch *rig.Process, f fault) string {
	var raised []string
	for _, e := range watch.Events("anomaly_start") {
		if f.explains(e) {
			raised = append(raised, fmt.Sprintf("%s in %d ms", e.Service, e.Time.Sub(f.start).Milliseconds()))
		}
	}
	return strings.Join(raised, ", ")
}

func count[T any](items []T, test func(T) bool) (n int) {
	for _, item := range items {
		if test(item) {
			n++
		}
	}
	return n
}

func percent(requests []shop.Request, test func(shop.Request) bool) float64 {
	return 100 * float64(count(requests, test)) / float64(len(requests))
}

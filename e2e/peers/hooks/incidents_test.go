//go:build peers

package hooks_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

var defaultTimers = flag.Bool("default-timers", false, "leave Alertmanager's timers and the Hooks' as they are, which takes 6 minutes")

// inbox stands for a webhook, a chat and Alertmanager's receivers, each at a path of its own.
type inbox struct {
	url  string
	down atomic.Bool

	mu       sync.Mutex
	arrivals []arrival
}

// notifiedAlert is an alert as a receiver gets it.
type notifiedAlert struct {
	alert
	Status, GeneratorURL string
}

// arrival has the fields of all their bodies.
type arrival struct {
	Alerts                                  []notifiedAlert
	Event, ID, Service, Summary, Link, Text string
	Unwitnessed                             bool

	path, messageID string
	at              time.Time
}

func newInbox(t testing.TB) *inbox {
	in := &inbox{}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		a := arrival{path: r.URL.Path[1:], messageID: r.Header.Get("Webhook-Id"), at: time.Now()}
		if in.down.Load() {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		// A probe has no body, and a sender that is killed may leave half of one.
		if json.NewDecoder(r.Body).Decode(&a) == nil {
			in.mu.Lock()
			defer in.mu.Unlock()
			in.arrivals = append(in.arrivals, a)
		}
	}))
	t.Cleanup(server.Close)
	in.url = server.URL
	return in
}

// find returns the first arrival at a path that passes a test.
func (in *inbox) find(path string, wanted func(arrival) bool) (arrival, bool) {
	in.mu.Lock()
	defer in.mu.Unlock()
	for _, a := range in.arrivals {
		if a.path == path && wanted(a) {
			return a, true
		}
	}
	return arrival{}, false
}

func (in *inbox) await(t testing.TB, path string, wanted func(arrival) bool) (found arrival) {
	t.Helper()
	testenv.Eventually(t, "a message at "+path, func() bool {
		var ok bool
		found, ok = in.find(path, wanted)
		return ok
	})
	return found
}

func withID(messageID string) func(arrival) bool {
	return func(a arrival) bool { return a.messageID == messageID }
}

func withText(text string) func(arrival) bool {
	return func(a arrival) bool { return strings.Contains(a.Text, text) }
}

// withAlert matches a notification in which the alert of an incident or an anomaly has a status.
func withAlert(id, status string) func(arrival) bool {
	return func(a arrival) bool {
		return slices.ContainsFunc(a.Alerts, func(a notifiedAlert) bool {
			return a.Status == status && (a.Labels["incident"] == id || a.Annotations["id"] == id)
		})
	}
}

// startAlertmanager runs one with a route, and with a receiver for each path of the inbox. It returns its URL.
func startAlertmanager(t testing.TB, route string, in *inbox, paths ...string) string {
	receivers := "{name: nobody}"
	for _, path := range paths {
		receivers += fmt.Sprintf(", {name: %s, webhook_configs: [{url: '%s/%[1]s'}]}", path, in.url)
	}
	folder, address := t.TempDir(), rig.FreeAddress(t)
	config := save(t, folder+"/alertmanager.yml", "{route: {receiver: nobody, "+route+"}, receivers: ["+receivers+"]}")
	rig.StartCommand(t, alertmanager(t, "--web.listen-address", address, "--cluster.listen-address=", "--storage.path", folder, "--config.file", config))
	testenv.Eventually(t, "Alertmanager", func() bool {
		_, err := getJSON[[]alert](http.DefaultClient, "http://"+address+"/api/v2/alerts")
		return err == nil
	})
	return "http://" + address
}

func watchCart(t testing.TB, cart *rig.Exporter, args ...string) *rig.Process {
	t.Helper()
	return startWatch(t, append([]string{"cart=" + cart.URL, "--warmup", "3s", "--output", "jsonl"}, args...)...)
}

// breakCart takes a calm exporter down, and returns the event of that impact and the ID of its incident.
func breakCart(t testing.TB, watch *rig.Process, cart *rig.Exporter) (impact rig.Event, incident string) {
	t.Helper()
	watch.AwaitCalm("cart")
	known := len(watch.Events("incident_start"))
	began := time.Now()
	cart.Down.Store(true)
	impact = watch.AwaitImpact("cart", "outage", began)
	testenv.Eventually(t, "an incident", func() bool { return len(watch.Events("incident_start")) > known })
	return impact, watch.Events("incident_start")[known].ID
}

func repairCart(t testing.TB, watch *rig.Process, cart *rig.Exporter, incident string) {
	t.Helper()
	cart.Down.Store(false)
	testenv.Eventually(t, "the incident's end", func() bool {
		return slices.ContainsFunc(watch.Events("incident_end"), func(e rig.Event) bool { return e.ID == incident })
	})
}

// The second fault comes and goes between two of Alertmanager's looks at its group. A Hook of anomalies
// beside that of incidents shows that this is the case which loses an alert.
func TestASecondFaultReachesTheReceiverAsFiring(t *testing.T) {
	t.Parallel()
	timers, ofIncidents, ofAnomalies := "group_wait: 3s, group_interval: 40s, ", ", minDuration: 6s, groupInterval: 40s", ", minDuration: 6s"
	if *defaultTimers {
		timers, ofIncidents, ofAnomalies = "", "", ""
	}
	in := newInbox(t)
	groupings := []string{"together", "service", "apart"}
	address := startAlertmanager(t, timers+`routes: [
		{receiver: anomalies, matchers: [alertname=MicroviewAnomaly], group_by: [service]},
		{receiver: together, continue: true},
		{receiver: service, continue: true, matchers: [service=cart, impact=outage], group_by: [service]},
		{receiver: apart, group_by: ['...']}]`, in, append(groupings, "anomalies")...)
	cart := rig.NewExporter(t)
	const hook = "---\n{apiVersion: microview.io/v1alpha1, kind: Hook, metadata: {name: %s}, spec: {alertmanager: {urls: ['%s']%s}}}\n"
	watch := watchCart(t, cart, "-f", save(t, t.TempDir()+"/hooks.yaml",
		fmt.Sprintf(hook, "incidents", address, ", incidents: true"+ofIncidents)+fmt.Sprintf(hook, "anomalies", address, ", impactsOnly: true"+ofAnomalies)))

	firstAnomaly, first := breakCart(t, watch, cart)
	repairCart(t, watch, cart, first)
	in.await(t, "anomalies", withAlert(firstAnomaly.ID, "firing"))
	for _, path := range groupings {
		in.await(t, path, withAlert(first, "firing"))
	}
	secondAnomaly, second := breakCart(t, watch, cart)
	repairCart(t, watch, cart, second)
	if *defaultTimers {
		// The rest of the group_interval is then within a test's patience.
		time.Sleep(4 * time.Minute)
	}
	for _, path := range groupings {
		told := in.await(t, path, withAlert(second, "firing"))
		t.Logf("%s: firing, %v after the second impact", path, told.at.Sub(secondAnomaly.Time).Round(time.Second))
	}
	in.await(t, "anomalies", withAlert(secondAnomaly.ID, "resolved"))
	if told, found := in.find("anomalies", withAlert(secondAnomaly.ID, "firing")); found {
		t.Errorf("the second fault did not fall between two notifications: %+v", told)
	}
	if told, _ := in.find("apart", withAlert(first, "firing")); told.Alerts[0].GeneratorURL != "" {
		t.Errorf("there is no page, but the alert is %+v", told.Alerts[0])
	}
	lostNothing(t, watch)
}

const everyIncidentAtOnce = "routes: [{receiver: pager, matchers: [alertname=MicroviewIncident], group_by: [incident], group_wait: 0s, group_interval: 1s}]"

// incidentHooks returns the flags for a webhook, a chat, and an Alertmanager that passes everything on at once.
func incidentHooks(t testing.TB, in *inbox) []string {
	secrets := t.TempDir()
	save(t, secrets+"/slack/url", in.url+"/slack\n")
	return []string{"--secrets", secrets, "-f", hookFile(t,
		"webhook: {incidents: true, url: '"+in.url+"/webhook'}", "slack: {urlFrom: {name: slack, key: url}}",
		"alertmanager: {incidents: true, urls: ['"+startAlertmanager(t, everyIncidentAtOnce, in, "pager")+"'], groupInterval: 1s, minDuration: 3s}")}
}

func TestEveryStartGetsItsEnd(t *testing.T) {
	t.Parallel()
	in, cart, page := newInbox(t), rig.NewExporter(t), rig.FreeAddress(t)
	hooks := incidentHooks(t, in)
	rig.Doctor(t, hooks...).Expect("hook slack", "ok", "no event was posted").Expect("hook alertmanager", "ok", "empty request")
	flags := slices.Concat(hooks, []string{"--state-dir", t.TempDir(), "--listen", page})
	awaitStart := func(id string) {
		t.Helper()
		in.await(t, "webhook", withID(id+"-start"))
		in.await(t, "slack", withText(id+" began"))
		in.await(t, "pager", withAlert(id, "firing"))
	}

	// The hub is killed between the start and the end.
	watch := watchCart(t, cart, flags...)
	_, killed := breakCart(t, watch, cart)
	awaitStart(killed)
	watch.Kill()
	cart.Down.Store(false)
	watch = watchCart(t, cart, flags...)
	end := in.await(t, "webhook", withID(killed+"-end"))
	in.await(t, "slack", withText(killed+" was closed"))
	// Its lease would have resolved it too, but with no word of the outcome.
	resolved := in.await(t, "pager", withAlert(killed, "resolved")).Alerts[0]
	if !end.Unwitnessed || end.Service != "cart" || resolved.Annotations["outcome"] == "" || resolved.Annotations["cause"] != "cart" ||
		!strings.HasPrefix(resolved.Annotations["summary"], "cart: ") || resolved.GeneratorURL != end.Link {
		t.Errorf("got %+v and %+v", end, resolved)
	}
	checkLink(t, end.Link, killed)

	// The destinations are down over a whole incident, and until the hub has been killed again.
	in.down.Store(true)
	_, missed := breakCart(t, watch, cart)
	repairCart(t, watch, cart, missed)
	watch.Kill()
	in.down.Store(false)
	// The Hook changes meanwhile. With a short lease, Alertmanager soon resolves what a stopped hub has left firing.
	file := hooks[len(hooks)-1]
	text, err := os.ReadFile(file)
	check(t, err)
	save(t, file, strings.Replace(string(text), "minDuration:", "refreshInterval: 1s, minDuration:", 1))
	watch = watchCart(t, cart, flags...)
	start := in.await(t, "webhook", withID(missed+"-start"))
	if end := in.await(t, "webhook", withID(missed+"-end")); end.at.Before(start.at) || end.Unwitnessed {
		t.Errorf("got %+v and %+v", start, end)
	}
	in.await(t, "slack", withText(missed+" ended after"))

	// The user stops watch during an incident.
	_, stopped := breakCart(t, watch, cart)
	awaitStart(stopped)
	watch.Stop()
	in.await(t, "webhook", withID(stopped+"-end"))
	in.await(t, "slack", withText(stopped+" was closed"))
	in.await(t, "pager", withAlert(stopped, "resolved"))
	if other, found := in.find("webhook", func(a arrival) bool { return !strings.HasPrefix(a.Event, "incident_") }); found {
		t.Errorf("an agent sent %+v", other)
	}
	lostNothing(t, watch)
}

func TestAHubOfItsOwnEndsWhatItBeganBeforeItWasKilled(t *testing.T) {
	t.Parallel()
	in, cart := newInbox(t), rig.NewExporter(t)
	file := hookFile(t, "webhook: {incidents: true, url: '"+in.url+"/webhook'}")
	control, address := "unix:"+t.TempDir()+"/c", rig.FreeAddress(t)
	shim := rig.Start(t, "shim", "cart="+cart.URL, "--warmup", "3s", "--scrape-period", "100ms", "--control", control, "--sdk-socket", "", "-f", file)
	const warning = "will be sent none"
	alone := rig.Start(t, "agent", "--control", control)
	testenv.Eventually(t, "the warnings", func() bool {
		return strings.Contains(alone.Err.String(), warning) && strings.Contains(shim.Err.String(), warning)
	})
	alone.Stop()

	flags := []string{"hub", "--control", address, "--state-dir", t.TempDir(), "-f", file}
	hub := rig.Start(t, flags...)
	agent := rig.Start(t, "agent", "--control", control, "--hub", address, "--output", "jsonl")
	agent.AwaitCalm("cart")
	cart.Down.Store(true)
	start := in.await(t, "webhook", func(a arrival) bool { return a.Event == "incident_start" })
	hub.Kill()
	cart.Down.Store(false)
	agent.AwaitCalm("cart")
	rig.Start(t, flags...)
	// The agent saw the end, and has kept it for the hub.
	if end := in.await(t, "webhook", withID(start.ID+"-end")); end.Unwitnessed || end.Link != "" || strings.Contains(agent.Err.String(), warning) {
		t.Errorf("got %+v", end)
	}
}

// checkLink asks for the page, and for the incident as that would.
func checkLink(t *testing.T, link, id string) {
	t.Helper()
	base, found := strings.CutSuffix(link, "#/incidents/"+id)
	if !found {
		t.Fatalf("the link is %q", link)
	}
	for address, want := range map[string]string{base: "<html", base + "api/v2/incidents/" + id: id} {
		response, err := http.Get(address)
		check(t, err)
		body, err := io.ReadAll(response.Body)
		response.Body.Close()
		if err != nil || response.StatusCode != http.StatusOK || !strings.Contains(string(body), want) {
			t.Errorf("%s gave %s: %.200s: %v", address, response.Status, body, err)
		}
	}
}

func TestACollectorTakesAnIncidentsEvents(t *testing.T) {
	t.Parallel()
	address, cart := rig.FreeAddress(t), rig.NewExporter(t)
	collector := rig.StartCommand(t, exec.Command(testenv.Program(t, "microview-collector"), "--config", save(t, t.TempDir()+"/collector.yaml", `
receivers: {otlp: {protocols: {grpc: {endpoint: '`+address+`'}}}}
exporters: {debug: {verbosity: detailed}}
service:
  telemetry: {metrics: {level: none}}
  pipelines: {metrics: {receivers: [otlp], exporters: [debug]}, logs: {receivers: [otlp], exporters: [debug]}}
`)))
	watch := watchCart(t, cart, "-f", hookFile(t, "otlp: {incidents: true, url: 'http://"+address+"'}"))
	_, id := breakCart(t, watch, cart)
	repairCart(t, watch, cart, id)
	for _, want := range []string{
		"Name: queue_depth", "EventName: microview.incident_start", "EventName: microview.incident_end",
		"microview.incident.id: Str(" + id + ")", "microview.incident.cause: Str(cart)", `microview.incident.impacts: Slice(["outage"])`,
	} {
		testenv.Eventually(t, want, func() bool { return strings.Contains(collector.Err.String(), want) })
	}
	if log := collector.Err.String(); strings.Contains(log, "microview.anomaly_") || strings.Contains(log, "microview.source_") {
		t.Errorf("the agent sent its own events: %s", log)
	}
}

// BenchmarkAlertDelay takes an exporter down, and times each alert from the tick at which the impact was found.
func BenchmarkAlertDelay(b *testing.B) {
	in, cart := newInbox(b), rig.NewExporter(b)
	watch := watchCart(b, cart, append(incidentHooks(b, in), "--state-dir", b.TempDir())...)
	delays := map[string][]time.Duration{}
	for b.Loop() {
		impact, id := breakCart(b, watch, cart)
		for path, wanted := range map[string]func(arrival) bool{"webhook": withID(id + "-start"), "slack": withText(id), "pager": withAlert(id, "firing")} {
			delays[path] = append(delays[path], in.await(b, path, wanted).at.Sub(impact.Time))
		}
		repairCart(b, watch, cart, id)
	}
	for path, all := range delays {
		slices.Sort(all)
		b.ReportMetric(all[len(all)/2].Seconds(), path+"-median-s")
		b.ReportMetric(all[len(all)-1].Seconds(), path+"-max-s")
	}
}

//go:build page

package page_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/cmd/internal/standalone"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

const failures = `requests_total{code="500"}`

// run returns what an offline command prints.
func run(t *testing.T, folder string, args ...string) string {
	t.Helper()
	cmd := exec.Command(rig.Binary, args...)
	cmd.Dir = folder
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %v: %s", args, err, out)
	}
	return string(out)
}

// expectReplayed checks that a replay finds the errors when the live run did, and blames them.
func expectReplayed(t *testing.T, live rig.Event, args ...string) {
	t.Helper()
	out := run(t, "", append([]string{"replay", "--output", "jsonl"}, args...)...)
	for _, e := range rig.ParseEvents(t, out) {
		if e.Anomalous && e.Blames(failures) && e.Time.Sub(live.Time).Abs() < 2*time.Second {
			return
		}
	}
	t.Errorf("replay %v misses the anomaly of %v:\n%.1500s", args, live.Time, out)
}

// The exporters' metrics do not move with the machine's load, so the errors open the only incident.
func TestAnIncidentFromItsSentenceToItsFiles(t *testing.T) {
	t.Parallel()
	b := newBrowser(t)
	payment := rig.NewExporter(t)
	// The warm-up is the calm time over which a scrape spreads the burst.
	w := watch(t, "--interval", "50ms", "--warmup", "10s", "--jaeger-url", "http://127.0.0.1:16686", "payment="+payment.URL, "cart="+rig.NewExporter(t).URL)
	b.open(w.page)
	b.awaitText("main", "No incident so far")
	alarm := w.Provoke("payment", failures, func() { payment.Failing.Store(true) })
	started := w.Await("incident_start", "payment", time.Time{})
	b.awaitText(".incidents a.open", "payment: ")
	payment.Failing.Store(false)
	w.AwaitCalm("payment")

	b.press("j" + enter)
	b.awaitText("h1", "payment: ")
	b.awaitText(".causes .likely", "payment")
	b.awaitText(".evidence figure code", failures)
	if hash := eval[string](b, "location.hash"); hash != "#/incidents/"+started.ID {
		t.Errorf("the incident %s is at %s", started.ID, hash)
	}
	b.await(`parseFloat($('.key.scrape b').innerText) > 0`)
	figures := eval[[]float64](b, "['peak', 'scrape', 'normal'].map(key => parseFloat($(`.key.${key} b`).innerText))")
	if peak, scraped, normal := figures[0], figures[1], figures[2]; normal != 0 || scraped >= peak {
		t.Errorf("a burst of %v errors a second, from %v, is %v to a scrape", peak, normal, scraped)
	}
	for _, colour := range []string{"line", "scrape", "shade", "normal"} {
		b.await(painted(colour))
	}
	traces := eval[[]string](b, "$$('.traces a').map(a => decodeURIComponent(a.href))")
	if len(traces) != 2 || !strings.HasPrefix(traces[0], "http://127.0.0.1:16686/search?") || !strings.Contains(traces[0], `{"microview.incident.id":"`+started.ID) {
		t.Errorf("its traces are at %q", traces)
	}
	b.look("incident")
	whole := eval[float64](b, "parseFloat($('.width').innerText)")
	b.press("a")
	b.await(fmt.Sprintf("parseFloat($('.width').innerText) < %v", whole))

	// The command that the page shows works on the files that it saves.
	folder := t.TempDir()
	for _, button := range []string{".data button", ".data button + button"} {
		saved := b.download(button)
		if err := os.Rename(saved, filepath.Join(folder, filepath.Base(saved))); err != nil {
			t.Fatal(err)
		}
	}
	var explained struct {
		Causes []struct{ Service, Reason string }
	}
	out := run(t, folder, append(strings.Fields(b.text(".command"))[1:], "--output", "json")...)
	if err := json.Unmarshal([]byte(out), &explained); err != nil || len(explained.Causes) == 0 || explained.Causes[0].Service != "payment" || strings.Contains(out, "microview_") {
		t.Errorf("explain says %s", out)
	}
	expectReplayed(t, alarm, filepath.Join(folder, "incident-"+started.ID+".csv"), "--service", "payment")

	// This is the address that an anomaly had before there were hubs.
	b.open(w.page + "#/incident?id=" + alarm.ID)
	b.awaitText("h1", "Anomaly in payment")
	expectReplayed(t, alarm, b.download(".csv"))
	b.look("anomaly")
	b.expectNoComplaints()

	w.Kill()
	b.click(".csv")
	b.awaitText(".error", "The download failed")
}

// The file is one that the first release's page saved. Its errors begin in its first half.
func TestACSVOfTheFirstReleaseIsReplayed(t *testing.T) {
	t.Parallel()
	out := run(t, "", "replay", "testdata/incident-v1.csv")
	if !strings.Contains(out, failures) || strings.Contains(out, "microview_") {
		t.Errorf("replay says\n%s", out)
	}
}

func TestFiltersSayWhenNothingMatchesAndSurviveBack(t *testing.T) {
	t.Parallel()
	b := newBrowser(t)
	payment, dead := rig.NewExporter(t), rig.NewExporter(t)
	dead.Down.Store(true)
	w := watch(t, "--interval", "50ms", "--warmup", "3s", "payment="+payment.URL, "dead="+dead.URL)
	w.Provoke("payment", failures, func() { payment.Failing.Store(true) })
	b.open(w.page)
	b.awaitText(".summary", "2 services, 1 anomalous, 1 with no samples")
	for view, row := range map[string]string{"incidents": ".incidents a", "anomalies": ".anomalies a", "services": ".services a"} {
		b.open(w.page + "#/" + view)
		b.element(row)
		b.press("/paymentx")
		b.await("!$(" + quote(row) + ")?.checkVisibility() && $$('.empty').some(p => p.checkVisibility() && p.innerText.includes('matches'))")
		b.press(backspace)
		b.click(row)
		b.await("!location.hash.startsWith(" + quote("#/"+view+"?") + ")")
		b.do("/back", "{}")
		b.await("$('input[type=search]')?.value === 'payment' && $$(" + quote(row) + ").length > 0")
	}
	b.open(w.page + "#/incidents?period=between&until=2020-01-01T00:00:00Z")
	b.awaitText("main", "No incident matches")
	b.look("between")
}

func TestOnePageForTwoNodesAcrossARestart(t *testing.T) {
	t.Parallel()
	b := newBrowser(t)
	control, address := "unix:"+standalone.Socket(), rig.FreeAddress(t)
	page := "http://" + address + "/"
	hubArgs := []string{"hub", "--control", control, "--listen", address, "--state-dir", t.TempDir(), "--output", "jsonl"}
	hub := rig.Start(t, hubArgs...)
	node := func(name string, targets ...string) watcher {
		return watch(t, append(targets, "--hub", control, "--hub-node", name, "--interval", "50ms", "--warmup", "3s")...)
	}
	redis := rig.NewExporter(t)
	first, second := node("node-1", "web="+rig.NewExporter(t).URL), node("node-2", "redis="+redis.URL)
	alarm := second.Provoke("redis", failures, func() { redis.Failing.Store(true) })
	started := hub.Await("incident_start", "redis", time.Time{})
	redis.Failing.Store(false)

	// A node that reports to another's hub keeps a page of its own.
	b.open(second.page)
	b.clickFirst(".services a", "redis")
	b.await(painted("line"))
	b.click(".anomalies a")
	b.awaitText("figure code", failures)

	b.open(page + "#/services")
	b.awaitText(".summary", "2 services")
	b.clickFirst(".services a", "web")
	b.awaitText("main .bar", "on node-1")
	b.await(painted("line"))
	b.open(page + "#/incidents/" + started.ID)
	b.awaitText(".evidence", "on node-2")
	b.await(painted("shade"))

	second.Stop()
	b.open(page + "#/services")
	b.awaitText("#trouble", "fell silent: node-2")
	b.awaitText(".services tr[data-state=silent]", "redis")
	b.awaitText(".summary", "1 on a silent node")
	b.look("silent")

	first.Stop()
	hub.Stop()
	rig.Start(t, hubArgs...)
	testenv.Eventually(t, "the hub", func() bool {
		response, err := http.Get(page + "readyz")
		if err != nil {
			return false
		}
		defer response.Body.Close()
		_, _ = io.Copy(io.Discard, response.Body)
		return response.StatusCode == http.StatusOK
	})
	// No agent has the anomaly any more, so its link leads to what the hub has kept.
	b.open(page + "#/incident?id=" + alarm.ID)
	b.awaitText("h1", "redis: ")
	b.await(painted("shade"))
}

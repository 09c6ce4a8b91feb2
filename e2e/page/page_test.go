//go:build page

package page_test

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/cmd/internal/standalone"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

func awaitPage(t *testing.T, p *rig.Process) (url string) {
	testenv.Eventually(t, "the page's address", func() bool {
		_, rest, _ := strings.Cut(p.Err.String(), "The live page is at ")
		url, _, _ = strings.Cut(rest, "\n")
		return strings.HasSuffix(url, "/")
	})
	return url
}

// watcher is a run of watch, and the address of its page.
type watcher struct {
	*rig.Process
	page string
}

func watch(t *testing.T, args ...string) watcher {
	p := rig.Start(t, append([]string{"watch", "--listen", ":0", "--output", "jsonl"}, args...)...)
	return watcher{p, awaitPage(t, p)}
}

// The demo judges real CPU and latency, so on a busy machine its errors may join an incident that is already
// open. This test therefore asks only for an incident of payment. Others check what an incident shows.
func TestAFaultFromItsButtonToAnIncident(t *testing.T) {
	b := newBrowser(t)
	demo := startDemo(t, b)
	b.click("[data-fault=errors-payment]")
	began := demo.Await("fault_start", "payment", time.Time{}).Time
	demo.Await("fault_end", "payment", began)
	b.clickFirst(".incidents a", "payment")
	b.awaitText("h1", "payment")
	b.await("$('.graph [data-service=frontend]') && $('.graph .call')")
	b.await(painted("line"))

	b.clickFirst(".evidence h3 a", "payment")
	b.click("input")
	b.press("http")
	b.awaitText(".tiles", `http_requests_total{code="500"}`)
	b.await(painted("line"))
	b.look("service")
	b.expectNoComplaints()
	demo.Stop()
}

// startDemo returns when its page is open, and its warm-up is over.
func startDemo(t *testing.T, b *browser) *rig.Process {
	demo := rig.Start(t, "demo", "--manual", "--listen", ":0", "--output", "jsonl", "--jaeger-url", "http://127.0.0.1:16686")
	b.open(awaitPage(t, demo))
	b.await("$$('.glance li').length === 4")
	testenv.Eventually(t, "the warm-up", func() bool { return len(demo.Events("ready")) >= 4 })
	b.await("!$('.glance [data-state=warming_up]')")
	return demo
}

// clickFirst waits for a link that has some text, and follows it.
func (b *browser) clickFirst(selector, text string) {
	b.t.Helper()
	link := "$$(" + quote(selector) + ").find(a => a.innerText.includes(" + quote(text) + "))"
	b.await(link)
	b.click(fmt.Sprintf("%s[href=%q]", selector, eval[string](b, link+".getAttribute('href')")))
}

// expectNoComplaints checks that the console is empty, and that nothing was loaded from another site.
func (b *browser) expectNoComplaints() {
	b.t.Helper()
	complaints := slices.DeleteFunc(b.complaints(), func(text string) bool {
		// An anomaly is listed a moment before its evidence has come.
		return strings.Contains(text, "willReadFrequently") || strings.Contains(text, "/evidence/") && strings.Contains(text, "404")
	})
	if outside := eval[[]string](b, "performance.getEntriesByType('resource').map(r => r.name).filter(url => !url.startsWith(location.origin))"); len(outside)+len(complaints) > 0 {
		b.t.Errorf("it loaded %v, and its console says %v", outside, complaints)
	}
}

func TestAnOutageIsShownAsAnImpact(t *testing.T) {
	t.Parallel()
	b := newBrowser(t)
	payment := rig.NewExporter(t)
	watch := rig.Start(t, "watch", "--listen", ":0", "--interval", "50ms", "--warmup", "3s", "--output", "jsonl", "payment="+payment.URL)
	b.open(awaitPage(t, watch) + "#/services")
	watch.Provoke("payment", "queue_depth", func() { payment.Spiking.Store(true) })
	payment.Down.Store(true)
	b.awaitText(".services tbody tr", "503")
	b.awaitText(".services .state", "Anomalous: outage")
	b.click(`nav a[href="#/anomalies"]`)
	b.awaitText(".anomalies .impact", "outage")
	b.click(".anomalies a")
	b.awaitText(".harm", "after the onset: up was 0, against 1.")
	b.await(painted("line"))
	b.look("outage")
	b.click("a.incident")
	b.awaitText(".headline", "outage")
	b.awaitText(".causes", "payment")
	b.await(painted("shade"))
	b.look("outage-incident")
	b.expectNoComplaints()
}

func TestAHundredServicesByKeyboard(t *testing.T) {
	t.Parallel()
	b := newBrowser(t)
	calm, spiking, down := rig.NewExporter(t), rig.NewExporter(t), rig.NewExporter(t)
	down.Down.Store(true)
	args := []string{"watch", "--listen", ":0", "--interval", "200ms", "--warmup", "1s", "--output", "jsonl", "x-down=" + down.URL, "y-spiking=" + spiking.URL}
	for i := range 98 {
		args = append(args, fmt.Sprintf("service-%02d=%s", i, calm.URL))
	}
	watch := rig.Start(t, args...)
	b.open(awaitPage(t, watch) + "#/services")
	b.await("$$('.services tbody tr').length === 100")
	if eval[bool](b, "$$('button').some(button => button.checkVisibility())") {
		t.Error("there are buttons for faults outside the demo")
	}
	watch.Provoke("y-spiking", "queue_depth", func() { spiking.Spiking.Store(true) })
	b.awaitText(".services tbody tr", "y-spiking")
	b.awaitText(".services tr[data-state=pending]", "503")
	b.awaitText(".summary", "100 services, 1 anomalous, 1 with no samples")
	b.look("hundred")
	if *screenshots != "" {
		t.Logf("with 100 services, the page's thread has the CPU for %.1f%% of the time", 100*b.busy(20*time.Second))
	}

	b.press("/spik")
	b.await("$$('.services tbody tr').length === 1")
	b.press(tab + enter)
	b.awaitText("h1", "y-spiking")
	b.awaitText(".tiles figure code", "queue_depth")
	b.await(painted("shade"))
	b.awaitText(".width", "30 s")
	b.press("++")
	b.awaitText(".width", "7.5 s")

	// A paused chart stays as it is while new ticks are judged.
	const picture = "$('.tiles canvas').toDataURL()"
	b.press("p")
	b.awaitText("[aria-keyshortcuts=p]", "Resume")
	paused, scrapes := eval[string](b, picture), spiking.Scrapes.Load()
	testenv.Eventually(t, "more ticks", func() bool { return spiking.Scrapes.Load() > scrapes+5 })
	if eval[string](b, picture) != paused {
		t.Error("a paused chart has moved")
	}
	b.press("p")
	b.await(picture + " !== " + quote(paused))
	b.press(left)
	b.awaitText("[aria-keyshortcuts=p]", "Resume")
}

func TestNamesStayText(t *testing.T) {
	t.Parallel()
	const service, label = `<i>&?#%2F`, `<b id=bold>x</b>`
	b := newBrowser(t)
	var depth atomic.Int64
	exporter := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = fmt.Fprintf(w, "{\"=1+1\",code=%q} %d\n", label, 10+depth.Load())
	}))
	defer exporter.Close()
	watch := rig.Start(t, "watch", "--listen", ":0", "--interval", "20ms", "--warmup", "1s", "--output", "jsonl", service+"="+exporter.URL)
	watch.Provoke(service, label, func() { depth.Store(900) })
	b.open(awaitPage(t, watch) + "#/services")
	for _, step := range [][2]string{{".services a", ".tiles"}, {".anomalies a", "figure"}} {
		b.click(step[0])
		b.awaitText(step[1], label)
		b.awaitText("h1", service)
		if eval[bool](b, "Boolean($('main i, #bold'))") {
			t.Errorf("a name became markup after a click on %s", step[0])
		}
	}
	saved, err := os.ReadFile(b.download(".csv"))
	if err != nil {
		t.Fatal(err)
	}
	rows, err := csv.NewReader(bytes.NewReader(saved)).ReadAll()
	if want := `'=1+1{code="` + label + `"}`; err != nil || !slices.Contains(rows[0], want) {
		t.Errorf("the CSV's header is %q, without %s: %v", rows[:1], want, err)
	}
}

func TestItSaysWhatIsWrongAndReconnects(t *testing.T) {
	t.Parallel()
	b := newBrowser(t)
	address := rig.FreeAddress(t)
	agent := rig.Start(t, "agent", "--listen", address, "--control", "unix:"+standalone.Socket())
	page := awaitPage(t, agent)
	b.open(page)
	b.awaitText("#trouble", "Start microview shim")
	b.awaitText("main", "Nothing is being watched yet")
	b.look("empty")
	for view, advice := range map[string]string{"incident?id=1": "not kept", "service?name=gone": "no service", "incidents/1": "kept by its hub", "nowhere": "no such view"} {
		b.open(page + "#/" + view)
		b.awaitText("main", advice)
	}

	b.click(`nav a[href="#/services"]`)
	agent.Stop()
	b.awaitText("#trouble", "does not answer")
	rig.Start(t, "watch", "--listen", address, "again="+rig.NewExporter(t).URL)
	b.awaitText(".services", "again")
	b.await("$('#trouble').hidden && $('#link').innerText === 'Live'")
	b.click(`nav a[href="#/incidents"]`)
	b.awaitText("main", "No incident so far")
}

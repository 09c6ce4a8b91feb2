//go:build page

package page_test

import (
	"encoding/csv"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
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

// The demo judges real CPU and latency, so on a busy machine its errors may join an incident that is already
// open. This test therefore asks only for an incident during the fault. The next one checks what an incident shows.
func TestAFaultFromItsButtonToAnIncident(t *testing.T) {
	const failures = `http_requests_total{code="500"}`
	b := newBrowser(t)
	demo := rig.Start(t, "demo", "--manual", "--listen", ":0", "--output", "jsonl", "--jaeger-url", "http://127.0.0.1:16686")
	b.open(awaitPage(t, demo))
	b.await("$$('.services tbody tr').length === 4")
	testenv.Eventually(t, "the warm-up", func() bool { return len(demo.Events("ready")) >= 4 })
	b.await("!$('.services [data-state=warming_up]')")
	if *screenshots != "" {
		time.Sleep(25 * time.Second) // to fill the charts
	}

	b.click("[data-fault=errors-payment]")
	began := demo.Await("fault_start", "payment", time.Time{}).Time
	demo.Await("fault_end", "payment", began)
	demo.Await("anomaly_end", "payment", began)
	const link = `$$('.incidents a').find(a => a.innerText.includes('payment'))`
	b.await(link)
	b.look("overview")
	b.click(`a[href="` + eval[string](b, link+".getAttribute('href')") + `"]`)
	b.awaitText("h1", "Incident in payment")
	if *screenshots != "" {
		time.Sleep(15 * time.Second)
	}
	b.look("incident")

	b.click("h1 a")
	b.click("input")
	b.press("http")
	b.awaitText(".tiles", failures)
	b.await(painted("line"))
	b.look("service")
	b.expectNoComplaints()
	demo.Stop()
}

// expectNoComplaints checks that the console is empty, and that nothing was loaded from another site.
func (b *browser) expectNoComplaints() {
	b.t.Helper()
	complaints := slices.DeleteFunc(b.complaints(), func(text string) bool { return strings.Contains(text, "willReadFrequently") })
	if outside := eval[[]string](b, "performance.getEntriesByType('resource').map(r => r.name).filter(url => !url.startsWith(location.origin))"); len(outside)+len(complaints) > 0 {
		b.t.Errorf("it loaded %v, and its console says %v", outside, complaints)
	}
}

// The exporters' metrics do not move with the machine's load, so the errors open the only incidents.
func TestAnIncidentShowsItsBlamedMetric(t *testing.T) {
	const blamed = `requests_total{code="500"}`
	b := newBrowser(t)
	payment, frontend := rig.NewExporter(t), rig.NewExporter(t)
	// The warm-up is the calm time over which a scrape spreads the burst.
	watch := rig.Start(t, "watch", "--listen", ":0", "--interval", "50ms", "--warmup", "10s", "--output", "jsonl",
		"--jaeger-url", "http://127.0.0.1:16686", "payment="+payment.URL, "frontend="+frontend.URL)
	b.open(awaitPage(t, watch))
	watch.AwaitCalm("frontend")
	watch.Provoke("payment", blamed, func() {
		payment.Failing.Store(true)
		frontend.Failing.Store(true)
	})
	watch.Await("anomaly_start", "frontend", time.Time{})
	payment.Failing.Store(false)
	frontend.Failing.Store(false)
	watch.AwaitCalm("payment")

	const link = `$$('.incidents a').find(a => a.innerText.includes('payment') && a.innerText.includes('code="500"'))`
	b.await(link)
	b.click(`a[href="` + eval[string](b, link+".getAttribute('href')") + `"]`)
	b.awaitText("h1", "Incident in payment")
	if metric, category := b.text("figure code"), b.text(".category"); metric != blamed || category != "errors" {
		t.Errorf("it blames %s, in the category %s", metric, category)
	}
	b.awaitText(".related", "frontend")
	b.await(`/^[\d.]+\/s$/.test($('.key.scrape b').innerText)`)
	figures := eval[[]float64](b, "['peak', 'scrape', 'normal'].map(key => parseFloat($(`.key.${key} b`).innerText))")
	if peak, scraped, normal := figures[0], figures[1], figures[2]; normal != 0 || scraped <= 0 || scraped > peak/3 {
		t.Errorf("a burst of %v errors a second, from %v, is %v to a scrape", peak, normal, scraped)
	}
	for _, colour := range []string{"line", "scrape", "shade", "normal"} {
		b.await(painted(colour))
	}
	if traces := eval[string](b, "$('.traces').href"); !strings.HasPrefix(traces, "http://127.0.0.1:16686/search?") || !strings.Contains(traces, "service=payment") {
		t.Errorf("its traces are at %s", traces)
	}
	rows, err := csv.NewReader(strings.NewReader(eval[string](b, "fetch($('.csv').href).then(response => response.text())"))).ReadAll()
	if err != nil || len(rows) < 20 || !slices.Contains(rows[0], blamed) {
		t.Errorf("its CSV has %d rows: %v", len(rows), err)
	}
	b.look("blame")
	whole := eval[float64](b, "parseFloat($('.width').innerText)")
	b.drag(".u-over", 60)
	b.await(fmt.Sprintf("$('.width').innerText.endsWith('ms') || parseFloat($('.width').innerText) < %v", whole/4))
	b.expectNoComplaints()
}

func TestAnOutageIsShownAsAnImpact(t *testing.T) {
	b := newBrowser(t)
	payment := rig.NewExporter(t)
	watch := rig.Start(t, "watch", "--listen", ":0", "--interval", "50ms", "--warmup", "3s", "--output", "jsonl", "payment="+payment.URL)
	b.open(awaitPage(t, watch))
	watch.Provoke("payment", "queue_depth", func() { payment.Spiking.Store(true) })
	payment.Down.Store(true)
	b.awaitText(".services tbody tr", "503")
	b.awaitText(".services .state", "Anomalous: outage")
	b.awaitText(".incidents .impact", "outage")
	b.look("outage-overview")
	b.click(".incidents a")
	b.awaitText(".harm", "after the onset: up was 0, against 1.")
	b.await(painted("line"))
	b.look("outage")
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
	b.open(awaitPage(t, watch))
	b.await("$$('.services tbody tr').length === 100")
	if eval[bool](b, "$$('button').some(button => button.checkVisibility())") {
		t.Error("there are buttons for faults outside the demo")
	}
	watch.Provoke("y-spiking", "queue_depth", func() { spiking.Spiking.Store(true) })
	b.awaitText(".services tbody tr", "y-spiking")
	b.awaitText(".services tr[data-state=pending]", "503")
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
	b.open(awaitPage(t, watch))
	for _, step := range [][2]string{{".services a", ".tiles"}, {".incidents a", "figure"}} {
		b.click(step[0])
		b.awaitText(step[1], label)
		b.awaitText("h1", service)
		if eval[bool](b, "Boolean($('main i, #bold'))") {
			t.Errorf("a name became markup after a click on %s", step[0])
		}
	}
	rows, err := csv.NewReader(strings.NewReader(eval[string](b, "fetch($('.csv').href).then(response => response.text())"))).ReadAll()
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
	for view, advice := range map[string]string{"incident?id=1": "not kept", "service?name=gone": "no service", "nowhere": "no such view"} {
		b.open(page + "#/" + view)
		b.awaitText("main", advice)
	}

	b.click("nav a")
	agent.Stop()
	b.awaitText("#trouble", "does not answer")
	rig.Start(t, "watch", "--listen", address, "again="+rig.NewExporter(t).URL)
	b.awaitText(".services", "again")
	b.await("$('#trouble').hidden && $('#link').innerText === 'Live'")
}

func TestOtherSitesAndNamesAreRefused(t *testing.T) {
	t.Parallel()
	b := newBrowser(t)
	page := awaitPage(t, rig.Start(t, "watch", "--listen", ":0", "--page-host", "node.test", "cart="+rig.NewExporter(t).URL))
	named := func(url, host string) string { return strings.Replace(url, "127.0.0.1", host, 1) }
	b.open(named(page, "node.test"))
	b.awaitText(".services", "cart")
	b.open(named(page, "other.test"))
	b.awaitText("body", "--page-host")

	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, `<html><a id=loopback href="`+page+`api/v1/overview">a</a> <a id=named href="`+named(page, "node.test")+`api/v1/overview">b</a>`)
	}))
	defer site.Close()
	for _, link := range []string{"#loopback", "#named"} {
		b.open(named(site.URL, "other.test"))
		b.click(link)
		b.awaitText("body", "from another site")
	}
}

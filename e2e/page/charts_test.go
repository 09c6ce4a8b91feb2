//go:build page

package page_test

import (
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

// exporterOf serves what text returns.
func exporterOf(t *testing.T, text func() string) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = fmt.Fprint(w, text()) }))
	t.Cleanup(server.Close)
	return server.URL
}

func TestADragZoomsToWhatWasDraggedOver(t *testing.T) {
	t.Parallel()
	b := newBrowser(t)
	// All three charts are in sight, so that each of them follows a zoom at once.
	url := exporterOf(t, func() string { return "depth 1\nwidth 2\n" })
	b.open(watch(t, "--interval", "200ms", "cart="+url).page + "#/service?name=cart")
	b.await("$$('.u-over').length === 3")
	b.awaitText(".width", "30 s")
	b.drag(".u-over", eval[int](b, "Math.round($('.u-over').clientWidth * 9 / 30)"))
	b.awaitText("[aria-keyshortcuts=p]", "Resume")
	if width := b.text(".width"); math.Abs(eval[float64](b, "parseFloat($('.width').innerText)")-9) > 0.2 || strings.HasSuffix(width, "ms") {
		t.Errorf("a drag over 9 s has zoomed to %s", width)
	}
}

func TestAWideServiceKeepsItsTicksAndAPauseItsCharts(t *testing.T) {
	t.Parallel()
	b := newBrowser(t)
	var wide strings.Builder
	for i := range 2000 {
		fmt.Fprintf(&wide, "level_%04d %d\n", i, i)
	}
	// The memory holds some 60 ticks of the wide service, and an equal share of it would hold 8.
	args := []string{"--interval", "100ms", "--page-memory", "1", "wide=" + exporterOf(t, wide.String)}
	for i := range 5 {
		args = append(args, fmt.Sprint("narrow-", i, "=", exporterOf(t, func() string { return "level 1\n" })))
	}
	b.open(watch(t, append(args, "--warmup", "1s")...).page + "#/service?name=wide")
	const kept = "fetch('api/v1/ticks?service=wide').then(answer => answer.json()).then(ticks => ticks.times ?? [])"
	b.awaitPromise(kept + ".then(times => times.length > 25)")

	b.await(painted("line"))
	b.press("p")
	b.awaitText("[aria-keyshortcuts=p]", "Resume")
	b.awaitPromise(fmt.Sprintf("%s.then(times => Date.parse(times[0]) > %d)", kept, time.Now().UnixMilli()))
	b.press("/level_00 1")
	b.awaitText(".tiles figure:last-child code", "level_0021")
	if !eval[bool](b, painted("line")) {
		t.Error("the score's chart is blank")
	}
	// The first metric was on the screen before the pause, and the fourth was not.
	b.awaitText(".tiles figure:nth-child(4) .note", "Resume to see it")
	if eval[bool](b, "$('.tiles figure .note').checkVisibility()") || b.text(".tiles figure .reading") != "1" {
		t.Errorf("a metric that was shown has lost its values: %s", b.text(".tiles figure"))
	}
	b.look("paused")
	b.click("[aria-keyshortcuts=p]")
	b.await("!$('.tiles figure:nth-child(4) .note').checkVisibility() && $('.tiles figure:nth-child(4) .reading').innerText === '12'")
}

func TestUnitsAndScrapesGoByWhatASeriesIs(t *testing.T) {
	t.Parallel()
	b := newBrowser(t)
	var crowded, failing atomic.Bool
	var failed atomic.Int64
	pool := exporterOf(t, func() string {
		connections := map[bool]int{false: 7, true: 700}[crowded.Load()]
		return fmt.Sprintf("# TYPE connections_total gauge\nconnections_total %d\n# TYPE lag_milliseconds gauge\nlag_milliseconds 250\n", connections)
	})
	jobs := exporterOf(t, func() string {
		if failing.Load() {
			failed.Add(50)
		}
		return fmt.Sprintf("# TYPE jobs_failed counter\njobs_failed %d\n", failed.Load())
	})
	w := watch(t, "--interval", "50ms", "--warmup", "3s", "pool="+pool, "jobs="+jobs)
	for _, c := range [][3]string{{"jobs", "jobs_failed", "0/s"}, {"pool", "connections_total", "7"}, {"pool", "lag_milliseconds", "250 ms"}} {
		b.open(w.page + "#/service?name=" + c[0])
		reading := "$$('.tiles figure').find(figure => figure.innerText.includes(" + quote(c[1]) + "))?.querySelector('.reading').innerText"
		b.await(`/\d/.test(` + reading + ")")
		if got := eval[string](b, reading); got != c[2] {
			t.Errorf("%s reads %q, want %q", c[1], got, c[2])
		}
	}

	gauge := w.Provoke("pool", "connections_total", func() { crowded.Store(true) })
	crowded.Store(false)
	counter := w.Provoke("jobs", "jobs_failed", func() { failing.Store(true) })
	failing.Store(false)
	// A scrape of a counter spreads a burst over its interval. One of a gauge catches it or misses it.
	b.open(w.page + "#/incident?id=" + counter.ID)
	b.await(`parseFloat($('.key.scrape b')?.innerText) > 0`)
	if got := b.text(".key.scrape b"); !strings.HasSuffix(got, "/s") {
		t.Errorf("a scrape of the counter sees %s", got)
	}
	b.open(w.page + "#/incident?id=" + gauge.ID)
	b.awaitText("figure code", "connections_total")
	b.await(`/\d/.test($('.key.scrape b').innerText)`)
	if got := b.text(".key.scrape b"); got != "7" && got != "700" {
		t.Errorf("a scrape of the gauge sees %s", got)
	}
}

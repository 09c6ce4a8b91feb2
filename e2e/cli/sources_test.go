package cli_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

func hasOutage(p *rig.Process, service string, from, to time.Time) bool {
	return slices.ContainsFunc(p.Events(""), func(e rig.Event) bool {
		return e.Service == service && e.Impact == "outage" && e.Event != "anomaly_end" && e.Time.After(from) && e.Time.Before(to)
	})
}

func provokeOutage(t *testing.T, p *rig.Process, service string, fault func()) {
	t.Helper()
	p.AwaitCalm(service)
	began := time.Now()
	fault()
	testenv.Eventually(t, "an outage of "+service, func() bool { return hasOutage(p, service, began, time.Now()) })
}

func TestEachExporterHasItsOwnPace(t *testing.T) {
	t.Parallel()
	costly, fixed, address := rig.NewExporter(t), rig.NewExporter(t), rig.FreeAddress(t)
	costly.Delay.Store(int64(15 * time.Millisecond))
	w := watch(t, "--listen", address, "-f", write(t, fmt.Sprintf(`
apiVersion: microview.io/v1alpha1
kind: MetricMonitor
metadata: {name: shop}
spec:
  staticTargets: [{service: costly, url: %q}, {service: fixed, url: %q, scrape: {period: 420ms}}]`, costly.URL, fixed.URL)))
	// 3% of half a second is 15 ms.
	testenv.Eventually(t, "the budget's pace on /metrics", func() bool { return period(t, address, "costly") >= 0.5 })
	testenv.Eventually(t, "the monitor's pace in the API", func() bool {
		return strings.Contains(fetch(t, "http://"+address+"/api/v1/overview"), `"periodSeconds":0.45`)
	})
	w.Provoke("costly", "queue_depth", func() { costly.Spiking.Store(true) })
	if strings.Contains(w.Err.String(), "is read every") {
		t.Errorf("a normal pace is warned of: %s", w.Err.String())
	}
}

// fetch returns "" while the address does not answer.
func fetch(t *testing.T, url string) string {
	t.Helper()
	response, err := http.Get(url)
	if err != nil {
		return ""
	}
	defer response.Body.Close()
	text, _ := io.ReadAll(response.Body)
	return string(text)
}

func period(t *testing.T, address, service string) (seconds float64) {
	t.Helper()
	for line := range strings.Lines(fetch(t, "http://"+address+"/metrics")) {
		if strings.HasPrefix(line, "microview_source_period_seconds") && strings.Contains(line, `service="`+service+`"`) {
			_, _ = fmt.Sscan(line[strings.LastIndexByte(line, ' '):], &seconds)
		}
	}
	return seconds
}

func TestABadPaceIsRefusedWithItsFlag(t *testing.T) {
	t.Parallel()
	for flags, want := range map[string]string{
		"--scrape-period 1ms":                  "--scrape-period is 1ms: choose one from 10ms to 1h",
		"--scrape-budget 200":                  "--scrape-budget is 200: choose one from 0.01 to 100",
		"--scrape-budget NaN":                  "--scrape-budget is NaN",
		"--scrape-budget 0":                    "--scrape-budget is 0",
		"--scrape-budget 5 --scrape-period 1s": "scrape-budget scrape-period",
	} {
		w := watch(t, append(strings.Fields(flags), "http://"+rig.FreeAddress(t))...)
		if code := w.Wait(); code == 0 || !strings.Contains(w.Err.String(), want) {
			t.Errorf("%s: exit %d, with %s", flags, code, w.Err.String())
		}
	}
}

func TestAServiceThatHangsFailsOrDiesIsAnOutage(t *testing.T) {
	t.Parallel()
	hangs, fails, dies := rig.NewExporter(t), rig.NewExporter(t), rig.StartCommand(t, exec.Command("sleep", "600"))
	w := watch(t, "hangs="+hangs.URL, "fails="+fails.URL, fmt.Sprint("dies=pid:", dies.Cmd.Process.Pid))
	// This is too short to time a scrape out.
	provokeOutage(t, w, "hangs", func() { hangs.Delay.Store(int64(1500 * time.Millisecond)) })
	hangs.Delay.Store(0)
	provokeOutage(t, w, "fails", func() { fails.Down.Store(true) })
	fails.Down.Store(false)
	provokeOutage(t, w, "dies", dies.Kill)
	w.AwaitCalm("hangs")
	w.AwaitCalm("fails")
}

func TestAFrozenShimIsNoOutageOfItsServices(t *testing.T) {
	t.Parallel()
	exporter, control := rig.NewExporter(t), "unix:"+filepath.Join(t.TempDir(), "control")
	// The shim then spends much of its time waiting for an answer, and so is often frozen in the middle of a scrape.
	exporter.Delay.Store(int64(40 * time.Millisecond))
	agent := rig.Start(t, "agent", "--control", control, "--output", "jsonl")
	shim := rig.Start(t, "shim", "--control", control, "--sdk-socket", "", "--warmup", "2s", "--scrape-period", "100ms", "web="+exporter.URL)
	agent.AwaitCalm("web")
	frozen := time.Now()
	shim.Signal(syscall.SIGSTOP)
	agent.Await("source_down", "web", frozen)
	shim.Signal(syscall.SIGCONT)
	agent.Await("source_up", "web", frozen)
	agent.Provoke("web", "queue_depth", func() { exporter.Spiking.Store(true) })
	if hasOutage(agent, "web", frozen, time.Now()) {
		t.Errorf("got %s", agent.Out.String())
	}
}

func TestAnOddFamilyIsNamedOnceAndTheRestIsJudged(t *testing.T) {
	t.Parallel()
	exporter, address := rig.NewExporter(t), rig.FreeAddress(t)
	odd := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, "cache_ratio undefined\n"+fetch(t, exporter.URL))
	}))
	t.Cleanup(odd.Close)
	w := watch(t, "web="+odd.URL, "--listen", address)
	w.Provoke("web", "queue_depth", func() { exporter.Spiking.Store(true) })
	if n := strings.Count(w.Err.String(), "cache_ratio"); n != 1 || rig.Metric(address, "microview_shim_skipped_samples_total") < 2 {
		t.Errorf("it is named %d times, or is not counted: %s", n, w.Err.String())
	}
	if series := rig.Metric(address, "microview_shim_series"); series != 23 {
		t.Errorf("the shim counts %v series", series)
	}
}

//go:build peers

// Package hooks_test sends what microview finds to real Prometheus, Alertmanager and Collector.
package hooks_test

import (
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// save replaces a file at once, as a kubelet does.
func save(t testing.TB, path, text string) string {
	t.Helper()
	check(t, os.MkdirAll(filepath.Dir(path), 0o700))
	check(t, os.WriteFile(path+".new", []byte(text), 0o600))
	check(t, os.Rename(path+".new", path))
	return path
}

// hookFile writes a Hook for each spec, named after its destination.
func hookFile(t testing.TB, specs ...string) string {
	var text strings.Builder
	for _, spec := range specs {
		name, _, _ := strings.Cut(strings.ToLower(spec), ":")
		fmt.Fprintf(&text, "---\n{apiVersion: microview.io/v1alpha1, kind: Hook, metadata: {name: %s}, spec: {%s}}\n", name, spec)
	}
	return save(t, filepath.Join(t.TempDir(), "hooks.yaml"), text.String())
}

// startWatch has exporters read at every tick, however busy the machine is, because these tests count what reaches a hook.
func startWatch(t testing.TB, args ...string) *rig.Process {
	t.Helper()
	return rig.Start(t, append([]string{"watch", "--scrape-period", "100ms"}, args...)...)
}

func getJSON[T any](client *http.Client, url string) (answer T, err error) {
	response, err := client.Get(url)
	if err != nil {
		return answer, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != http.StatusOK {
		return answer, fmt.Errorf("%s: %s: %w", response.Status, body, err)
	}
	return answer, json.Unmarshal(body, &answer)
}

// exporter remembers each queue_depth that microview was served. No two are the same.
type exporter struct {
	address string

	mu       sync.Mutex
	from, to time.Time // of the spike
	served   []sample
}

type sample struct {
	at    time.Time
	value float64
}

func newExporter(t *testing.T) *exporter {
	e, random, began := new(exporter), rand.New(rand.NewPCG(1, 2)), time.Now()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		e.mu.Lock()
		defer e.mu.Unlock()
		var page strings.Builder
		now, depth := time.Now(), 10+random.Float64()
		if now.After(e.from) && now.Before(e.to) {
			depth *= 20
		}
		if !strings.HasPrefix(r.UserAgent(), "Prometheus") {
			e.served = append(e.served, sample{now, depth})
			fmt.Fprintln(&page, `{"dotted.name","dotted.label"="a",job="own"} 1`) // Prometheus 2 cannot scrape this
		}
		for i := range 20 {
			fmt.Fprintf(&page, "gauge_%d %g\n", i, 100+3*random.NormFloat64())
		}
		n := 1000 * now.Sub(began).Seconds()
		fmt.Fprintf(&page, `queue_depth %g
# TYPE requests_total counter
requests_total{code="200"} %[2]g
# TYPE wait_seconds histogram
wait_seconds_bucket{le="1"} 0
wait_seconds_bucket{le="2"} %[2]g
wait_seconds_bucket{le="+Inf"} %[2]g
wait_seconds_sum %[3]g
wait_seconds_count %[2]g
`, depth, n, 1.5*n)
		_, _ = io.WriteString(w, page.String())
	}))
	t.Cleanup(server.Close)
	e.address = server.Listener.Addr().String()
	return e
}

func (e *exporter) target() string { return "cart=http://" + e.address + "/metrics" }

func (e *exporter) spike(from time.Time, length time.Duration) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.from, e.to = from, from.Add(length)
}

func (e *exporter) between(from, to time.Time) (list []sample) {
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, s := range e.served {
		if s.at.After(from) && s.at.Before(to) {
			list = append(list, s)
		}
	}
	return list
}

// incident causes a spike of a second, and waits until its anomaly has ended.
func (e *exporter) incident(watch *rig.Process) (start, end time.Time) {
	alarm := watch.Provoke("cart", "queue_depth", func() { e.spike(time.Now(), time.Second) })
	return alarm.Time, watch.Await("anomaly_end", "cart", alarm.Time).Time
}

func peak(list []sample) (highest float64) {
	for _, s := range list {
		highest = max(highest, s.value)
	}
	return highest
}

func lostNothing(t *testing.T, watch *rig.Process) {
	t.Helper()
	if log := watch.Err.String(); strings.Contains(log, "losing") {
		t.Errorf("the log is %s", log)
	}
}

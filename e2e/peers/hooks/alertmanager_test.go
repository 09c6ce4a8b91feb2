//go:build peers

package hooks_test

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

type alert struct {
	Labels, Annotations map[string]string
	StartsAt, EndsAt    time.Time
}

type notification struct {
	Status string
	Alerts []alert
}

// alertmanager gives an unpacked Debian build a private view of /usr/share, where it insists on finding its templates.
func alertmanager(t testing.TB, args ...string) *exec.Cmd {
	program := testenv.Program(t, "prometheus-alertmanager")
	if _, err := os.Stat("/usr/share/prometheus/alertmanager/default.tmpl"); err == nil {
		return exec.Command(program, args...)
	}
	script := `mount --bind "${0%/bin/*}/share" /usr/share && exec "$0" "$@"`
	return exec.Command(testenv.Program(t, "unshare"), append([]string{"--map-root-user", "--mount", "sh", "-c", script, program}, args...)...)
}

// The anomaly is shorter than group_wait, and the alert fires for longer than its lease.
func TestAlertmanagerTellsOfAnAnomalyAndOfItsEnd(t *testing.T) {
	t.Parallel()
	told := make(chan notification, 64)
	pager := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var n notification
		if err := json.NewDecoder(r.Body).Decode(&n); err != nil {
			t.Error(err)
		}
		told <- n
	}))
	t.Cleanup(pager.Close)
	folder, address := t.TempDir(), rig.FreeAddress(t)
	config := `{route: {receiver: nobody, routes: [{receiver: pager, matchers: [severity=page, category=load], group_wait: 6s, group_interval: 1s}]},
  receivers: [{name: nobody}, {name: pager, webhook_configs: [{url: '` + pager.URL + `'}]}]}`
	rig.StartCommand(t, alertmanager(t, "--web.listen-address", address, "--cluster.listen-address=",
		"--storage.path", folder, "--config.file", save(t, folder+"/alertmanager.yml", config)))

	e := newExporter(t)
	watch := startWatch(t, e.target(), "--warmup", "10s", "--output", "jsonl", "-f", hookFile(t,
		"alertmanager: {urls: ['http://"+address+"'], labels: {severity: page}, minDuration: 14s, refreshInterval: 3s}"))
	start, _ := e.incident(watch)
	leases := map[time.Time]bool{}
	testenv.Eventually(t, "the alert to resolve", func() bool {
		active, err := getJSON[[]alert](http.DefaultClient, "http://"+address+"/api/v2/alerts?filter=category=load")
		check(t, err)
		for _, a := range active {
			leases[a.EndsAt] = true
		}
		time.Sleep(100 * time.Millisecond)
		return len(active) == 0 && len(leases) > 0
	})
	// The queue is soon found to slow requests, and that impact's alert joins the first.
	var all []notification
	testenv.Eventually(t, "word that all have resolved", func() bool {
		for len(told) > 0 {
			all = append(all, <-told)
		}
		return len(all) > 0 && all[len(all)-1].Status == "resolved"
	})
	firing, resolved := all[0], all[len(all)-1]
	a := slices.MinFunc(firing.Alerts, func(a, b alert) int { return a.StartsAt.Compare(b.StartsAt) })
	t.Logf("%+v, refreshed %d times", a, len(leases)-1)
	if firing.Status != "firing" || len(leases) < 3 || a.StartsAt.Sub(start).Abs() > time.Millisecond ||
		a.Labels["alertname"] != "MicroviewAnomaly" || a.Labels["service"] != "cart" || a.Labels["node"] == "" || !strings.HasPrefix(a.Annotations["metrics"], "queue_depth") {
		t.Errorf("got %+v, then %+v", firing, resolved)
	}
	if end := resolved.Alerts[0].EndsAt; leases[end] || end.Sub(start) < 14*time.Second {
		t.Errorf("it ended after %v, perhaps by its lease", end.Sub(start))
	}
	lostNothing(t, watch)
}

// The routes are those of docs/hooks.md.
func TestAlertmanagerPagesWhenAnAnomalousTargetDies(t *testing.T) {
	t.Parallel()
	told := make(chan notification, 64)
	pager := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var n notification
		if err := json.NewDecoder(r.Body).Decode(&n); err != nil {
			t.Error(err)
		}
		told <- n
	}))
	t.Cleanup(pager.Close)
	folder, address := t.TempDir(), rig.FreeAddress(t)
	config := `{route: {receiver: tickets, routes: [{receiver: pager, matchers: ['impact!=""'], group_by: [service], group_wait: 1s, group_interval: 1s}]},
  inhibit_rules: [{source_matchers: ['impact!=""'], target_matchers: ['impact=""', alertname=MicroviewAnomaly], equal: [service, node]}],
  receivers: [{name: tickets}, {name: pager, webhook_configs: [{url: '` + pager.URL + `'}]}]}`
	rig.StartCommand(t, alertmanager(t, "--web.listen-address", address, "--cluster.listen-address=",
		"--storage.path", folder, "--config.file", save(t, folder+"/alertmanager.yml", config)))
	alerts := func(query string) int {
		list, _ := getJSON[[]alert](http.DefaultClient, "http://"+address+"/api/v2/alerts?"+query) // It may not be up yet.
		return len(list)
	}

	cart := rig.NewExporter(t)
	watch := startWatch(t, "cart="+cart.URL, "--warmup", "3s", "--output", "jsonl", "-f", hookFile(t,
		"alertmanager: {urls: ['http://"+address+"'], minDuration: 0s}"))
	watch.Provoke("cart", "queue_depth", func() { cart.Spiking.Store(true) })
	testenv.Eventually(t, "the harmless alert", func() bool { return alerts("") == 1 })
	cart.Down.Store(true)
	testenv.Eventually(t, "a page", func() bool { return len(told) > 0 })
	if page := <-told; page.Status != "firing" || len(page.Alerts) != 1 || page.Alerts[0].Labels["impact"] != "outage" {
		t.Errorf("got %+v", page)
	}
	testenv.Eventually(t, "the harmless alert to be held back", func() bool { return alerts("") == 2 && alerts("inhibited=false") == 1 })

	cart.Spiking.Store(false)
	cart.Down.Store(false)
	testenv.Eventually(t, "both to resolve", func() bool { return alerts("") == 0 && len(told) > 0 })
	if page := <-told; page.Status != "resolved" {
		t.Errorf("got %+v", page)
	}
}

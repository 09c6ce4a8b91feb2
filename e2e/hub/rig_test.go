// Package hub_test runs real hubs, with the agents' real link and both real databases.
package hub_test

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	_ "github.com/jackc/pgx/v5/stdlib"
	_ "modernc.org/sqlite"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/cmd/internal/hublink"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/incident/hubapi"
	"github.com/microview-io/microview/internal/testkit/incidenttest"
	"github.com/microview-io/microview/internal/testkit/postgrestest"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

func TestMain(m *testing.M) { rig.Main(m) }

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// database is where a hub keeps its incidents: a folder, or else a server.
type database struct {
	folder string
	server *postgrestest.Server
}

func eachDatabase(t *testing.T, test func(*testing.T, database)) {
	t.Parallel()
	t.Run("SQLite", func(t *testing.T) {
		t.Parallel()
		test(t, database{folder: t.TempDir()})
	})
	t.Run("PostgreSQL", func(t *testing.T) {
		t.Parallel()
		test(t, database{server: postgrestest.Start(t)})
	})
}

func (d database) flags() []string {
	if d.server != nil {
		return []string{"--postgres", d.server.URL}
	}
	return []string{"--state-dir", d.folder}
}

// column reads the database itself, so that no hub stands between a test and what is stored.
func (d database) column(t testing.TB, query string) []string {
	t.Helper()
	driver, name := "sqlite", "file:"+filepath.Join(d.folder, "incidents.db")+"?mode=ro&_pragma=busy_timeout(60000)"
	if d.server != nil {
		driver, name = "pgx", d.server.URL
	}
	db, err := sql.Open(driver, name)
	check(t, err)
	rows, err := db.Query(query)
	check(t, err)
	var values []string
	for rows.Next() {
		var value string
		check(t, rows.Scan(&value))
		values = append(values, value)
	}
	check(t, errors.Join(rows.Err(), db.Close()))
	return values
}

// daemon is a running microview hub.
type daemon struct {
	*rig.Process
	t             testing.TB
	control, page string
	flags         []string
}

// startHub lets the hub choose its ports, since one that a test chose might be taken before the hub has it.
func startHub(t testing.TB, flags ...string) *daemon {
	t.Helper()
	d := &daemon{t: t, control: "127.0.0.1:0", flags: flags}
	d.start()
	return d
}

// start runs the hub, or runs it again with the same port for agents, and waits until it is ready.
func (d *daemon) start() {
	d.t.Helper()
	d.Process = rig.Start(d.t, append([]string{"hub", "--control", d.control, "--listen", "127.0.0.1:0", "--output", "jsonl"}, d.flags...)...)
	d.page = strings.TrimSuffix(d.logged(`msg="serving metrics" url=http://`), "/metrics")
	d.control = d.logged("msg=listening control=")
	testenv.Eventually(d.t, "the hub to be ready", d.ready)
}

// logged waits for a line of the log, and returns what follows the text in it.
func (d *daemon) logged(text string) (rest string) {
	d.t.Helper()
	testenv.Eventually(d.t, "the hub to log "+text, func() (whole bool) {
		log := d.Err.String()
		if strings.HasPrefix(log, "microview:") || strings.Contains(log, "\nmicroview:") {
			d.t.Fatal(log)
		}
		_, after, _ := strings.Cut(log, text)
		rest, _, whole = strings.Cut(after, "\n")
		return whole
	})
	return rest
}

func (d *daemon) ready() bool {
	response, err := http.Get("http://" + d.page + "/readyz")
	if err != nil {
		return false
	}
	defer response.Body.Close()
	return response.StatusCode == http.StatusOK
}

func (d *daemon) metric(name string) float64 { return rig.Metric(d.page, "microview_hub_"+name) }

func (d *daemon) awaitRefusal(reason string) {
	d.t.Helper()
	testenv.Eventually(d.t, "a refusal as "+reason, func() bool { return d.metric(fmt.Sprintf("refused_total{reason=%q}", reason)) > 0 })
}

func (d *daemon) client() hubapi.Client {
	return hubapi.Client{URL: &url.URL{Scheme: "http", Host: d.page}}
}

// agent is a link, with the statuses that a witness would give for its reports.
type agent struct {
	*hublink.Link
	t   testing.TB
	log rig.Output

	mu       sync.Mutex
	services map[string]incident.ServiceStatus
}

func startAgent(t testing.TB, cfg hublink.Config) *agent {
	t.Helper()
	a := &agent{t: t, services: map[string]incident.ServiceStatus{}}
	cfg.Logger = slog.New(slog.NewTextHandler(&a.log, nil))
	var err error
	a.Link, err = hublink.New(cfg)
	check(t, err)
	a.Start(func() []incident.ServiceStatus {
		a.mu.Lock()
		defer a.mu.Unlock()
		return slices.Collect(maps.Values(a.services))
	})
	t.Cleanup(a.kill)
	return a
}

// kill ends the session, and loses the backlog.
func (a *agent) kill() {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	a.Close(ctx)
}

func (a *agent) report(r incident.Report) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.Report(r)
	status := a.services[r.Service]
	status.Name = r.Service
	status.Namespace = r.Namespace
	status.State, status.Anomaly = "calm", ""
	if r.Open() {
		status.State, status.Anomaly = "anomalous", r.ID
	}
	a.services[r.Service] = status
}

// suffer reports a new anomaly with its evidence.
func (a *agent) suffer(id, service string) incident.Report {
	r := incidenttest.Report(id, service, time.Now())
	a.report(r)
	a.Evidence(incidenttest.Evidence(id, r.Start, 50))
	return r
}

func (a *agent) flush() {
	a.t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), testenv.Patience)
	defer cancel()
	if owed := a.Flush(ctx); owed > 0 {
		a.t.Fatalf("%d messages were never acknowledged:\n%s", owed, &a.log)
	}
}

// owed returns how many messages the hub has not acknowledged.
func (a *agent) owed() int {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	return a.Flush(ctx)
}

func (a *agent) awaitLog(text string) {
	a.t.Helper()
	testenv.Eventually(a.t, "the agent to log "+text, func() bool { return strings.Contains(a.log.String(), text) })
}

// run returns the output of a microview that must succeed.
func run(t *testing.T, args ...string) string {
	t.Helper()
	p := rig.Start(t, args...)
	if code := p.Wait(); code != 0 {
		t.Fatalf("exit code %d", code)
	}
	return p.Out.String()
}

// listed runs microview incidents.
func listed(t *testing.T, args ...string) []incident.Incident {
	t.Helper()
	var list hubapi.Incidents
	check(t, json.Unmarshal([]byte(run(t, append([]string{"incidents", "--output", "json"}, args...)...)), &list))
	return list.Incidents
}

// awaitOneIncident waits until a hub serves exactly one incident, and it meets a condition.
func (d *daemon) awaitOneIncident(what string, condition func(in incident.Incident) bool) (in incident.Incident) {
	d.t.Helper()
	testenv.Eventually(d.t, what, func() bool {
		list, err := d.client().Incidents(d.t.Context(), hubapi.IncidentQuery{})
		if err != nil || len(list.Incidents) == 0 {
			return false
		}
		if len(list.Incidents) > 1 {
			d.t.Fatalf("there are several incidents: %+v", list.Incidents)
		}
		in = list.Incidents[0]
		return condition(in)
	})
	return in
}

func hasEnded(in incident.Incident) bool { return !in.Open() }

func isOpen(in incident.Incident) bool { return in.Open() }

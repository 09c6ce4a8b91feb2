package hub_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"
	"golang.org/x/sys/unix"

	"github.com/microview-io/microview/cmd/internal/hublink"
	"github.com/microview-io/microview/internal/control"
	"github.com/microview-io/microview/internal/control/controlpb"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/testkit/incidenttest"
	"github.com/microview-io/microview/internal/testkit/postgrestest"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

// attend begins a session with no link in between, so that nothing is ever sent twice.
func attend(t *testing.T, address, node string) controlpb.Hub_AttendClient {
	t.Helper()
	parsed, err := control.ParseAddress(address, false)
	check(t, err)
	conn, err := parsed.Dial(nil)
	check(t, err)
	t.Cleanup(func() { conn.Close() })
	stream, err := controlpb.NewHubClient(conn).Attend(t.Context())
	check(t, err)
	check(t, stream.Send(&controlpb.AgentToHub{Message: &controlpb.AgentToHub_Hello{Hello: &controlpb.NodeHello{Version: control.Version, Node: node}}}))
	return stream
}

func reportMessage(number uint64, r incident.Report) *controlpb.AgentToHub {
	data, _ := json.Marshal(r)
	return &controlpb.AgentToHub{Number: number, Message: &controlpb.AgentToHub_Report{Report: data}}
}

// awaitAcknowledgement returns the first number that is at least the given one.
func awaitAcknowledgement(t *testing.T, stream controlpb.Hub_AttendClient, least uint64) uint64 {
	t.Helper()
	for {
		message, err := stream.Recv()
		check(t, err)
		if message.GetAcknowledged() >= least {
			return message.GetAcknowledged()
		}
	}
}

// Reports keep coming, and the hub is killed as soon as it has acknowledged some.
func TestNothingAcknowledgedIsLostToSIGKILL(t *testing.T) {
	eachDatabase(t, func(t *testing.T, db database) {
		var acknowledged []string
		for round := range 3 {
			h := startHub(t, db.flags()...)
			testenv.Eventually(t, "the hub to lead", func() bool { return h.metric("leader") == 1 })
			id := func(number uint64) string { return fmt.Sprint("r", round, "-", number) }
			stream := attend(t, h.control, "node-1")
			go func() {
				for number := uint64(1); number <= 2000; number++ {
					r := incidenttest.Ended(incidenttest.Report(id(number), fmt.Sprint("service-", number%7), time.Now()), time.Second)
					if stream.Send(reportMessage(number, r)) != nil {
						return
					}
					time.Sleep(2 * time.Millisecond)
				}
			}()
			last := awaitAcknowledgement(t, stream, 100)
			h.Kill()
			for number := range last {
				acknowledged = append(acknowledged, id(number+1))
			}
			if db.server != nil && round == 1 {
				db.server.Crash()
				db.server.Restart()
			}
		}
		stored := db.column(t, `SELECT id FROM anomalies`)
		if lost := slices.DeleteFunc(acknowledged, func(id string) bool { return slices.Contains(stored, id) }); len(lost) > 0 {
			t.Errorf("%d were lost: %v", len(lost), lost)
		}
	})
}

func TestAnIncidentOutlastsItsHubAndItsAgent(t *testing.T) {
	eachDatabase(t, func(t *testing.T, db database) {
		h := startHub(t, db.flags()...)
		first := startAgent(t, hublink.Config{Address: h.control, Node: "node-1"})
		second := startAgent(t, hublink.Config{Address: h.control, Node: "node-2"})
		pg := first.suffer("a1", "pg")
		started := h.Await("incident_start", "pg", time.Time{})
		h.Kill()

		second.report(incidenttest.Report("a2", "api", pg.Start, "pg"))
		second.awaitLog("no session with the hub")
		h.start()
		h.awaitOneIncident("the victim that was reported meanwhile", func(in incident.Incident) bool { return slices.Contains(in.Services, "api") })

		// One anomaly ends as usual, and the other because its agent has restarted and no longer names it.
		first.report(incidenttest.Ended(pg, time.Since(pg.Start)))
		second.kill()
		startAgent(t, hublink.Config{Address: h.control, Node: "node-2"})
		ended := h.Await("incident_end", "pg", time.Time{})
		h.awaitOneIncident("its end", hasEnded)
		if ended.ID != started.ID || len(h.Events("incident_start")) > 0 {
			t.Errorf("%s started, and after the restart came %v", started.ID, h.Events(""))
		}
		if evidence, err := h.client().Evidence(t.Context(), started.ID, "a1"); err != nil || len(evidence.Times) != 50 {
			t.Errorf("its evidence has %d ticks: %v", len(evidence.Times), err)
		}
		h.Stop()
	})
}

// expectNoLossWhile breaks a hub's store, and mends it.
func expectNoLossWhile(t *testing.T, h *daemon, breakStore, mendStore func()) {
	a := startAgent(t, hublink.Config{Address: h.control, Node: "node-1"})
	pg := a.suffer("a1", "pg")
	h.awaitOneIncident("the start", isOpen)
	a.flush()

	breakStore()
	a.report(incidenttest.Ended(incidenttest.Report("a2", "api", pg.Start, "pg"), time.Since(pg.Start)))
	a.report(incidenttest.Ended(pg, time.Since(pg.Start)))
	h.logged("fails, so incidents and their alerts wait")
	testenv.Eventually(t, "the probe and the metric to show it", func() bool { return !h.ready() && h.metric("store_failing") == 1 })
	if owed := a.owed(); owed != 2 {
		t.Errorf("%d of the 2 reports wait for the store", owed)
	}

	mendStore()
	a.flush()
	if in := h.awaitOneIncident("the end", hasEnded); !slices.Equal(in.Services, []string{"pg", "api"}) || in.Unwitnessed {
		t.Errorf("the incident is %+v", in)
	}
	h.logged("works again")
	testenv.Eventually(t, "the hub to be ready", h.ready)
}

func TestAFullDiskLosesNothing(t *testing.T) {
	t.Parallel()
	h := startHub(t, "--state-dir", t.TempDir())
	// A limit on the size of the hub's files fails its writes as a full disk does, and needs no root.
	limitFiles := func(bytes uint64) func() {
		return func() {
			check(t, unix.Prlimit(h.Cmd.Process.Pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: bytes, Max: unix.RLIM_INFINITY}, nil))
		}
	}
	expectNoLossWhile(t, h, limitFiles(0), limitFiles(unix.RLIM_INFINITY))
}

func TestADatabaseThatIsAwayLosesNothing(t *testing.T) {
	t.Parallel()
	server := postgrestest.Start(t)
	expectNoLossWhile(t, startHub(t, "--postgres", server.URL), server.Crash, server.Restart)
}

func TestAnAgentCountsWhatDoesNotFitWhileTheHubIsAway(t *testing.T) {
	t.Parallel()
	db := database{folder: t.TempDir()}
	h := startHub(t, db.flags()...)
	h.Stop()
	registry := prometheus.NewRegistry()
	a := startAgent(t, hublink.Config{Address: h.control, Node: "node-1", Backlog: 64 << 10, Metrics: registry})
	const anomalies = 100
	for i := range anomalies {
		a.suffer(fmt.Sprint("a", i), fmt.Sprint("service-", i))
	}
	a.awaitLog("the backlog for the hub is full")
	h.start()
	a.flush()
	stored := db.column(t, `SELECT id FROM anomalies`)
	want := fmt.Sprintf(`# HELP microview_hub_link_dropped_total Reports and evidence that will never reach the hub.
# TYPE microview_hub_link_dropped_total counter
microview_hub_link_dropped_total{kind="evidence"} %d
microview_hub_link_dropped_total{kind="report"} 0
microview_hub_link_dropped_total{kind="report_with_impact"} %d
`, anomalies-len(db.column(t, `SELECT anomaly FROM evidence`)), anomalies-len(stored))
	check(t, testutil.GatherAndCompare(registry, strings.NewReader(want), "microview_hub_link_dropped_total"))
	if !slices.Contains(stored, "a99") || slices.Contains(stored, "a0") {
		t.Errorf("the newest should have been kept, and the hub has %v", stored)
	}
}

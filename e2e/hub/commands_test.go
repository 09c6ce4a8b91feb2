package hub_test

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/cmd/internal/hublink"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/testkit/incidenttest"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

// startVictim returns a process whose death is an outage, however busy the machine is.
func startVictim(t *testing.T) (victim *rig.Process, target string) {
	victim = rig.StartCommand(t, exec.Command("sleep", "3600"))
	return victim, "db=pid:" + strconv.Itoa(victim.Cmd.Process.Pid)
}

// watchADeath returns a watch whose one service has died.
func watchADeath(t *testing.T, flags ...string) *rig.Process {
	victim, target := startVictim(t)
	watch := rig.Start(t, append([]string{"watch", target, "--warmup", "1s", "--interval", "50ms"}, flags...)...)
	testenv.Eventually(t, "the warm-up", func() bool { return strings.Contains(watch.Out.String(), "ready") })
	victim.Kill()
	return watch
}

func TestWatchEndsItsIncidentAsItStops(t *testing.T) {
	t.Parallel()
	watch := watchADeath(t)
	testenv.Eventually(t, "an incident", func() bool { return strings.Contains(watch.Out.String(), "INCIDENT") })
	watch.Stop()
	lines := regexp.MustCompile(`(?s)>>> INCIDENT  db: [^\n]+  \[(\w{16})\]\n.*>>> OVER +db: [^\n]+  \[(\w{16})\]\n$`).FindStringSubmatch(watch.Out.String())
	if lines == nil || lines[1] != lines[2] {
		t.Error("its output does not end with the end of its incident")
	}
}

func TestWatchKeepsItsIncidentsAcrossAKill(t *testing.T) {
	t.Parallel()
	folder := filepath.Join(t.TempDir(), "state")
	watch := watchADeath(t, "--output", "jsonl", "--state-dir", folder)
	started := watch.Await("incident_start", "db", time.Time{})
	if got := listed(t, "--state-dir", folder); len(got) != 1 || got[0].ID != started.ID || !got[0].Open() {
		t.Errorf("while it runs, the folder has %+v", got)
	}
	_, target := startVictim(t)
	second := rig.Start(t, "watch", target, "--state-dir", folder)
	if second.Wait() != 1 || !strings.Contains(second.Err.String(), "another microview keeps its incidents in "+folder) {
		t.Error("a second watch of the folder was not refused")
	}
	watch.Kill()
	if got := listed(t, "--state-dir", folder); len(got) != 1 {
		t.Errorf("after a kill, the folder has %+v", got)
	}

	watch = rig.Start(t, "watch", target, "--output", "jsonl", "--state-dir", folder)
	watch.Await("incident_end", "db", time.Time{})
	watch.Stop()
	for line := range strings.Lines(watch.Out.String()) {
		var end struct {
			Event, ID, Summary string
			Services           []string
			Start, End         time.Time
		}
		check(t, json.Unmarshal([]byte(line), &end))
		isComplete := end.ID == started.ID && slices.Equal(end.Services, []string{"db"}) && strings.HasPrefix(end.Summary, "db: ") && end.End.After(end.Start)
		if end.Event == "incident_end" && !isComplete {
			t.Errorf("the end is %s", line)
		}
	}
}

func TestWatchReportsToAnotherHub(t *testing.T) {
	t.Parallel()
	h := startHub(t)
	watch := watchADeath(t, "--output", "jsonl", "--hub", h.control, "--hub-node", "node-1", "--page", "none")
	started := h.Await("incident_start", "db", time.Time{})
	// Stopping must flush the anomaly's end and its evidence, since the hub would otherwise wait two minutes for the node.
	watch.Stop()
	detail, err := h.client().Incident(t.Context(), started.ID)
	check(t, err)
	evidence, err := h.client().Evidence(t.Context(), started.ID, detail.Members[0].ID)
	if last := detail.Members[len(detail.Members)-1]; err != nil || !evidence.Complete || last.Open() || last.Node != "node-1" {
		t.Errorf("%v: the hub has %+v, and its evidence is complete: %v", err, last, evidence.Complete)
	}
	if strings.Contains(watch.Out.String(), "incident_") {
		t.Error("watch ran a hub of its own too")
	}
}

func TestIncidentsListsAFolderAndAHubAlike(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	if got := run(t, "incidents", "--state-dir", folder, "--output", "json"); got != `{"incidents":[]}`+"\n" {
		t.Errorf("with none it prints %s", got)
	}
	h := startHub(t, "--state-dir", folder)
	a := startAgent(t, hublink.Config{Address: h.control, Node: "node-1"})
	const pg, ledger = "shop/StatefulSet/pg", "bank/Deployment/ledger"
	a.report(incidenttest.Ended(incidenttest.Report("a1", ledger, time.Now().Add(-3*time.Hour)), 3*time.Second))
	h.Await("incident_end", ledger, time.Time{})
	a.suffer("a2", pg)
	id := h.Await("incident_start", pg, time.Time{}).ID

	search := func(source ...string) {
		for flags, want := range map[string][]string{
			"": {pg, ledger}, "--since 1h": {pg}, "--until 2h": {ledger}, "--limit 1": {pg}, "--service ledger": {ledger}, "-n shop": {pg}, "-n zoo": nil,
		} {
			got := listed(t, append(strings.Fields(flags), source...)...)
			if !slices.EqualFunc(got, want, func(in incident.Incident, service string) bool { return in.Service == service }) {
				t.Errorf("%v %s gives %+v", source, flags, got)
			}
		}
		table := regexp.MustCompile(`^ID +START +LASTED +IMPACT +SUMMARY\n` + id + ` .* open +latency +` + pg + `: .*\n.* 3.0 s +latency +` + ledger + `: .*\n$`)
		if got := run(t, append([]string{"incidents"}, source...)...); !table.MatchString(got) {
			t.Errorf("%v prints\n%s", source, got)
		}
		detail := regexp.MustCompile(`(?s)^` + pg + `: .*it is open.*\n1\. ` + pg + `.*\na2 .* node-1 +kernel_request_duration_seconds:mean\n$`)
		if got := run(t, append([]string{"incidents", id}, source...)...); !detail.MatchString(got) {
			t.Errorf("%v shows\n%s", source, got)
		}
		if missing := rig.Start(t, append([]string{"incidents", "0000000000000000"}, source...)...); missing.Wait() != 1 {
			t.Errorf("%v shows an incident that there is not", source)
		}
	}
	search("--url", h.page)
	h.Stop()
	search("--state-dir", folder)
}

func TestWrongFlagsNameTheirFix(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	socket := "unix:" + filepath.Join(folder, "socket")
	empty := filepath.Join(folder, "empty")
	check(t, os.WriteFile(empty, nil, 0o600))
	hub, agent, incidents := "hub --control "+socket+" ", "agent --control "+socket+" ", "incidents --state-dir "+folder
	for line, want := range map[string]string{
		hub + "--postgres postgres://me:hunter2@/db?host=" + folder:       "use --postgres-file",
		hub + "--postgres postgres:///db?password=hunter2&host=" + folder: "use --postgres-file",
		hub + "--postgres-file " + empty:                                  "must hold one line",
		hub + "--state-dir " + empty:                                      "the state folder cannot be written",
		hub + "--advertise " + socket:                                     "give --postgres too",
		hub + "--retention 0":                                             "give a time like 24h",
		hub + "--retention-size 0":                                        "choose from 1 to",
		hub + "--tls-ca " + empty:                                         "give --tls-cert and --tls-key too",
		agent + "--hub-node a":                                            "give --hub too",
		agent + "--hub " + socket + " --hub-tls-ca " + empty:              "must show the hub which node it is",
		agent + "--hub " + socket + " --hub-token-file " + empty:          "must hold one line",
		incidents + "/absent":                                             "give the --state-dir of a watch or a hub",
		incidents + " --since soon":                                       "--since:",
		incidents + " --since 1h 0000000000000000":                        "an ID names one incident",
	} {
		p := rig.Start(t, strings.Fields(line)...)
		if p.Wait() == 0 || !strings.Contains(p.Err.String(), want) || strings.Contains(p.Err.String(), "hunter2") {
			t.Errorf("%s gives %s", line, &p.Err)
		}
	}
}

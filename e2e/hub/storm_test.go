package hub_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/cmd/internal/hublink"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/incident/hubwire"
	"github.com/microview-io/microview/internal/testkit/incidenttest"
	"github.com/microview-io/microview/internal/testkit/postgrestest"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

var (
	stormLength = flag.Duration("storm", time.Minute, "how long new anomalies keep coming")
	stormAgents = flag.Int("agents", 1000, "agents, each with ten services and one new anomaly a second")
)

const (
	// The services are in applications of ten, each a chain of calls over ten nodes. A fault in the last reaches them all.
	chainLength = 10
	// An anomaly lasts for this long, and its evidence has 30 s before it and 20 s after.
	stormAnomaly = 3 * time.Second
	ticksBefore  = 300
	// Each application has a fault once in this time.
	faultPause = chainLength * time.Second
)

// witnessSchedule has the milliseconds after its start at which a witness reports such an anomaly, or sends its evidence.
var witnessSchedule = []struct {
	after    int
	isReport bool
}{{0, true}, {250, true}, {500, false}, {750, true}, {1500, false}, {1750, true}, {3000, true}, {3000, false}, {6000, false}, {12000, false}, {22000, false}, {23000, false}}

// lastRevision counts the reports of that schedule.
const lastRevision = 5

type storm struct {
	agents   []*agent
	template incident.Evidence

	mu sync.Mutex // guards began
	// began has the start of each fault, by its cause.
	began map[string][]time.Time
}

func stormService(application, depth int) string {
	return fmt.Sprintf("team-%d/Deployment/app-%d-%d", application/5, application, depth)
}

func (s *storm) agentOf(application, depth int) *agent {
	return s.agents[(application+depth*101)%len(s.agents)]
}

// callees returns the next in the chain, and the one after it.
func callees(application, depth int) []string {
	var names []string
	for next := depth + 1; next < min(depth+3, chainLength); next++ {
		names = append(names, stormService(application, next))
	}
	return names
}

func newStorm(b *testing.B, address string) *storm {
	s := &storm{began: map[string][]time.Time{}, template: incidenttest.Evidence("", time.Now(), ticksBefore+230)}
	for n := range *stormAgents {
		s.agents = append(s.agents, startAgent(b, hublink.Config{Address: address, Node: fmt.Sprint("node-", n)}))
	}
	for application := range s.agents {
		for depth := range chainLength {
			a, name := s.agentOf(application, depth), stormService(application, depth)
			a.mu.Lock()
			a.services[name] = incident.ServiceStatus{Name: name, Namespace: incident.NamespaceOf(name), State: "calm", Peers: callees(application, depth), CallsKnown: true}
			a.mu.Unlock()
		}
	}
	return s
}

// fault reports the anomalies of one fault, as the witnesses of ten nodes would.
func (s *storm) fault(application, round int) {
	start := time.Now()
	cause := stormService(application, chainLength-1)
	s.mu.Lock()
	s.began[cause] = append(s.began[cause], start)
	s.mu.Unlock()
	revision := 0
	for i, step := range witnessSchedule {
		time.Sleep(time.Until(start.Add(time.Duration(step.after) * time.Millisecond)))
		if step.isReport {
			revision++
		}
		for depth := range chainLength {
			a := s.agentOf(application, depth)
			id := incidenttest.ID((round*len(s.agents)+application)*chainLength + depth)
			if !step.isReport {
				a.Evidence(s.evidence(id, ticksBefore+step.after/100, i == len(witnessSchedule)-1))
				continue
			}
			r := incidenttest.Report(id, stormService(application, depth), start, callees(application, depth)...)
			r.Revision = revision
			r.Signs[0].Observed += float64(revision) / 100
			if revision == lastRevision {
				r.End = r.Start.Add(stormAnomaly)
			}
			a.report(r)
		}
	}
}

func (s *storm) evidence(id string, ticks int, complete bool) incident.Evidence {
	all := &s.template
	e := incident.Evidence{
		Anomaly: id, Complete: complete, Times: all.Times[:ticks], Scores: all.Scores[:ticks], Thresholds: all.Thresholds[:ticks], Anomalous: all.Anomalous[:ticks],
	}
	for _, series := range all.Series {
		series.Values = series.Values[:ticks]
		e.Series = append(e.Series, series)
	}
	return e
}

// blow begins faults at an even pace, in a random order of the applications, and returns how many there were.
func (s *storm) blow() int {
	var faults sync.WaitGroup
	defer faults.Wait()
	order := rand.New(rand.NewPCG(1, 2)).Perm(len(s.agents))
	spacing := faultPause / time.Duration(len(order))
	count := int(*stormLength / spacing)
	began := time.Now()
	for n := range count {
		time.Sleep(time.Until(began.Add(time.Duration(n) * spacing)))
		faults.Go(func() { s.fault(order[n%len(order)], n/len(order)) })
	}
	return count
}

func peakMiB(b *testing.B, pid int) float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	check(b, err)
	kib, err := strconv.ParseFloat(string(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(status)[1]), 64)
	check(b, err)
	return kib / 1024
}

// reportDelays gives the time from a fault's first report to the hub's start of its incident.
func reportDelays(b *testing.B, h *daemon, s *storm) {
	var delays []float64
	for _, started := range h.Events("incident_start") {
		if faults := s.began[started.Service]; len(faults) > 0 {
			delays = append(delays, started.Time.Sub(faults[0]).Seconds())
			s.began[started.Service] = faults[1:]
		}
	}
	slices.Sort(delays)
	b.ReportMetric(float64(len(delays)), "right-causes")
	b.ReportMetric(delays[len(delays)/2], "median-delay-s")
	b.ReportMetric(delays[len(delays)*99/100], "p99-delay-s")
}

// BenchmarkStorm fails if any anomaly's last report or complete evidence is not in the database.
func BenchmarkStorm(b *testing.B) {
	b.Run("SQLite", func(b *testing.B) { weather(b, database{folder: b.TempDir()}) })
	b.Run("PostgreSQL", func(b *testing.B) { weather(b, database{server: postgrestest.Start(b)}) })
}

func weather(b *testing.B, db database) {
	// The store must have room for all the evidence, or what it removes would look like a loss.
	h := startHub(b, append(db.flags(), "--retention-size", "65536")...)
	s := newStorm(b, h.control)
	testenv.Eventually(b, "all agents", func() bool { return int(h.metric("agents")) == len(s.agents) })
	time.Sleep(3 * time.Second)
	b.ReportMetric(peakMiB(b, h.Cmd.Process.Pid), "calm-MiB")

	began := time.Now()
	faults := s.blow()
	blown := time.Now()
	for _, a := range s.agents {
		for a.owed() > 0 {
			if strings.Contains(h.Err.String(), "\ngoroutine ") {
				b.Fatal("the hub has crashed")
			}
			time.Sleep(50 * time.Millisecond)
		}
	}
	b.ReportMetric(time.Since(blown).Seconds(), "drain-s")
	b.ReportMetric(time.Since(began).Seconds(), "all-s")
	b.ReportMetric(peakMiB(b, h.Cmd.Process.Pid), "peak-MiB")
	b.ReportMetric(rig.Metric(h.page, "process_cpu_seconds_total"), "hub-cpu-s")
	b.ReportMetric(h.metric("join_seconds_total"), "join-s")
	b.ReportMetric(h.metric("commit_seconds_total"), "commit-s")
	b.ReportMetric(h.metric("commits_total"), "commits")
	b.ReportMetric(h.metric("reports_total"), "reports")
	b.ReportMetric(h.metric("store_bytes")/(1<<20), "stored-MiB")
	b.ReportMetric(float64(faults), "faults")
	b.ReportMetric(h.metric("incidents_total"), "incidents")
	for _, a := range s.agents {
		if strings.Contains(a.log.String(), "level=WARN") {
			b.Logf("an agent has logged %s", &a.log)
			break
		}
	}
	reportDelays(b, h, s)
	h.Kill()

	last := s.evidence("", len(s.template.Times), true)
	encoded, err := hubwire.EncodeEvidence(&last)
	check(b, err)
	whole := db.column(b, fmt.Sprintf(`SELECT id FROM anomalies JOIN evidence e ON anomaly = id WHERE revision = %d AND length(e.body) = %d`, lastRevision, len(encoded)))
	b.ReportMetric(float64(len(whole)), "anomalies")
	if len(whole) != faults*chainLength {
		b.Errorf("%d of %d anomalies are stored whole", len(whole), faults*chainLength)
	}
}

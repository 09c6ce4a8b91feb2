package join_test

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/incident/join"
	"github.com/microview-io/microview/lmap"
)

var epoch = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

func at(seconds float64) time.Time { return epoch.Add(time.Duration(seconds * float64(time.Second))) }

// anomaly is one as a scenario scripts it. Its times are seconds.
type anomaly struct {
	service, node string
	start, end    float64
	impact        lmap.Impact
	signs         []incident.Sign
	// unseenCalls is set if no source counts its service's calls.
	unseenCalls bool
	// heldUntil is when its node reaches the hub again, and skew is how far that node's clock is ahead.
	heldUntil, skew float64
}

// scenario runs a joiner in virtual time.
type scenario struct {
	// calls has each service's callees, and nodes the node of each service that is watched and has no anomaly.
	calls     map[string][]string
	nodes     map[string]string
	anomalies []anomaly
	// silentFrom has when a node stops reporting, for good.
	silentFrom map[string]float64
	// each is called at every tenth of a second, and may replace the joiner.
	each func(seconds float64, run *scenarioRun)
}

type scenarioRun struct {
	joiner *join.Joiner
	events []incident.Event
	// incidents and members are what a store would hold.
	incidents map[string]incident.Incident
	members   map[string]incident.Member
}

func (s *scenario) report(i int, now float64) incident.Report {
	a := s.anomalies[i]
	r := incident.Report{
		ID: fmt.Sprint("anomaly-", i), Revision: 1, Service: a.service, Node: cmp.Or(a.node, "n1"), Namespace: incident.NamespaceOf(a.service),
		TraceService: a.service + "-traced", Start: at(a.start + a.skew), Signs: a.signs, CallsKnown: !a.unseenCalls,
		Moments: []incident.Moment{{Time: at(a.start + a.skew), Impact: a.impact}},
	}
	for _, callee := range s.calls[a.service] {
		isSick := slices.ContainsFunc(a.signs, func(sign incident.Sign) bool { return sign.Peer == callee })
		r.Peers = append(r.Peers, incident.Peer{Name: callee, Healthy: !isSick && slices.ContainsFunc(a.signs, isOfCalls)})
	}
	if now >= a.end {
		r.Revision = 2
		r.End = at(a.end + a.skew)
	}
	return r
}

func isOfCalls(sign incident.Sign) bool {
	return sign.Kind == incident.SlowCalls || sign.Kind == incident.FailingCalls
}

// statuses returns those of the nodes that reach the hub.
func (s *scenario) statuses(now float64) map[string]*incident.NodeStatus {
	statuses := map[string]*incident.NodeStatus{}
	add := func(node, service, open string) {
		if statuses[node] == nil {
			statuses[node] = &incident.NodeStatus{Node: node, Time: at(now)}
		}
		status := incident.ServiceStatus{
			Name: service, Namespace: incident.NamespaceOf(service), TraceService: service + "-traced", Anomaly: open, Peers: s.calls[service],
		}
		statuses[node].Services = append(statuses[node].Services, status)
	}
	for service, node := range s.nodes {
		add(node, service, "")
	}
	for i, a := range s.anomalies {
		open := ""
		if a.start <= now && now < a.end {
			open = s.report(i, now).ID
		}
		add(cmp.Or(a.node, "n1"), a.service, open)
	}
	for _, a := range s.anomalies {
		if now > 0 && now < a.heldUntil {
			delete(statuses, a.node)
		}
	}
	for node, from := range s.silentFrom {
		if now >= from {
			delete(statuses, node)
		}
	}
	return statuses
}

func (s *scenario) run(t *testing.T) *scenarioRun {
	t.Helper()
	const length = 400
	run := &scenarioRun{joiner: join.New(), incidents: map[string]incident.Incident{}, members: map[string]incident.Member{}}
	sent := make([]int, len(s.anomalies))
	for tick := range 10 * length {
		now := float64(tick) / 10
		if s.each != nil {
			s.each(now, run)
		}
		for i, a := range s.anomalies {
			from, isSilent := s.silentFrom[a.node]
			hasNews := sent[i] == 0 || sent[i] == 1 && now >= a.end
			if hasNews && now >= max(a.start, a.heldUntil) && (!isSilent || now < from) {
				r := s.report(i, now)
				sent[i] = r.Revision
				run.joiner.Report(at(now), r)
			}
		}
		if tick%20 == 0 {
			for _, status := range s.statuses(now) {
				run.joiner.Status(at(now), *status)
			}
		}
		run.take(run.joiner.Flush(at(now)))
	}
	run.checkLives(t)
	return run
}

func (r *scenarioRun) take(changes join.Changes) {
	r.events = append(r.events, changes.Events...)
	for _, e := range changes.Events {
		r.incidents[e.Incident.ID] = e.Incident
	}
	for _, m := range changes.Members {
		r.members[m.ID] = m
	}
}

// checkLives holds what every run must: an incident starts once and then ends once, and each harm is in one.
func (r *scenarioRun) checkLives(t *testing.T) {
	t.Helper()
	lives := map[string]string{}
	revisions := map[string]int{}
	for _, e := range r.events {
		in := e.Incident
		if e.Kind != incident.Refined {
			lives[in.ID] += map[incident.EventKind]string{incident.Started: "S", incident.Updated: "u", incident.Ended: "E"}[e.Kind]
		}
		if in.Revision != revisions[in.ID]+1 || len(in.Causes) == 0 || in.Summary == "" {
			t.Errorf("after revision %d came %+v", revisions[in.ID], in)
		}
		revisions[in.ID] = in.Revision
	}
	for id, life := range lives {
		if !wholeLife.MatchString(life) {
			t.Errorf("incident %s had the events %s: %s", id, life, r.incidents[id].Summary)
		}
	}
	for _, m := range r.members {
		_, harmed := m.Harm()
		if in, found := r.incidents[m.Incident]; harmed && (!found || in.MergedInto != "") {
			t.Errorf("the harm of %s is in no incident: %+v", m.Service, m)
		}
	}
}

var wholeLife = regexp.MustCompile(`^Su*E$`)

// summaries returns the last of each incident, in order of their starts.
func (r *scenarioRun) summaries() []string {
	var summaries []string
	for _, e := range r.events {
		if in := r.incidents[e.Incident.ID]; e.Kind == incident.Started && in.MergedInto != "" {
			summaries = append(summaries, "merged")
		} else if e.Kind == incident.Started {
			summaries = append(summaries, in.Summary)
		}
	}
	return summaries
}

func slow(seconds float64) incident.Sign {
	return incident.Sign{Kind: incident.Slow, Observed: seconds, Expected: 0.002, Unit: "s", Strength: 0.8}
}

func slowCalls(peer string, seconds float64) incident.Sign {
	return incident.Sign{Kind: incident.SlowCalls, Peer: peer, Observed: seconds, Expected: 0.002, Unit: "s", Strength: 0.8}
}

func failing(share float64) incident.Sign {
	return incident.Sign{Kind: incident.Failing, Observed: share, Unit: incident.Share, Strength: 0.6}
}

func failingCalls(peer string) incident.Sign {
	return incident.Sign{Kind: incident.FailingCalls, Peer: peer, Observed: 1, Unit: incident.Share, Strength: 0.6}
}

func rival(name string) incident.Sign {
	return incident.Sign{Kind: incident.Rival, Peer: name, Observed: 0.6, Unit: "s/s", Strength: 0.5}
}

var (
	died      = incident.Sign{Kind: incident.Died, Strength: 1}
	stopped   = incident.Sign{Kind: incident.Stopped, Strength: 0.4}
	throttled = incident.Sign{Kind: incident.Throttled, Observed: 0.7, Unit: "s/s", Strength: 0.5}
	waiting   = incident.Sign{Kind: incident.Waiting, Observed: 40, Expected: 1, Strength: 0.6}
	silent    = incident.Sign{Kind: incident.Silent, Expected: 50, Unit: "1/s", Strength: 0.4}
	idle      = incident.Sign{Kind: incident.Idle, Expected: 50, Unit: "1/s", Strength: 0.4}
	busy      = incident.Sign{Kind: incident.Busy, Observed: 1.9, Expected: 0.1, Unit: "cores", Strength: 0.6}
)

func signs(list ...incident.Sign) []incident.Sign { return list }

func withExcess(sign incident.Sign, excess float64) incident.Sign {
	sign.Excess = excess
	return sign
}

package join

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/incident/cause"
	"github.com/microview-io/microview/lmap"
)

const maxNodesNamed, maxHooks = 16, 64

// describe ranks an incident's causes, and fills in all but its ID, end and revision.
func (j *Joiner) describe(t *tracked) incident.Incident {
	members := slices.SortedStableFunc(slices.Values(t.members), func(a, b *member) int {
		return cmp.Or(a.onset.Compare(b.onset), cmp.Compare(a.report.ID, b.report.ID))
	})
	in := incident.Incident{Start: startOf(members), Anomalies: len(members) + t.forgotten, Impacts: impactsOf(members)}
	if t.forgotten > 0 {
		in.Start = earliest(in.Start, t.incident.Start)
	}
	affected := j.suspectsOf(members, in.Start)
	ranking := cause.Rank(append(slices.Clone(affected), j.bystanders(t, affected, in.Start)...))
	in.Causes = ranking.Causes
	in.Uncertain = ranking.Uncertain
	if len(in.Causes) == 0 {
		first := affected[0]
		in.Causes = []incident.Cause{{Service: first.Service, Namespace: first.Namespace, Reason: "its metrics left their normal state"}}
		ranking.Effects = map[string]incident.Effect{}
	}
	if fault := nodeFaultOf(members); fault != nil {
		in.Causes = append([]incident.Cause{fault.cause()}, in.Causes...)
		in.Uncertain = false
		ranking.Hops = nil
		fault.setEffects(affected, ranking.Effects)
	}
	in.Causes = slices.Clip(in.Causes[:min(len(in.Causes), incident.MaxCauses)])

	listAffected(&in, members, affected, &ranking)
	in.Calls = j.callsOf(&in, ranking.Troubled)
	for _, m := range members {
		in.Unwitnessed = in.Unwitnessed || m.harmed && m.report.Unwitnessed
		for _, hook := range m.report.Hooks {
			in.Hooks = addOnce(in.Hooks, hook, maxHooks)
		}
	}
	slices.Sort(in.Hooks)
	in.Summarize()
	return in
}

func addOnce[T comparable](list []T, item T, most int) []T {
	if len(list) == most || slices.Contains(list, item) {
		return list
	}
	return append(list, item)
}

// startOf takes members in order of onset. One with no harm counts only if it came just before, as a cause may.
func startOf(members []*member) time.Time {
	firstHarmed := max(0, slices.IndexFunc(members, func(m *member) bool { return m.harmed }))
	harm := members[firstHarmed].onset
	first := slices.IndexFunc(members, func(m *member) bool { return harm.Sub(m.onset) <= longestLead })
	return members[first].onset
}

func impactsOf(members []*member) []lmap.Impact {
	var impacts []lmap.Impact
	for _, m := range members {
		for _, impact := range m.suspect.Impacts {
			impacts = addOnce(impacts, impact, incident.MaxMoments)
		}
	}
	return impacts
}

func nodeFaultOf(members []*member) *nodeFault {
	for _, m := range members {
		if m.tree != nil && m.tree.node != nil {
			return m.tree.node
		}
	}
	return nil
}

// suspectsOf returns one for each service that has an anomaly, in order of onset.
func (j *Joiner) suspectsOf(members []*member, start time.Time) []*cause.Suspect {
	var suspects []*cause.Suspect
	byService := map[string]*cause.Suspect{}
	for _, m := range members {
		r := &m.report
		s := byService[r.Service]
		if s == nil {
			s = &cause.Suspect{Service: r.Service, Namespace: r.Namespace, Presence: cause.Watched}
			if sign, rolledOut := j.cluster.rolloutSign(r.Service, start); rolledOut {
				s.Signs = []incident.Sign{sign}
			}
			byService[r.Service] = s
			suspects = append(suspects, s)
		}
		s.Add(r.Signs, m.suspect.Peers)
		s.Nodes = addOnce(s.Nodes, r.Node, maxNodesNamed)
		for _, impact := range m.suspect.Impacts {
			s.Impacts = addOnce(s.Impacts, impact, incident.MaxMoments)
		}
	}
	return suspects
}

// bystanders returns the peers and rivals that have no anomaly in an incident, and may still be its
// cause. One that is the trouble of another incident is left to that one.
func (j *Joiner) bystanders(t *tracked, affected []*cause.Suspect, start time.Time) []*cause.Suspect {
	seen := map[string]bool{}
	for _, s := range affected {
		seen[s.Service] = true
	}
	var bystanders []*cause.Suspect
	for _, s := range affected {
		names := s.Named()
		for _, peer := range s.Peers {
			names = append(names, peer.Name)
		}
		for _, name := range names {
			if seen[name] {
				continue
			}
			seen[name] = true
			if !j.isInAnother(name, t) {
				calm := j.cluster.calm(name, start)
				calm.Peers = j.cluster.peersOf(name, nil)
				bystanders = append(bystanders, calm)
			}
		}
	}
	return bystanders
}

func (j *Joiner) isInAnother(service string, t *tracked) bool {
	if t.anchor == nil || slices.ContainsFunc(t.members, func(m *member) bool { return m.parent == nil && m.blamed == service }) {
		return false
	}
	return slices.ContainsFunc(j.index.overlapping(service, t.anchor), func(m *member) bool {
		return m.harmed && m.tree != nil && t.anchor.tree != nil && m.tree.leader() != t.anchor.tree.leader()
	})
}

// listAffected puts the first cause first, and then the services that were harmed, the nearest to it first.
func listAffected(in *incident.Incident, members []*member, suspects []*cause.Suspect, ranking *cause.Ranking) {
	traceNames := map[string]string{}
	for _, m := range members {
		traceNames[m.report.Service] = m.report.TraceService
	}
	place := func(s *cause.Suspect) int {
		switch {
		case s.Service == in.Causes[0].Service:
			return 0
		case len(s.Impacts) > 0:
			return 1
		default:
			return 2
		}
	}
	suspects = slices.SortedStableFunc(slices.Values(suspects), func(a, b *cause.Suspect) int {
		return cmp.Or(cmp.Compare(place(a), place(b)), cmp.Compare(ranking.Hops[a.Service], ranking.Hops[b.Service]))
	})
	listed := min(len(suspects), incident.MaxAffected)
	in.MoreAffected = len(suspects) - listed
	for _, s := range suspects[:listed] {
		in.Affected = append(in.Affected, incident.Affected{
			Service: s.Service, Namespace: s.Namespace, TraceService: traceNames[s.Service], Nodes: s.Nodes, Impacts: s.Impacts, Effect: ranking.Effects[s.Service],
		})
	}
}

// callsOf returns the calls along which the fault spread, the others that the listed services make, and those to the first cause.
func (j *Joiner) callsOf(in *incident.Incident, troubled []incident.Call) []incident.Call {
	calls := slices.Clone(troubled[:min(len(troubled), incident.MaxCalls)])
	listed := map[incident.Call]bool{}
	for _, call := range calls {
		listed[incident.Call{Caller: call.Caller, Callee: call.Callee}] = true
	}
	for _, affected := range in.Affected {
		for _, callee := range slices.Sorted(maps.Keys(j.cluster.callees[affected.Service])) {
			if call := (incident.Call{Caller: affected.Service, Callee: callee}); !listed[call] && len(calls) < incident.MaxCalls {
				calls = append(calls, call)
			}
		}
	}
	// A caller that serves nothing has no anomaly while it waits, but people will want to know of it.
	for _, caller := range slices.Sorted(maps.Keys(j.cluster.callers[in.Causes[0].Service])) {
		call := incident.Call{Caller: caller, Callee: in.Causes[0].Service}
		isAffected := slices.ContainsFunc(in.Affected, func(a incident.Affected) bool { return a.Service == caller })
		if !listed[call] && !isAffected && len(calls) < incident.MaxCalls {
			calls = append(calls, call)
		}
	}
	return calls
}

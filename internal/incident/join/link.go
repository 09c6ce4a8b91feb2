package join

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/incident/cause"
)

const (
	// Without calls that are seen to suffer, a victim must begin within this time of a change in its
	// callee. It may be first by less, because a callee with few requests is slow to be sure.
	longestLag, longestLead = 30 * time.Second, 5 * time.Second
	// A change in traffic follows its cause at once, though a silence takes some time to be found.
	longestTrafficLag = 10 * time.Second
	// With no call known, a victim must begin within this lead and lag of its cause, and that
	// must explain leastResemblance of it. They must also end together: within endSpread, and a share of their length.
	coincidenceLead, coincidenceLag = 700 * time.Millisecond, 1500 * time.Millisecond
	endSpread                       = 10 * time.Second
	leastResemblance, endShare      = 0.5, 0.25
	// Of the anomalies that begin in one second, only the weightiest are tried as a parent by coincidence.
	maxCoincident = 8
	// nearnessBonus lets the time decide between two parents that explain about as much.
	nearnessBonus = 0.3
	// maxCallers bounds those of one service that are tried as the cause of a change in its traffic.
	maxCallers = 64
)

// linker finds parents within one Flush.
type linker struct {
	*Joiner
	// weightiest caches the candidates of each second.
	weightiest map[onsetKey][]*member
}

// relink finds the link of each member that has changed, and of each that may now link to one of those.
func (j *Joiner) relink() {
	var stale []*member
	mark := func(members []*member) {
		for _, m := range members {
			if !m.stale {
				m.stale = true
				stale = append(stale, m)
			}
		}
	}
	mark(j.touched)
	// A service's other anomalies count only from the time of the earliest one that has changed.
	since := map[string]time.Time{}
	seconds := map[onsetKey]bool{}
	for _, m := range j.touched {
		start, seen := since[m.report.Service]
		if !seen || m.report.Start.Before(start) {
			since[m.report.Service] = m.report.Start
		}
		for _, key := range onsetKeyOf(m).around() {
			seconds[key] = true
		}
		mark(j.victimsOfRival(m))
	}
	for service, start := range since {
		for _, neighbour := range j.neighbours(service) {
			mark(endingAfter(j.index.byService[neighbour], start.Add(-slack)))
		}
	}
	for key := range seconds {
		for _, m := range j.index.byOnset[key] {
			if !j.cluster.knowsCallsOf(&m.report) {
				mark([]*member{m})
			}
		}
	}
	l := linker{j, map[onsetKey][]*member{}}
	for _, m := range stale {
		m.stale = false
		l.link(m)
	}
}

func endingAfter(members []*member, t time.Time) []*member {
	var found []*member
	for _, m := range members {
		if m.end().After(t) {
			found = append(found, m)
		}
	}
	return found
}

func (j *Joiner) victimsOfRival(rival *member) []*member {
	var victims []*member
	for _, m := range j.index.byNode[rival.report.Node] {
		if sign := m.suspect.Sign(incident.Rival); sign != nil && sign.Peer == rival.report.Service {
			victims = append(victims, m)
		}
	}
	return victims
}

// neighbours returns a service's callees, its callers, and the callers of those.
func (j *Joiner) neighbours(service string) []string {
	names := slices.Collect(maps.Keys(j.cluster.callees[service]))
	for caller := range j.cluster.callers[service] {
		names = append(names, caller)
		names = slices.AppendSeq(names, maps.Keys(j.cluster.callers[caller]))
	}
	return names
}

// choice is the best explanation of a member so far. It is an anomaly, or else a service that has none.
type choice struct {
	score  float64
	parent *member
	calm   *cause.Suspect
}

func (c *choice) offer(m, parent *member, excuse float64) {
	score := excuse + nearnessBonus/(1+m.lag(parent).Abs().Seconds())
	if excuse >= cause.LeastExcuse && score > c.score {
		*c = choice{score: score, parent: parent}
	}
}

func (l linker) link(m *member) {
	m.suspect.Peers = l.cluster.peersOf(m.report.Service, m.report.Peers)
	var best choice
	switch {
	case m.suspect.HasFault():
	case m.suspect.Sign(incident.Rival) != nil:
		best = l.byRival(m)
	default:
		for _, find := range []func(*member) choice{l.byCallers, l.byCallees, l.byCoincidence} {
			best = find(m)
			if best.score > 0 {
				break
			}
		}
	}
	m.parent = best.parent
	m.blamed = m.report.Service
	m.outsider = ""
	switch {
	case best.calm == nil:
	case best.calm.Presence != cause.Unknown:
		m.blamed = best.calm.Service
	case m.suspect.Sign(incident.Rival) != nil || isLoopback(best.calm.Service):
		m.outsider = best.calm.Service + " on " + m.report.Node
	default:
		m.outsider = best.calm.Service
	}
}

// isLoopback reports whether an address means another thing on each node.
func isLoopback(address string) bool {
	return strings.HasPrefix(address, "127.") || strings.HasPrefix(address, "[::1]")
}

func (l linker) byRival(m *member) choice {
	rival := m.suspect.Sign(incident.Rival).Peer
	var best choice
	for _, other := range l.index.overlapping(rival, m) {
		if other.report.Node == m.report.Node && m.lag(other).Abs() <= longestLead {
			best.offer(m, other, 1)
		}
	}
	if best.parent == nil {
		return choice{score: 1, calm: l.cluster.calm(rival, m.onset)}
	}
	return best
}

func (l linker) byCallees(m *member) choice {
	var best choice
	for _, peer := range m.suspect.Peers {
		if peer.Name == m.report.Service {
			continue
		}
		// What a callee with no sign explains is what the calls themselves show.
		calm := l.cluster.calm(peer.Name, m.onset)
		byCalls := cause.Excuse(&m.suspect, &cause.Suspect{Service: peer.Name}, peer.Name)
		callees := l.index.overlapping(peer.Name, m)
		if len(callees) == 0 {
			if excuse := cause.Excuse(&m.suspect, calm, peer.Name); excuse >= cause.LeastExcuse && excuse > best.score {
				best = choice{score: excuse, calm: calm}
			}
			callees = l.behind(peer.Name, m)
		}
		for _, callee := range callees {
			lag := m.lag(callee)
			if byCalls >= cause.LeastExcuse || -longestLead <= lag && lag <= longestLag {
				best.offer(m, callee, cause.Excuse(&m.suspect, &callee.suspect, peer.Name))
			}
		}
	}
	return best
}

// behind returns the anomalies of the services that a calm one calls.
func (l linker) behind(calm string, m *member) []*member {
	var found []*member
	for _, further := range l.cluster.peersOf(calm, nil) {
		isDirect := slices.ContainsFunc(m.suspect.Peers, func(peer incident.Peer) bool { return peer.Name == further.Name })
		if further.Name != m.report.Service && !isDirect {
			found = append(found, l.index.overlapping(further.Name, m)...)
		}
	}
	return found
}

func (l linker) byCallers(m *member) choice {
	var best choice
	if m.suspect.HasSymptom() && m.suspect.Sign(incident.Surge) == nil {
		return best
	}
	callers := slices.Sorted(maps.Keys(l.cluster.callers[m.report.Service]))
	for _, name := range callers[:min(len(callers), maxCallers)] {
		for _, caller := range l.index.overlapping(name, m) {
			lag := m.lag(caller)
			isDriven := cause.DrivenBy(&m.suspect, &caller.suspect) && caller.parent != m
			// A backlog comes when the caller's fault ends, which may be long after its last moment.
			gotBacklog := cause.GotBacklog(&m.suspect, &caller.suspect) && lag > 0
			if isDriven && -slack <= lag && lag <= longestTrafficLag || gotBacklog {
				best.offer(m, caller, cause.LeastExcuse)
			}
		}
	}
	return best
}

// byCoincidence is the last resort, for a service of which nobody knows whom it calls.
func (l linker) byCoincidence(m *member) choice {
	var best choice
	if l.cluster.knowsCallsOf(&m.report) {
		return best
	}
	// A coincidence is too weak a reason to take back an incident that people have been told of.
	isToldApart := func(other *member) bool {
		return m.tracked != other.tracked && m.isTold() && other.isTold()
	}
	for _, key := range onsetKeyOf(m).around() {
		for _, other := range l.weightiestOf(key) {
			if isToldApart(other) || l.callsOn(other.report.Service, m.report.Service) {
				continue
			}
			if other.report.Service == m.report.Service || !m.coincidesWith(other) || l.endApart(m, other) {
				continue
			}
			resemblance := cause.Coincidence(&m.suspect, &other.suspect)
			// To take in an anomaly that has done no harm cannot hide a second incident.
			if resemblance >= leastResemblance || !other.harmed || !m.harmed {
				best.offer(m, other, resemblance)
			}
		}
	}
	return best
}

// callsOn reports whether one service is known to call another, directly or through a third. The second is then not its victim.
func (l linker) callsOn(caller, callee string) bool {
	for between := range l.cluster.callees[caller] {
		if _, calls := l.cluster.callees[between][callee]; calls || between == callee {
			return true
		}
	}
	return false
}

func (m *member) coincidesWith(other *member) bool {
	lag := m.onset.Sub(other.onset)
	// What did its harm much later had not begun to hurt anybody yet.
	harm, harmed := other.report.Harm()
	return -coincidenceLead <= lag && lag <= coincidenceLag && (!harmed || harm.Time.Sub(m.onset) <= longestLead)
}

// endApart reports whether one of two anomalies has gone on for long after the other ended.
func (l linker) endApart(a, b *member) bool {
	if a.end().After(b.end()) {
		a, b = b, a
	}
	if a.report.Open() {
		return false
	}
	seenUntil := b.end()
	if n := l.cluster.nodes[b.report.Node]; n != nil {
		seenUntil = earliest(seenUntil, n.ownTime)
	}
	length := a.end().Sub(a.onset)
	return seenUntil.Sub(a.end()) > endSpread+time.Duration(endShare*float64(length))
}

func (l linker) weightiestOf(key onsetKey) []*member {
	list, known := l.weightiest[key]
	if known {
		return list
	}
	list = l.index.byOnset[key]
	if len(list) > maxCoincident {
		list = slices.SortedStableFunc(slices.Values(list), func(a, b *member) int { return cmp.Compare(b.weight, a.weight) })
		list = list[:maxCoincident]
	}
	l.weightiest[key] = list
	return list
}

package cause

import (
	"cmp"
	"math"
	"slices"

	"github.com/microview-io/microview/internal/incident"
)

const (
	// rounds is the longest chain of calls that blame follows.
	rounds = 16
	// The first cause is uncertain if the next has this share of its blame, or unlinkedShare with no call to tell them apart.
	closeShare, unlinkedShare = 0.8, 0.5
	// A callee that shows nothing itself gets this share of the blame for slow calls, and the caller the
	// rest. The network between them is then at fault, on either side.
	// The callee gets otherSideShare where the evidence points at the caller's side. A delay of
	// clearDelayShare of this one on another call is such evidence.
	calmCalleeShare, otherSideShare, clearDelayShare = 0.6, 0.15, 0.4
)

// Ranking is the outcome of Rank.
type Ranking struct {
	// Causes has every suspect that has some blame, the likeliest first.
	Causes    []incident.Cause
	Uncertain bool
	// Effects says how the first cause reached each other suspect that has a sign.
	Effects map[string]incident.Effect
	// Hops has the number of calls between the first cause and each service that waited on it or failed with it.
	Hops map[string]int
	// Troubled are the calls along which the fault spread.
	Troubled []incident.Call
}

// node is a suspect in the graph along which blame flows.
type node struct {
	*Suspect
	// excuses lead to the suspects that explain its symptoms, and accusers to those whose symptoms it explains.
	excuses, accusers []*edge
	// reach says how large its harm is beside that of the others, from leastReach to 1.
	reach float64
	// moving is the blame that may still flow on, and blame is what has come to rest.
	moving, blame float64
}

type edge struct {
	from, to *node
	// share is the part of the first one's symptoms that the second explains, and onward the part of that which may flow further.
	share, onward float64
	// delay is the time that each call loses on the way.
	delay   float64
	isRival bool
}

// Rank orders suspects by their blame. Each starts with the weight of its own signs. What its callees or
// rivals explain flows on to them, and so gathers where the trouble has no other explanation. Every peer and
// rival that should be able to get blame must be among the suspects, each of which has its own name.
func Rank(suspects []*Suspect) Ranking {
	nodes := connect(suspects)
	flow(nodes)
	slices.SortStableFunc(nodes, func(a, b *node) int {
		return cmp.Or(cmp.Compare(b.blame, a.blame), cmp.Compare(a.Service, b.Service))
	})
	var ranking Ranking
	for _, n := range nodes {
		if n.blame > 0 {
			ranking.Causes = append(ranking.Causes, n.cause())
		}
		for _, e := range n.excuses {
			if e.share >= LeastExcuse && !e.isRival {
				ranking.Troubled = append(ranking.Troubled, incident.Call{Caller: n.Service, Callee: e.to.Service, Troubled: true})
			}
		}
	}
	if len(ranking.Causes) == 0 {
		return ranking
	}
	ranking.Effects, ranking.Hops = effectsOf(nodes)
	if len(ranking.Causes) > 1 {
		ranking.Uncertain = isClose(nodes[0], nodes[1], ranking.Effects[nodes[1].Service])
	}
	return ranking
}

func isClose(first, next *node, effect incident.Effect) bool {
	if effect == incident.Coincided && !first.HasFault() {
		return next.blame >= unlinkedShare*first.blame
	}
	return next.blame >= closeShare*first.blame
}

func connect(suspects []*Suspect) []*node {
	nodes := make([]*node, len(suspects))
	byName := make(map[string]*node, len(suspects))
	for i, s := range suspects {
		nodes[i] = &node{Suspect: s}
		byName[s.Service] = nodes[i]
	}
	for _, n := range nodes {
		n.findExcuses(byName)
	}
	healthyCallees := map[string]bool{}
	for _, n := range nodes {
		n.excuses = slices.DeleteFunc(n.excuses, isPrivateMatter)
		n.dropAbandoned()
		for _, peer := range n.Peers {
			healthyCallees[peer.Name] = healthyCallees[peer.Name] || peer.Healthy
		}
	}
	for _, n := range nodes {
		for _, e := range n.excuses {
			if lost := 1 - e.onward; e.delay > 0 {
				kept := e.onward + lost*calleeSide(e, healthyCallees)
				e.share *= kept
				e.onward /= kept
			}
		}
	}
	compareHarms(nodes)
	for _, n := range nodes {
		n.divideExcuses()
	}
	return nodes
}

// leastReach is that of a service whose harm is a hundredth of the largest, or less.
const leastReach = 0.1

// compareHarms sets each node's reach, from the time that its requests lost and the number that failed. A
// sharp change in a service with a few requests is seldom what the others suffer from.
func compareHarms(nodes []*node) {
	kinds := []incident.SignKind{incident.Slow, incident.Failing}
	largest := map[incident.SignKind]float64{}
	for _, n := range nodes {
		for _, kind := range kinds {
			if sign := n.Sign(kind); sign != nil {
				largest[kind] = max(largest[kind], sign.Excess)
			}
		}
	}
	for _, n := range nodes {
		for _, kind := range kinds {
			sign := n.Sign(kind)
			switch {
			case sign == nil:
			case sign.Excess == 0:
				n.reach = 1
			default:
				n.reach = max(n.reach, leastReach, math.Sqrt(sign.Excess/largest[kind]))
			}
		}
		// Requests that have no answer yet are in no excess.
		if n.reach == 0 || n.HasFault() || n.Sign(incident.Waiting, incident.Stalled, incident.Rival) != nil {
			n.reach = 1
		}
	}
}

// divideExcuses is for callees that together explain more than all. Those with the larger harm get more.
func (n *node) divideExcuses() {
	total, claimed := 0.0, 0.0
	for _, e := range n.excuses {
		total += e.share
		claimed += e.share * e.to.reach * e.to.reach
	}
	for _, e := range n.excuses {
		if total > 1 {
			e.share *= e.to.reach * e.to.reach / claimed
		}
	}
}

func (n *node) findExcuses(byName map[string]*node) {
	add := func(e *edge) {
		if e.to != n && e.share > 0 {
			n.excuses = append(n.excuses, e)
			e.to.accusers = append(e.to.accusers, e)
		}
	}
	if rival := n.Sign(incident.Rival); rival != nil && !n.HasFault() {
		if to := byName[rival.Peer]; to != nil {
			add(&edge{from: n, to: to, share: 1, isRival: true})
		}
		return
	}
	for _, peer := range n.Peers {
		callee := byName[peer.Name]
		if callee == nil {
			continue
		}
		share := Excuse(n.Suspect, callee.Suspect, peer.Name)
		// A service that shows nothing may still pass on the trouble of those that it calls.
		for _, further := range callee.Peers {
			if to := byName[further.Name]; to != nil && len(callee.Signs) == 0 && !hasPeer(n, further.Name) {
				beyond := likelyExcuse * Excuse(n.Suspect, to.Suspect, peer.Name)
				add(&edge{from: n, to: to, share: beyond, onward: 1})
				share = max(0, share-beyond)
			}
		}
		e := &edge{from: n, to: callee, share: share, onward: 1 - lostOnTheWay(n.Suspect, callee.Suspect)}
		if e.onward < 1 {
			e.delay = (1 - e.onward) * rise(find(n.Signs, incident.SlowCalls, peer.Name))
		}
		add(e)
	}
}

func hasPeer(n *node, name string) bool {
	_, known := n.peer(name)
	return known
}

// isPrivateMatter reports whether an edge leads to an address or cgroup that only one service suffers
// from. People know that service and not the address, so it stays the cause, and its reason names the address.
func isPrivateMatter(e *edge) bool { return e.to.Presence == Unknown && len(e.to.accusers) < 2 }

// dropAbandoned takes back the excuses of callees that have only fallen silent, if several have. It is then the caller that has stopped calling.
func (n *node) dropAbandoned() {
	isOnlySilent := func(e *edge) bool {
		return !e.isRival && e.to.hasFallenSilent() && !e.to.HasFault() && !e.to.HasSymptom() && !hasCallSign(n.Signs, e.to.Service)
	}
	if others := slices.DeleteFunc(slices.Clone(n.excuses), isOnlySilent); len(n.excuses)-len(others) > 1 {
		n.excuses = others
	}
}

// calleeSide returns the share of the blame for a delay on the way that goes to the callee. The delay lies on the
// side that has it on its other calls too, in either direction.
func calleeSide(e *edge, healthyCallees map[string]bool) float64 {
	hasOtherDelay := func(n *node) bool {
		return slices.ContainsFunc(slices.Concat(n.accusers, n.excuses), func(other *edge) bool {
			return other != e && other.delay >= clearDelayShare*e.delay
		})
	}
	atCaller, atCallee := hasOtherDelay(e.from), hasOtherDelay(e.to)
	switch {
	case atCallee && !atCaller:
		return 1
	case atCaller && !atCallee, !atCallee && healthyCallees[e.to.Service]:
		return otherSideShare
	default:
		return calmCalleeShare
	}
}

func flow(nodes []*node) {
	for _, n := range nodes {
		n.moving, n.blame = n.weights()
		n.moving *= n.reach
	}
	// What a victim shows beside its symptoms, such as memory for the requests that wait, is likely an effect too.
	for _, n := range nodes {
		for _, e := range n.excuses {
			if n.Sign(incident.RolledOut) == nil {
				n.blame *= 1 - e.share/2
			} else {
				n.blame *= 1 - e.share*likelyExcuse
			}
		}
	}
	arriving := make(map[*node]float64, len(nodes))
	for range rounds {
		for _, n := range nodes {
			left := n.moving
			for _, e := range n.excuses {
				sent := n.moving * e.share
				left -= sent
				arriving[e.to] += sent * e.onward
				e.to.blame += sent * (1 - e.onward)
			}
			n.blame += max(0, left)
		}
		for _, n := range nodes {
			n.moving = arriving[n]
		}
		clear(arriving)
	}
	// Blame that still moves goes round in a cycle of calls.
	for _, n := range nodes {
		symptoms, _ := n.weights()
		n.blame += n.moving + symptoms*n.reach*victimShare
	}
}

// victimShare of its symptoms stays with each victim, so that it still ranks above a service that shows nothing.
const victimShare = 0.1

// effectsOf takes the nodes in order of blame.
func effectsOf(nodes []*node) (effects map[string]incident.Effect, hops map[string]int) {
	effects = map[string]incident.Effect{}
	hops = map[string]int{}
	reached := []*node{nodes[0]}
	for i := 0; i < len(reached); i++ {
		for _, e := range reached[i].accusers {
			if _, seen := effects[e.from.Service]; !seen && e.from != nodes[0] && slices.Contains(e.from.excuses, e) {
				effects[e.from.Service] = effectAlong(e)
				hops[e.from.Service] = hops[e.to.Service] + 1
				reached = append(reached, e.from)
			}
		}
	}
	for _, n := range nodes[1:] {
		_, seen := effects[n.Service]
		switch {
		case seen || len(n.Signs) == 0:
		case !n.HasSymptom() && n.Sign(incident.Silent, incident.Idle) != nil:
			effects[n.Service] = incident.LostTraffic
		case n.Sign(incident.Surge) != nil && nodes[0].Sign(incident.Surge) != nil && !n.HasFault():
			effects[n.Service] = incident.Flooded
		default:
			effects[n.Service] = incident.Coincided
		}
	}
	return effects, hops
}

func effectAlong(e *edge) incident.Effect {
	if e.isRival {
		return incident.Starved
	}
	failing, delay := e.from.felt(incident.Failing, incident.FailingCalls), e.from.felt(incident.Slow, incident.Waiting, incident.Stalled, incident.SlowCalls)
	if failing != nil && (delay == nil || e.to.Sign(delayKinds...) == nil && e.to.Sign(incident.Stopped) == nil) {
		return incident.Failed
	}
	return incident.Waited
}

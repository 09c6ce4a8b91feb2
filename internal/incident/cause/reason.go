package cause

import (
	"fmt"
	"slices"
	"strings"

	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/lmap"
)

// maxClauses keeps a reason to what can be read in a notification.
const maxClauses = 3

func (n *node) cause() incident.Cause {
	c := incident.Cause{Service: n.Service, Namespace: n.Namespace}
	if len(n.Nodes) == 1 {
		c.Node = n.Nodes[0]
	}
	var clauses []string
	signs := n.tellingSigns()
	for _, sign := range signs {
		clauses = append(clauses, Clause(sign))
	}
	if len(signs) > 0 {
		c.Kind = signs[0].Kind
	}
	if !n.HasFault() && !n.HasSymptom() && len(n.accusers) > 0 {
		kind, accusation := n.accusation()
		if len(signs) == 0 {
			c.Kind = kind
		}
		// That its callers were in trouble goes without saying, unless there is nothing else to say.
		if len(signs) == 0 || kind != incident.Unusual {
			clauses = append(clauses[:min(1, len(clauses))], accusation)
		}
	}
	c.Reason = strings.Join(clauses, ", and ")
	return c
}

// tellingSigns chooses what a reason says: first what is a cause by nature, and then what users felt.
func (n *node) tellingSigns() []incident.Sign {
	var chosen []incident.Sign
	add := func(sign *incident.Sign) {
		if sign != nil && len(chosen) < maxClauses && !slices.Contains(chosen, *sign) {
			chosen = append(chosen, *sign)
		}
	}
	add(n.Sign(faultKinds...))
	if len(chosen) == 0 {
		add(n.Sign(incident.Rival))
	}
	add(n.Sign(incident.RolledOut))
	if !n.HasFault() {
		add(n.worstCalls())
	}
	if symptom := n.mainSymptom(); symptom != nil && (symptom.Kind != incident.Stalled || len(chosen) == 0) {
		add(symptom)
	}
	if !n.HasFault() && len(chosen) < 2 {
		add(n.likelyReason())
	}
	if len(chosen) == 0 {
		add(n.StrongestSign())
	}
	return chosen
}

// mainSymptom prefers a kind for which harm was found.
func (n *node) mainSymptom() *incident.Sign {
	failing, delay := n.felt(incident.Failing), n.felt(delayKinds...)
	failedUsers := slices.Contains(n.Impacts, lmap.ImpactErrors)
	delayedUsers := slices.Contains(n.Impacts, lmap.ImpactLatency)
	switch {
	case failing == nil && delay == nil && !n.HasFault() && slices.Contains(n.Impacts, lmap.ImpactOutage):
		return n.Sign(incident.Silent, incident.Idle)
	case failing == nil:
		return delay
	case delay == nil, failedUsers && !delayedUsers:
		return failing
	case delayedUsers && !failedUsers, weightOf(*delay) > weightOf(*failing):
		return delay
	default:
		return failing
	}
}

// worstCalls returns the sign of the calls that best explain its symptoms, if any do.
func (n *node) worstCalls() *incident.Sign {
	var worst *incident.Sign
	best := 0.0
	for i := range n.Signs {
		sign := &n.Signs[i]
		if !isOfCalls(*sign) || sign.Peer == n.Service {
			continue
		}
		excuse := excuseByCalls(n.Suspect, sign.Peer)
		if score := excuse * weightOf(*sign); excuse >= LeastExcuse && score > best {
			worst = sign
			best = score
		}
	}
	return worst
}

// likelyReason returns the strongest sign of a strain that may lie behind its symptoms, if that is a strong one.
// A burst of answers after a stall is no strain, and nor are the threads and connections that waiting requests hold.
func (n *node) likelyReason() *incident.Sign {
	var best *incident.Sign
	for i := range n.Signs {
		sign := &n.Signs[i]
		isStrain := sign.Kind == incident.Pressure ||
			sign.Kind == incident.Busy && (sign.Unit != "" || len(n.Impacts) == 0) ||
			sign.Kind == incident.Surge && sign.Excess >= sign.Expected
		if isStrain && sign.Strength >= harmStrength && (best == nil || sign.Strength > best.Strength) {
			best = sign
		}
	}
	return best
}

// accusation says what others saw of a service that shows no symptom itself.
func (n *node) accusation() (incident.SignKind, string) {
	strongest := n.accusers[0]
	for _, e := range n.accusers {
		if e.share*e.from.Weight() > strongest.share*strongest.from.Weight() {
			strongest = e
		}
	}
	caller := strongest.from
	if strongest.isRival {
		rival := caller.Sign(incident.Rival)
		return incident.Rival, fmt.Sprintf("it kept %s from the CPU %s of the time", n.nameOf(caller), percent(min(1, rival.Observed)))
	}
	for _, kind := range callKinds {
		if sign := find(caller.Signs, kind, n.Service); sign != nil {
			return kind, callClause(*sign, "calls from "+n.nameOf(caller)) + n.whyUnseen()
		}
	}
	return incident.Unusual, "its callers were in trouble" + n.whyUnseen()
}

// nameOf keeps a reason to its own namespace, because who may read it may not see others.
func (n *node) nameOf(other *node) string {
	if n.Namespace != "" && other.Namespace != n.Namespace {
		return incident.Hidden
	}
	return other.Service
}

func (n *node) whyUnseen() string {
	switch {
	case len(n.Signs) > 0:
		return ""
	case n.Presence == Watched:
		return ", though it showed nothing itself, so look at the network to it"
	case n.Presence == Absent && len(n.Nodes) > 0:
		return ", and " + incident.List(n.Nodes) + ", where it runs, stopped reporting"
	default:
		return ", and it is not watched"
	}
}

// Clause says what a sign shows, as a part of a sentence about its service.
func Clause(s incident.Sign) string {
	switch s.Kind {
	case incident.Slow:
		if s.Observed <= s.Expected {
			return "requests were slow"
		}
		return "requests took " + against(s)
	case incident.Failing:
		return failureClause(s, "requests")
	case incident.Waiting:
		return fmt.Sprintf("%s requests waited (normally %s)", number(s.Observed), number(s.Expected))
	case incident.Silent:
		return "its answers fell to " + against(s)
	case incident.Idle:
		return "the requests that reached it fell to " + against(s)
	case incident.Surge:
		return "its requests rose to " + against(s)
	case incident.SlowCalls, incident.FailingCalls, incident.LostPackets:
		return callClause(s, "calls to "+s.Peer)
	case incident.Throttled:
		return fmt.Sprintf("its CPU limit held it back %s of the time", percent(min(1, s.Observed)))
	case incident.Rival:
		return fmt.Sprintf("it waited for the CPU behind %s %s of the time", rivalName(s.Peer), percent(min(1, s.Observed)))
	case incident.NearLimit:
		return fmt.Sprintf("%s was rising to its limit, at %s", s.Metric, against(s))
	case incident.Stalled, incident.Stopped, incident.Died, incident.OutOfMemory, incident.RolledOut:
		return eventClause(s)
	default:
		if s.Detail != "" {
			return s.Detail
		}
		if s.Kind == incident.Busy && s.Unit == "cores" {
			return "it used " + against(s)
		}
		return s.Metric + " was " + against(s)
	}
}

func eventClause(s incident.Sign) string {
	switch {
	case s.Kind == incident.RolledOut:
		return s.Detail
	case s.Kind == incident.OutOfMemory:
		return "it was killed for lack of memory"
	case s.Kind == incident.Died && s.Observed > 0:
		return "a process of it crashed or was killed"
	case s.Kind == incident.Died:
		return "it died, restarted or refused to answer"
	case s.Kind == incident.Stopped && s.Observed > 0:
		return "it was stopped or down for " + value(s.Observed, "s")
	case s.Kind == incident.Stopped:
		return "it was stopped or down"
	case s.Observed > 0:
		return "it gave no samples for " + value(s.Observed, "s")
	default:
		return "it stopped answering"
	}
}

func rivalName(peer string) string {
	if peer == pooledPeers {
		return "other processes"
	}
	return peer
}

func callClause(s incident.Sign, calls string) string {
	switch {
	case s.Detail != "":
		return s.Detail
	case s.Kind == incident.SlowCalls:
		return calls + " took " + against(s)
	case s.Kind == incident.FailingCalls:
		return failureClause(s, calls)
	default:
		return calls + " lost packets at " + against(s)
	}
}

func failureClause(s incident.Sign, what string) string {
	if s.Unit == incident.Share {
		return fmt.Sprintf("%s of %s failed (normally %s)", percent(s.Observed), what, percent(s.Expected))
	}
	if s.Unit != "1/s" {
		return what + " failed: " + s.Metric + " was " + against(s)
	}
	return what + " failed at " + against(s)
}

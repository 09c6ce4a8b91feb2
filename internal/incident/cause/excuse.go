package cause

import (
	"slices"

	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/lmap"
)

const (
	// LeastExcuse is the share of a service's symptoms that another must explain, to be taken for their cause.
	LeastExcuse = 0.3
	// vagueExcuse is for a callee that has changed in a way which may or may not be felt, and likelyExcuse
	// for one whose change is felt but cannot be set against the caller's.
	vagueExcuse, likelyExcuse = 0.35, 0.8
	// A callee must be this much slower than usual before its callers' timeouts are taken to make them fail.
	timeoutSeconds = 0.25
	// A part of this size is taken for the whole, because the two sides are measured apart and neither exactly.
	wholePart = 0.7
)

// Excuse returns the share of a caller's symptoms that a service which it calls explains, from 0 to 1.
// The peer is the callee's name, or that of the calm service through which the caller reaches it.
func Excuse(caller, callee *Suspect, peer string) float64 {
	if caller.HasFault() {
		return 0
	}
	if excuse := excuseByCalls(caller, peer); excuse > 0 {
		// Calls that are given up are never timed, so those that are may be only a small part of the loss.
		if areGross(caller, peer) || callee.HasFault() || callee.felt(incident.Waiting, incident.Stalled) != nil {
			excuse = max(excuse, Resemblance(caller, callee))
		}
		if peer == callee.Service {
			return excuse
		}
		return min(excuse, Resemblance(caller, callee))
	}
	// Calls are counted when they are answered. So while requests still wait, healthy ones prove nothing.
	known, _ := caller.peer(peer)
	if known.Healthy && (caller.Sign(incident.Waiting, incident.Stalled) == nil || caller.Sign(incident.SlowCalls) != nil) {
		return 0
	}
	if known.Healthy && callee.Sign(incident.Waiting, incident.Stalled, incident.Stopped) == nil {
		return 0
	}
	return Resemblance(caller, callee)
}

// areGross reports whether calls to a peer took long enough to be given up, or failed.
func areGross(caller *Suspect, peer string) bool {
	slow := find(caller.Signs, incident.SlowCalls, peer)
	failing := find(caller.Signs, incident.FailingCalls, peer)
	return slow != nil && mayTimeOut(slow) || failing != nil && failing.Strength >= harmStrength
}

// mayTimeOut reports whether a delay is long enough for callers to give up. In an unknown unit that takes a tenfold rise.
func mayTimeOut(delay *incident.Sign) bool {
	if delay.Unit == "s" {
		return rise(delay) >= timeoutSeconds
	}
	return delay.Observed >= 10*delay.Expected
}

// excuseByCalls compares what the calls to a peer have lost with what the caller's own requests have.
func excuseByCalls(caller *Suspect, peer string) float64 {
	slow, failing := caller.felt(incident.Slow), caller.felt(incident.Failing)
	delayed := caller.felt(delayKinds...) != nil
	excuse := 0.0
	if calls := caller.feltCalls(incident.SlowCalls, peer); calls != nil {
		switch {
		case slow != nil:
			excuse = part(calls, slow)
		case !delayed && failing == nil, mayTimeOut(calls):
			excuse = 1
		case delayed:
			excuse = vagueExcuse
		}
	}
	if calls := caller.feltCalls(incident.FailingCalls, peer); calls != nil {
		switch {
		case failing != nil:
			excuse = max(excuse, part(calls, failing))
		case !delayed:
			excuse = 1
		case calls.Strength >= harmStrength:
			excuse = max(excuse, likelyExcuse)
		}
	}
	if losses := find(caller.Signs, incident.LostPackets, peer); losses != nil {
		excuse = max(excuse, likelyExcuse*credit(losses, caller.StrongestSign()))
	}
	return excuse
}

// part returns how much of one sign's change another makes up. It goes by the excesses if both are known,
// since a request may make many calls, or few requests one.
func part(some, whole *incident.Sign) float64 {
	switch {
	case some.Excess > 0 && whole.Excess > 0:
		return min(1, some.Excess/whole.Excess/wholePart)
	case some.Unit == whole.Unit && rise(whole) > 0 && rise(some) > 0:
		return min(1, rise(some)/rise(whole)/wholePart)
	default:
		return likelyExcuse
	}
}

// Resemblance returns the share of one service's symptoms that another's signs could explain, if the first calls it.
func Resemblance(caller, callee *Suspect) float64 {
	if caller.HasFault() || !caller.HasSymptom() && caller.Sign(incident.Silent) == nil {
		return 0
	}
	// A leak that has not reached its limit may harm nobody yet.
	if fault := callee.Sign(faultKinds...); fault != nil && fault.Kind != incident.NearLimit {
		return 1
	}
	if callee.Sign(incident.Stalled) != nil {
		return 1
	}
	share := symptomResemblance(caller, callee)
	strain := callee.Sign(incident.RolledOut, incident.NearLimit, incident.Rival, incident.Pressure, incident.Busy)
	switch {
	// A caller that has stalled makes no calls, so its callee would be silent in any case.
	case callee.hasFallenSilent() && caller.Sign(incident.Stalled) != nil:
		return max(share, vagueExcuse)
	case callee.hasFallenSilent() && caller.HasSymptom():
		return max(share, likelyExcuse)
	case strain != nil && !callee.HasSymptom():
		return vagueExcuse * credit(strain, caller.StrongestSign())
	default:
		return share
	}
}

// Coincidence is as Resemblance, for two services of which nobody knows whether one calls the other. The
// signs must then fit closely, because they are all that speaks for a link.
func Coincidence(victim, other *Suspect) float64 {
	// To wait for a callee takes no CPU.
	if slices.Contains(victim.Impacts, lmap.ImpactSaturation) {
		return 0
	}
	// A callee that is slow or hangs makes its callers wait before it makes them fail.
	onlyFails := victim.felt(incident.Failing) != nil && victim.felt(delayKinds...) == nil
	if onlyFails && other.Sign(incident.Failing, incident.Died, incident.OutOfMemory, incident.Stopped) == nil && !other.hasFallenSilent() {
		return 0
	}
	return Resemblance(victim, other)
}

// symptomResemblance weighs the caller's delay and its failures, since a callee may explain one and not the other.
func symptomResemblance(caller, callee *Suspect) float64 {
	delay := caller.felt(incident.Slow, incident.Waiting, incident.Stalled, incident.SlowCalls)
	failure := caller.felt(incident.Failing, incident.FailingCalls)
	if delay == nil && failure == nil {
		delay = caller.Sign(incident.Silent)
	}
	explained, total := 0.0, 0.0
	if delay != nil {
		total += weightOf(*delay)
		explained += weightOf(*delay) * delayResemblance(delay, callee)
	}
	if failure != nil {
		total += weightOf(*failure)
		explained += weightOf(*failure) * failureResemblance(failure, callee)
	}
	if total == 0 {
		return 0
	}
	return explained / total
}

func delayResemblance(delay *incident.Sign, callee *Suspect) float64 {
	slow := callee.Sign(incident.Slow)
	switch {
	case slow != nil && delay.Kind == incident.Slow:
		return part(slow, delay) * credit(slow, delay)
	case callee.Sign(incident.Waiting, incident.Stalled) != nil, slow != nil && mayTimeOut(slow):
		return likelyExcuse
	case slow != nil && delay.Kind != incident.Stalled:
		return likelyExcuse * credit(slow, delay)
	case callee.Sign(incident.Failing) != nil:
		// A caller that tries again is slow, and does not fail.
		return vagueExcuse * credit(callee.Sign(incident.Failing), delay)
	default:
		return 0
	}
}

func failureResemblance(failure *incident.Sign, callee *Suspect) float64 {
	share := 0.0
	if failing := callee.Sign(incident.Failing); failing != nil {
		share = part(failing, failure) * credit(failing, failure)
	}
	if delay := callee.Sign(delayKinds...); delay != nil && (delay.Kind != incident.Slow || mayTimeOut(delay)) {
		share = max(share, vagueExcuse)
	}
	return share
}

// credit discounts a callee's sign that is barely above its noise, if the caller's is clear.
func credit(theirs, own *incident.Sign) float64 {
	needed := min(own.Strength, harmStrength)
	if theirs.Strength >= needed {
		return 1
	}
	return theirs.Strength * theirs.Strength / (needed * needed)
}

// GotBacklog reports whether a callee was flooded with what had piled up in a caller that has a fault.
func GotBacklog(callee, caller *Suspect) bool {
	return !callee.HasFault() && caller.HasFault() && callee.Sign(incident.Surge) != nil && caller.Sign(incident.Surge) != nil
}

// DrivenBy reports whether a change in a caller explains all that its callee shows: other traffic, and no symptom.
func DrivenBy(callee, caller *Suspect) bool {
	if callee.HasFault() || callee.HasSymptom() || excuseByCalls(caller, callee.Service) >= LeastExcuse {
		return false
	}
	if callee.Sign(incident.Silent) != nil {
		// A callee that hangs is silent too, and makes its callers wait. So the caller needs a reason of its own.
		return caller.HasFault() || !caller.HasSymptom() || slices.ContainsFunc(caller.Signs, isOfCalls)
	}
	return true
}

func isOfCalls(sign incident.Sign) bool { return slices.Contains(callKinds, sign.Kind) }

// lostOnTheWay returns the share of the delay in a caller's calls that does not show inside the callee.
// It was lost in the network or in a queue, so the callee's own callees cannot explain it.
func lostOnTheWay(caller, callee *Suspect) float64 {
	calls := find(caller.Signs, incident.SlowCalls, callee.Service)
	isHeldUp := callee.HasFault() || callee.Sign(incident.Waiting, incident.Stalled, incident.Rival) != nil || callee.hasFallenSilent()
	if calls == nil || callee.Presence != Watched || isHeldUp {
		return 0
	}
	if failing := find(caller.Signs, incident.FailingCalls, callee.Service); failing != nil && failing.Strength > calls.Strength {
		return 0
	}
	inside := callee.Sign(incident.Slow)
	switch {
	case inside == nil:
		return 1
	case inside.Unit != calls.Unit || rise(calls) == 0:
		return 0
	default:
		return 1 - min(1, rise(inside)/rise(calls))
	}
}

package cause

import (
	"slices"

	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/lmap"
)

// Presence says what is known of a service that shows no sign.
type Presence uint8

// The presences.
const (
	// Unknown is that of a bare address, or of a cgroup that is no service.
	Unknown Presence = iota
	// Unwatched is that of a workload that no agent has reported.
	Unwatched
	// Absent is that of a service whose agents have all stopped reporting.
	Absent
	Watched
)

// Suspect is one service in a fault. One with no signs is calm, or is not watched.
type Suspect struct {
	Service, Namespace string
	// Nodes are those on which it has signs. For one that is Absent, they are those that have stopped reporting.
	Nodes    []string
	Presence Presence
	Signs    []incident.Sign
	Impacts  []lmap.Impact
	// Peers are the services that it is known to call.
	Peers []incident.Peer
}

// natureWeight is that of a cause by nature. It is more than any other sign can have.
const natureWeight = 2

// kindWeights says how much each other kind of sign speaks of a fault. Traffic rises and falls for many reasons.
var kindWeights = map[incident.SignKind]float64{
	incident.Slow: 1, incident.Failing: 1, incident.Waiting: 0.8, incident.Stalled: 2,
	incident.SlowCalls: 1, incident.FailingCalls: 1, incident.LostPackets: 0.6,
	incident.Pressure: 0.8, incident.Busy: 0.8, incident.Unusual: 0.3,
	incident.Silent: 0.15, incident.Idle: 0.15, incident.Surge: 0.15,
}

// weightOf squares the strength, so that one gross change outweighs several slight ones.
func weightOf(sign incident.Sign) float64 {
	if sign.Kind.ByNature() {
		return natureWeight
	}
	weight := kindWeights[sign.Kind]
	if isFullSilence(sign) {
		weight = kindWeights[incident.Waiting]
	}
	return weight * sign.Strength * sign.Strength
}

func find(signs []incident.Sign, kind incident.SignKind, peer string) *incident.Sign {
	for i := range signs {
		if signs[i].Kind == kind && signs[i].Peer == peer {
			return &signs[i]
		}
	}
	return nil
}

var (
	callKinds = []incident.SignKind{incident.FailingCalls, incident.SlowCalls, incident.LostPackets}
	// delayKinds are the ways in which a service keeps its callers waiting.
	delayKinds = []incident.SignKind{incident.Slow, incident.Waiting, incident.Stalled}
	// faultKinds are the causes by nature that lie in the service itself, the gravest first.
	faultKinds = []incident.SignKind{incident.OutOfMemory, incident.Died, incident.Stopped, incident.Throttled, incident.NearLimit}
	// symptomKinds are the signs that a callee can give its caller.
	symptomKinds = slices.Concat(delayKinds, callKinds, []incident.SignKind{incident.Failing, incident.Silent})
)

func hasCallSign(signs []incident.Sign, peer string) bool {
	return slices.ContainsFunc(callKinds, func(kind incident.SignKind) bool { return find(signs, kind, peer) != nil })
}

// Sign returns its strongest sign of the first of the kinds that it has, or nil.
func (s *Suspect) Sign(kinds ...incident.SignKind) *incident.Sign {
	for _, kind := range kinds {
		var best *incident.Sign
		for i := range s.Signs {
			if sign := &s.Signs[i]; sign.Kind == kind && (best == nil || isStronger(sign, best)) {
				best = sign
			}
		}
		if best != nil {
			return best
		}
	}
	return nil
}

// felt is as Sign, for symptoms that matter.
func (s *Suspect) felt(kinds ...incident.SignKind) *incident.Sign {
	for _, kind := range kinds {
		if sign := s.Sign(kind); s.matters(sign) {
			return sign
		}
	}
	return nil
}

// feltCalls returns a sign of the calls to one peer, if it has one that matters.
func (s *Suspect) feltCalls(kind incident.SignKind, peer string) *incident.Sign {
	if sign := find(s.Signs, kind, peer); s.matters(sign) {
		return sign
	}
	return nil
}

// matters leaves out a slight symptom where harm of another kind has been found. A few slow requests
// during a burst of errors, or after a silence, are not what needs explaining.
func (s *Suspect) matters(sign *incident.Sign) bool {
	if sign == nil || len(s.Impacts) == 0 {
		return sign != nil
	}
	switch sign.Kind {
	case incident.Failing, incident.FailingCalls:
		return slices.Contains(s.Impacts, lmap.ImpactErrors) || sign.Strength >= harmStrength
	case incident.Slow, incident.SlowCalls:
		return slices.Contains(s.Impacts, lmap.ImpactLatency) || mayTimeOut(sign)
	case incident.Waiting:
		return slices.Contains(s.Impacts, lmap.ImpactLatency) || sign.Strength >= harmStrength
	default:
		return true
	}
}

// isStronger tells rivals apart by the time that they took, since they all have one weight.
func isStronger(a, b *incident.Sign) bool {
	if a.Kind == incident.Rival {
		return a.Observed > b.Observed
	}
	return a.Strength > b.Strength
}

// HasFault reports whether it has a cause by nature that lies in itself. No other service then excuses it.
func (s *Suspect) HasFault() bool { return s.Sign(faultKinds...) != nil }

// HasSymptom reports whether its requests or calls are slow or failing.
func (s *Suspect) HasSymptom() bool {
	return s.felt(delayKinds...) != nil || s.felt(callKinds...) != nil || s.felt(incident.Failing) != nil
}

// HasNamelessRival reports whether its worst rival is the sum of those that were too small to be named.
func (s *Suspect) HasNamelessRival() bool {
	rival := s.Sign(incident.Rival)
	return rival != nil && rival.Peer == pooledPeers
}

// hasFallenSilent reports whether it answers next to nothing, as one that hangs does.
func (s *Suspect) hasFallenSilent() bool {
	silent := s.Sign(incident.Silent)
	return silent != nil && isFullSilence(*silent)
}

func isFullSilence(sign incident.Sign) bool {
	const silentShare = 0.05
	return sign.Kind == incident.Silent && sign.Observed <= silentShare*sign.Expected
}

// Weight says how strongly its signs speak of a fault.
func (s *Suspect) Weight() float64 {
	symptoms, own := s.weights()
	return symptoms + own
}

// weights returns that of the strongest sign which a callee can give, and that of the strongest other one.
func (s *Suspect) weights() (symptoms, own float64) {
	for _, sign := range s.Signs {
		if slices.Contains(symptomKinds, sign.Kind) || sign.Kind == incident.Rival {
			symptoms = max(symptoms, weightOf(sign))
		} else {
			own = max(own, weightOf(sign))
		}
	}
	return symptoms, own
}

// StrongestSign returns nil if there is none.
func (s *Suspect) StrongestSign() *incident.Sign {
	var best *incident.Sign
	for i := range s.Signs {
		if best == nil || weightOf(s.Signs[i]) > weightOf(*best) {
			best = &s.Signs[i]
		}
	}
	return best
}

func (s *Suspect) peer(name string) (incident.Peer, bool) {
	i := slices.IndexFunc(s.Peers, func(peer incident.Peer) bool { return peer.Name == name })
	if i < 0 {
		return incident.Peer{}, false
	}
	return s.Peers[i], true
}

// Add takes in what another anomaly of the service has shown. A peer stays healthy only if all found it so.
func (s *Suspect) Add(signs []incident.Sign, peers []incident.Peer) {
	for _, sign := range signs {
		s.Signs = Merge(s.Signs, sign)
	}
	s.Signs = Strongest(s.Signs)
	for _, peer := range peers {
		i := slices.IndexFunc(s.Peers, func(held incident.Peer) bool { return held.Name == peer.Name })
		if i >= 0 {
			s.Peers[i].Healthy = s.Peers[i].Healthy && peer.Healthy
		} else {
			s.Peers = append(s.Peers, peer)
		}
	}
}

func rise(sign *incident.Sign) float64 { return max(0, sign.Observed-sign.Expected) }

package incident

// SignKind says in what way a service differed from normal.
type SignKind string

// These signs show in the requests that a service serves. Its callees may have caused them.
const (
	Slow    SignKind = "slow"
	Failing SignKind = "failing"
	// Waiting is a rise in the requests that have no answer yet.
	Waiting SignKind = "waiting"
	// Stalled is a source that did not answer in time.
	Stalled SignKind = "stalled"
	// Silent is a fall in the requests that are answered. It is Idle if none waits, so that fewer must have come.
	Silent SignKind = "silent"
	Idle   SignKind = "idle"
	Surge  SignKind = "surge"
)

// These signs show in a service's calls to the sign's Peer.
const (
	SlowCalls    SignKind = "slow_calls"
	FailingCalls SignKind = "failing_calls"
	// LostPackets is a rise in what had to be sent again, or what a network monitor saw lost.
	LostPackets SignKind = "lost_packets"
)

// These signs are causes by nature: no other service's slowness or failure gives them.
const (
	// Stopped is a service that was frozen, or that says that it is down.
	Stopped SignKind = "stopped"
	// Died is one that crashed, restarted or refused its connections.
	Died        SignKind = "died"
	OutOfMemory SignKind = "out_of_memory"
	// NearLimit is a resource that is about to reach its limit.
	NearLimit SignKind = "near_limit"
	Throttled SignKind = "throttled"
	// Rival is a wait for the CPU behind the sign's Peer.
	Rival     SignKind = "rival"
	RolledOut SignKind = "rollout"
)

// These signs may be a cause or an effect.
const (
	// Pressure is a wait for a resource, with no known reason.
	Pressure SignKind = "pressure"
	// Busy is a rise in the use of a resource.
	Busy SignKind = "busy"
	// Unusual is any other change.
	Unusual SignKind = "unusual"
)

// ByNature reports whether the sign is a cause by nature.
func (k SignKind) ByNature() bool {
	switch k {
	case Stopped, Died, OutOfMemory, NearLimit, Throttled, Rival, RolledOut:
		return true
	default:
		return false
	}
}

// Sign is one way in which a service differed from normal. All its numbers are finite.
type Sign struct {
	Kind   SignKind `json:"kind"`
	Metric string   `json:"metric,omitempty"`
	// Peer is the callee or the rival, for the kinds that have one.
	Peer string `json:"peer,omitempty"`
	// Observed and Expected are in the Unit, which is as in lmap.Measurement, or Share.
	Observed float64 `json:"observed"`
	Expected float64 `json:"expected"`
	Unit     string  `json:"unit,omitempty"`
	// Strength runs from 0 to 1. It is high if the change is both large and far beyond the metric's noise.
	Strength float64 `json:"strength"`
	// Excess is the seconds that requests or calls took beyond the usual, or the number that came or
	// failed beyond the usual, in each second. It is 0 if their rate is not known.
	Excess float64 `json:"excess,omitempty"`
	// Detail is what a source or a rollout said in words.
	Detail string `json:"detail,omitempty"`
}

// Share is the Unit of a part of the requests, from 0 to 1.
const Share = "share"

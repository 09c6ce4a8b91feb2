package incident

import (
	"cmp"
	"time"

	"github.com/microview-io/microview/internal/anomaly"
	"github.com/microview-io/microview/lmap"
)

// These bound a Report.
const (
	MaxSigns   = 24
	MaxPeers   = 64
	MaxMoments = 8
)

// Report is one anomaly as its agent has last described it. Each report replaces the earlier ones
// of its ID. Its slices are never changed in place.
//
// An anomaly whose harm comes and goes is reported as one for each spell of harm, because a service that many
// others call on may be the victim of one fault after another.
type Report struct {
	// ID is the anomaly's, except in a later spell. SpellOf then has the anomaly's.
	ID      string `json:"id"`
	SpellOf string `json:"spellOf,omitempty"`
	// Revision is 1 in the first report, and grows with each.
	Revision  int    `json:"revision"`
	Service   string `json:"service"`
	Node      string `json:"node"`
	Namespace string `json:"namespace,omitempty"`
	// TraceService is the service.name on its spans.
	TraceService string `json:"traceService,omitempty"`
	// Hooks names the Hook resources that its monitor lists.
	Hooks []string `json:"hooks,omitempty"`
	// Start and End are by the node's clock. End is zero while the anomaly is open.
	Start time.Time `json:"start"`
	End   time.Time `json:"end,omitzero"`
	// Resting is set if End is only that of a spell, and the anomaly was still open.
	Resting bool `json:"resting,omitempty"`
	// Adopted is set if it ended by becoming the new level.
	Adopted bool `json:"adopted,omitempty"`
	// Unwitnessed is set by the hub if it ended the anomaly, because the agent restarted or stayed away.
	Unwitnessed bool `json:"unwitnessed,omitempty"`
	// Moments has the onset first, and then the second faults and the impacts.
	Moments []Moment `json:"moments"`
	// Signs say how the service differed from normal.
	Signs []Sign `json:"signs,omitempty"`
	// Peers are the services that it calls. CallsKnown is set if those are all, because a source counts its calls.
	Peers      []Peer `json:"peers,omitempty"`
	CallsKnown bool   `json:"callsKnown,omitempty"`
}

// Open reports whether the anomaly has not ended.
func (r *Report) Open() bool { return r.End.IsZero() }

// Anomaly returns the ID by which hooks and the agent's own page know the anomaly.
func (r *Report) Anomaly() string { return cmp.Or(r.SpellOf, r.ID) }

// Harm returns the first moment that has an impact.
func (r *Report) Harm() (Moment, bool) {
	for _, moment := range r.Moments {
		if moment.Impact != "" {
			return moment, true
		}
	}
	return Moment{}, false
}

// Moment is what the detector blamed at one time of an anomaly.
type Moment struct {
	Time time.Time `json:"time"`
	// Impact is set if that harm was found then.
	Impact      lmap.Impact `json:"impact,omitempty"`
	SecondFault bool        `json:"secondFault,omitempty"`
	Top         []Blame     `json:"top,omitempty"`
}

// Blame is one metric's share of an anomaly's score.
type Blame struct {
	Metric string  `json:"metric"`
	Share  float64 `json:"share"`
	anomaly.Values
}

// Peer is a service that another one calls.
type Peer struct {
	Name string `json:"name"`
	// Healthy is set if calls to it went on as usual during the anomaly.
	Healthy bool `json:"healthy,omitempty"`
}

// Member is an anomaly with its place among the incidents.
type Member struct {
	Report
	// Incident is the ID of its incident, or empty if it belongs to none.
	Incident string `json:"incident,omitempty"`
}

// Rollout says that a workload began to run a new revision.
type Rollout struct {
	Service  string
	Revision string
	Time     time.Time
}

// Package incident holds what agents tell the hub of their anomalies, and the incidents that the hub
// makes of them. The JSON form of these types is stored and served, so fields are only ever added.
//
// Package cause ranks the causes, and package join decides which anomalies belong together.
// All three are pure computation.
package incident

import (
	"slices"
	"time"

	"github.com/microview-io/microview/lmap"
)

// These bound an Incident, however far its fault spreads.
const (
	MaxCauses   = 5
	MaxAffected = 100
	MaxCalls    = 300
)

// Incident is the anomalies that one fault caused, across services and nodes. Its slices are never
// changed in place, so a copy of it may be kept.
type Incident struct {
	// ID is 16 hexadecimal digits.
	ID string `json:"id"`
	// Start and End are by the nodes' clocks. End is zero while the incident is open.
	Start time.Time `json:"start"`
	End   time.Time `json:"end,omitzero"`
	// Service is the likeliest cause so far. It may be one that is not watched.
	Service string `json:"service"`
	// Services has that service first, and then the other affected ones.
	Services []string `json:"services"`
	// Summary is one sentence for the engineer who is on call.
	Summary string `json:"summary"`
	// Uncertain is set if the evidence does not tell the first cause from the next.
	Uncertain bool `json:"uncertain,omitempty"`
	// Impacts has each kind of harm that was found, in the order in which they were.
	Impacts []lmap.Impact `json:"impacts"`
	// Causes has the likeliest first, and is never empty.
	Causes []Cause `json:"causes"`
	// Affected has the services that had an anomaly. MoreAffected counts those that found no room.
	Affected     []Affected `json:"affected"`
	MoreAffected int        `json:"moreAffected,omitempty"`
	// Calls are the known calls from and to those services.
	Calls []Call `json:"calls,omitempty"`
	// Anomalies counts the anomalies.
	Anomalies int `json:"anomalies"`
	// MergedInto is set if the incident ended because it turned out to be a part of that other one.
	MergedInto string `json:"mergedInto,omitempty"`
	// Unwitnessed is set if nobody saw it end, because an agent restarted or stayed away.
	Unwitnessed bool `json:"unwitnessed,omitempty"`
	// Hooks names the Hook resources that the affected services' monitors list.
	Hooks []string `json:"hooks,omitempty"`
	// Revision is 1 at the start, and grows with each change.
	Revision int `json:"revision"`
}

// Open reports whether the incident has not ended.
func (in *Incident) Open() bool { return in.End.IsZero() }

// Namespaces returns those of the first cause and of the affected services, sorted. A service that
// is in none gives the empty string.
func (in *Incident) Namespaces() []string {
	namespaces := []string{in.Causes[0].Namespace}
	for _, affected := range in.Affected {
		namespaces = append(namespaces, affected.Namespace)
	}
	slices.Sort(namespaces)
	return slices.Compact(namespaces)
}

// Cause is a service that may have caused an incident.
type Cause struct {
	// Service is a watched service, a peer or rival that is not watched, or "node/" and a node's name.
	Service   string `json:"service"`
	Namespace string `json:"namespace,omitempty"`
	// Node is where its evidence was seen, if that is one node.
	Node string `json:"node,omitempty"`
	// Reason says what was seen, with values. It does not begin with the service's name.
	Reason string `json:"reason"`
	// Kind is that of the sign on which the reason rests.
	Kind SignKind `json:"kind,omitempty"`
}

// Affected is a service that had an anomaly in an incident.
type Affected struct {
	Service   string `json:"service"`
	Namespace string `json:"namespace,omitempty"`
	// TraceService is the service.name on its spans.
	TraceService string `json:"traceService,omitempty"`
	// Nodes has at most 16 of those on which it had one.
	Nodes   []string      `json:"nodes,omitempty"`
	Impacts []lmap.Impact `json:"impacts,omitempty"`
	// Effect says how the first cause reached it. It is empty for that cause itself.
	Effect Effect `json:"effect,omitempty"`
}

// Effect says how a fault reached a service.
type Effect string

// The effects.
const (
	// Waited and Failed are those of a service that calls the cause, directly or through others.
	Waited Effect = "waited"
	Failed Effect = "failed"
	// LostTraffic and Flooded are those of a service that the cause calls.
	LostTraffic Effect = "lost_traffic"
	Flooded     Effect = "flooded"
	// Starved is that of a service that shares a node with the cause.
	Starved Effect = "starved"
	// Hosted is that of a service on a node that is the cause.
	Hosted Effect = "hosted"
	// Coincided is that of a service which only the time connects with the cause.
	Coincided Effect = "coincided"
)

// Call says that one service calls another.
type Call struct {
	Caller string `json:"caller"`
	Callee string `json:"callee"`
	// Troubled is set if the fault spread along this call.
	Troubled bool `json:"troubled,omitempty"`
}

// EventKind says what happened to an incident.
type EventKind string

// The kinds of event. Each incident has one Started and one Ended, in that order.
const (
	Started EventKind = "incident_start"
	// Updated is given when the first cause, its kind, the affected services or the impacts change.
	Updated EventKind = "incident_update"
	Ended   EventKind = "incident_end"
	// Refined is given for any other change, such as a value in the summary, or a late anomaly after
	// the end. It is for the store, and is no news to people.
	Refined EventKind = "incident_refined"
)

// Event is a change of an incident.
type Event struct {
	Kind EventKind
	// Time is when the hub made the change, by its own clock.
	Time     time.Time
	Incident Incident
}

// Package hubapi has the answers of the hub's /api/v2, and a client of it. docs/api.md describes
// them, and fields are only ever added.
package hubapi

import (
	"time"

	"github.com/microview-io/microview/internal/anomaly/nodeapi"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/lmap"
)

// These bound one answer.
const (
	MaxIncidents = 500
	MaxServices  = 10_000
)

// Incidents is one page of a search, the newest first.
type Incidents struct {
	Incidents []incident.Incident `json:"incidents"`
	// Next is the Cursor of the following page. It is empty on the last.
	Next string `json:"next,omitempty"`
}

// Detail is one incident with its anomalies.
type Detail struct {
	incident.Incident
	// Members has the anomalies of the first cause first. MoreMembers counts those that found no room.
	Members     []incident.Report `json:"members"`
	MoreMembers int               `json:"moreMembers,omitempty"`
	// Traces is empty if the hub knows no Jaeger.
	Traces []TraceLink `json:"traces,omitempty"`
}

// TraceLink has the searches in Jaeger for one service's traces in an incident.
type TraceLink struct {
	Service string `json:"service"`
	// URL finds all of its traces of that time, and MarkedURL those that a collector marked with the incident.
	URL       string `json:"url"`
	MarkedURL string `json:"markedUrl,omitempty"`
}

// Evidence is the series of one anomaly, at every tick from before its onset to after its end.
type Evidence struct {
	Anomaly string `json:"anomaly"`
	nodeapi.Ticks
	// Series has the most telling first.
	Series []nodeapi.BlamedSeries `json:"series"`
	// Complete is set once nothing more will be added, and Truncated if ticks were left out.
	Complete  bool `json:"complete"`
	Truncated bool `json:"truncated"`
}

// Silent is the state of a service whose node has fallen silent.
const Silent nodeapi.State = "silent"

// Services is the present state of the services of all nodes.
type Services struct {
	Time time.Time `json:"time"`
	// Services has the worst of those that match the query first. Found counts those that match.
	Services []Service `json:"services"`
	Found    int       `json:"found"`
	// States counts the services in each state, whether or not they match.
	States map[nodeapi.State]int `json:"states"`
	// Nodes has the silent ones first.
	Nodes []Node `json:"nodes"`
}

// Service is one service on one node.
type Service struct {
	Name      string        `json:"name"`
	Namespace string        `json:"namespace,omitempty"`
	Node      string        `json:"node"`
	State     nodeapi.State `json:"state"`
	// Impact is that of its open anomaly.
	Impact lmap.Impact `json:"impact,omitempty"`
	// Live is what its agent has just said of it. Only the agents of the first services are asked.
	Live *nodeapi.Service `json:"live,omitempty"`
}

// Known returns what its agent has said of it, or else as much of that as its state gives. A service on a silent
// node is one with no samples.
func (s *Service) Known() nodeapi.Service {
	if s.Live != nil {
		return *s.Live
	}
	known := nodeapi.Service{Name: s.Name, State: s.State}
	if s.State == Silent {
		known.State = nodeapi.Pending
	}
	if s.Impact != "" {
		known.LastIncident = &nodeapi.Incident{Service: s.Name, Impact: s.Impact}
	}
	return known
}

// Node is an agent that the hub has heard from.
type Node struct {
	Name string `json:"name"`
	// Heard is when it last spoke, by the hub's clock.
	Heard  time.Time `json:"heard"`
	Silent bool      `json:"silent,omitempty"`
	// Detached is set if its agent was asked, and has no session with its shim.
	Detached bool `json:"detached,omitempty"`
}

// Status says how the hub is, and what its reader may see.
type Status struct {
	Time  time.Time `json:"time"`
	Store Store     `json:"store"`
	// Leader is set if the replica that answers is the one that joins anomalies and sends alerts.
	Leader bool `json:"leader"`
	// Nodes has the silent ones first.
	Nodes []Node `json:"nodes"`
	// Namespaces are those of the services and of the stored incidents.
	Namespaces []string `json:"namespaces"`
	// Restricted is set if the reader may see only some namespaces.
	Restricted bool `json:"restricted,omitempty"`
}

// Store is where the hub keeps its incidents.
type Store struct {
	// Kind is sqlite, postgres or memory.
	Kind string `json:"kind"`
	// Error is set if it cannot be read or written.
	Error string `json:"error,omitempty"`
}

// Asked says which nodes an answer comes from.
type Asked struct {
	// Nodes are those that were asked and have answered. MoreNodes counts the others.
	Nodes     []string `json:"nodes"`
	MoreNodes int      `json:"moreNodes,omitempty"`
}

// Anomalies are those that some nodes' agents remember, the newest first.
type Anomalies struct {
	Anomalies []Anomaly `json:"anomalies"`
	Asked
}

// Anomaly is one that its agent remembers. Version 1 of the API calls it an incident.
type Anomaly struct {
	Node string `json:"node"`
	nodeapi.Incident
}

// AnomalyDetail is what is known of one anomaly. It has a Story, an Incident, or both.
type AnomalyDetail struct {
	Node string `json:"node"`
	// Incident is the ID of the one that it belongs to.
	Incident string `json:"incident,omitempty"`
	// Story is nil if its agent no longer has it.
	Story *nodeapi.Story `json:"story,omitempty"`
}

// Network has the flows that lead on some nodes.
type Network struct {
	Rankings []Ranking `json:"rankings"`
	Asked
}

// Ranking is that of one node.
type Ranking struct {
	Node string `json:"node"`
	nodeapi.Ranking
}

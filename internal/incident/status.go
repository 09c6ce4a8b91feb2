package incident

import (
	"time"

	"github.com/microview-io/microview/lmap"
)

// NodeStatus is what an agent tells the hub every few seconds, after all its reports so far.
type NodeStatus struct {
	Node string `json:"node"`
	// Time is by the node's clock.
	Time     time.Time       `json:"time"`
	Services []ServiceStatus `json:"services"`
}

// ServiceStatus is the present state of one service on one node.
type ServiceStatus struct {
	Name         string `json:"name"`
	Namespace    string `json:"namespace,omitempty"`
	TraceService string `json:"traceService,omitempty"`
	// State is anomalous, pending, warming_up or calm, as in version 1 of the API.
	State string `json:"state"`
	// Anomaly is the ID of its open anomaly, and Impact that anomaly's latest.
	Anomaly string      `json:"anomaly,omitempty"`
	Impact  lmap.Impact `json:"impact,omitempty"`
	// Peers and CallsKnown are as in a Report.
	Peers      []string `json:"peers,omitempty"`
	CallsKnown bool     `json:"callsKnown,omitempty"`
}

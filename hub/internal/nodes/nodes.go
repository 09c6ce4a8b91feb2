// Package nodes knows the agents that report to the hub, and passes the page's requests on to them.
package nodes

import (
	"context"
	"errors"
	"time"

	"github.com/microview-io/microview/internal/incident"
)

var (
	// ErrAway says that the node's agent has no session with the hub.
	ErrAway = errors.New("the node's agent is not connected to the hub")
	// ErrBusy says that the agent has its limit of requests to answer.
	ErrBusy = errors.New("the node's agent is answering too many requests: try again")
	// ErrNoLeader says that this replica cannot reach the one that has the agents.
	ErrNoLeader = errors.New("the replica that leads cannot be reached: try again")
)

// Directory is the live side of the hub. It answers alike on every replica.
type Directory interface {
	// Nodes returns those that are connected or were lately, by name. They must not be changed.
	Nodes(ctx context.Context) ([]Node, error)
	// Ask has a node's agent answer a GET of its own /api/v1.
	Ask(ctx context.Context, node, pathAndQuery string) (Answer, error)
}

// Node is an agent's latest status.
type Node struct {
	incident.NodeStatus
	// Heard is when that came, by the hub's clock.
	Heard     time.Time `json:"heard"`
	Connected bool      `json:"connected"`
}

// Answer is an agent's HTTP response. Nothing in it has been checked but its size and the range of its status.
type Answer struct {
	Status      int
	ContentType string
	Body        []byte
}

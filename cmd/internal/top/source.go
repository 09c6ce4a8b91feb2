// Package top shows the services of one agent, or of a cluster, in a terminal.
package top

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/microview-io/microview/cmd/internal/live"
	"github.com/microview-io/microview/internal/nodeapi"
)

const agentTimeout = 5 * time.Second

// Source is what top looks at. It gets one call of Look at a time.
type Source interface {
	// Name says what it is, for a title.
	Name() string
	Look(ctx context.Context) (Snapshot, error)
	// Page returns the address of a node's page, which works until ctx ends.
	Page(ctx context.Context, node string) (*url.URL, error)
}

// Snapshot is the state of every service at one moment. It is what --output json prints.
type Snapshot struct {
	Time live.Time `json:"time"`
	// Services has the worst first.
	Services []Row `json:"services"`
	// Notes say what is missing from it, and what to do.
	Notes []string `json:"notes,omitempty"`

	ofCluster bool
}

// Row is one service on one node.
type Row struct {
	live.Service
	Node string `json:"node,omitempty"`
	// Live is false if the row is from an LMAP's status, which has no score, warm-up or trend.
	Live bool `json:"live"`
}

func (s *Snapshot) sort() {
	slices.SortFunc(s.Services, func(a, b Row) int {
		return cmp.Or(nodeapi.WorstFirst(a.Service, b.Service), cmp.Compare(a.Node, b.Node))
	})
}

// Agent is the Source of one agent.
type Agent struct{ URL *url.URL }

// Name implements Source.
func (a Agent) Name() string { return a.URL.Redacted() }

// Page implements Source.
func (a Agent) Page(context.Context, string) (*url.URL, error) { return new(*a.URL), nil }

// Look implements Source.
func (a Agent) Look(ctx context.Context) (Snapshot, error) {
	ctx, cancel := context.WithTimeout(ctx, agentTimeout)
	defer cancel()
	o, err := live.FetchOverview(ctx, http.DefaultTransport, a.URL)
	if err != nil {
		return Snapshot{}, fmt.Errorf("%s: %w", a.Name(), err)
	}
	s := Snapshot{Time: o.Time, Services: []Row{}}
	for _, service := range o.Services {
		s.Services = append(s.Services, Row{service, o.Node, true})
	}
	if !o.Attached {
		s.Notes = append(s.Notes, "The agent has no session with its shim. Start microview shim, or see the agent's log.")
	} else if len(s.Services) == 0 {
		s.Notes = append(s.Notes, "Nothing is being watched yet. Give microview a target, or apply a MetricMonitor.")
	}
	return s, nil
}

// Package top shows the incidents and services of an agent, a hub or a cluster in a terminal.
package top

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/microview-io/microview/cmd/internal/live"
	"github.com/microview-io/microview/internal/anomaly/nodeapi"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/incident/hubapi"
)

const agentTimeout = 5 * time.Second

// Source is what top looks at. It gets one call of Look at a time.
type Source interface {
	// Name says what it is, for a title.
	Name() string
	Look(ctx context.Context) (Snapshot, error)
	// Page returns the address of a node's page, or with "" of the hub's. It works until ctx ends.
	Page(ctx context.Context, node string) (*url.URL, error)
}

// Snapshot is the state of every service at one moment. It is what --output json prints.
type Snapshot struct {
	Time live.Time `json:"time"`
	// Incidents has the newest first. It is nil if no hub has answered.
	Incidents []incident.Incident `json:"incidents,omitzero"`
	// Services has the worst first.
	Services []Row `json:"services"`
	// Notes say what is missing from it, and what to do.
	Notes []string `json:"notes,omitempty"`

	ofCluster bool
	// hubIsForbidden is set if the user may not reach the cluster's hub.
	hubIsForbidden bool
}

// Row is one service on one node.
type Row struct {
	live.Service
	Node string `json:"node,omitempty"`
	// Live is false if the row is from the status of an LMAP or a node, which has no score, warm-up or trend.
	Live bool `json:"live"`
}

func (s *Snapshot) sort() {
	slices.SortFunc(s.Services, func(a, b Row) int {
		return cmp.Or(nodeapi.WorstFirst(a.Service, b.Service), cmp.Compare(a.Node, b.Node))
	})
}

// Server is the Source at one address: an agent, a hub, or both in one process.
type Server struct {
	URL *url.URL
	// Token is for a hub that asks for one.
	Token string
}

// Name implements Source.
func (a Server) Name() string { return a.URL.Redacted() }

// Page implements Source.
func (a Server) Page(context.Context, string) (*url.URL, error) { return new(*a.URL), nil }

// Look implements Source.
func (a Server) Look(ctx context.Context) (Snapshot, error) {
	ctx, cancel := context.WithTimeout(ctx, agentTimeout)
	defer cancel()
	s := Snapshot{Services: []Row{}}
	hub := hubapi.Client{URL: a.URL, Token: a.Token}
	hubErr := s.addIncidents(ctx, hub, "")
	err := s.addOverview(ctx, a.URL)
	refusal, refused := errors.AsType[*hubapi.Refusal](hubErr)
	switch {
	case err != nil && hubErr == nil:
		err = s.addServices(ctx, hub)
	case refused && refusal.Status == http.StatusUnauthorized:
		err = fmt.Errorf("%w: give one with --token-file", hubErr)
	case err != nil && refused && refusal.Status >= http.StatusInternalServerError:
		err = hubErr
	case hubErr != nil && (!refused || refusal.Status != http.StatusNotFound):
		s.Notes = append(s.Notes, fmt.Sprintf("No incidents from the hub: %v", hubErr))
	}
	if err != nil {
		return Snapshot{}, fmt.Errorf("%s: %w", a.Name(), err)
	}
	if len(s.Services)+len(s.Notes) == 0 {
		s.Notes = append(s.Notes, "Nothing is being watched yet. Give microview a target, or apply a MetricMonitor.")
	}
	return s, nil
}

// addOverview asks an agent for its services.
func (s *Snapshot) addOverview(ctx context.Context, page *url.URL) error {
	o, err := live.FetchOverview(ctx, http.DefaultTransport, page)
	if err != nil {
		return err
	}
	s.Time = o.Time
	for _, service := range o.Services {
		s.Services = append(s.Services, Row{service, o.Node, true})
	}
	if !o.Attached {
		s.Notes = append(s.Notes, "The agent has no session with its shim. Start microview shim, or see the agent's log.")
	}
	return nil
}

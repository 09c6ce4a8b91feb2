package api

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/microview-io/microview/hub/internal/nodes"
	"github.com/microview-io/microview/hub/internal/store"
	"github.com/microview-io/microview/internal/anomaly/nodeapi"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/incident/hubapi"
	"github.com/microview-io/microview/internal/incident/hubwire"
	"github.com/microview-io/microview/internal/series/chart"
)

// maxAnomalies is as many as one agent remembers.
const maxAnomalies = 500

func (s *server) anomalies(r *request) (hubapi.Anomalies, error) {
	candidates, err := s.chosenNodes(r)
	if err != nil {
		return hubapi.Anomalies{}, err
	}
	service := r.query.Get("service")
	if service != "" && len(candidates) > 1 {
		candidates = slices.DeleteFunc(slices.Clone(candidates), func(node nodes.Node) bool {
			_, found := statusOn(&node, service)
			return !found
		})
	}
	replies, asked := survey(r.ctx, troubledFirst(candidates), func(ctx context.Context, node string) (nodeapi.Incidents, error) {
		return ask[nodeapi.Incidents](ctx, s.Nodes, node, "incidents", url.Values{"service": {service}})
	})
	list := []hubapi.Anomaly{}
	for _, reply := range replies {
		for _, a := range reply.body.Incidents {
			if r.shows(reply.node, a.Service) {
				list = append(list, hubapi.Anomaly{Node: reply.node.Node, Incident: r.sight.anomaly(a)})
			}
		}
	}
	slices.SortStableFunc(list, func(a, b hubapi.Anomaly) int { return b.Start.Compare(a.Start.Time) })
	return hubapi.Anomalies{Anomalies: list[:min(len(list), maxAnomalies)], Asked: asked}, nil
}

// anomaly asks the store for an anomaly's node and incident, and that node's agent for its story.
func (s *server) anomaly(r *request) (hubapi.AnomalyDetail, error) {
	id := r.PathValue("id")
	gone := refuse(http.StatusNotFound, "this anomaly is not kept: newer ones took its room (see --page-memory), or its agent has restarted")
	stored, err := s.Store.Member(r.ctx, id)
	isStored := err == nil
	if !isStored && !errors.Is(err, store.ErrNotFound) {
		return hubapi.AnomalyDetail{}, err
	}
	// Only the store says whose an anomaly is, and it has each within a moment of its start.
	if !r.sight.sees(stored.Namespace) {
		return hubapi.AnomalyDetail{}, gone
	}
	// The agent knows a later spell by its anomaly's ID. Checking that keeps it from leading to another route.
	id = cmp.Or(stored.SpellOf, id)
	if hubwire.CheckID(id) != nil {
		return hubapi.AnomalyDetail{}, gone
	}
	visible, err := s.visibleNodes(r)
	if err != nil {
		return hubapi.AnomalyDetail{}, err
	}
	detail := hubapi.AnomalyDetail{Node: cmp.Or(stored.Node, r.query.Get("node")), Incident: stored.Incident}
	if detail.Node == "" && len(visible) == 1 {
		detail.Node = visible[0].Node
	}
	if !isStored && detail.Node == "" {
		return detail, gone
	}
	story, err := ask[nodeapi.Story](r.ctx, s.Nodes, detail.Node, "incidents/"+id, nil)
	if err != nil && detail.Incident != "" {
		return detail, nil
	}
	if refused, ok := errors.AsType[*refusal](err); ok && refused.status == http.StatusNotFound {
		return detail, gone
	}
	if err != nil {
		return detail, err
	}
	node := &nodes.Node{}
	if i := slices.IndexFunc(visible, func(n nodes.Node) bool { return n.Node == detail.Node }); i >= 0 {
		node = &visible[i]
	}
	detail.Story = s.restrictStory(r, story, node, &stored.Report)
	return detail, nil
}

func (s *server) restrictStory(r *request, story nodeapi.Story, node *nodes.Node, stored *incident.Report) *nodeapi.Story {
	story.Incident = r.sight.anomaly(story.Incident)
	story.Series = r.sight.series(story.Series)
	story.Findings = r.sight.findings(story.Findings)
	related := []nodeapi.Incident{}
	for _, other := range story.Related {
		if other.ID == story.ID || r.shows(node, other.Service) {
			related = append(related, r.sight.anomaly(other))
		}
	}
	story.Related = related
	// An agent must not choose where the page links to.
	story.TracesURL = ""
	if s.Jaeger != nil {
		service := cmp.Or(stored.TraceService, story.Service)
		story.TracesURL = nodeapi.TracesURL(s.Jaeger, service, story.Start.Time, cmp.Or(story.End.Time, time.Now()), nil)
	}
	return &story
}

// anomalyCSV is a recording of one service. It is the stored evidence if there is any, and otherwise what the agent has.
func (s *server) anomalyCSV(r *request) (file, error) {
	name := "anomaly-" + r.PathValue("id")
	if m, err := s.Store.Member(r.ctx, r.PathValue("id")); err == nil && r.sight.sees(m.Namespace) {
		// Evidence that is not complete may be some seconds older than what the agent has.
		if e, err := s.evidenceOf(r, &m.Report); err == nil && e.Complete {
			return file{name, func(w io.Writer) error { return chart.WriteAnomaly(w, e.Ticks, e.Series) }}, nil
		}
	}
	detail, err := s.anomaly(r)
	if err != nil {
		return file{}, err
	}
	if detail.Story == nil {
		return file{}, refuse(http.StatusNotFound, "its agent no longer has this anomaly: download the evidence of incident %s", detail.Incident)
	}
	return file{name, func(w io.Writer) error { return chart.WriteAnomaly(w, detail.Story.Ticks, detail.Story.Series) }}, nil
}

package api

import (
	"context"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/microview-io/microview/hub/internal/nodes"
	"github.com/microview-io/microview/internal/anomaly/nodeapi"
	"github.com/microview-io/microview/internal/incident/hubapi"
)

// nodeOfService returns the node to ask about the query's service. If the query names none, that is one on which
// the service is anomalous, or else any that has it and can answer.
func (s *server) nodeOfService(r *request) (string, error) {
	service := r.query.Get("service")
	if service == "" {
		return "", refuse(http.StatusBadRequest, "service is missing: add ?service=NAME")
	}
	candidates, err := s.chosenNodes(r)
	if err != nil {
		return "", err
	}
	if len(candidates) == 1 && r.shows(&candidates[0], service) {
		return candidates[0].Node, nil
	}
	var best *nodes.Node
	for i := range candidates {
		node := &candidates[i]
		status, found := statusOn(node, service)
		if found && (best == nil || node.Connected && (!best.Connected || status.Anomaly != "")) {
			best = node
		}
	}
	if best == nil {
		return "", refuse(http.StatusNotFound, "there is no service %.200q: it may have been removed, and the services' list has the others", service)
	}
	return best.Node, nil
}

// namesHidden reports whether a metric names a service that the reader may not see. Such a metric has no live ticks
// for them, because they could only ask for those by that name.
func (r *request) namesHidden(metric string) bool { return r.sight.metric(metric) != metric }

func (s *server) features(r *request) (nodeapi.Features, error) {
	node, err := s.nodeOfService(r)
	if err != nil {
		return nodeapi.Features{}, err
	}
	list, err := ask[nodeapi.Features](r.ctx, s.Nodes, node, "features", url.Values{"service": {r.query.Get("service")}})
	list.Features = slices.DeleteFunc(list.Features, func(f nodeapi.Feature) bool { return r.namesHidden(f.Metric) })
	return list, err
}

func (s *server) ticks(r *request) (nodeapi.Recent, error) {
	node, err := s.nodeOfService(r)
	if err != nil {
		return nodeapi.Recent{}, err
	}
	query := url.Values{"service": {r.query.Get("service")}, "metric": r.query["metric"]}
	if slices.ContainsFunc(query["metric"], r.namesHidden) {
		return nodeapi.Recent{}, refuse(http.StatusForbidden, "a metric names a service in a namespace that you may not see")
	}
	after, err := r.moment("after")
	if err != nil {
		return nodeapi.Recent{}, err
	}
	if !after.IsZero() {
		query.Set("after", after.UTC().Format(time.RFC3339Nano))
	}
	return ask[nodeapi.Recent](r.ctx, s.Nodes, node, "ticks", query)
}

func (s *server) network(r *request) (hubapi.Network, error) {
	candidates, err := s.chosenNodes(r)
	if err != nil {
		return hubapi.Network{}, err
	}
	replies, asked := survey(r.ctx, troubledFirst(candidates), func(ctx context.Context, node string) (nodeapi.Network, error) {
		return ask[nodeapi.Network](ctx, s.Nodes, node, "network", nil)
	})
	answer := hubapi.Network{Rankings: []hubapi.Ranking{}, Asked: asked}
	for _, reply := range replies {
		for _, ranking := range reply.body.Rankings {
			ranking.Findings = r.sight.findings(ranking.Findings)
			if len(ranking.Findings) > 0 {
				answer.Rankings = append(answer.Rankings, hubapi.Ranking{Node: reply.node.Node, Ranking: ranking})
			}
		}
	}
	return answer, nil
}

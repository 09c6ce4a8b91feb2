package api

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"sync"
	"time"

	"github.com/microview-io/microview/hub/internal/nodes"
	"github.com/microview-io/microview/internal/anomaly/nodeapi"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/incident/hubapi"
)

const (
	// maxAskedNodes bounds the agents that one request asks.
	maxAskedNodes = 16
	// surveyTimeout is how long one slow agent may hold up an answer that comes from several.
	surveyTimeout = 2 * time.Second
	// An agent speaks every 2 s. It is silent after silentTime without a word, or after reconnectTime if it has no session.
	silentTime    = 15 * time.Second
	reconnectTime = 5 * time.Second
)

func isSilent(node *nodes.Node, now time.Time) bool {
	quiet := now.Sub(node.Heard)
	return quiet > silentTime || !node.Connected && quiet > reconnectTime
}

// visibleNodes returns the nodes with only the services that the reader may see. A reader who may not see everything
// gets only the nodes that have such a service.
func (s *server) visibleNodes(r *request) ([]nodes.Node, error) {
	all, err := s.Nodes.Nodes(r.ctx)
	if err != nil || r.sight.all {
		return all, err
	}
	// This asks after all the namespaces at once, and the loop below then finds them known.
	r.sight.visible(namespacesOf(all))
	var visible []nodes.Node
	for _, node := range all {
		node.Services = slices.DeleteFunc(slices.Clone(node.Services), func(s incident.ServiceStatus) bool { return !r.sight.sees(s.Namespace) })
		if len(node.Services) > 0 {
			visible = append(visible, node)
		}
	}
	return visible, nil
}

func namespacesOf(all []nodes.Node) (namespaces []string) {
	seen := map[string]bool{}
	for _, node := range all {
		for _, service := range node.Services {
			if !seen[service.Namespace] {
				seen[service.Namespace] = true
				namespaces = append(namespaces, service.Namespace)
			}
		}
	}
	return namespaces
}

func statusOn(node *nodes.Node, service string) (incident.ServiceStatus, bool) {
	i := slices.IndexFunc(node.Services, func(s incident.ServiceStatus) bool { return s.Name == service })
	if i < 0 {
		return incident.ServiceStatus{}, false
	}
	return node.Services[i], true
}

// shows reports whether the reader may see a service of one of visibleNodes. Only a status gives a service's
// namespace, so one that no status names is shown only to those who may see everything.
func (r *request) shows(node *nodes.Node, service string) bool {
	if r.sight.all {
		return true
	}
	_, found := statusOn(node, service)
	return found
}

// chosenNodes returns the visible nodes that the parameter node admits.
func (s *server) chosenNodes(r *request) ([]nodes.Node, error) {
	visible, err := s.visibleNodes(r)
	name := r.query.Get("node")
	if err != nil || name == "" {
		return visible, err
	}
	if i := slices.IndexFunc(visible, func(node nodes.Node) bool { return node.Node == name }); i >= 0 {
		return visible[i : i+1], nil
	}
	return nil, refuse(http.StatusNotFound, "there is no node %.253q: its agent has not reported to this hub of late", name)
}

// ask has an agent answer a GET of its own API. The answer is decoded, so nothing reaches a reader that is not of type T.
func ask[T any](ctx context.Context, directory nodes.Directory, node, path string, query url.Values) (body T, err error) {
	address := url.URL{Path: "/api/v1/" + path, RawQuery: query.Encode()}
	answer, err := directory.Ask(ctx, node, address.String())
	switch {
	case errors.Is(err, nodes.ErrAway), errors.Is(err, nodes.ErrBusy):
		return body, refuse(http.StatusServiceUnavailable, "node %s: %v", node, err)
	case errors.Is(err, context.DeadlineExceeded):
		return body, refuse(http.StatusGatewayTimeout, "the agent of node %s does not answer", node)
	case err != nil:
		return body, err
	case answer.Status != http.StatusOK:
		var problem nodeapi.Problem
		_ = json.Unmarshal(answer.Body, &problem) // An answer that is no Problem gets the words below.
		status := http.StatusBadGateway
		if answer.Status == http.StatusNotFound || answer.Status == http.StatusBadRequest {
			status = answer.Status
		}
		return body, refuse(status, "%.500s", cmp.Or(problem.Error, "the agent of node "+node+" refuses: is its page turned off?"))
	}
	if err := json.Unmarshal(answer.Body, &body); err != nil {
		return body, refuse(http.StatusBadGateway, "the answer of node %s cannot be read: run the same version of agent and hub", node)
	}
	return body, nil
}

// reply is one node's answer in a survey.
type reply[T any] struct {
	node *nodes.Node
	body T
	err  error
}

// survey asks the first maxAskedNodes of some nodes that are connected, all at once, and returns the answers that came.
func survey[T any](ctx context.Context, candidates []nodes.Node, question func(ctx context.Context, node string) (T, error)) ([]reply[T], hubapi.Asked) {
	var replies []reply[T]
	for i := range candidates {
		if candidates[i].Connected && len(replies) < maxAskedNodes {
			replies = append(replies, reply[T]{node: &candidates[i]})
		}
	}
	ctx, cancel := context.WithTimeout(ctx, surveyTimeout)
	defer cancel()
	var asking sync.WaitGroup
	for i := range replies {
		asking.Go(func() { replies[i].body, replies[i].err = question(ctx, replies[i].node.Node) })
	}
	asking.Wait()
	replies = slices.DeleteFunc(replies, func(r reply[T]) bool { return r.err != nil })
	asked := hubapi.Asked{Nodes: []string{}, MoreNodes: len(candidates) - len(replies)}
	for _, r := range replies {
		asked.Nodes = append(asked.Nodes, r.node.Node)
	}
	return replies, asked
}

// troubledFirst returns the nodes with those first that have an anomaly, so that a survey reaches them.
func troubledFirst(all []nodes.Node) []nodes.Node {
	var troubled, calm []nodes.Node
	for _, node := range all {
		if slices.ContainsFunc(node.Services, func(s incident.ServiceStatus) bool { return s.Anomaly != "" }) {
			troubled = append(troubled, node)
		} else {
			calm = append(calm, node)
		}
	}
	return append(troubled, calm...)
}

package api

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/microview-io/microview/hub/internal/nodes"
	"github.com/microview-io/microview/internal/anomaly/nodeapi"
	"github.com/microview-io/microview/internal/incident/hubapi"
)

const usualServices = 200

func (s *server) status(r *request) (hubapi.Status, error) {
	visible, err := s.visibleNodes(r)
	// A leader that cannot be reached may be the store's fault, and then the answer should say so.
	stored, storeErr := s.Store.Namespaces(r.ctx)
	if err != nil && storeErr == nil {
		return hubapi.Status{}, err
	}
	now := time.Now()
	status := hubapi.Status{Time: now.UTC(), Store: hubapi.Store{Kind: "sqlite"}, Leader: s.Leads(), Nodes: describeNodes(visible, now), Restricted: !r.sight.all}
	status.Namespaces = slices.DeleteFunc(r.sight.visible(append(stored, namespacesOf(visible)...)), func(name string) bool { return name == "" })
	if s.Store.Shared() {
		status.Store.Kind = "postgres"
	} else if s.Store.Volatile() {
		status.Store.Kind = "memory"
	}
	if storeErr != nil {
		status.Store.Error = r.sight.explain(storeErr).Error()
	} else if s.WritesFail() {
		status.Store.Error = "it cannot be written to: the hub's log says why"
	}
	return status, nil
}

func describeNodes(all []nodes.Node, now time.Time) []hubapi.Node {
	silent, heard := []hubapi.Node{}, []hubapi.Node{}
	for i := range all {
		node := hubapi.Node{Name: all[i].Node, Heard: all[i].Heard.UTC(), Silent: isSilent(&all[i], now)}
		if node.Silent {
			silent = append(silent, node)
		} else {
			heard = append(heard, node)
		}
	}
	return append(silent, heard...)
}

// services lists the services by their nodes' statuses. Then it asks the agents of the first, which know more and
// know it sooner.
func (s *server) services(r *request) (hubapi.Services, error) {
	limit, err := r.limit(usualServices, hubapi.MaxServices)
	if err != nil {
		return hubapi.Services{}, err
	}
	visible, err := s.visibleNodes(r)
	if err != nil {
		return hubapi.Services{}, err
	}
	now := time.Now()
	rows := map[string][]hubapi.Service{}
	for i := range visible {
		rows[visible[i].Node] = rowsOfStatus(&visible[i], now)
	}
	answer := hubapi.Services{Time: now.UTC(), Nodes: describeNodes(visible, now)}
	candidates := nodesToAsk(visible, r.matching(rows), limit)
	replies, _ := survey(r.ctx, candidates, func(ctx context.Context, node string) (nodeapi.Overview, error) {
		return s.overviews.get(ctx, s.Nodes, node)
	})
	for _, reply := range replies {
		name := reply.node.Node
		rows[name] = r.rowsOfOverview(reply.node, &reply.body)
		described := &answer.Nodes[slices.IndexFunc(answer.Nodes, func(n hubapi.Node) bool { return n.Name == name })]
		described.Detached = !reply.body.Attached
		described.Silent = false
	}

	answer.States = map[nodeapi.State]int{}
	for _, ofNode := range rows {
		for _, row := range ofNode {
			answer.States[row.State]++
		}
	}
	found := r.matching(rows)
	answer.Found = len(found)
	answer.Services = found[:min(len(found), limit)]
	return answer, nil
}

func rowsOfStatus(node *nodes.Node, now time.Time) (rows []hubapi.Service) {
	silent := isSilent(node, now)
	for _, status := range node.Services {
		row := hubapi.Service{Name: status.Name, Namespace: status.Namespace, Node: node.Node, State: nodeapi.State(status.State), Impact: status.Impact}
		if silent {
			row.State = hubapi.Silent
			row.Impact = ""
		}
		rows = append(rows, row)
	}
	return rows
}

func (r *request) rowsOfOverview(node *nodes.Node, overview *nodeapi.Overview) (rows []hubapi.Service) {
	namespaces := map[string]string{}
	for _, status := range node.Services {
		namespaces[status.Name] = status.Namespace
	}
	for _, live := range overview.Services {
		namespace, isListed := namespaces[live.Name]
		if !isListed && !r.sight.all {
			continue
		}
		live = r.sight.service(live)
		rows = append(rows, hubapi.Service{Name: live.Name, Namespace: namespace, Node: node.Node, State: live.State, Impact: live.OpenImpact(), Live: &live})
	}
	return rows
}

// matching returns the rows that the query admits, the worst first.
func (r *request) matching(rows map[string][]hubapi.Service) []hubapi.Service {
	name, namespace, node := r.query.Get("name"), r.query.Get("namespace"), r.query.Get("node")
	// Sorting lets the repeats of a word be dropped, which bounds the work of a long query.
	words := slices.Compact(slices.Sorted(strings.FieldsSeq(strings.ToLower(r.query.Get("match")))))
	found := []hubapi.Service{}
	for _, ofNode := range rows {
		for _, row := range ofNode {
			if name != "" && row.Name != name || namespace != "" && row.Namespace != namespace || node != "" && row.Node != node {
				continue
			}
			if len(words) == 0 || hasAll(strings.ToLower(row.Name+" "+row.Node), words) {
				found = append(found, row)
			}
		}
	}
	slices.SortFunc(found, func(a, b hubapi.Service) int {
		return cmp.Or(nodeapi.WorstFirst(a.Known(), b.Known()), cmp.Compare(a.Node, b.Node))
	})
	return found
}

func hasAll(text string, words []string) bool {
	return !slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(text, word) })
}

// nodesToAsk returns the nodes of the rows that will be shown, in their order. If all nodes can be asked and the
// answer has room, the others follow, because they may have a service that is newer than their status.
func nodesToAsk(visible []nodes.Node, found []hubapi.Service, limit int) (chosen []nodes.Node) {
	unchosen := map[string]nodes.Node{}
	for _, node := range visible {
		unchosen[node.Node] = node
	}
	choose := func(name string) {
		if node, isLeft := unchosen[name]; isLeft {
			chosen = append(chosen, node)
			delete(unchosen, name)
		}
	}
	for _, row := range found[:min(len(found), limit)] {
		choose(row.Node)
	}
	if len(visible) <= maxAskedNodes && len(found) < limit {
		for _, node := range visible {
			choose(node.Node)
		}
	}
	return chosen
}

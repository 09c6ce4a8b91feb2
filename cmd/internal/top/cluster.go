package top

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	apierrors "k8s.io/apimachinery/pkg/api/errors"

	"github.com/microview-io/microview/cmd/internal/kube"
	"github.com/microview-io/microview/cmd/internal/live"
	"github.com/microview-io/microview/internal/incident/hubapi"
)

const (
	// maxLiveNodes bounds the port-forwards, which all pass through the API server.
	maxLiveNodes = 16
	// An agent that failed is not asked again for this long, and nor is the list of agents.
	retryTime = 15 * time.Second
)

// Cluster is the Source of a cluster. Its incidents come from its hub, if it has one. Every service's row comes from
// its LMAP's status, which needs no hub. The agents of the nodes that have the worst services are then asked directly,
// because they know more and know it sooner.
type Cluster struct {
	cluster   *kube.Cluster
	namespace string
	// lmaps is nil in a cluster of DPUs, which has agents but none of microview's resources.
	lmaps *lmaps

	hub hubapi.Client
	// hubErr is the error of the last question to the hub, which was asked at hubAskedAt.
	hubErr     error
	hubAskedAt time.Time

	feeds map[string]*feed
	// others are agents to ask if the LMAPs name fewer than maxLiveNodes nodes. They may run network monitors,
	// which have no LMAP resource.
	others   []kube.Agent
	othersAt time.Time

	mu    sync.Mutex
	pages map[string]*url.URL
}

// feed is one node's agent.
type feed struct {
	transport *http.Transport
	overview  live.Overview
	err       error
	askedAt   time.Time
}

// NewCluster follows a namespace, or with "" all, until ctx ends.
func NewCluster(ctx context.Context, cluster *kube.Cluster, namespace string) (*Cluster, error) {
	c := &Cluster{cluster: cluster, namespace: namespace, pages: map[string]*url.URL{}}
	c.hub = hubapi.Client{URL: forwarded, Transport: cluster.HubTransport()}
	path := kube.Resources + "/lmaps"
	if namespace != "" {
		path = kube.Resources + "/namespaces/" + namespace + "/lmaps"
	}
	_, err := kube.Get[struct{}](ctx, cluster, path, url.Values{"limit": {"1"}})
	switch {
	case err == nil:
		c.lmaps, err = followLMAPs(ctx, cluster, namespace)
	case apierrors.IsForbidden(err):
		err = fmt.Errorf("%w: give --namespace one that you may view", err)
	case apierrors.IsNotFound(err):
		if agents, _ := cluster.Agents(ctx, "", 1); len(agents) > 0 {
			return c, nil
		}
		return nil, fmt.Errorf("microview is not installed in %s: install the chart, or give another --context", c.Name())
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", c.Name(), err)
	}
	return c, nil
}

// Name implements Source.
func (c *Cluster) Name() string {
	if c.namespace != "" {
		return "namespace " + c.namespace + " of cluster " + c.cluster.Name
	}
	return "cluster " + c.cluster.Name
}

// Look implements Source.
func (c *Cluster) Look(ctx context.Context) (Snapshot, error) {
	s := Snapshot{Services: []Row{}, ofCluster: true}
	if c.lmaps != nil {
		if err := c.lmaps.err(); err != nil {
			return s, fmt.Errorf("%s: %w", c.Name(), err)
		}
		s.Services = append(s.Services, c.lmaps.rows()...)
		s.sort()
	}
	c.askHub(ctx, &s)
	nodes := c.choose(ctx, s.Services)
	c.ask(ctx, nodes)

	type place struct{ node, service string }
	index := map[place]int{}
	for i, row := range s.Services {
		if c.feeds[row.Node] != nil {
			index[place{row.Node, row.Name}] = i
		}
	}
	var failed []string
	for _, node := range nodes {
		f := c.feeds[node]
		if f.err != nil {
			failed = append(failed, node)
		} else if !f.overview.Attached {
			s.Notes = append(s.Notes, fmt.Sprintf("The agent of %s has no session with its shim. Run microview doctor.", node))
		}
		for _, service := range f.overview.Services {
			if i, known := index[place{node, service.Name}]; known {
				s.Services[i] = merge(s.Services[i], service)
			} else if c.namespace == "" || strings.HasPrefix(service.Name, c.namespace+"/") {
				s.Services = append(s.Services, Row{service, node, true})
			}
		}
	}
	if len(s.Services) == 0 {
		s.Notes = append(s.Notes, "Nothing is being watched yet. Apply a MetricMonitor that selects a running pod.")
	} else if len(failed) > 0 {
		s.Notes = append(s.Notes, fmt.Sprintf("No live scores from %s, only status. %s: %v", count(len(failed), "node"), failed[0], c.feeds[failed[0]].err))
	}
	s.sort()
	s.Time.Time = time.Now()
	return s, nil
}

// askHub adds the hub's incidents, or else says why there are none.
func (c *Cluster) askHub(ctx context.Context, s *Snapshot) {
	ctx, cancel := context.WithTimeout(ctx, agentTimeout)
	defer cancel()
	if c.hubErr == nil || time.Since(c.hubAskedAt) > retryTime {
		c.hubErr = s.addIncidents(ctx, c.hub, c.namespace)
		c.hubAskedAt = time.Now()
	}
	s.hubIsForbidden = apierrors.IsForbidden(c.hubErr)
	if c.hubErr != nil && !s.hubIsForbidden && !errors.Is(c.hubErr, kube.ErrNoHub) {
		s.Notes = append(s.Notes, fmt.Sprintf("No incidents from the hub: %v", c.hubErr))
	}
}

// merge combines an agent's view of a service with its LMAP's status. From the status it keeps the warnings that
// only the shim knows, and an anomaly from before the agent started.
func merge(status Row, service live.Service) Row {
	if service.LastIncident == nil {
		service.LastIncident = status.LastIncident
	}
	if len(service.SourcesDown)+len(service.Warnings) == 0 && service.State == status.State {
		service.Warnings = status.Warnings
	}
	return Row{service, status.Node, true}
}

// choose returns the nodes whose agents are to be asked: those of the first rows, and then others if there is
// room.
func (c *Cluster) choose(ctx context.Context, rows []Row) (nodes []string) {
	add := func(node string) {
		if len(nodes) < maxLiveNodes && !slices.Contains(nodes, node) {
			nodes = append(nodes, node)
		}
	}
	for _, row := range rows {
		add(row.Node)
	}
	if len(nodes) == maxLiveNodes || c.namespace != "" && c.lmaps != nil {
		return nodes
	}
	if time.Since(c.othersAt) > retryTime {
		// The error is ignored, because a request to an agent would fail in the same way, and that is reported.
		c.others, _ = c.cluster.Agents(ctx, "", maxLiveNodes)
		c.othersAt = time.Now()
	}
	for _, agent := range c.others {
		add(agent.Node)
	}
	return nodes
}

// ask refreshes the feeds of some nodes, and closes the rest.
func (c *Cluster) ask(ctx context.Context, nodes []string) {
	ctx, cancel := context.WithTimeout(ctx, agentTimeout)
	defer cancel()
	before := c.feeds
	c.feeds = map[string]*feed{}
	var asking sync.WaitGroup
	for _, node := range nodes {
		f := before[node]
		delete(before, node)
		if f == nil {
			f = &feed{transport: c.cluster.Transport(node)}
		}
		c.feeds[node] = f
		if f.err == nil || time.Since(f.askedAt) > retryTime {
			asking.Go(func() {
				f.overview, f.err = live.FetchOverview(ctx, f.transport, forwarded)
				f.askedAt = time.Now()
			})
		}
	}
	for _, f := range before {
		f.transport.CloseIdleConnections()
	}
	asking.Wait()
}

// Page implements Source.
func (c *Cluster) Page(ctx context.Context, node string) (page *url.URL, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.pages[node] == nil {
		c.pages[node], err = Forward(ctx, c.cluster, node, 0)
	}
	if err != nil {
		return nil, err
	}
	return new(*c.pages[node]), nil
}

package join

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/incident/cause"
)

const (
	// A service, call or rollout is forgotten when nobody has spoken of it for this long.
	clusterMemory = 30 * time.Minute
	// These bound what is known of a cluster. What finds no room is still used within its own report.
	maxServices, maxCalls, maxNodes = 100_000, 200_000, 10_000
	// A rollout is evidence for the faults that begin this soon after it.
	rolloutReach = 10 * time.Minute
)

// cluster is what the hub knows beside the anomalies: where services run, who calls whom, and what was rolled out.
type cluster struct {
	nodes    map[string]*node
	services map[string]*service
	// byTraceName has the services that have each service.name.
	byTraceName map[string][]string
	// callees and callers hold the same calls, each with when it was last heard of.
	callees, callers map[string]map[string]time.Time
	calls            int
	rollouts         map[string]heardRollout
}

type node struct {
	// heardAt is by the hub's clock, and ownTime is the node's last known time by its own.
	heardAt, ownTime time.Time
	absent           bool
}

type service struct {
	namespace, traceName string
	// nodes has when each last said that it runs the service.
	nodes map[string]time.Time
	// traced is set once spans have shown a call from or to it. Its calls are then taken to be known.
	traced bool
}

type heardRollout struct {
	incident.Rollout
	heardAt time.Time
}

func newCluster() cluster {
	return cluster{
		nodes: map[string]*node{}, services: map[string]*service{}, byTraceName: map[string][]string{},
		callees: map[string]map[string]time.Time{}, callers: map[string]map[string]time.Time{}, rollouts: map[string]heardRollout{},
	}
}

// hearNode returns nil if there is no room.
func (c *cluster) hearNode(now time.Time, name string, ownTime time.Time) *node {
	n := c.nodes[name]
	if n == nil && len(c.nodes) == maxNodes {
		return nil
	}
	if n == nil {
		n = new(node)
		c.nodes[name] = n
	}
	n.heardAt = now
	n.ownTime = latest(n.ownTime, ownTime)
	return n
}

func (c *cluster) hearReport(now time.Time, r *incident.Report) {
	c.hearNode(now, r.Node, latest(r.Start, r.End))
	c.hearService(now, r.Service, r.Namespace, r.TraceService, r.Node)
	for _, peer := range r.Peers {
		c.hearCall(now, r.Service, peer.Name)
	}
}

// hearStatus reports whether the node was absent until now.
func (c *cluster) hearStatus(now time.Time, s *incident.NodeStatus) (wasAbsent bool) {
	if n := c.hearNode(now, s.Node, s.Time); n != nil {
		wasAbsent = n.absent
		n.absent = false
	}
	for _, status := range s.Services {
		c.hearService(now, status.Name, status.Namespace, status.TraceService, s.Node)
		for _, peer := range status.Peers {
			c.hearCall(now, status.Name, peer)
		}
	}
	return wasAbsent
}

func (c *cluster) hearService(now time.Time, name, namespace, traceName, node string) {
	s := c.services[name]
	if s == nil && len(c.services) == maxServices {
		return
	}
	if s == nil {
		s = &service{nodes: map[string]time.Time{}}
		c.services[name] = s
	}
	if s.traceName != traceName {
		c.forgetTraceName(name, s)
		s.traceName = traceName
		c.byTraceName[traceName] = append(c.byTraceName[traceName], name)
	}
	s.namespace = namespace
	if c.nodes[node] != nil {
		s.nodes[node] = now
	}
}

func (c *cluster) forgetTraceName(name string, s *service) {
	others := slices.DeleteFunc(c.byTraceName[s.traceName], func(other string) bool { return other == name })
	c.byTraceName[s.traceName] = others
	if len(others) == 0 {
		delete(c.byTraceName, s.traceName)
	}
}

// hearCall reports whether the call is new.
func (c *cluster) hearCall(now time.Time, caller, callee string) bool {
	_, known := c.callees[caller][callee]
	if caller == callee || !known && (c.calls == maxCalls || len(c.callees[caller]) == incident.MaxPeers) {
		return false
	}
	if !known {
		c.calls++
	}
	put(c.callees, caller, callee, now)
	put(c.callers, callee, caller, now)
	return !known
}

func put(table map[string]map[string]time.Time, from, to string, now time.Time) {
	if table[from] == nil {
		table[from] = map[string]time.Time{}
	}
	table[from][to] = now
}

// hearSpanCall returns the services for which the call is new.
func (c *cluster) hearSpanCall(now time.Time, call incident.Call) (callers []string) {
	for _, caller := range c.byTraceName[call.Caller] {
		for _, callee := range c.calleesNamed(call.Callee, c.services[caller].namespace) {
			c.services[caller].traced = true
			if c.hearCall(now, caller, callee) {
				callers = append(callers, caller)
			}
		}
	}
	return callers
}

// calleesNamed returns the services that a caller's spans may mean by a name. Where several
// namespaces have a service of that name, as with staging and production, it is the caller's own.
func (c *cluster) calleesNamed(traceName, namespace string) []string {
	all := c.byTraceName[traceName]
	if len(all) < 2 {
		return all
	}
	return slices.DeleteFunc(slices.Clone(all), func(name string) bool { return c.services[name].namespace != namespace })
}

func (c *cluster) hearRollout(now time.Time, r incident.Rollout) {
	if _, known := c.rollouts[r.Service]; known || len(c.rollouts) < maxServices {
		c.rollouts[r.Service] = heardRollout{r, now}
	}
}

// rolloutSign returns the sign of a rollout that came shortly before a fault, if there was one.
func (c *cluster) rolloutSign(service string, onset time.Time) (incident.Sign, bool) {
	r, known := c.rollouts[service]
	age := onset.Sub(r.Time)
	if !known || age < -slack || age > rolloutReach {
		return incident.Sign{}, false
	}
	detail := fmt.Sprintf("its revision %s was rolled out %v before", r.Revision, max(0, age).Round(time.Second))
	return incident.Sign{Kind: incident.RolledOut, Strength: 1, Observed: age.Seconds(), Unit: "s", Detail: detail}, true
}

// calm returns a service as a suspect that has no anomaly.
func (c *cluster) calm(name string, onset time.Time) *cause.Suspect {
	suspect := &cause.Suspect{Service: name, Namespace: incident.NamespaceOf(name)}
	if s := c.services[name]; s != nil {
		suspect.Namespace = s.namespace
		suspect.Presence = cause.Watched
		if nodes := c.absentNodes(name); len(nodes) > 0 {
			suspect.Presence = cause.Absent
			suspect.Nodes = nodes
		}
	} else if suspect.Namespace != "" {
		suspect.Presence = cause.Unwatched
	}
	if sign, found := c.rolloutSign(name, onset); found {
		suspect.Signs = []incident.Sign{sign}
	}
	return suspect
}

// absentNodes returns those nodes of a service that have stopped reporting.
func (c *cluster) absentNodes(service string) []string {
	var absent []string
	if s := c.services[service]; s != nil {
		for name := range s.nodes {
			if n := c.nodes[name]; n != nil && n.absent {
				absent = append(absent, name)
			}
		}
	}
	slices.Sort(absent)
	return absent
}

func (c *cluster) runsOn(service, node string) bool {
	s := c.services[service]
	return s != nil && !s.nodes[node].IsZero()
}

// peersOf adds the calls that are known of a service to those that its own report has.
func (c *cluster) peersOf(service string, reported []incident.Peer) []incident.Peer {
	peers := slices.Clip(reported)
	if len(c.callees[service]) <= len(reported) {
		return peers
	}
	for _, callee := range slices.Sorted(maps.Keys(c.callees[service])) {
		if !slices.ContainsFunc(reported, func(peer incident.Peer) bool { return peer.Name == callee }) {
			peers = append(peers, incident.Peer{Name: callee})
		}
	}
	return peers
}

func (c *cluster) knowsCallsOf(r *incident.Report) bool {
	s := c.services[r.Service]
	return r.CallsKnown || s != nil && s.traced
}

func (c *cluster) forget(now time.Time) {
	isOld := func(_ string, heardAt time.Time) bool { return now.Sub(heardAt) > clusterMemory }
	maps.DeleteFunc(c.nodes, func(name string, n *node) bool { return isOld(name, n.heardAt) })
	maps.DeleteFunc(c.rollouts, func(name string, r heardRollout) bool { return isOld(name, r.heardAt) })
	for name, s := range c.services {
		// A node that still reports, and no longer names the service, does not run it.
		maps.DeleteFunc(s.nodes, func(node string, heardAt time.Time) bool {
			return c.nodes[node] == nil || len(s.nodes) > 1 && c.nodes[node].heardAt.Sub(heardAt) > lostAfter || isOld(node, heardAt)
		})
		if len(s.nodes) == 0 {
			c.forgetTraceName(name, s)
			delete(c.services, name)
		}
	}
	c.calls = forgetCalls(c.callees, isOld)
	forgetCalls(c.callers, isOld)
}

// forgetCalls returns how many are left.
func forgetCalls(table map[string]map[string]time.Time, isOld func(string, time.Time) bool) int {
	left := 0
	for name, others := range table {
		maps.DeleteFunc(others, isOld)
		left += len(others)
		if len(others) == 0 {
			delete(table, name)
		}
	}
	return left
}

package join

import (
	"fmt"
	"slices"
	"time"

	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/incident/cause"
	"github.com/microview-io/microview/lmap"
)

const (
	// So many services of a node must fail in the same way at once, each with no other explanation, before the
	// node is blamed. Two may be chance, unless both wait for the node's own resources or the node has gone.
	leastForNode, leastForShared = 3, 2
	// Callers find that a node has gone within their timeouts, which differ.
	absenceSpread = 30 * time.Second
)

// nodeFault is several services of one node that failed in the same way at once.
type nodeFault struct {
	nodeKey
	services []string
}

// nodeKey is one way in which a node's services may fail.
type nodeKey struct {
	node string
	// kind is empty for a node that has stopped reporting.
	kind incident.SignKind
}

// nodeKindWords has the kinds of sign that a node can give its services. Errors and limits are each service's own.
var nodeKindWords = map[incident.SignKind]string{
	incident.Died: "died", incident.OutOfMemory: "were killed for lack of memory", incident.Stopped: "were stopped",
	incident.Pressure: "waited for its CPU or memory", incident.Slow: "slowed down",
}

func (f *nodeFault) cause() incident.Cause {
	reason := fmt.Sprintf("%d of its services %s at the same moment", len(f.services), nodeKindWords[f.kind])
	if f.kind == "" {
		reason = fmt.Sprintf("it stopped reporting, and calls to %d of its services went wrong", len(f.services))
	}
	return incident.Cause{Service: "node/" + f.node, Node: f.node, Reason: reason, Kind: f.kind}
}

// setEffects says how the node reached each service. The ranking knows that only for the victims of its own first cause.
func (f *nodeFault) setEffects(affected []*cause.Suspect, effects map[string]incident.Effect) {
	for _, s := range affected {
		switch {
		case slices.Contains(f.services, s.Service):
			effects[s.Service] = incident.Hosted
		case s.Sign(incident.Slow, incident.Waiting, incident.Stalled) != nil:
			effects[s.Service] = incident.Waited
		case s.HasSymptom():
			effects[s.Service] = incident.Failed
		default:
		}
	}
}

// nodeKeyOf says how a node may have caused a tree.
func (j *Joiner) nodeKeyOf(t *tree) (nodeKey, bool) {
	root := t.root
	if root.blamed != root.report.Service {
		absent := j.cluster.absentNodes(root.blamed)
		if len(absent) != 1 {
			return nodeKey{}, false
		}
		return nodeKey{node: absent[0]}, true
	}
	key := nodeKey{node: root.report.Node}
	switch s := &root.suspect; {
	case !root.harmed:
	case !s.HasFault() && s.HasNamelessRival():
		key.kind = incident.Pressure
	case root.outsider != "":
	case s.HasFault():
		if sign := s.Sign(incident.OutOfMemory, incident.Died, incident.Stopped); sign != nil {
			key.kind = sign.Kind
		}
	case s.Sign(incident.Pressure) != nil && slices.Contains(s.Impacts, lmap.ImpactSaturation):
		key.kind = incident.Pressure
	case s.Sign(incident.Slow, incident.Waiting, incident.Stalled) != nil:
		key.kind = incident.Slow
	}
	return key, key.kind != ""
}

// joinByNode joins the trees that one node has caused.
func (j *Joiner) joinByNode(trees []*tree) {
	byKey := map[nodeKey][]*tree{}
	var order []nodeKey
	for _, t := range trees {
		if key, possible := j.nodeKeyOf(t); possible && t.harmed {
			byKey[key] = append(byKey[key], t)
			if len(byKey[key]) == leastForShared {
				order = append(order, key)
			}
		}
	}
	for _, key := range order {
		key.joinBursts(byKey[key])
	}
}

func (k nodeKey) joinBursts(trees []*tree) {
	least, spread := leastForNode, slack
	switch k.kind {
	case "":
		least, spread = leastForShared, absenceSpread
	case incident.Pressure:
		least = leastForShared
	default:
	}
	slices.SortStableFunc(trees, func(a, b *tree) int { return a.root.onset.Compare(b.root.onset) })
	for len(trees) >= least {
		fault := &nodeFault{nodeKey: k}
		count := 0
		for ; count < len(trees) && trees[count].root.onset.Sub(trees[0].root.onset) <= spread; count++ {
			if blamed := trees[count].root.blamed; !slices.Contains(fault.services, blamed) {
				fault.services = append(fault.services, blamed)
			}
		}
		if len(fault.services) < least {
			trees = trees[1:]
			continue
		}
		for _, t := range trees[:count] {
			t.node = fault
			trees[0].join(t)
		}
		trees = trees[count:]
	}
}

// reviewNodes notes the nodes that have stopped reporting, and ends the anomalies of those that are lost.
func (j *Joiner) reviewNodes(now time.Time) {
	for name, n := range j.cluster.nodes {
		if !n.absent && now.Sub(n.heardAt) > absentAfter {
			n.absent = true
			j.touchBlamers(name)
		}
	}
	for _, m := range j.members {
		if !m.report.Open() {
			continue
		}
		// A node that found no room in the table is judged by the anomaly's own last report.
		heardAt, ownTime := m.changedAt, m.lastMoment
		if n := j.cluster.nodes[m.report.Node]; n != nil {
			heardAt, ownTime = n.heardAt, n.ownTime
		}
		if now.Sub(heardAt) > lostAfter {
			j.endUnwitnessed(now, m, ownTime)
		}
	}
}

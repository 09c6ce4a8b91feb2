package cause

import (
	"maps"
	"slices"
	"time"

	"github.com/microview-io/microview/internal/incident"
)

// A break of this many usual steps after the fault's first row ends the fault. What follows is another recording.
const breakSteps = 50

// Explain ranks the services of a recording in which a fault began at about a given time. The tables are by
// service. The calls add to those that the features' peer labels show. It returns every service that has some blame.
func Explain(tables map[string]incident.Table, at time.Time, calls []incident.Call) []incident.Cause {
	suspects := map[string]*Suspect{}
	for service, table := range tables {
		s := &Suspect{Service: service, Namespace: incident.NamespaceOf(service), Presence: Watched}
		s.Signs, s.Peers = new(Meter).Measure(untilBreak(table, at), Rows{NormalUntil: at, FaultFrom: at})
		suspects[service] = s
	}
	for _, call := range calls {
		for _, name := range []string{call.Caller, call.Callee} {
			if suspects[name] == nil {
				suspects[name] = &Suspect{Service: name, Presence: Unwatched}
			}
		}
		caller := suspects[call.Caller]
		if _, known := caller.peer(call.Callee); !known {
			caller.Peers = append(caller.Peers, incident.Peer{Name: call.Callee})
		}
	}
	for _, name := range slices.Sorted(maps.Keys(suspects)) {
		for _, other := range suspects[name].Named() {
			if suspects[other] == nil {
				suspects[other] = &Suspect{Service: other}
			}
		}
	}
	var list []*Suspect
	for _, name := range slices.Sorted(maps.Keys(suspects)) {
		list = append(list, suspects[name])
	}
	return Rank(list).Causes
}

// Named returns the peers and rivals that its signs name.
func (s *Suspect) Named() []string {
	var names []string
	for _, sign := range s.Signs {
		if sign.Peer != "" && sign.Peer != pooledPeers && !slices.Contains(names, sign.Peer) {
			names = append(names, sign.Peer)
		}
	}
	return names
}

// untilBreak cuts a table at the first long break after a time.
func untilBreak(table incident.Table, at time.Time) incident.Table {
	longest := breakSteps * usualStep(table.Times)
	end, _ := slices.BinarySearchFunc(table.Times, at, time.Time.Compare)
	for previous := at; end < len(table.Times) && table.Times[end].Sub(previous) <= longest; end++ {
		previous = table.Times[end]
	}
	// The columns may stay longer, since no row is read that has no time.
	table.Times = table.Times[:end]
	return table
}

package cause

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/microview-io/microview/internal/incident"
)

// Explain ranks the services of a recording in which a fault began at about a given time. The tables are by
// service. The calls add to those that the features' peer labels show. It returns every service that has some blame.
func Explain(tables map[string]incident.Table, at time.Time, calls []incident.Call) []incident.Cause {
	suspects := map[string]*Suspect{}
	end := at
	for _, table := range tables {
		if times := untilBreak(table, at).Times; len(times) > 0 && times[len(times)-1].After(end) {
			end = times[len(times)-1]
		}
	}
	for service, whole := range tables {
		table := untilBreak(whole, at)
		s := &Suspect{Service: service, Namespace: incident.NamespaceOf(service), Presence: Watched}
		s.Signs, s.Peers = new(Meter).Measure(table, Rows{NormalUntil: at, FaultFrom: at})
		if sign, found := gapSign(table, at, end); found {
			s.Signs = Merge(s.Signs, sign)
		}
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

// gapSign finds a service that gave samples steadily until a fault, and then none for a while. Live, its agent would have said so.
func gapSign(table incident.Table, at, end time.Time) (incident.Sign, bool) {
	const strength, leastSteps, beyondUsual = 0.8, 2.5, 2
	var observed []time.Time
	for row, t := range table.Times {
		if slices.ContainsFunc(table.Columns, func(c incident.Column) bool { return !math.IsNaN(c.Values[row]) }) {
			observed = append(observed, t)
		}
	}
	before, _ := slices.BinarySearchFunc(observed, at, time.Time.Compare)
	if before < 2 {
		return incident.Sign{}, false
	}
	step := usualStep(observed[:before])
	usual := step
	for i := 1; i < before; i++ {
		if gap := observed[i].Sub(observed[i-1]); gap < breakSteps*step {
			usual = max(usual, gap)
		}
	}
	limit := max(time.Duration(leastSteps*float64(step)), beyondUsual*usual)
	// The time may have been given late, but a service that has been gone for long is no part of this fault.
	if last := observed[before-1]; at.Sub(last) > max(limit, min(last.Sub(observed[0])/2, breakSteps*step)) {
		return incident.Sign{}, false
	}
	var longest time.Duration
	observed = append(observed, end.Add(step))
	for i := before; i < len(observed); i++ {
		longest = max(longest, observed[i].Sub(observed[i-1]))
	}
	return incident.Sign{Kind: incident.Stalled, Observed: (longest - step).Seconds(), Unit: "s", Strength: strength}, longest > limit
}

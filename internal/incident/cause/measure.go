package cause

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/microview-io/microview/internal/incident"
)

const (
	// A change is a sign from this many standard errors on. Where the history's own record is above
	// usualRecord, the metric has heavy tails, and its deviations are scaled down to match.
	leastDeviation, usualRecord = 3.5, 2.7
	// A break of this many usual steps parts two recordings.
	breakSteps = 50
	// A deviation of this size has the full strength.
	fullDeviation = 3000
	// Calls have gone on as usual if at least so many were due, and at least healthyShare of them were answered.
	leastCalls, healthyShare = 3, 0.6
)

// Meter reads the signs of one fault from one service's series. It remembers what it has found
// to be normal, so later tables need not reach back to the onset. Its zero value is ready to use.
type Meter struct {
	normals map[string]normal
	// nothingWaits is set if the last table counted the requests that wait, and those had not risen.
	nothingWaits bool
}

// Rows says which of a table's rows are normal, and which may show the fault.
type Rows struct {
	// The normal rows are those before NormalUntil that were not anomalous.
	NormalUntil time.Time
	// The fault's rows are those from FaultFrom on.
	FaultFrom time.Time
}

// Measure returns the strongest sign of each kind and peer, the strongest first, and the peers that the service calls.
func (m *Meter) Measure(table incident.Table, rows Rows) ([]incident.Sign, []incident.Peer) {
	r := m.read(table, rows)
	features := make([]feature, len(table.Columns))
	roles := map[role]bool{}
	for i, column := range table.Columns {
		features[i] = featureOf(column.Metric, column.Description)
		roles[features[i].role] = true
	}
	if !roles[requests] {
		r.requestsAreRows = takeLoadForRequests(features)
	}
	r.chooseRequestRate(features)

	var signs []incident.Sign
	healthy := map[string]bool{}
	for i, f := range features {
		if f.role == otherLatency && (!roles[latency] || r.requestsAreRows) {
			f.role = latency
		}
		column := &table.Columns[i]
		for _, sign := range r.signsOf(f, column) {
			signs = Merge(signs, sign)
		}
		if f.isOfCalls() && f.peer != pooledPeers {
			healthy[f.peer] = healthy[f.peer] || f.role == calls && r.wentOn(f, column)
		}
	}
	r.addDelays(signs)
	m.nothingWaits = roles[waiting] && find(signs, incident.Waiting, "") == nil
	m.markIdle(signs)
	return Strongest(signs), peersOf(healthy, signs)
}

func (r *reading) signsOf(f feature, column *incident.Column) []incident.Sign {
	n, known := r.normalOf(f, column)
	if !known {
		return nil
	}
	fault, rows := r.samplesOf(f, column, r.first, len(r.table.Times), false)
	if isMeanLatency(f) && fault.weights != nil {
		r.delays[f.peer] = max(r.delays[f.peer], r.excess(fault, n.level), leastExcess)
	}
	rule := rules[f.role]
	var signs []incident.Sign
	for _, test := range []test{{rule.rise, 1}, {rule.fall, -1}} {
		if test.kind == "" {
			continue
		}
		worst := n.strongest(fault, test.direction)
		if !test.kind.ByNature() {
			worst.deviation = n.lasting(fault, test.direction, worst)
		}
		worst.deviation /= max(1, n.record(test.direction, len(fault.values))/usualRecord)
		deviation := r.credibleDeviation(f, n, worst)
		if (f.role == failures || f.role == callFailures) && f.description.Unit() == "1/s" {
			worst, deviation = r.overWholeFault(n, fault, worst, deviation)
		}
		if deviation < leastDeviation || !rule.isLarge(f, n.level, worst.mean) {
			continue
		}
		sign := incident.Sign{
			Kind: test.kind, Metric: f.name, Peer: f.peer, Observed: worst.mean, Expected: n.level, Unit: f.description.Unit(),
			Strength: min(1, math.Log1p(deviation)/math.Log1p(fullDeviation)),
		}
		r.refine(&sign, f, fault, rows[worst.last+1-worst.count:worst.last+1])
		// Values near the ends of the floats' range can still overflow, and JSON has no infinity.
		if sum := sign.Observed + sign.Expected + sign.Strength + sign.Excess; !math.IsNaN(sum) && !math.IsInf(sum, 0) {
			signs = append(signs, sign)
		}
	}
	return signs
}

// leastExcess stands for an excess that was measured and is none, since 0 means that it is not known.
const leastExcess = 1e-9

// addDelays gives a slowdown that only a quantile has shown the excess of the mean.
func (r *reading) addDelays(signs []incident.Sign) {
	for i := range signs {
		if sign := &signs[i]; sign.Kind == incident.Slow || sign.Kind == incident.SlowCalls {
			sign.Excess = r.delays[sign.Peer]
		}
	}
}

// test looks for a change in one direction.
type test struct {
	kind      incident.SignKind
	direction float64
}

// wentOn reports whether enough calls were answered to show that their peer is there.
func (r *reading) wentOn(f feature, column *incident.Column) bool {
	n, known := r.normalOf(f, column)
	fault, _ := r.samplesOf(f, column, r.first, len(r.table.Times), false)
	if !known || len(fault.values) == 0 || n.level*r.span < leastCalls {
		return false
	}
	missing := samples{values: make([]float64, len(fault.values))}
	for i, x := range fault.values {
		missing.values[i] = n.level - x
	}
	lull := extent(missing, healthyShare*n.level)
	lull.mean = n.level - lull.mean
	hadLull := r.countDeviation(n, lull) >= leastDeviation
	return fault.mean() >= healthyShare*n.level && !hadLull
}

// markIdle is for a service in which no request waits. If it answers fewer, then fewer have come.
func (m *Meter) markIdle(signs []incident.Sign) {
	if silent := find(signs, incident.Silent, ""); silent != nil && m.nothingWaits {
		silent.Kind = incident.Idle
	}
}

func peersOf(healthy map[string]bool, signs []incident.Sign) []incident.Peer {
	var peers []incident.Peer
	for _, name := range slices.Sorted(maps.Keys(healthy)) {
		peers = append(peers, incident.Peer{Name: name, Healthy: healthy[name] && !hasCallSign(signs, name)})
	}
	return peers[:min(len(peers), incident.MaxPeers)]
}

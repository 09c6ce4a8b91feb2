package cause

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/lmap"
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

// reading is one table, as a Meter goes through it.
type reading struct {
	*Meter
	table   incident.Table
	rows    Rows
	columns map[string]*incident.Column
	// step is the usual time between two rows, and span that of all the fault's rows, in seconds.
	step, span float64
	// disturbed marks the rows that are anomalous, or that come just before an alarm.
	disturbed []bool
	// first is the index of the fault's first row.
	first int
	// requestRate is the column of the service's main stream of requests, or nil.
	requestRate *incident.Column
	// requestsAreRows is set if that column is a gauge, which is taken to count the requests of its row.
	requestsAreRows bool
	// delays has the excess of the mean latency of the requests, and by peer that of the calls.
	delays map[string]float64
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

func (m *Meter) read(table incident.Table, rows Rows) *reading {
	if m.normals == nil {
		m.normals = map[string]normal{}
	}
	r := &reading{Meter: m, table: table, rows: rows, columns: map[string]*incident.Column{}, delays: map[string]float64{}, step: usualStep(table.Times).Seconds()}
	for i := range table.Columns {
		r.columns[table.Columns[i].Metric] = &table.Columns[i]
	}
	r.first, _ = slices.BinarySearchFunc(table.Times, rows.FaultFrom, time.Time.Compare)
	r.span = r.step * float64(len(table.Times)-r.first)
	r.disturbed = disturbedRows(table)
	return r
}

// disturbedRows includes the second before each alarm, since an alarm opens a few ticks after its fault begins.
func disturbedRows(table incident.Table) []bool {
	disturbed := make([]bool, len(table.Times))
	var nextAlarm time.Time
	for i, anomalous := range slices.Backward(table.Anomalous[:min(len(table.Anomalous), len(table.Times))]) {
		if anomalous {
			nextAlarm = table.Times[i]
		}
		disturbed[i] = !nextAlarm.IsZero() && nextAlarm.Sub(table.Times[i]) <= time.Second
	}
	return disturbed
}

// usualStep returns the median time between two rows, or a second if there are not two.
func usualStep(times []time.Time) time.Duration {
	if len(times) < 2 {
		return time.Second
	}
	steps := make([]time.Duration, len(times)-1)
	for i := range steps {
		steps[i] = times[i+1].Sub(times[i])
	}
	slices.Sort(steps)
	return steps[(len(steps)-1)/2]
}

// takeLoadForRequests is for a service with no counter of requests, as in a table of rates that were exported from
// a dashboard. If it has just one gauge of load, that stands for its requests.
func takeLoadForRequests(features []feature) bool {
	var gauges []*feature
	for i := range features {
		f := &features[i]
		if f.role == noRole && f.peer == "" && f.description.Category() == lmap.CategoryLoad && f.description.Part() == lmap.PartLevel {
			gauges = append(gauges, f)
		}
	}
	if len(gauges) == 1 {
		gauges[0].role = requests
	}
	return len(gauges) == 1
}

// chooseRequestRate takes the busiest, since a service often counts the same requests in several ways.
func (r *reading) chooseRequestRate(features []feature) {
	busiest := 0.0
	for i, f := range features {
		column := &r.table.Columns[i]
		if f.role != requests {
			continue
		}
		if n, known := r.normalOf(f, column); known && n.level > busiest {
			busiest = n.level
			r.requestRate = column
		}
	}
}

// samplesOf returns a column's observed values in the rows from one index up to another, in the description's unit.
func (r *reading) samplesOf(f feature, column *incident.Column, from, to int, calmOnly bool) (s samples, rows []int) {
	rate := r.columns[f.rateName()]
	if rate == nil && r.requestsAreRows && (f.role == latency || f.role == otherLatency || f.role == availability) {
		rate = r.requestRate
	}
	for i := from; i < to; i++ {
		x := column.Values[i] * f.description.Scale()
		if math.IsNaN(x) || math.Abs(x) > largestValue || calmOnly && r.disturbed[i] {
			continue
		}
		if rate != nil {
			count := rate.Values[i]
			if isRate(rate.Description) {
				count *= r.step
			}
			if isCount := count > 0 && count < largestValue; !isCount {
				continue
			}
			s.weights = append(s.weights, count)
		}
		s.values = append(s.values, x)
		rows = append(rows, i)
	}
	return s, rows
}

// largestValue keeps the sums and products of values finite.
const largestValue = 1e100

func (r *reading) normalOf(f feature, column *incident.Column) (normal, bool) {
	if n, known := r.normals[f.name]; known {
		return n, true
	}
	until, _ := slices.BinarySearchFunc(r.table.Times, r.rows.NormalUntil, time.Time.Compare)
	history, _ := r.samplesOf(f, column, 0, until, true)
	recent, _ := r.samplesOf(f, column, r.lastBreak(until), until, true)
	if len(recent.values) >= recordFrom {
		history = recent
	}
	rule := rules[f.role]
	if len(history.values) == 0 && rule.zeroUntilSeen {
		history = samples{values: []float64{0}}
	}
	if len(history.values) == 0 {
		return normal{}, false
	}
	n := normalOf(history, rule.floorFor(f, history))
	if len(recent.values) > 0 && len(recent.values) < len(history.values) {
		n = n.movedTo(recent, rule.floorFor(f, history))
	}
	r.normals[f.name] = n
	return n, true
}

// lastBreak returns the first of the rows that lead up to a given one with no long break.
func (r *reading) lastBreak(row int) int {
	times := r.table.Times
	for i := min(row, len(times)-1); i > 0; i-- {
		if times[i].Sub(times[i-1]).Seconds() > breakSteps*r.step {
			return i
		}
	}
	return 0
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

// credibleDeviation holds a change in a number of events to what that number can show. One failure in a
// tenth of a second is a high rate, and no evidence.
func (r *reading) credibleDeviation(f feature, n normal, worst stretch) float64 {
	switch {
	case f.role == kills, f.role == crashes:
		return worst.deviation
	case f.description.Unit() == "1/s":
		return min(worst.deviation, r.countDeviation(n, worst))
	case f.role == requests:
		return min(worst.deviation, poissonDeviation(worst.mean*float64(worst.count), n.level*float64(worst.count)))
	case f.role == availability && r.requestsAreRows:
		whole := wholeShare(n.level)
		return min(worst.deviation, poissonDeviation((1-worst.mean/whole)*worst.weight, (1-n.level/whole)*worst.weight))
	default:
		return worst.deviation
	}
}

// wholeShare returns 100 for an availability that is given in percent, and otherwise 1.
func wholeShare(usual float64) float64 {
	if usual > 1 {
		return 100
	}
	return 1
}

// countDeviation is that of a stretch of a rate a second.
func (r *reading) countDeviation(n normal, s stretch) float64 {
	seconds := r.step * float64(s.count)
	return poissonDeviation(s.mean*seconds, n.level*seconds)
}

// poissonDeviation is that of a number of events that come independently. The half keeps it finite where none are usual.
func poissonDeviation(count, usual float64) float64 {
	return math.Abs(count-usual) / math.Sqrt(max(0, usual)+0.5)
}

// overWholeFault widens the worst stretch of failures to all the time in which they were frequent. A mild
// fault has no second that stands out, and its worst second would overstate it.
func (r *reading) overWholeFault(n normal, fault samples, worst stretch, deviation float64) (stretch, float64) {
	// Failures are frequent at three times the usual rate, and at a fiftieth of the worst. Real ones come
	// in bursts, so the count must stand out further than other changes.
	const usualFactor, worstShare, leastCountDeviation = 3, 0.02, 5
	whole := extent(fault, max(usualFactor*n.level, worstShare*worst.mean))
	if whole.count <= worst.count {
		return worst, deviation
	}
	if counted := r.countDeviation(n, whole); counted >= leastCountDeviation {
		deviation = max(deviation, counted)
	}
	return whole, deviation
}

// refine adds a sign's excess, and puts its values as people think of them.
func (r *reading) refine(sign *incident.Sign, f feature, fault samples, worstRows []int) {
	switch f.role {
	case latency, callLatency:
		if fault.weights != nil && isMeanLatency(f) {
			sign.Excess = r.delays[f.peer]
		}
	case failures, callFailures:
		if sign.Unit == "1/s" {
			sign.Excess = max(0, r.excess(fault, sign.Expected))
			r.asShare(sign, r.rateBeside(f), worstRows)
		}
	case requests:
		sign.Excess = max(0, r.excess(fault, sign.Expected))
	case availability:
		whole := wholeShare(sign.Expected)
		if fault.weights != nil {
			sign.Excess = max(0, -r.excess(fault, sign.Expected)/whole)
		}
		sign.Observed = 1 - sign.Observed/whole
		sign.Expected = 1 - sign.Expected/whole
		sign.Unit = incident.Share
	case up:
		sign.Observed = -r.excess(fault, 1) * r.span
		sign.Expected = 0
		sign.Unit = "s"
	default:
	}
}

// excess is the sum of what the values have above a level, in each second of the fault.
func (r *reading) excess(fault samples, level float64) float64 {
	sum := 0.0
	for i, x := range fault.values {
		sum += (x - level) * fault.weight(i)
	}
	// A weight is the number of requests in a row, and a value that has none is already one a second.
	if fault.weights == nil {
		sum *= r.step
	}
	return sum / r.span
}

// rateBeside returns the column that counts the requests or calls of which a feature counts the failures.
func (r *reading) rateBeside(f feature) *incident.Column {
	if f.role == failures {
		return r.requestRate
	}
	for i := range r.table.Columns {
		column := &r.table.Columns[i]
		if other := featureOf(column.Metric, column.Description); other.role == calls && other.peer == f.peer {
			return column
		}
	}
	return nil
}

// asShare turns a rate of failures into a share of the requests, if those are counted.
func (r *reading) asShare(sign *incident.Sign, rate *incident.Column, worstRows []int) {
	if rate == nil {
		return
	}
	usual, known := r.normalOf(featureOf(rate.Metric, rate.Description), rate)
	if !known || usual.level <= 0 {
		return
	}
	during := 0.0
	for _, row := range worstRows {
		if x := rate.Values[row]; x > 0 {
			during += x / float64(len(worstRows))
		}
	}
	// The rate may count only the requests that succeed, as a series with the label code="200" does.
	if onlySuccesses := labelOf(sign.Metric, peerLabel) == "" && rate.Description.Part() == lmap.PartRate && strings.Contains(rate.Metric, "{"); onlySuccesses {
		during += sign.Observed
	}
	sign.Observed /= max(during, sign.Observed)
	sign.Expected = max(0, sign.Expected) / max(usual.level, sign.Expected)
	sign.Unit = incident.Share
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

// Merge adds a sign to a list that has one of each kind and peer, and may change the list in place. The
// stronger of two gives the strength. One that has an excess gives the values, since it can be set against others.
func Merge(signs []incident.Sign, sign incident.Sign) []incident.Sign {
	held := find(signs, sign.Kind, sign.Peer)
	if held == nil {
		return append(signs, sign)
	}
	strength := max(held.Strength, sign.Strength)
	hasExcess, heldHasExcess := sign.Excess > 0, held.Excess > 0
	if hasExcess && !heldHasExcess || hasExcess == heldHasExcess && sign.Strength > held.Strength {
		*held = sign
	}
	held.Strength = strength
	return signs
}

// Strongest sorts signs by their weight in a ranking, and returns as many as a report may have.
func Strongest(signs []incident.Sign) []incident.Sign {
	slices.SortStableFunc(signs, func(a, b incident.Sign) int { return cmp.Compare(weightOf(b), weightOf(a)) })
	return signs[:min(len(signs), incident.MaxSigns)]
}

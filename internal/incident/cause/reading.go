package cause

import (
	"math"
	"slices"
	"time"

	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/lmap"
)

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

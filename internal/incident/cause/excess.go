package cause

import (
	"strings"

	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/lmap"
)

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

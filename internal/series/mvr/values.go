package mvr

import (
	"math"
	"math/bits"
)

const (
	// A scale below rawScale is a number of decimal places. At rawScale a value is coded by its IEEE 754 bits.
	rawScale = 10
	// maxRounding is how many floats a value may be away from a decimal, and still be coded as one. A sum of a
	// million decimals is a few hundred away.
	maxRounding = 1 << 10
	// maxWhole is where a float64 stops holding every whole number.
	maxWhole = 1 << 53
	// twinSearch is how many of an observation's latest changes are searched for a twin.
	twinSearch = 64
)

var powersOfTen = [rawScale]float64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9}

// toWhole returns the nearest integer that stands for a value at a scale, or 0 if there is none.
func toWhole(value float64, scale int) int64 {
	if scale == rawScale {
		return int64(math.Float64bits(value))
	}
	whole := math.Round(value * powersOfTen[scale])
	if math.Abs(whole) < maxWhole {
		return int64(whole)
	}
	return 0
}

// wholeBits returns the bits of the float that an integer stands for.
func wholeBits(whole int64, scale int) int64 {
	if scale == rawScale {
		return whole
	}
	return int64(math.Float64bits(float64(whole) / powersOfTen[scale]))
}

// roundingOf returns how many floats lie between a value and its integer's.
func roundingOf(value float64, scale int) int64 {
	return int64(math.Float64bits(value)) - wholeBits(toWhole(value, scale), scale)
}

func fits(value float64, scale int) bool { return magnitude(roundingOf(value, scale)) <= maxRounding }

// chooseScale keeps a series' scale for as long as its values fit, because its models suit that scale. Any scale
// is lossless, so a decoder need not know this rule.
func chooseScale(current int, previous, value float64) int {
	if current < rawScale && fits(value, current) {
		return current
	}
	// One round value among arbitrary floats is no reason to leave the raw scale.
	needsBoth := current == rawScale && !math.IsNaN(previous)
	for scale := range rawScale {
		if fits(value, scale) && (!needsBoth || fits(previous, scale)) {
			return scale
		}
	}
	return rawScale
}

// deltaModel learns the differences between the successive integers of one series or clock.
type deltaModel struct {
	// unit divides every difference so far, as a page does those of a memory gauge.
	unit     uint64
	multiple bitModel
	last     int64
	// costs has the recent mean length, in 256ths of a bit, of the error of each prediction.
	costs    [3]int32
	residual numberModel
}

// delta codes a difference against the best of three predictions: zero, the last difference, and a neighbour's.
func (c *coder) delta(m *deltaModel, delta, neighbour int64) int64 {
	unit := int64(1)
	if m.unit > 1 && m.unit <= math.MaxInt64 && c.bit(&m.multiple, magnitude(delta)%m.unit == 0) {
		unit = int64(m.unit)
	}
	predictions := [3]int64{0, m.last / unit, neighbour / unit}
	best := 0
	for i, cost := range m.costs {
		if cost < m.costs[best] {
			best = i
		}
	}
	units := predictions[best] + c.number(&m.residual, delta/unit-predictions[best])
	for i, prediction := range predictions {
		cost := int32(bits.Len64(magnitude(units-prediction))) << 8
		m.costs[i] += (cost - m.costs[i]) / 8
	}
	m.last = units * unit
	m.unit = gcd(m.unit, magnitude(m.last))
	return m.last
}

func gcd(a, b uint64) uint64 {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

// column is what is known of one series' values.
type column struct {
	value float64
	// changed says whether the latest observation changed the value, and delta by how much its integer last moved.
	changed bool
	delta   int64
	// twin is how many places earlier a series is that has moved by the same amount, or 0. The buckets of a
	// histogram often do, and so do two names for one number.
	twin int
	// changes has a model for each answer to whether this series, the one before it and its twin have changed.
	changes [8]bitModel
	// moves is nil until the first change, because most series have none.
	moves *moveModel
}

// moveModel learns how a series changes when it does.
type moveModel struct {
	scale    int
	rounding int64

	rescaled, likeTwin, rerounded bitModel
	scales                        [16]bitModel
	deltas                        deltaModel
}

// valueCoder codes observations.
type valueCoder struct {
	// moved has the indices of the series that the present observation has changed so far.
	moved     []int
	roundings numberModel
}

// code codes a value for each column. A decoder fills values in.
func (v *valueCoder) code(c *coder, columns []column, values []float64) {
	v.moved = v.moved[:0]
	previousChanged := false
	for i := range columns {
		col := &columns[i]
		var twin *column
		if col.twin > 0 && col.twin <= i && columns[i-col.twin].changed {
			twin = &columns[i-col.twin]
		}
		context := oneIf(col.changed) | oneIf(previousChanged)<<1 | oneIf(twin != nil)<<2
		col.changed = c.bit(&col.changes[context], math.Float64bits(values[i]) != math.Float64bits(col.value))
		if col.changed {
			v.codeMove(c, columns, i, twin, values[i])
			v.moved = append(v.moved, i)
		}
		previousChanged = col.changed
		values[i] = col.value
	}
}

// codeMove codes the new value of column i. twin is nil unless its twin has changed too.
func (v *valueCoder) codeMove(c *coder, columns []column, i int, twin *column, value float64) {
	col := &columns[i]
	if col.moves == nil {
		col.moves = new(moveModel)
	}
	m := col.moves
	scale := m.scale
	if !c.decoding {
		scale = chooseScale(m.scale, col.value, value)
	}
	if c.bit(&m.rescaled, scale != m.scale) {
		m.scale = min(c.symbol(m.scales[:], scale), rawScale)
		m.deltas.unit = 0
	}

	base := toWhole(col.value, m.scale)
	delta := toWhole(value, m.scale) - base
	if twin != nil && c.bit(&m.likeTwin, delta == twin.delta) {
		col.delta = twin.delta
	} else {
		var neighbour int64
		if len(v.moved) > 0 {
			neighbour = columns[v.moved[len(v.moved)-1]].delta
		}
		col.delta = c.delta(&m.deltas, delta, neighbour)
		v.findTwin(columns, i)
	}

	drift := roundingOf(value, m.scale) - m.rounding
	if c.bit(&m.rerounded, drift != 0) {
		m.rounding += c.number(&v.roundings, drift)
	}
	col.value = math.Float64frombits(uint64(wholeBits(base+col.delta, m.scale) + m.rounding))
}

// findTwin gives column i the nearest series that has just moved as it did, if there is one.
func (v *valueCoder) findTwin(columns []column, i int) {
	for n := len(v.moved) - 1; n >= max(0, len(v.moved)-twinSearch); n-- {
		if other := v.moved[n]; columns[other].delta == columns[i].delta {
			columns[i].twin = i - other
			return
		}
	}
}

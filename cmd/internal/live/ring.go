package live

import (
	"math"
	"slices"
	"sort"
	"time"
	"unsafe"

	"github.com/microview-io/microview/lmap"
)

const (
	// A ring keeps this long or this many ticks, whichever is more, if it has the memory.
	keptTime  = int64(2 * time.Minute / time.Microsecond)
	keptTicks = 600
	// rowBytes allows for the room that append leaves in the slice of rows.
	rowBytes = 2 * int(unsafe.Sizeof(row{}))
)

// verdict is the part of an lmap.Verdict that the history keeps.
type verdict struct {
	time int64 // Unix microseconds
	// These are NaN during the warm-up.
	score, threshold float64
	anomalous        bool
}

type row struct {
	verdict
	// values is parallel to the ring's names, and ends before the features that joined later.
	values []float64
}

func (r *row) size() int { return rowBytes + 8*cap(r.values) }

// ring holds one service's latest ticks.
type ring struct {
	names        []string
	descriptions []lmap.Description
	fromZero     []bool
	rows         []row // in order of time
	bytes        int
}

// add appends a tick, and drops those that have expired. With replace, it drops the oldest in any case.
func (r *ring) add(now int64, v *lmap.Verdict, replace bool) {
	r.follow(v)
	var spare []float64
	// The oldest rows are dropped when they have expired. If the clock was set back, all are dropped, because the
	// new row would be out of order.
	for len(r.rows) > 0 && (now <= r.last().time || len(r.rows) >= keptTicks && now-r.rows[0].time > keptTime) {
		spare = r.drop()
	}
	next := row{verdict{now, v.Score, v.Threshold, v.Anomalous}, nil}
	if v.Warmup < 1 {
		next.score = math.NaN()
		next.threshold = math.NaN()
	}
	if replace && spare == nil && len(r.rows) > 0 {
		spare = r.drop()
	}
	next.values = spare[:0]
	next.values = append(next.values, v.Features...)
	r.rows = append(r.rows, next)
	r.bytes += next.size()
	r.compact()
}

func (r *ring) last() *row { return &r.rows[len(r.rows)-1] }

// compact frees the room of the rows that were dropped.
func (r *ring) compact() {
	if cap(r.rows) > 2*len(r.rows)+16 || len(r.rows) == 0 {
		r.rows = slices.Clone(r.rows)
	}
}

func (r *ring) drop() []float64 {
	first := r.rows[0]
	r.rows[0] = row{}
	r.rows = r.rows[1:]
	r.bytes -= first.size()
	return first.values
}

// follow takes a verdict's names. If a feature has taken the index of another, it clears that index in the old
// rows, so that the new feature does not inherit the other's values.
func (r *ring) follow(v *lmap.Verdict) {
	before := r.names
	r.names = v.Names
	r.descriptions = v.Descriptions
	r.fromZero = v.FromZero
	if len(before) == len(v.Names) && (len(before) == 0 || &before[0] == &v.Names[0]) {
		// Names are never changed in place, so the same slice has the same names.
		return
	}
	for i, name := range v.Names {
		if i < len(before) && before[i] == name {
			continue
		}
		for _, old := range r.rows {
			if i < len(old.values) {
				old.values[i] = r.valueBeforeJoining(i)
			}
		}
	}
}

// valueBeforeJoining is a feature's value before it joined.
func (r *ring) valueBeforeJoining(feature int) float64 {
	if feature < len(r.fromZero) && r.fromZero[feature] {
		return 0
	}
	return math.NaN()
}

// value is NaN for a feature of -1, which is what looking for an unknown name gives.
func (r *ring) value(at *row, feature int) float64 {
	switch {
	case feature < 0:
		return math.NaN()
	case feature < len(at.values):
		return at.values[feature]
	default:
		return r.valueBeforeJoining(feature)
	}
}

// after returns the rows that are later than a time.
func (r *ring) after(t int64) []row {
	return r.rows[sort.Search(len(r.rows), func(i int) bool { return r.rows[i].time > t }):]
}

// column returns a metric's value at each of some ticks, with NaN for those that the ring has lost.
func (r *ring) column(metric string, ticks []verdict) Values {
	values := make(Values, len(ticks))
	feature := slices.Index(r.names, metric)
	rows := r.rows
	for i, tick := range ticks {
		for len(rows) > 0 && rows[0].time < tick.time {
			rows = rows[1:]
		}
		values[i] = math.NaN()
		if len(rows) > 0 && rows[0].time == tick.time {
			values[i] = r.value(&rows[0], feature)
		}
	}
	return values
}

// varies reports whether a feature has had two values in some rows.
func (r *ring) varies(rows []row, feature int) bool {
	seen := math.NaN()
	for i := range rows {
		if x := r.value(&rows[i], feature); math.IsNaN(seen) {
			seen = x
		} else if x != seen && !math.IsNaN(x) {
			return true
		}
	}
	return false
}

func verdictsOf(rows []row) []verdict {
	list := make([]verdict, len(rows))
	for i := range rows {
		list[i] = rows[i].verdict
	}
	return list
}

func newTicks(list []verdict) Ticks {
	n := len(list)
	t := Ticks{Times: make([]Time, n), Scores: make(Values, n), Thresholds: make(Values, n), Anomalous: make([]bool, n)}
	for i, v := range list {
		t.Times[i] = Time{Time: time.UnixMicro(v.time)}
		t.Scores[i] = v.score
		t.Thresholds[i] = v.threshold
		t.Anomalous[i] = v.anomalous
	}
	return t
}

package traits

import (
	"slices"

	"github.com/microview-io/microview/lmap/metric"
)

// unit is what a feature's values count, before any division by time. It is an index into units.
type unit uint8

const (
	plain unit = iota
	bytes
)

var units = []metric.Unit{plain: "", bytes: metric.Bytes, metric.Seconds, metric.Milliseconds, metric.Microseconds, metric.Nanoseconds}

// unitOf takes a unit that it does not know for a plain number.
func unitOf(u metric.Unit) unit { return unit(max(0, slices.Index(units, u))) }

func (u unit) isTime() bool { return u > bytes }

// Unit is that of the feature's values, once they are multiplied by Scale. It is empty for a
// plain number, or if it is not known.
func (t Traits) Unit() string {
	switch {
	case t.Cores():
		return "cores"
	case t.Part.IsRate() && t.unit.isTime():
		return "s/s"
	case t.Part.IsRate() && t.unit == bytes:
		return "B/s"
	case t.Part.IsRate():
		return "1/s"
	case t.unit.isTime():
		return "s"
	case t.unit == bytes:
		return "B"
	default:
		return ""
	}
}

// Scale turns the feature's values into its Unit. It is 1 unless they count a fraction of a second.
func (t Traits) Scale() float64 {
	if t.unit.isTime() {
		return units[t.unit].InSeconds()
	}
	return 1
}

package exposition

import (
	"math"

	"github.com/microview-io/microview/lmap/metric"
)

// unknownTimer stands for the index of a timestamp's series that has not been looked up.
const unknownTimer = -2

// stamp is the time, in seconds since 1970, that an exporter gave with one sample.
type stamp struct {
	index   int
	seconds float64
}

func (d *Decoder) noteStamp(index int, seconds float64) {
	// A time of zero or less is that of a field that was never set.
	if index >= 0 && len(d.stamps) < MaxSeries && seconds > 0 && !math.IsInf(seconds, 1) {
		d.stamps = append(d.stamps, stamp{index, seconds})
	}
}

// setTimestamps gives each total that came with a time a series of kind [metric.Timestamp], so that its rate can
// be taken over the exporter's own times. The parts of a histogram share one. A gauge has no rate, and needs none.
func (d *Decoder) setTimestamps() {
	for _, stamp := range d.stamps {
		s := d.sample.Series[stamp.index]
		if s.Kind == metric.Gauge {
			continue
		}
		timer := d.notes[stamp.index].timer
		if timer == unknownTimer {
			timer = d.derive(metric.Series{Name: s.Name, Labels: s.Labels, Kind: metric.Timestamp})
			d.notes[stamp.index].timer = timer
		}
		if timer != dropped {
			d.sample.Values[timer] = stamp.seconds
			d.absent[timer] = 0
		}
	}
}

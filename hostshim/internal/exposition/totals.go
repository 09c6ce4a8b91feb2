package exposition

import (
	"math"

	"github.com/microview-io/microview/lmap/metric"
)

// This file tells totals from levels by their values, where the exporter does not say which it serves.

const (
	// A family is taken for totals once one of its series has risen this often, and none has fallen. At the
	// default interval that is within half a second. Noise does it by chance once in 120 times, and then falls.
	leastRises = 4
	// After a restart a total holds less than this share of what it had.
	restartShare = 0.5
	// A series that has risen longRun times may be reset all alone, if it keeps less than loneResetShare.
	longRun, loneResetShare = 100, 0.1
)

// valueFamily is what the values of all series of one name have shown. They are summed into the same features,
// so they must have the same kind.
type valueFamily struct {
	// rose is set once one has risen leastRises times, and fell once one has fallen other than by a reset.
	rose, fell bool
}

func (f *valueFamily) kind() metric.Kind {
	if f.rose && !f.fell {
		return metric.Counter
	}
	return metric.Gauge
}

// watchValues lists the series whose values are still to be followed.
func (d *Decoder) watchValues() {
	families := map[string]*valueFamily{}
	d.watched = d.watched[:0]
	for i, s := range d.sample.Series {
		n := &d.notes[i]
		if n.family != nil {
			families[s.Name] = n.family
		}
	}
	for i, s := range d.sample.Series {
		n := &d.notes[i]
		if n.family == nil && n.declared == undeclared && !n.inferred && s.Kind == metric.Gauge {
			if families[s.Name] == nil {
				families[s.Name] = new(valueFamily)
			}
			n.family = families[s.Name]
		}
		// A sum falls with a negative observation, and a quantile is a level.
		unproven := n.inferred && n.declared != declaredCounter && s.Kind != metric.Sum && !s.Windowed
		if n.family != nil || unproven {
			d.watched = append(d.watched, i)
		}
	}
	// The totals that were declared only show a restart, so they need following only beside the others.
	d.witnesses = d.witnesses[:0]
	for i, s := range d.sample.Series {
		if len(d.watched) > 0 && s.Kind == metric.Counter && d.notes[i].family == nil {
			d.witnesses = append(d.witnesses, i)
		}
	}
}

// followValues gives each undeclared series the kind that its family's values have shown so far.
func (d *Decoder) followValues() {
	restarted := d.interrupted || d.mostTotalsFell()
	d.interrupted = false
	for _, i := range d.witnesses {
		d.notes[i].last = d.sample.Values[i]
	}
	for _, i := range d.watched {
		n := &d.notes[i]
		fell := n.follow(d.sample.Values[i], restarted)
		switch {
		case n.family != nil:
			n.family.fell = n.family.fell || fell
			n.family.rose = n.family.rose || n.rises >= leastRises
		case fell:
			d.disprove(d.sample.Series[i].Name)
		}
	}
	for _, i := range d.watched {
		if family := d.notes[i].family; family != nil {
			d.retype(i, family.kind())
		}
	}
}

// mostTotalsFell reports whether this scrape shows a restart that was too quick to fail any.
func (d *Decoder) mostTotalsFell() bool {
	totals, fallen := 0, 0
	for _, list := range [][]int{d.watched, d.witnesses} {
		for _, i := range list {
			last := d.notes[i].last
			if d.sample.Series[i].Kind == metric.Gauge || !(last > 0) {
				continue
			}
			totals++
			if d.sample.Values[i] < restartShare*last {
				fallen++
			}
		}
	}
	return fallen >= 2 && 2*fallen >= totals
}

// follow takes a series' next value, and reports whether that is one which no total could have.
func (n *note) follow(value float64, restarted bool) (fell bool) {
	// A series that has been absent is compared with nothing: the program behind the exporter may have restarted.
	last := n.last
	n.last = value
	switch {
	case value < 0 || math.IsInf(value, 0):
		return true
	case value > last:
		n.rises++
	case value < last:
		loneReset := n.rises >= longRun && value < loneResetShare*last
		n.rises = 0
		return !restarted && !loneReset
	}
	return false
}

// disprove says that what was taken for a histogram counts the present, and not the past. From the next
// scrape on, its parts are read under their own names.
func (d *Decoder) disprove(family string) {
	if len(d.disproved) < MaxSeries {
		d.disproved[family] = true
		d.outdated = true
	}
}

// retype changes how a series is declared. Its index stays, because it holds the same number as before.
func (d *Decoder) retype(i int, kind metric.Kind) {
	if d.sample.Series[i].Kind == kind {
		return
	}
	d.sample.Series[i].Kind = kind
	d.notes[i].timer = unknownTimer
	if i < d.examined {
		d.sample.Revision++
	}
}

package lmap

import (
	"slices"

	"github.com/microview-io/microview/lmap/internal/alarm"
)

// writeBlame ranks the metrics that show harm, if the alarm puts those first, and then the unusual ones.
// The two scorers have no common scale, so each gets half of the blame.
func (d *Detector) writeBlame() {
	v := &d.verdict
	a := d.alarm
	v.Top = v.Top[:0]
	v.Measurements = v.Measurements[:0]

	unusualShare := 1.0
	if len(a.Harms) > 0 {
		harmShare := 1.0
		if len(a.Top) > 0 {
			harmShare = 0.5
		}
		unusualShare -= harmShare
		for _, harm := range a.Harms {
			d.addBlame(harm.Metric, harmShare/float64(len(a.Harms)), Measurement{Observed: harm.Observed, Expected: harm.Expected, Unit: harm.Unit})
		}
	}
	for _, blame := range a.Top {
		i := blame.Feature
		scale := d.traits[i].Scale()
		measurement := Measurement{Observed: a.Observed(i) * scale, Expected: d.scorer.Expected(i) * scale, Unit: d.traits[i].Unit()}
		d.addBlame(v.Names[i], unusualShare*blame.Share, measurement)
	}
}

// addBlame keeps the first measurement of a metric that both scorers blame, and adds up its shares.
func (d *Detector) addBlame(metric string, share float64, measurement Measurement) {
	v := &d.verdict
	i := slices.IndexFunc(v.Top, func(blame Blame) bool { return blame.Metric == metric })
	switch {
	case i >= 0:
		v.Top[i].Share = min(1, v.Top[i].Share+share)
	case len(v.Top) < alarm.MaxBlamed:
		v.Top = append(v.Top, Blame{Metric: metric, Share: share})
		v.Measurements = append(v.Measurements, measurement)
	}
}

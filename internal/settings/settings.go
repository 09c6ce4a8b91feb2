// Package settings turns a monitor's fields into an LMAP's.
package settings

import (
	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/lmap"
)

// Config returns the settings of a valid analysis.
func Config(a v1alpha1.Analysis) lmap.Config {
	a.Default()
	d := a.Detector
	cfg := lmap.Config{
		Interval: a.Interval.Duration, MaxFeatures: int(a.MaxFeatures),
		Algorithm: lmap.Algorithm(d.Algorithm), Warmup: d.Warmup.Duration, FalseAlarmPeriod: d.FalseAlarmPeriod.Duration,
		SketchSize: int(d.SketchSize), Rank: int(d.Rank), Percentile: d.Percentile,
	}
	if d.PersistAfter != nil {
		cfg.PersistAfter = d.PersistAfter.Duration
	}
	if d.LeastImpact != nil {
		cfg.LeastImpact = leastImpact(d.LeastImpact)
	}
	for _, rule := range d.Categories {
		cfg.Categories = append(cfg.Categories, lmap.CategoryRule{Metric: rule.Metric, Category: lmap.Category(rule.Category)})
	}
	return cfg
}

// leastImpact leaves what is unset at zero, for which an LMAP takes its default.
func leastImpact(given *v1alpha1.LeastImpact) lmap.LeastImpact {
	var least lmap.LeastImpact
	if given.ErrorRatio != nil {
		least.ErrorRatio = *given.ErrorRatio
	}
	if given.Latency != nil {
		least.Latency = given.Latency.Duration
	}
	if given.Outage != nil {
		least.Outage = given.Outage.Duration
	}
	if given.Saturation != nil {
		least.Saturation = *given.Saturation
	}
	return least
}

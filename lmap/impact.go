package lmap

import (
	"cmp"
	"time"

	"github.com/microview-io/microview/lmap/internal/harm"
)

const (
	// A false impact wakes somebody, and a service has several tests that could raise one.
	// So each aims at this many times the period between false alarms.
	falseImpactFactor = 30
	// A slowdown is adopted after this many times PersistAfter, which is ten minutes by default. That
	// is long enough for an alert to have reached a person.
	adoptFactor = 20
)

// LeastImpact gives the size below which each kind of harm does not count. A zero field takes its default.
type LeastImpact struct {
	// ErrorRatio is the rise in the share of requests that fail. Default 0.01.
	ErrorRatio float64
	// Latency is the time that a request must take before it counts as slow. Default 50 ms.
	Latency time.Duration
	// Outage is the time for which the service must not have answered. Default 250 ms.
	Outage time.Duration
	// Saturation is the rise in the share of the time for which it is denied a resource. Default 0.1.
	Saturation float64
}

func (l LeastImpact) withDefaults() LeastImpact {
	return LeastImpact{
		ErrorRatio: cmp.Or(l.ErrorRatio, 0.01),
		Latency:    cmp.Or(l.Latency, 50*time.Millisecond),
		Outage:     cmp.Or(l.Outage, 250*time.Millisecond),
		Saturation: cmp.Or(l.Saturation, 0.1),
	}
}

func (l LeastImpact) valid() bool {
	return l.ErrorRatio > 0 && l.ErrorRatio <= 1 && l.Saturation > 0 && l.Saturation <= 1 && l.Latency > 0 && l.Outage > 0
}

// harmSettings returns what the second scorer reads of a Config that has its defaults.
func (c Config) harmSettings() harm.Settings {
	least := c.LeastImpact
	return harm.Settings{
		Warmup:      max(c.Warmup.Seconds(), float64(c.WarmupSteps)*c.Interval.Seconds()),
		FalsePeriod: falseImpactFactor * c.FalseAlarmPeriod.Seconds(),
		AdoptAfter:  adoptFactor * c.PersistAfter.Seconds(),
		ErrorRatio:  least.ErrorRatio, Latency: least.Latency.Seconds(), Outage: least.Outage.Seconds(), Saturation: least.Saturation,
	}
}

// newHarmScorer returns the second scorer.
func newHarmScorer(cfg Config) *harm.Scorer {
	var saved harm.Saved
	if cfg.Model != nil {
		saved = cfg.Model.data.Requests
	}
	return harm.New(cfg.harmSettings(), saved)
}

// harmSeries describes series, which must have their meanings, to the second scorer.
func harmSeries(series []Series) []harm.Series {
	described := make([]harm.Series, len(series))
	for i, s := range series {
		described[i] = harm.Series{Key: s.Key, Name: s.Name, Labels: s.Labels, Kind: s.Kind, Bound: s.Bound, Meaning: s.Meaning}
	}
	return described
}

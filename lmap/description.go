package lmap

import (
	"time"

	"github.com/microview-io/microview/lmap/internal/guess"
	"github.com/microview-io/microview/lmap/internal/traits"
	"github.com/microview-io/microview/lmap/metric"
)

// Part says what a feature takes from its series.
type Part = traits.Part

// The parts.
const (
	// PartLevel is a gauge's value.
	PartLevel Part = traits.Level
	// PartRate is a counter's rise a second.
	PartRate Part = traits.Rate
	// PartCountRate is the number of a histogram's or summary's observations a second.
	PartCountRate Part = traits.CountRate
	// PartMean is the mean of those observations.
	PartMean Part = traits.Mean
	// PartQuantile is their 99th percentile.
	PartQuantile Part = traits.Quantile
)

// Description says what a feature measures. The zero Description is that of a plain gauge.
type Description struct {
	traits traits.Traits
	// period is set for a feature that counts what happened in so long a time.
	period time.Duration
}

// GuessDescription describes a feature of which only the name is known, as NewDetector does.
func GuessDescription(feature string) Description {
	meaning, kind := guess.OfFeature(feature)
	return Description{traits: traits.Of(meaning, traits.PartOf(kind))}
}

// Signal is that of the feature's series.
func (d Description) Signal() metric.Signal { return d.traits.Signal() }

// Part says what the feature takes from that series.
func (d Description) Part() Part { return d.traits.Part }

// Category is the kind of failure that the feature speaks of, or empty.
func (d Description) Category() Category { return d.traits.Category() }

// Failure reports whether the feature counts the service's failures, or what it was denied.
func (d Description) Failure() bool { return d.traits.Failure }

// Unit is as in Measurement. It is that of the feature's values once they are multiplied by Scale.
func (d Description) Unit() string { return d.traits.Unit() }

// Scale is 1 unless the feature counts fractions of a second, or is a count for each period.
func (d Description) Scale() float64 {
	if d.period > 0 {
		return d.traits.Scale() / d.period.Seconds()
	}
	return d.traits.Scale()
}

// Per describes a gauge that holds what was counted in each period, such as the packets of an epoch.
// Such a feature is a rate, whose Scale gives the count a second.
func (d Description) Per(period time.Duration) Description {
	d.traits.Part = PartRate
	d.period = period
	return d
}

func descriptionsOf(list []traits.Traits) []Description {
	descriptions := make([]Description, len(list))
	for i, t := range list {
		descriptions[i] = Description{traits: t}
	}
	return descriptions
}

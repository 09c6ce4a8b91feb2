package lmap

import (
	"cmp"
	"fmt"
	"time"

	"github.com/microview-io/microview/lmap/internal/traits"
	"github.com/microview-io/microview/lmap/internal/tuning"
)

// Algorithm selects how a Detector scores.
type Algorithm string

const (
	// Adaptive measures the Mahalanobis distance of each vector, and of its
	// change, under covariances that it never stops learning.
	Adaptive Algorithm = "adaptive"
	// Classic is the detector of the μView thesis, kept as the reference: the
	// residual of the normalised vector outside the sketch's top directions.
	Classic Algorithm = "classic"
)

// Config tunes an LMAP or a Detector. A zero field takes its default.
type Config struct {
	// Algorithm defaults to Adaptive.
	Algorithm Algorithm
	// Interval is the usual time between steps. It decides how many steps
	// confirm an alarm, and how rare a false one must be. Default 100 ms.
	Interval time.Duration
	// Warmup and WarmupSteps must both have passed before the first judgement.
	// They default to no time and to 10 steps.
	Warmup      time.Duration
	WarmupSteps int
	// SketchSize is the number of directions kept. Default 8, or 25 for Classic.
	SketchSize int
	// Rank is the number of directions that Classic projects on. Default 10.
	Rank int
	// Percentile of past scores that the threshold starts from. Default 99.
	Percentile float64
	// FalseAlarmPeriod is the calm time that Adaptive aims to leave between
	// false alarms. Default one hour.
	FalseAlarmPeriod time.Duration
	// PersistAfter is how long an alarm lasts before it is Persistent; at least
	// ten steps are needed too. Default 30 s.
	PersistAfter time.Duration
	// LeastImpact is the smallest harm that is reported as an Impact.
	LeastImpact LeastImpact
	// Categories come before the built-in rules. The first that matches applies.
	Categories []CategoryRule
	// Model, if set, is what to start from. Features are matched by name, and the
	// rest are learned. Model.Config gives settings that suit it.
	Model *Model
	// MaxFeatures bounds an LMAP's vector. Default 2048.
	MaxFeatures int
	// Phase shifts the steps on which Adaptive does its periodic work. Give each of the LMAPs
	// that step together its own, so that no tick has the work of all. It moves scores slightly.
	Phase uint8
}

func (c Config) withDefaults() (Config, error) {
	c.Algorithm = cmp.Or(c.Algorithm, Adaptive)
	c.Interval = cmp.Or(c.Interval, 100*time.Millisecond)
	c.WarmupSteps = cmp.Or(c.WarmupSteps, 10)
	if c.Algorithm == Classic {
		c.SketchSize = cmp.Or(c.SketchSize, 25)
	}
	c.SketchSize = cmp.Or(c.SketchSize, 8)
	c.Rank = cmp.Or(c.Rank, min(10, c.SketchSize))
	c.Percentile = cmp.Or(c.Percentile, 99)
	c.FalseAlarmPeriod = cmp.Or(c.FalseAlarmPeriod, time.Hour)
	c.PersistAfter = cmp.Or(c.PersistAfter, 30*time.Second)
	c.MaxFeatures = cmp.Or(c.MaxFeatures, 2048)
	c.LeastImpact = c.LeastImpact.withDefaults()

	switch {
	case c.Algorithm != Adaptive && c.Algorithm != Classic:
		return c, fmt.Errorf("detector %q is unknown: use %s or %s", c.Algorithm, Adaptive, Classic)
	case c.Interval < 0 || c.Warmup < 0 || c.WarmupSteps < 0 || c.FalseAlarmPeriod < 0 || c.PersistAfter < 0 || c.MaxFeatures < 0:
		return c, fmt.Errorf("negative setting in %+v", c)
	case c.SketchSize < 1 || c.SketchSize > tuning.MaxSketchSize:
		return c, fmt.Errorf("sketch size %d is outside 1 to %d", c.SketchSize, tuning.MaxSketchSize)
	case c.Rank < 1 || c.Rank > c.SketchSize:
		return c, fmt.Errorf("rank %d is outside 1 to the sketch size, %d", c.Rank, c.SketchSize)
	case !(c.Percentile >= 50 && c.Percentile < 100):
		return c, fmt.Errorf("percentile %v must be at least 50 and below 100", c.Percentile)
	case !c.LeastImpact.valid():
		return c, fmt.Errorf("the least impact is %+v: use times above 0, and shares above 0 and up to 1", c.LeastImpact)
	case c.Model != nil:
		return c, c.Model.suits(c)
	}
	return c, nil
}

// Validate returns the error that New would.
func (c Config) Validate() error {
	_, err := c.withDefaults()
	return err
}

// continues reports whether what was learned under the old settings holds under these.
func (c Config) continues(old Config) bool {
	sameModel := c.Model == nil || c.Model == old.Model
	sameThreshold := c.Algorithm != Classic || c.Rank == old.Rank && c.Percentile == old.Percentile
	return c.Algorithm == old.Algorithm && c.Interval == old.Interval && sameModel && sameThreshold
}

// settings returns what the stages read of a Config that has its defaults.
func (c Config) settings() tuning.Settings {
	return tuning.Settings{
		Interval: c.Interval, SketchSize: c.SketchSize, Rank: c.Rank, Phase: int(c.Phase),
		Percentile: c.Percentile, FalseAlarmPeriod: c.FalseAlarmPeriod,
		PersistAfter: c.PersistAfter, PersistSteps: max(tuning.SettleSteps, int(c.PersistAfter/c.Interval)),
	}
}

func (c Config) rules() []traits.Rule {
	var rules []traits.Rule
	for _, rule := range c.Categories {
		rules = append(rules, traits.Rule(rule))
	}
	return rules
}

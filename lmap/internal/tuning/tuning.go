// Package tuning holds the numbers that the detector's stages share: the user's settings,
// the constants that hold at every interval, and the table of those that depend on it.
// A constant that one stage uses at every interval is in that stage.
package tuning

import (
	"math"
	"time"
)

// Settings are the checked fields of lmap.Config that the stages read.
type Settings struct {
	Interval         time.Duration
	SketchSize, Rank int
	Percentile       float64
	FalseAlarmPeriod time.Duration
	// PersistAfter is how long an alarm lasts before it is persistent, and PersistSteps is that many intervals.
	PersistAfter time.Duration
	PersistSteps int
	Phase        int
}

const (
	// SlowestWeight is the weight of one step in a long history. It gives a half-life of
	// 10,000 steps, which is 17 minutes at the default interval and a week at one row a minute.
	SlowestWeight = math.Ln2 / 10000
	// LongestMemory is the number of steps that such a history amounts to.
	LongestMemory = 1 / SlowestWeight

	// SettleSteps is how many values of a feature are learned before it is judged. Fewer
	// give no usable deviation.
	SettleSteps = 10
	// RelearnSteps is how long a feature's level counts as new after it has moved.
	RelearnSteps = 64
	// TrustedSteps is how many steps of a warm-up are learned without a cap on outliers,
	// because the deviations that a cap would rest on are not known yet.
	TrustedSteps = 256

	// UsualReach is the number of deviations within which a value is unremarkable.
	UsualReach = 4
	// MaxMagnitude bounds a feature, so that its square and sums of squares stay finite.
	MaxMagnitude = 1e100
	// MaxSketchSize bounds the directions of a sketch, and with them the cost of a decomposition.
	MaxSketchSize = 128
)

package tuning

import (
	"math"
	"time"
)

// Regime is a range of intervals whose rows are alike.
type Regime uint8

const (
	// Fast rows are at most 200 ms apart. One of them is mostly noise, but half a second
	// holds at least three, so they can confirm each other.
	Fast Regime = iota
	// Slow rows are less than 10 s apart. Each is an average, and is judged alone.
	Slow
	// Seasonal rows are so far apart that LongestMemory spans more than a day.
	Seasonal
)

// RegimeOf returns the regime of rows that are an interval apart.
func RegimeOf(interval time.Duration) Regime {
	switch {
	case interval <= 200*time.Millisecond:
		return Fast
	case interval < 10*time.Second:
		return Slow
	default:
		return Seasonal
	}
}

// Constants are the numbers of one regime. The table in column explains each.
type Constants struct {
	// These belong to the baseline.
	KneeSlope                           float64
	JitterFloor, WhiteChange, WarmupCap float64
	GuessScales                         bool
	StrayErrors                         float64
	VolatilitySteps                     float64
	SettledWeight                       float64

	// These belong to the score.
	SketchBlock, MatureStride int
	SmoothingWeight           float64
	HoldSpan                  time.Duration
	BriefAllowance            float64
	VolatilityShare           float64

	// These belong to the thresholds.
	TailShare, ShortHistoryMargin float64

	// These belong to the alarm.
	PauseShare    float64
	RecogniseJobs bool
}

// Constants returns the regime's column of the table, which the caller must not change.
func (r Regime) Constants() *Constants { return &table[r] }

var table = [...]Constants{Fast: column(Fast), Slow: column(Slow), Seasonal: column(Seasonal)}

// column picks one regime's values. Each row gives Fast, Slow and Seasonal, in that order, with
// zero where a regime has no use for it. The Fast values were chosen on the demo and on calm exporters.
// The Seasonal ones that are marked "searched" are those that make accuracy-constants picks on the
// labelled sets of docs/results/detector.md.
func column(r Regime) Constants {
	return Constants{
		// KneeSlope is how steeply a z-score goes on rising once it is large. Seasonal rows are
		// averages, in which many odd features say more than a few wild ones. Searched.
		KneeSlope: row(r, 0.8, 0.8, 0.2),

		// A feature that jitters around its mean has shown its spread, so its deviation need only be this
		// share of the mean. A warm-up of seconds has shown less of it than one of days.
		JitterFloor: row(r, 0.03, 0.03, 0.01),
		// It jitters if the variance of its change is this share of its level's. Medians change more slowly.
		WhiteChange: row(r, 0.75, 1, 1),
		// Deviations are rough during a warm-up, so its values are learned in full up to this many. One odd value
		// then cannot hide later faults, yet anything that lasts or recurs is learned within a few steps.
		WarmupCap: row(r, 24, 24, math.Inf(1)),
		// Seasonal features have no resolution. One that is mostly still takes its scale from its widest move.
		GuessScales: row(r, false, false, true),
		// A counter's noise is that of its usual count in a step, plus one stray event. A counter of errors has
		// this many instead. Where ticks confirm each other, one error in each of them is no longer a stray one.
		StrayErrors: row(r, 0.16, 1, 0),

		// A feature is judged once this many values have been learned. Fast ones are medians of five, of
		// which the first comes at the fifth step, so this takes SettleSteps in every regime.
		SettledWeight: row(r, SettleSteps-4.0, SettleSteps, SettleSteps),

		// Volatility is the running average of the sizes of about this many of a feature's steps. Searched.
		VolatilitySteps: row(r, 0, 0, 20.0),

		// A sketch decomposes this many rows at once. A smaller block takes less memory, which
		// matters for the many Fast pipelines of a node.
		SketchBlock: row(r, 8, 16, 16),
		// With a long history a sketch takes one row in this many, because correlations change
		// slowly and decompositions are costly. Only Fast has rows to spare. It is a power of two.
		MatureStride: row(r, 16, 4, 4),
		// Rows that are judged alone have no confirmation, so a running average of the
		// distance, with this weight for each row, favours the faults that last. Searched.
		SmoothingWeight: row(r, 0, 0.15, 0.25),
		// Mild hiccups of less than a second are common on a busy host. So until a score has held
		// for HoldSpan, BriefAllowance is taken from its square. That is about 12 deviations.
		HoldSpan:       row(r, time.Second, 0, 0),
		BriefAllowance: row(r, 150.0, 0, 0),
		// Volatility and season together weigh as much as level and change. Volatility has this
		// share of that weight, and season has the rest. Searched.
		VolatilityShare: row(r, 0, 0, 0.75),

		// Seasonal has two thresholds, for the running average and for sudden changes. Each gets
		// this share of the scores above the percentile, so that together they pass about as many as one.
		TailShare: row(r, 1.0, 1, 0.7),
		// Seasonal aims at the percentile itself and so has little other margin. While there are
		// few scores, a single row needs this much more to alarm, in squared deviations.
		ShortHistoryMargin: row(r, 0, 0, 400.0),

		// A lasting fault that is barely unusual comes and goes, unless a running average smooths it. So an alarm
		// outlasts a pause of up to this share of the time before it.
		PauseShare: row(r, 0.2, 0, 0),
		// Scheduled jobs are recognised by the gaps between their alarms. Seasonal has the
		// usual value of each hour instead.
		RecogniseJobs: row(r, true, true, false),
	}
}

func row[T int | float64 | bool | time.Duration](r Regime, fast, slow, seasonal T) T {
	return [...]T{Fast: fast, Slow: slow, Seasonal: seasonal}[r]
}

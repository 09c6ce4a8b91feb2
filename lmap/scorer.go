package lmap

import (
	"time"

	"github.com/microview-io/microview/lmap/internal/adaptive"
	"github.com/microview-io/microview/lmap/internal/alarm"
	"github.com/microview-io/microview/lmap/internal/classic"
	"github.com/microview-io/microview/lmap/internal/modelformat"
	"github.com/microview-io/microview/lmap/internal/score"
	"github.com/microview-io/microview/lmap/internal/traits"
	"github.com/microview-io/microview/lmap/internal/tuning"
)

// scorer is the part of a Detector that differs between algorithms: its baseline, score and threshold.
type scorer interface {
	// Configure takes settings of the same interval, and drops the features from width on.
	Configure(settings tuning.Settings, width int)
	// Start begins the history of feature i again, which may be one past the last. A feature
	// that was zero until now is judged at once, and any other is learned first.
	Start(i int, fromZero bool)
	// StoodStill reports whether feature i has mostly kept one value of late.
	StoodStill(i int) bool
	// Describe gives each feature's traits. It follows Configure and Start, before the next Measure.
	Describe(list []traits.Traits)
	// ReplicasChanged says that feature i rests on other replicas, whose number has changed by a ratio of 1 or more.
	ReplicasChanged(i int, ratio float64)

	// Confirm takes the next vector, and returns the one to Measure. That is the same, or a slice of the scorer's own.
	Confirm(x []float64) []float64
	// Measure returns how far x lies from normal, and fills in each feature's residual.
	Measure(t time.Time, x, residuals []float64) float64
	// Limits are the scores at which an alarm opens and closes.
	Limits() (open, closed float64)
	// Explainer and Expected speak of the vector last measured, until it is learned.
	alarm.Explainer
	Expected(i int) float64
	// Learn takes in the vector last measured.
	Learn(outcome *alarm.Outcome)

	// Save writes what was learned of the given features, and of the whole.
	Save(model *modelformat.Data, features []int)
	// Load takes what a model says of the whole. LoadFeature then follows Start for each feature that it knows.
	Load(model *modelformat.Data)
	LoadFeature(i int, model *modelformat.Data, from int)
}

// newScorer returns the algorithm's scorer, and the hold under which its scores are confirmed.
func newScorer(cfg Config) (scorer, score.Hold) {
	if cfg.Algorithm == Classic {
		// Its scores are at most 1, so an allowance in deviations means nothing to them.
		return classic.New(cfg.settings()), score.Hold{}
	}
	regime := tuning.RegimeOf(cfg.Interval)
	constants := regime.Constants()
	return adaptive.New(cfg.settings()), score.Hold{Span: constants.HoldSpan, Allowance: constants.BriefAllowance, Confirmed: regime == tuning.Fast}
}

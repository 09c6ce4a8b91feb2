package adaptive

import (
	"math"
	"time"

	"github.com/microview-io/microview/lmap/internal/alarm"
	"github.com/microview-io/microview/lmap/internal/baseline"
	"github.com/microview-io/microview/lmap/internal/modelformat"
	"github.com/microview-io/microview/lmap/internal/score"
	"github.com/microview-io/microview/lmap/internal/threshold"
	"github.com/microview-io/microview/lmap/internal/tuning"
)

// A score is learned as if it lay at most this many deviations beyond the usual ones. A fault that creeps
// would otherwise push the threshold ahead of itself, until no gross fault could reach it.
const scoreReach = 10

// fastStages judge the median of each feature's last ticks.
func fastStages(interval time.Duration) stages {
	constants := tuning.Fast.Constants()
	allowances := baseline.NewAllowances(interval)
	b := baseline.New(interval, allowances)
	t := newAlarmThreshold(b, constants)
	return stages{
		medians: score.NewMedians(interval), allowances: allowances, baseline: b,
		combiner: &instant{t}, thresholds: threshold.Set{Thresholds: []*threshold.Threshold{t}},
	}
}

func newAlarmThreshold(b *baseline.Baseline, constants *tuning.Constants) *threshold.Threshold {
	return threshold.New(threshold.Shape{Channels: b.Channels(), TailShare: constants.TailShare})
}

// instant is the distance of level and change together, under one threshold.
type instant struct{ threshold *threshold.Threshold }

func (*instant) distance(squared score.Squared, _ bool) float64 {
	return math.Sqrt(squared.Level + squared.Change)
}

func (*instant) addBlame([]float64) {}

func (c *instant) learnScore(outcome *alarm.Outcome, discountAlarms bool) {
	alarmed := outcome.Anomalous || outcome.Score > outcome.Threshold
	score := outcome.Score
	if median := c.threshold.Median; discountAlarms {
		score = min(score, math.Sqrt(median*median+scoreReach*scoreReach))
	}
	c.threshold.Add(score, discountAlarms && alarmed)
}

func (c *instant) save(model *modelformat.Data) { model.Scores = c.threshold.Save() }

func (c *instant) load(model *modelformat.Data) { c.threshold.Load(model.Scores) }

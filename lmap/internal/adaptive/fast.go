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

// fastStages judge each tick as it is, since the score is confirmed over several.
func fastStages(interval time.Duration) stages {
	constants := tuning.Fast.Constants()
	b := baseline.New(interval, baseline.NewPlateaus(constants))
	t := newAlarmThreshold(b, constants)
	return stages{baseline: b, combiner: &instant{t}, thresholds: threshold.Set{Thresholds: []*threshold.Threshold{t}}}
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
	c.threshold.Add(outcome.Score, discountAlarms && alarmed)
}

func (c *instant) save(model *modelformat.Data) { model.Scores = c.threshold.Save() }

func (c *instant) load(model *modelformat.Data) { c.threshold.Load(model.Scores) }

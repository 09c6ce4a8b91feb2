package adaptive

import (
	"time"

	"github.com/microview-io/microview/lmap/internal/baseline"
	"github.com/microview-io/microview/lmap/internal/modelformat"
	"github.com/microview-io/microview/lmap/internal/score"
	"github.com/microview-io/microview/lmap/internal/threshold"
	"github.com/microview-io/microview/lmap/internal/tuning"
)

// slowStages judge rows that no other row confirms.
func slowStages(interval time.Duration) stages {
	constants := tuning.Slow.Constants()
	allowances := baseline.NewAllowances(interval)
	b := baseline.New(interval, allowances)
	t := newAlarmThreshold(b, constants)
	c := &smoothed{instant: instant{t}, average: score.Average{Weight: constants.SmoothingWeight}}
	return stages{allowances: allowances, baseline: b, combiner: c, thresholds: threshold.Set{Thresholds: []*threshold.Threshold{t}}}
}

// smoothed is the mean of the instant distance and its running average.
type smoothed struct {
	instant
	average score.Average
}

func (c *smoothed) distance(squared score.Squared, ready bool) float64 {
	distance := c.instant.distance(squared, ready)
	return (distance + c.average.Add(distance)) / 2
}

func (c *smoothed) load(model *modelformat.Data) {
	c.instant.load(model)
	c.average.Value = c.threshold.Median
}

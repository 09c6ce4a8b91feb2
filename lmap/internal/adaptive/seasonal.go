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

// seasonalStages judge rows that span days, in four channels and under two thresholds.
func seasonalStages(interval time.Duration) stages {
	constants := tuning.Seasonal.Constants()
	seasons := baseline.NewSeasons(constants)
	b := baseline.New(interval, seasons)
	// One row moves the running average by only its weight, and a margin is a square.
	steadyMargin := constants.ShortHistoryMargin * constants.SmoothingWeight * constants.SmoothingWeight
	c := &seasonal{
		constants: constants,
		baseline:  b,
		seasons:   seasons,
		steady:    score.Average{Weight: constants.SmoothingWeight},
		steadyThreshold: threshold.New(threshold.Shape{
			Channels: b.Channels(), TailShare: constants.TailShare, ShortHistoryMargin: steadyMargin,
		}),
		suddenThreshold: threshold.New(threshold.Shape{
			Channels: 1, TailShare: constants.TailShare, ShortHistoryMargin: constants.ShortHistoryMargin,
		}),
	}
	return stages{baseline: b, combiner: c, thresholds: threshold.Set{Thresholds: []*threshold.Threshold{c.steadyThreshold, c.suddenThreshold}}}
}

// seasonal is the running average of the distance over all channels. Long faults fill the tail of
// that, so a sudden change, which is the change's distance alone, has a threshold of its own.
type seasonal struct {
	constants *tuning.Constants
	baseline  *baseline.Baseline
	seasons   *baseline.Seasons

	volatility, season score.Euclidean
	steady             score.Average
	sudden             float64

	steadyThreshold, suddenThreshold *threshold.Threshold
}

func (c *seasonal) distance(squared score.Squared, ready bool) float64 {
	steady := c.steady.Add(math.Sqrt(squared.Level + squared.Change + c.measureSeasons()))
	c.sudden = math.Sqrt(squared.Change)
	if !ready || c.sudden <= c.suddenThreshold.Open {
		return steady
	}
	// The alarm has one threshold, so the sudden change is put on that one's scale. It is over quickly
	// and should rank below a lasting fault, so it grows as slowly as a z-score does past the knee.
	excess := 1 + c.constants.KneeSlope*math.Log(c.sudden/c.suddenThreshold.Open)
	return max(steady, c.steadyThreshold.Open*excess)
}

// measureSeasons returns the squared distance of the two further channels. Each fades in as the history grows.
func (c *seasonal) measureSeasons() float64 {
	// Like level and change, the two have gains that add up to 2.
	share := c.constants.VolatilityShare
	volatilityTrust, seasonTrust := c.seasons.Trust(c.baseline)
	volatilityGain := 2 * share * volatilityTrust
	seasonGain := 2 * (1 - share) * seasonTrust
	return c.volatility.Measure(c.seasons.Volatility.Z, volatilityGain) + c.season.Measure(c.seasons.Season.Z, seasonGain)
}

func (c *seasonal) addBlame(parts []float64) {
	for i := range parts {
		parts[i] += c.volatility.Part(i) + c.season.Part(i)
	}
}

func (c *seasonal) learnScore(_ *alarm.Outcome, discountAlarms bool) {
	c.steadyThreshold.Add(c.steady.Value, discountAlarms && c.steady.Value > c.steadyThreshold.Open)
	c.suddenThreshold.Add(c.sudden, discountAlarms && c.sudden > c.suddenThreshold.Open)
}

func (c *seasonal) save(model *modelformat.Data) {
	model.Scores = c.steadyThreshold.Save()
	model.SuddenScores = c.suddenThreshold.Save()
}

func (c *seasonal) load(model *modelformat.Data) {
	c.steadyThreshold.Load(model.Scores)
	c.suddenThreshold.Load(model.SuddenScores)
	c.steady.Value = c.steadyThreshold.Median
}

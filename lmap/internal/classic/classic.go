// Package classic is the detector of the μView thesis, kept as the reference with its weaknesses. It
// freezes each mean and deviation after the warm-up, scales vectors to length 1, never forgets, and
// learns only what already looks normal.
package classic

import (
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/microview-io/microview/lmap/internal/alarm"
	"github.com/microview-io/microview/lmap/internal/modelformat"
	"github.com/microview-io/microview/lmap/internal/perfeature"
	"github.com/microview-io/microview/lmap/internal/score"
	"github.com/microview-io/microview/lmap/internal/simd"
	"github.com/microview-io/microview/lmap/internal/traits"
	"github.com/microview-io/microview/lmap/internal/tuning"
)

const (
	// maxScores bounds the memory of a long warm-up. The percentile is taken of the latest.
	maxScores = 20000
	// minThreshold keeps rounding errors from alarming after a warm-up whose scores were all zero.
	minThreshold = 1e-6
	// Nothing is divided by less than this.
	tiny = 1 / tuning.MaxMagnitude
)

// Scorer implements the scorer of package lmap, which documents its methods.
type Scorer struct {
	settings tuning.Settings
	vectors  perfeature.Vectors
	// These give each feature's mean and deviation, by Welford's method.
	count, mean, squares []float64

	// unit is the last vector, standardised and scaled to length 1, and row is the same in single precision.
	unit []float64
	row  []float32
	// residuals is the caller's slice from the last Measure.
	residuals []float64
	sketch    score.Sketch

	steps int
	// scores is a ring of the warm-up's scores, of which there have been scored.
	scores    []float64
	scored    int
	ready     bool
	threshold float64
}

// New returns a scorer with no features.
func New(settings tuning.Settings) *Scorer {
	s := &Scorer{settings: settings, sketch: score.NewSketch(settings.SketchSize, 1), scores: make([]float64, 0, maxScores)}
	s.vectors = perfeature.Vectors{
		perfeature.Saved(&s.count, "count"),
		perfeature.Saved(&s.mean, "mean"),
		perfeature.Saved(&s.squares, "squares"),
		perfeature.Unsaved(&s.unit),
	}
	return s
}

// Configure takes new settings, and drops the features from width on.
func (s *Scorer) Configure(settings tuning.Settings, width int) {
	s.settings = settings
	s.vectors.Truncate(width)
	s.sketch.Resize(width, settings.SketchSize)
}

// Start begins the history of feature i again.
func (s *Scorer) Start(i int, fromZero bool) {
	s.vectors.Reset(i)
	s.sketch.ClearColumn(i)
	if fromZero {
		s.count[i] = tuning.SettleSteps
	}
}

// StoodStill reports whether feature i never moved while it was learned.
func (s *Scorer) StoodStill(i int) bool { return s.count[i] >= tuning.SettleSteps && s.squares[i] == 0 }

// Describe follows Start. The thesis treats all features alike.
func (s *Scorer) Describe([]traits.Traits) { s.vectors.Compact() }

// ReplicasChanged has the mean and deviation of feature i learned anew.
func (s *Scorer) ReplicasChanged(i int, _ float64) { s.vectors.Reset(i) }

// Confirm leaves a vector as it is, since the scores are confirmed instead.
func (*Scorer) Confirm(x []float64) []float64 { return x }

// Measure returns the length of what the sketch's top directions leave of the unit vector.
func (s *Scorer) Measure(_ time.Time, x, residuals []float64) float64 {
	s.sketch.Widen(len(x))
	for i, value := range x {
		s.unit[i] = s.standardise(i, value)
	}
	if length := floats.Norm(s.unit, 2); length > tiny {
		floats.Scale(1/length, s.unit)
	}
	s.row = s.row[:0]
	for _, value := range s.unit {
		s.row = append(s.row, float32(value))
	}

	s.residuals = residuals
	copy(residuals, s.unit)
	// With as many directions as features, nothing would be left to score.
	for k := range min(s.settings.Rank, s.sketch.Rank(), len(x)-1) {
		direction := s.sketch.Direction(k)
		projection := simd.Dot(direction, s.row) / max(simd.Dot(direction, direction), tiny)
		simd.AddScaled(direction, residuals, -projection)
	}
	return math.Sqrt(floats.Dot(residuals, residuals))
}

// standardise returns a value's z-score. It first learns the value, during the warm-up or if the feature is new.
func (s *Scorer) standardise(i int, value float64) float64 {
	if math.IsNaN(value) {
		return 0
	}
	if !s.ready || s.count[i] < tuning.SettleSteps {
		s.count[i]++
		step := value - s.mean[i]
		s.mean[i] += step / s.count[i]
		s.squares[i] += step * (value - s.mean[i])
	}
	offset := value - s.mean[i]
	if deviation := math.Sqrt(s.squares[i] / s.count[i]); deviation > tiny {
		return offset / deviation
	}
	return offset
}

// Limits are the same, so there is no hysteresis.
func (s *Scorer) Limits() (open, closed float64) { return s.threshold, s.threshold }

// Blame sets each feature's part in the last squared distance.
func (s *Scorer) Blame(parts []float64) { floats.MulTo(parts, s.residuals, s.residuals) }

// Failing is never true, because errors are features like any other here.
func (*Scorer) Failing() bool { return false }

// Expected is the mean of feature i.
func (s *Scorer) Expected(i int) float64 { return s.mean[i] }

// Learn takes the outcome of the last vector.
func (s *Scorer) Learn(outcome *alarm.Outcome) {
	s.steps++
	warmedUp := outcome.Transition == alarm.WarmedUp
	if warmedUp && s.threshold > 0 && s.scored == 0 {
		// A model has given the threshold, and stands for the warm-up.
		s.endWarmup()
	}
	if !s.ready || outcome.Distance <= s.threshold {
		s.sketch.AddRow(s.row)
	}
	if s.ready {
		return
	}
	// The earlier scores come from a sketch that had seen too little.
	if outcome.Warmup > 0.5 {
		s.scores = s.scores[:min(s.scored+1, maxScores)]
		s.scores[s.scored%maxScores] = outcome.Distance
		s.scored++
	}
	if warmedUp {
		slices.Sort(s.scores)
		s.threshold = max(minThreshold, s.scores[int(s.settings.Percentile/100*float64(len(s.scores)))])
		s.endWarmup()
	}
}

func (s *Scorer) endWarmup() {
	s.ready = true
	s.scores = nil
}

// Save writes what was learned of the given features, and of the whole.
func (s *Scorer) Save(model *modelformat.Data, features []int) {
	model.Steps = s.steps
	model.Scores = modelformat.Numbers{s.threshold}
	s.vectors.Save(model, features)
	model.Sketches["unit"] = modelformat.Sketch{Directions: s.sketch.Columns(features)}
}

// Load takes what a model says of the whole.
func (s *Scorer) Load(model *modelformat.Data) {
	s.steps = model.Steps
	s.threshold = model.Scores[0]
}

// LoadFeature gives feature i the history of the model's feature from.
func (s *Scorer) LoadFeature(i int, model *modelformat.Data, from int) {
	s.vectors.Load(i, model, from)
	s.sketch.LoadColumn(i, model.Sketches["unit"], from)
}

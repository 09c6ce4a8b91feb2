// Package score is the detector's third stage. It joins the z-scores of all features in one
// distance from normal, says how much of it each feature caused, and confirms it over time.
package score

import (
	"github.com/microview-io/microview/lmap/internal/modelformat"
	"github.com/microview-io/microview/lmap/internal/simd"
	"github.com/microview-io/microview/lmap/internal/tuning"
)

// Squared holds the squared Mahalanobis distances of one vector's two channels.
type Squared struct{ Level, Change float64 }

// Mahalanobis measures z-scores under the covariances that it learns, one for each channel. It
// sees a feature that leaves its peers, and also a surge of features that move together.
type Mahalanobis struct {
	level, change covariance
	// These are the caller's slices from the last Measure.
	levelZ, changeZ []float32
}

// NewMahalanobis returns one that has learned nothing, and has no features.
func NewMahalanobis(settings tuning.Settings) *Mahalanobis {
	constants := tuning.RegimeOf(settings.Interval).Constants()
	return &Mahalanobis{
		level:  newCovariance(settings.SketchSize, constants.SketchBlock, settings.Phase),
		change: newCovariance(settings.SketchSize, constants.SketchBlock, settings.Phase),
	}
}

// Start forgets feature i, which may be one past the last.
func (m *Mahalanobis) Start(i int) {
	m.level.ClearColumn(i)
	m.change.ClearColumn(i)
}

// Resize drops the features from width on, and keeps at most sketchSize directions.
func (m *Mahalanobis) Resize(width, sketchSize int) {
	m.level.Resize(width, sketchSize)
	m.change.Resize(width, sketchSize)
}

// Measure returns the distances, and fills in the part of each level that the others do not explain.
// It keeps both slices of z-scores for Blame and Learn.
func (m *Mahalanobis) Measure(levelZ, changeZ []float32, residuals []float64) Squared {
	m.levelZ, m.changeZ = levelZ, changeZ
	m.level.grow(len(levelZ))
	m.change.grow(len(changeZ))
	squared := Squared{Level: m.level.distance(levelZ), Change: m.change.distance(changeZ)}
	simd.Divide(m.level.solve(), m.level.inverseDiagonal, residuals)
	return squared
}

// Blame sets each feature's part in the squared distances, which is never negative. It may be
// called once after each Measure, before Learn.
func (m *Mahalanobis) Blame(parts []float64) {
	level := m.level.solved // Measure has solved this one, for the residuals.
	change := m.change.solve()
	for i := range parts {
		parts[i] = float64(max(m.levelZ[i]*level[i], 0) + max(m.changeZ[i]*change[i], 0))
	}
}

// Learn adds the z-scores last measured to the covariances, where they stand for so many steps.
func (m *Mahalanobis) Learn(steps int) {
	m.level.add(m.levelZ, steps)
	m.change.add(m.changeZ, steps)
}

// Save writes what was learned of the given features.
func (m *Mahalanobis) Save(model *modelformat.Data, features []int) {
	model.Sketches["level"] = modelformat.Sketch{Weight: m.level.weight, Directions: m.level.Columns(features)}
	model.Sketches["change"] = modelformat.Sketch{Weight: m.change.weight, Directions: m.change.Columns(features)}
}

// Load takes how many rows a model's sketches rest on. It comes before any feature starts.
func (m *Mahalanobis) Load(model *modelformat.Data) {
	m.level.weight = model.Sketches["level"].Weight
	m.change.weight = model.Sketches["change"].Weight
}

// LoadFeature gives feature i, which has just started, the correlations of the model's feature from.
func (m *Mahalanobis) LoadFeature(i int, model *modelformat.Data, from int) {
	m.level.LoadColumn(i, model.Sketches["level"], from)
	m.change.LoadColumn(i, model.Sketches["change"], from)
}

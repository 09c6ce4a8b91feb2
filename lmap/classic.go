package lmap

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/microview-io/microview/lmap/fd"
)

const (
	classicScores = 20000 // warm-up scores kept for the percentile
	classicSettle = 10    // observations of a late feature before it is frozen
)

// classic follows the thesis, weaknesses included: it freezes each mean and
// deviation after the warm-up, scales vectors to length 1, never forgets, and
// learns only what already looks normal.
type classic struct {
	cfg       Config
	moments   []moments
	sketch    *fd.Sketch
	unit      []float64
	scores    []float64
	scored    int
	ready     bool
	threshold float64
}

type moments struct{ count, mean, squares float64 }

func newClassic(cfg Config) *classic {
	return &classic{cfg: cfg, sketch: fd.New(0, cfg.SketchSize, 1), scores: make([]float64, 0, classicScores)}
}

func (c *classic) start(i int, from origin) {
	if i == len(c.moments) {
		c.moments, c.unit = append(c.moments, moments{}), append(c.unit, 0)
	}
	c.moments[i] = moments{}
	if from == zeroPast {
		c.moments[i].count = classicSettle
	}
}

func (c *classic) measure(x, residuals, parts []float64) float64 {
	c.sketch.Grow(len(x))
	for i, value := range x {
		c.unit[i] = 0
		if math.IsNaN(value) {
			continue
		}
		m := &c.moments[i]
		if !c.ready || m.count < classicSettle {
			m.count++
			d := value - m.mean
			m.mean += d / m.count
			m.squares += d * (value - m.mean)
		}
		c.unit[i] = value - m.mean
		if deviation := math.Sqrt(m.squares / m.count); deviation > 1/maxMagnitude {
			c.unit[i] /= deviation
		}
	}
	if length := floats.Norm(c.unit, 2); length > 1/maxMagnitude {
		floats.Scale(1/length, c.unit)
	}

	// With as many directions as features, nothing would be left to score.
	copy(residuals, c.unit)
	for k := range min(c.cfg.Rank, c.sketch.Rank(), len(x)-1) {
		b := c.sketch.Direction(k)
		floats.AddScaled(residuals, -floats.Dot(b, c.unit)/max(floats.Dot(b, b), 1/maxMagnitude), b)
	}
	floats.MulTo(parts, residuals, residuals)
	return math.Sqrt(floats.Sum(parts))
}

func (c *classic) learn(distance float64, v *Verdict) {
	if c.ready {
		if distance <= c.threshold {
			c.sketch.Add(c.unit)
		}
		return
	}
	c.sketch.Add(c.unit)
	if v.Warmup > 0.5 { // earlier scores come from a sketch that had seen too little
		c.scores = c.scores[:min(c.scored+1, classicScores)]
		c.scores[c.scored%classicScores] = distance
		c.scored++
	}
	if v.Transition == WarmedUp {
		slices.Sort(c.scores)
		c.threshold = max(1e-6, c.scores[int(c.cfg.Percentile/100*float64(len(c.scores)))])
		c.ready, c.scores = true, nil
	}
}

func (c *classic) limits() (open, shut float64) { return c.threshold, c.threshold }

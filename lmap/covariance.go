package lmap

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/microview-io/microview/lmap/fd"
)

const (
	sketchBlock = 16
	// ridge is the least share of a feature's variance that counts as its own.
	ridge = 0.1
)

// covariance models standardised vectors as C = BᵀB/weight + D: the sketch's
// directions, plus a diagonal that tops each feature's variance up to 1. It
// keeps the inverse as D⁻¹ − WᵀW, so a distance costs two passes over W.
type covariance struct {
	sketch *fd.Sketch
	size   int
	weight float64

	inverseDiagonal []float64
	factors         []float64 // W, a row a direction
	rank            int
}

func newCovariance(size int) covariance {
	return covariance{sketch: fd.New(0, size, sketchBlock), size: size}
}

func (c *covariance) grow(width int) {
	if width > len(c.inverseDiagonal) {
		c.sketch.Grow(width)
		c.inverseDiagonal, c.factors = make([]float64, width), make([]float64, c.size*width)
		c.invert()
	}
}

// add learns z, which stands for the last rows steps.
func (c *covariance) add(z []float64, rows int) {
	if c.sketch.Add(z) {
		c.weight += sketchBlock
		c.invert()
		keep := 1 - slowestWeight*float64(rows*sketchBlock)
		c.sketch.Decay(keep)
		c.weight *= keep
	}
}

// invert applies the Sherman-Morrison formula once for each direction.
func (c *covariance) invert() {
	// Phantom rows of pure noise keep chance correlations in a short history
	// from being believed.
	weight := c.weight + sketchBlock
	diagonal := c.inverseDiagonal
	clear(diagonal)
	for k := range c.sketch.Rank() {
		for i, b := range c.sketch.Direction(k) {
			diagonal[i] += b * b
		}
	}
	for i, explained := range diagonal {
		diagonal[i] = 1 / max(ridge, 1-explained/weight)
	}
	for c.rank = 0; c.rank < c.sketch.Rank(); c.rank++ {
		b, w := c.sketch.Direction(c.rank), c.factor(c.rank)
		c.solve(w, b)
		floats.Scale(1/math.Sqrt(weight+floats.Dot(b, w)), w)
	}
}

// solve sets dst to C⁻¹z.
func (c *covariance) solve(dst, z []float64) {
	floats.MulTo(dst, c.inverseDiagonal, z)
	for k := range c.rank {
		w := c.factor(k)
		floats.AddScaled(dst, -floats.Dot(w, z), w)
	}
}

func (c *covariance) factor(k int) []float64 {
	width := len(c.inverseDiagonal)
	return c.factors[k*width:][:width]
}

package score

import (
	"math"

	"github.com/microview-io/microview/lmap/internal/perfeature"
	"github.com/microview-io/microview/lmap/internal/simd"
	"github.com/microview-io/microview/lmap/internal/tuning"
)

const (
	// priorRows is the weight of the prior that features are independent. It keeps the chance
	// correlations of a short history from being believed.
	priorRows = 16
	// ridge is the least share of a feature's variance that its peers cannot explain. It bounds
	// how far a broken correlation can raise a score.
	ridge = 0.1
)

// covariance models standardised vectors as C = BᵀB/weight + D: the sketch's
// directions, plus a diagonal that tops each feature's variance up to 1. It
// keeps the inverse as D⁻¹ − WᵀW, so a distance costs one pass over W.
type covariance struct {
	Sketch
	// weight is the number of rows that the directions rest on.
	weight float64
	// blockRows is the length of the present block, and missingRows is how many it still lacks.
	blockRows, missingRows int

	inverseDiagonal []float32
	// factors is W, with one row for each direction, filled up with zeros to whole groups.
	factors []float32
	// The last distance leaves Wz in dots, and D⁻¹z in solved, which solve turns into C⁻¹z.
	dots   [][simd.Group]float32
	solved []float32
}

// newCovariance shortens its first block by the phase, so that pipelines which step together
// do not all decompose at the same step.
func newCovariance(size, block, phase int) covariance {
	first := block - phase%block
	return covariance{Sketch: NewSketch(size, block), blockRows: first, missingRows: first}
}

// grow catches up with the features that have started or ended.
func (c *covariance) grow(width int) {
	if !c.edited && width == len(c.inverseDiagonal) {
		return
	}
	c.Widen(width)
	groups := (c.size + simd.Group - 1) / simd.Group
	c.dots = perfeature.Sized(c.dots, groups)
	c.factors = perfeature.Sized(c.factors, groups*simd.Group*width)
	c.inverseDiagonal = perfeature.Sized(c.inverseDiagonal, width)
	c.solved = perfeature.Sized(c.solved, width)
	c.invert()
	c.edited = false
}

// add learns z, which stands for so many steps. It caps z, so that no outlier becomes a direction.
func (c *covariance) add(z []float32, steps int) {
	capped := c.solved // The last distance is done with it.
	for i, x := range z {
		if x*x > tuning.UsualReach*tuning.UsualReach {
			x = float32(math.Copysign(tuning.UsualReach, float64(x)))
		}
		capped[i] = x
	}
	c.AddRow(capped)
	c.missingRows--
	if c.missingRows > 0 {
		return
	}
	c.fd.Flush()
	c.weight += float64(c.blockRows)
	c.invert()

	keep := 1 - tuning.SlowestWeight*float64(steps*c.blockRows)
	c.fd.Decay(keep)
	c.weight *= keep
	c.blockRows, c.missingRows = c.block, c.block
}

// invert sets D⁻¹, and then builds W by the Sherman-Morrison formula, one direction at a time.
func (c *covariance) invert() {
	weight := c.weight + priorRows
	diagonal := c.inverseDiagonal
	clear(diagonal)
	for k := range c.fd.Rank() {
		for i, b := range c.fd.Direction(k)[:len(diagonal)] {
			diagonal[i] += b * b
		}
	}
	for i, explained := range diagonal {
		diagonal[i] = float32(1 / max(ridge, 1-float64(explained)/weight))
	}
	clear(c.factors)
	for k := range c.fd.Rank() {
		scale := float32(1 / math.Sqrt(weight+c.distance(c.fd.Direction(k))))
		w := c.factors[k*len(diagonal):][:len(diagonal)]
		for i, x := range c.solve()[:len(w)] {
			w[i] = scale * x
		}
	}
}

// distance returns zᵀC⁻¹z.
func (c *covariance) distance(z []float32) float64 {
	sum := simd.Weigh(z, c.inverseDiagonal, c.solved)
	for g := range c.dots {
		simd.Project(z, c.factors[g*simd.Group*len(z):], &c.dots[g])
		for _, dot := range &c.dots[g] {
			sum -= dot * dot
		}
	}
	return max(float64(sum), 0)
}

// solve returns C⁻¹z, for the z of the last distance. It may be called once for each.
func (c *covariance) solve() []float32 {
	for g := range c.dots {
		simd.Deflate(c.solved, c.factors[g*simd.Group*len(c.solved):], &c.dots[g])
	}
	return c.solved
}

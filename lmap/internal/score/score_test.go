package score

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/microview-io/microview/lmap/internal/tuning"
)

// correlated draws z-scores in which every third feature moves with the same hidden factor.
func correlated(random *rand.Rand, width int) []float32 {
	factors := [...]float64{random.NormFloat64(), random.NormFloat64(), random.NormFloat64()}
	z := make([]float32, width)
	for i := range z {
		z[i] = float32(factors[i%3] + 0.1*random.NormFloat64())
	}
	return z
}

func vector(values []float32) *mat.VecDense {
	v := mat.NewVecDense(len(values), nil)
	for i, x := range values {
		v.SetVec(i, float64(x))
	}
	return v
}

func TestCovarianceInvertsItsModel(t *testing.T) {
	const width, block = 19, 16
	random := rand.New(rand.NewPCG(3, 3))
	for _, size := range []int{4, 12} {
		c := newCovariance(size, block, 0)
		c.grow(width)
		for range block {
			c.add(correlated(random, width), 0)
		}
		model := mat.NewSymDense(width, nil)
		for k := range c.Rank() {
			model.SymRankOne(model, 1/(c.weight+priorRows), vector(c.Direction(k)))
		}
		for i, inverse := range c.inverseDiagonal {
			model.SetSym(i, i, model.At(i, i)+1/float64(inverse))
		}
		z := correlated(random, width)
		distance := c.distance(z)
		solved := vector(c.solve())
		var back mat.VecDense
		back.MulVec(model, solved)
		if want := mat.Dot(vector(z), solved); !mat.EqualApprox(&back, vector(z), 1e-5) || math.Abs(distance/want-1) > 1e-5 {
			t.Errorf("size %d: C·C⁻¹z = %v, want %v; distance %v, want %v", size, back.RawVector().Data, z, distance, want)
		}
	}
}

func TestAFeatureThatLeavesItsPeersIsFartherAndIsBlamed(t *testing.T) {
	const width = 12
	random := rand.New(rand.NewPCG(3, 3))
	m := NewMahalanobis(tuning.Settings{Interval: time.Second, SketchSize: 8})
	still := make([]float32, width)
	residuals, parts := make([]float64, width), make([]float64, width)
	for range 500 {
		m.Measure(correlated(random, width), still, residuals)
		m.Learn(1)
	}
	together := m.Measure([]float32{1: 3, 4: 3, 7: 3, 10: 3, 11: 0}, still, residuals)
	alone := m.Measure([]float32{4: 3, 11: 0}, still, residuals)
	m.Blame(parts)
	if alone.Level < 3*together.Level || floats.MaxIdx(parts) != 4 || math.Abs(floats.Sum(parts)/alone.Level-1) > 1e-4 {
		t.Errorf("together %+v, alone %+v, with the parts %v", together, alone, parts)
	}
}

func TestConfirmation(t *testing.T) {
	const tick = 100 * time.Millisecond
	for name, c := range map[string]struct {
		interval        time.Duration
		hold            Hold
		distances, want []float64
	}{
		"two odd ticks move nothing": {tick, Hold{}, []float64{9, 9, 0, 0}, []float64{0, 0, 0, 0}},
		"three of five confirm":      {tick, Hold{}, []float64{9, 0, 8, 0, 7, 0}, []float64{0, 0, 0, 0, 7, 0}},
		"a slow row stands alone":    {time.Second, Hold{}, []float64{9, 0}, []float64{9, 0}},
		"a brief score is lowered":   {tick, Hold{Span: 3 * tick, Allowance: 9}, []float64{5, 5, 5, 5, 5}, []float64{0, 0, 4, 4, 5}},
	} {
		confirmer := NewConfirmer(c.interval, c.hold)
		var got []float64
		for _, distance := range c.distances {
			confirmed, _ := confirmer.Confirm(distance)
			got = append(got, confirmed)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

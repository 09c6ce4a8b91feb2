package simd

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/microview-io/microview/internal/testkit/testenv"
)

// bench hands out random slices that begin at a given alignment, and remembers them
// with their surroundings, so that a stray store shows too.
type bench struct {
	random   *rand.Rand
	n, shift int
	doubles  [][]float64
	singles  [][]float32
}

const margin = 16

// values are ordinary ones, or now and then one of odd.
func (b *bench) values(odd ...float64) []float64 {
	all := make([]float64, b.shift+b.n+margin)
	for i := range all {
		all[i] = 3 * b.random.NormFloat64()
		if len(odd) > 0 && b.random.IntN(4) == 0 {
			all[i] = odd[b.random.IntN(len(odd))]
		}
	}
	b.doubles = append(b.doubles, all)
	return all[b.shift:][:b.n]
}

func (b *bench) sizes(odd ...float64) []float64 {
	sizes := b.values(odd...)
	for i := range sizes {
		sizes[i] = math.Abs(sizes[i])
	}
	return sizes
}

func (b *bench) rows(count int) []float32 {
	all := make([]float32, b.shift+count*b.n+margin)
	for i := range all {
		all[i] = float32(b.random.NormFloat64())
	}
	b.singles = append(b.singles, all)
	return all[b.shift:][:count*b.n]
}

func (b *bench) group() *[Group]float32 {
	group := new([Group]float32)
	for k := range group {
		group[k] = float32(b.random.NormFloat64())
	}
	b.singles = append(b.singles, group[:])
	return group
}

func (b *bench) note(x float64) { b.doubles = append(b.doubles, []float64{x}) }

func (b *bench) noteFlag(set bool) {
	b.note(0)
	if set {
		b.doubles[len(b.doubles)-1][0] = 1
	}
}

var (
	nan, inf = math.NaN(), math.Inf(1)

	kernels = map[string]func(b *bench){
		"Screen": func(b *bench) { Screen(b.values(nan, inf, -inf, 5, -5), b.values(), 5) },
		"NewFraction": func(b *bench) {
			x, seen := b.values(nan, 1e100), b.values(0)
			for i := range x {
				if b.random.IntN(max(1, b.n/4)) > 0 { // so that both answers are common
					x[i] = math.Round(x[i])
				}
			}
			b.noteFlag(NewFraction(x, seen))
		},
		"Median": func(b *bench) {
			// A window fills from its newest place, so a NaN elsewhere comes with one in the oldest.
			Median(b.values(nan, 1), &[Earlier][]float64{b.values(1), b.values(1), b.values(1), b.values(nan, 1)}, b.values())
		},
		"Follow": func(b *bench) {
			Follow(b.values(nan, 1, 1e100), b.values(1), b.sizes(0), b.values(nan, 1), b.values(1), b.values(), 2, 0.3)
		},
		"Standardise": func(b *bench) {
			b.noteFlag(Standardise(b.values(nan), b.values(), b.sizes(0), b.values(), b.rows(1), 10+float64(b.n)/2))
		},
		"Standardise in place": func(b *bench) {
			x := b.values(nan)
			b.noteFlag(Standardise(x, b.values(), b.sizes(0), x, b.rows(1), 10+float64(b.n)/2))
		},
		"Accumulate": func(b *bench) {
			Accumulate(b.values(nan, 2, -2, 0), b.sizes(inf, 2, 0), b.sizes(0), b.sizes(), b.values(), b.sizes(), 0.25)
		},
		"Fold": func(b *bench) {
			Fold(b.sizes(0, 1), b.values(), b.sizes(), b.values(), b.sizes(0), b.sizes(0), b.sizes(0), 6)
		},
		"Age": func(b *bench) {
			Age(b.sizes(0), b.sizes(0), b.sizes(), b.sizes(), b.sizes(), b.sizes(0), b.sizes(0), 1.5, 0.9, 0.8)
		},
		"Derive": func(b *bench) {
			Derive(b.sizes(0), b.sizes(0), b.sizes(0), b.sizes(0), b.sizes(2), b.values(), b.values(), Rules{Envelope: 0.9, Widest: 0.7, Reach: 4, Least: 1.5, Settled: 2})
		},
		"Weigh": func(b *bench) {
			b.singles = append(b.singles, nil)
			b.singles[0] = []float32{Weigh(b.rows(1), b.rows(1), b.rows(1))}
		},
		"Project":   func(b *bench) { Project(b.rows(1), b.rows(Group), b.group()) },
		"Deflate":   func(b *bench) { Deflate(b.rows(1), b.rows(Group), b.group()) },
		"Divide":    func(b *bench) { Divide(b.rows(1), b.rows(1), b.values()) },
		"Dot":       func(b *bench) { b.note(Dot(b.rows(1), b.rows(1))) },
		"AddScaled": func(b *bench) { AddScaled(b.rows(1), b.values(), 0.7) },
	}
)

// differs allows for fused multiplication, and for sums in another order.
func differs[T float32 | float64](got, want [][]T, tolerance float64) (slice, index int, found bool) {
	for slice := range want {
		for index, w := range want[slice] {
			g, w := float64(got[slice][index]), float64(w)
			if g != w && !(math.IsNaN(g) && math.IsNaN(w)) && !(math.Abs(g-w) <= tolerance*(1+min(math.Abs(g), math.Abs(w)))) {
				return slice, index, true
			}
		}
	}
	return 0, 0, false
}

func TestEachKernelEqualsItsLoopAtEveryLengthAndAlignment(t *testing.T) {
	if !supported() {
		testenv.Missing(t, "a processor with AVX2 and FMA, or NEON")
	}
	defer func() { enabled = true }()
	for name, call := range kernels {
		for n := range 4*vectorBytes + 3 {
			for shift := range vectorBytes / 4 {
				run := func(vectors bool) *bench {
					b := &bench{random: rand.New(rand.NewPCG(uint64(n), uint64(shift))), n: n, shift: shift}
					enabled = vectors
					call(b)
					return b
				}
				got, want := run(true), run(false)
				if s, i, found := differs(got.doubles, want.doubles, 1e-13); found {
					t.Fatalf("%s, %d values from %d: doubles %d[%d] is %v, want %v", name, n, shift, s, i, got.doubles[s][i], want.doubles[s][i])
				}
				if s, i, found := differs(got.singles, want.singles, 2e-5); found {
					t.Fatalf("%s, %d values from %d: singles %d[%d] is %v, want %v", name, n, shift, s, i, got.singles[s][i], want.singles[s][i])
				}
			}
		}
	}
}

package lmap

import (
	"testing"
)

// untyped is a total that is declared a gauge until its values show what it is.
type untyped struct {
	*paced
	total float64
}

func newUntyped(t *testing.T, cfg Config, kind Kind) *untyped {
	u := &untyped{paced: newPaced(t, cfg, 1, true), total: 8e7}
	u.declare(kind)
	return u
}

func (u *untyped) declare(kind Kind) {
	u.SetSeries("a", []Series{{Key: "segments", Name: "segments", Kind: kind}})
}

// count raises the total by about so much at each of some ticks.
func (u *untyped) count(ticks int, rise float64) {
	u.read(ticks, func() []float64 {
		u.total += float64(int(u.noisy(rise)))
		return vs(u.total)
	})
}

func TestATotalThatIsDeclaredAnewIsLearnedAnew(t *testing.T) {
	u := newUntyped(t, Config{}, Gauge)
	for _, kind := range []Kind{Counter, Gauge, Counter} {
		u.count(400, 200)
		u.declare(kind)
	}
	for range 100 {
		u.count(1, 200)
		if rate := u.last.Features[0]; rate > 2500 {
			t.Fatalf("the rate is %v", rate)
		}
	}
	u.wantStarts()
	u.count(5, 20000)
	u.wantStarts("segments")
}

func TestATotalThatStoodStillRisesFromZeroOnceItIsDeclared(t *testing.T) {
	u := newUntyped(t, Config{}, Gauge)
	u.count(400, 0)
	u.count(5, 500)
	u.declare(Counter)
	u.count(8, 500)
	u.wantStarts("segments")
}

func TestAModelOfAnotherKindOfSeriesIsNotUsed(t *testing.T) {
	for name, c := range map[string]struct {
		learned, now Kind
		// released models do not say which features are rates.
		released bool
	}{"a gauge": {Gauge, Counter, false}, "a counter": {Counter, Gauge, false}, "a gauge, by the release": {Gauge, Counter, true}} {
		t.Run(name, func(t *testing.T) {
			before := newUntyped(t, Config{}, c.learned)
			before.count(3000, 200)
			model := before.Model()
			if c.released {
				delete(model.data.Vectors, "rate")
			}
			after := newUntyped(t, Config{Model: model}, c.now)
			after.count(100, 200)
			after.wantStarts()
			if expected, got := after.detector.scorer.Expected(0), after.last.Features[0]; expected < got/2 || expected > 2*got {
				t.Errorf("%v is expected, and it is %v", expected, got)
			}
		})
	}
}

func TestAReleasedModelOfARateIsUsed(t *testing.T) {
	before := newUntyped(t, Config{}, Counter)
	before.count(3000, 200)
	model := before.Model()
	delete(model.data.Vectors, "rate")
	after := newUntyped(t, Config{Model: model}, Counter)
	after.count(8, 20000)
	after.wantStarts("segments")
}

package rdma

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"
)

// Whichever minority of the copies is torn, and however, the result lies between the true values.
func TestMedianKeepsATornWordOut(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 20000 {
		float := random.IntN(2) == 0
		draw, value := func() uint64 { return random.Uint64() >> (1 + random.IntN(63)) }, func(w uint64) float64 { return float64(w) }
		if float {
			draw, value = func() uint64 { return math.Float64bits(random.NormFloat64() * 1e3) }, math.Float64frombits
		}
		a, b := draw(), draw()
		copies := make([]uint64, busyCopies)
		for i := range copies {
			mask := [...]uint64{0, math.MaxUint64}[random.IntN(2)]
			if i < busyCopies/2 {
				mask ^= 1<<(8*random.IntN(8)) - 1
			}
			copies[i] = a&mask | b&^mask
		}
		random.Shuffle(busyCopies, func(i, j int) { copies[i], copies[j] = copies[j], copies[i] })
		got := make([]uint64, 1)
		median(got, copies)
		if x := value(got[0]); !(x >= min(value(a), value(b)) && x <= max(value(a), value(b))) {
			t.Fatalf("%#x gave %v, outside %v and %v", copies, x, value(a), value(b))
		}
	}
}

func TestParseSpec(t *testing.T) {
	if name, port, gid, err := parseSpec("mlx5_0:2:3"); name != "mlx5_0" || port != 2 || gid != 3 || err != nil {
		t.Errorf("got %s, %d, %d, %v", name, port, gid, err)
	}
	if _, port, gid, err := parseSpec("auto"); port != -1 || gid != -1 || err != nil {
		t.Errorf("got %d, %d, %v", port, gid, err)
	}
	for _, spec := range []string{"a:b", "a:", "a:1:2:3", "a:-1"} {
		if _, _, _, err := parseSpec(spec); err == nil || !strings.Contains(err.Error(), "write it like") {
			t.Errorf("%q gave %v", spec, err)
		}
	}
}

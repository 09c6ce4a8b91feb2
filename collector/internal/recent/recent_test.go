package recent

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestTheLastKeysHaveTheirLastValues(t *testing.T) {
	const size = 8
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 0))
		m := New[int, int](size)
		values := map[int]int{}
		var order []int
		for step := 1; step < 2000; step++ {
			key := random.IntN(5 * size)
			if random.IntN(2) == 0 {
				m.Put(key, step)
				values[key] = step
			} else if _, found := m.Use(key); !found {
				continue
			}
			order = append(slices.DeleteFunc(order, func(k int) bool { return k == key }), key)
			for _, k := range order[max(0, len(order)-size):] {
				if m.Peek(k) != values[k] || m.Len() > 2*size {
					t.Fatalf("seed %d, step %d: key %d has %d among %d values, want %d", seed, step, k, m.Peek(k), m.Len(), values[k])
				}
			}
		}
	}
}

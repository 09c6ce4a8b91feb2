package load

import (
	"context"
	"hash/fnv"
	"math/rand/v2"
	"time"
)

// Random returns a source that depends only on the run's seed and on what it is for.
func Random(seed uint64, purpose string) *rand.Rand {
	hash := fnv.New64a()
	hash.Write([]byte(purpose))
	return rand.New(rand.NewPCG(seed, hash.Sum64()))
}

// Between draws a duration uniformly.
func Between(random *rand.Rand, shortest, longest time.Duration) time.Duration {
	return shortest + time.Duration(random.Float64()*float64(longest-shortest))
}

// Sleep waits, and reports whether the whole time passed before the context ended.
func Sleep(ctx context.Context, length time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(length):
		return ctx.Err() == nil
	}
}

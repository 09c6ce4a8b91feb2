package cluster

import (
	"context"
	"time"

	"golang.org/x/sync/singleflight"
	"k8s.io/apimachinery/pkg/util/cache"
)

// memo keeps the latest answers for a while, and has concurrent callers share one question. It keeps no
// error, so refused tokens cannot crowd out good ones.
type memo[T any] struct {
	answers *cache.LRUExpireCache
	asking  singleflight.Group
	// life says how long an answer is kept.
	life func(T) time.Duration
}

func newMemo[T any](size int, life func(T) time.Duration) *memo[T] {
	return &memo[T]{answers: cache.NewLRUExpireCache(size), life: life}
}

func (m *memo[T]) get(ctx context.Context, key string, ask func(context.Context) (T, error)) (T, error) {
	if answer, found := m.answers.Get(key); found {
		return answer.(T), nil
	}
	answer, err, _ := m.asking.Do(key, func() (any, error) {
		// Others may wait for this answer, so it must not fail because the first caller has left.
		answer, err := ask(context.WithoutCancel(ctx))
		if err == nil {
			m.answers.Add(key, answer, m.life(answer))
		}
		return answer, err
	})
	return answer.(T), err
}

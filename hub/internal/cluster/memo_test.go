package cluster

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func TestAnAnswerIsSharedAndSoonForgotten(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newMemo(2, func(int32) time.Duration { return grantLife })
		var asked atomic.Int32
		expect := func(key string, want int32) {
			t.Helper()
			got, err := m.get(t.Context(), key, func(context.Context) (int32, error) {
				time.Sleep(time.Millisecond)
				return asked.Add(1), nil
			})
			if got != want || err != nil {
				t.Errorf("%s has answer %d and error %v, want answer %d", key, got, err, want)
			}
		}
		var callers sync.WaitGroup
		for range 10 {
			callers.Go(func() { expect("a", 1) })
		}
		callers.Wait()
		time.Sleep(grantLife - time.Second)
		expect("a", 1)
		time.Sleep(2 * time.Second)
		expect("a", 2)

		// There is room for two, and a failure takes none.
		expect("b", 3)
		if _, err := m.get(t.Context(), "c", func(context.Context) (int32, error) { return 0, errors.New("refused") }); err == nil {
			t.Error("the failure was not passed on")
		}
		expect("a", 2)
		expect("c", 4)
		expect("b", 5)
	})
}

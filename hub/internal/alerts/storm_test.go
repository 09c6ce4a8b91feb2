package alerts

import (
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/hub/internal/hookset"
	"github.com/microview-io/microview/hub/internal/store"
	"github.com/microview-io/microview/hub/internal/store/storetest"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

func liveHeap() float64 {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

// BenchmarkStorm writes three times the incidents that may wait for a webhook that is down, and then lets it take them.
func BenchmarkStorm(b *testing.B) {
	var up atomic.Bool
	var taken atomic.Int64
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if up.Load() {
			taken.Add(1)
		} else {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
	}))
	defer server.Close()
	r := &rig{t: b, Alerts: New(Config{Store: storetest.Open(b, store.Config{Folder: b.TempDir()}), Hooks: hookset.New(), Logger: slog.New(slog.DiscardHandler)})}
	r.cfg.Hooks.Replace([]hookset.Hook{{Name: "out", Spec: v1alpha1.HookSpec{Webhook: &v1alpha1.Webhook{Incidents: true, URL: server.URL}}}})
	r.drain()
	stop := r.start(0)
	before := liveHeap()
	waiting := r.limits.Waiting
	for round := range 3 * waiting / 100 {
		incidents := many(100)
		for _, in := range incidents {
			in.ID = fmt.Sprint(in.ID, "-", round)
		}
		r.write(incidents...)
	}
	// One has begun, and so does not wait.
	testenv.Eventually(b, "the losses to be counted", func() bool { return r.lost(queueFull) == 2*waiting-1 })
	b.ReportMetric((liveHeap()-before)/1024, "KiB-grown")
	stop()
	up.Store(true)
	began := time.Now()
	r.start(0)
	for taken.Load() < int64(2*(waiting+1)) {
		time.Sleep(10 * time.Millisecond)
	}
	b.ReportMetric(float64(taken.Load())/time.Since(began).Seconds(), "messages/s")
}

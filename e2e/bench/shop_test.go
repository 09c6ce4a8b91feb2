//go:build bench

package bench_test

import (
	"context"
	"fmt"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/internal/demo/shop"
	"github.com/microview-io/microview/cmd/internal/standalone"
)

// BenchmarkShop measures what watching costs the watched. Both monitors scrape the two services that
// serve /metrics. Ours also reads the two that use the SDK, and all four processes. They take turns,
// so that a change in the machine falls on all three.
func BenchmarkShop(b *testing.B) {
	socket := standalone.Socket()
	store := must(shop.Start([]string{os.Args[0], "shop"}, socket, shop.Even, os.Stderr))
	defer store.Stop()
	var urls []string
	args := []string{"--sdk-socket", socket, "--interval", "100ms", "--warmup", "1s"}
	for _, t := range store.Targets() {
		if t.URL != "" {
			urls, args = append(urls, t.URL), append(args, t.Service+"="+t.URL)
		} else {
			args = append(args, fmt.Sprintf("%s=pid:%d", t.Service, t.PID))
		}
	}
	b.Run("p99", func(b *testing.B) {
		b.ReportMetric(tailLatency(b, store), "none-ns")

		ours := startAgent(b, args...)
		ours.awaitReady(b, 4)
		b.ReportMetric(tailLatency(b, store), "ours-ns")
		ours.Stop()

		peer := startPrometheus(b, 100*time.Millisecond, urls)
		peer.awaitSamples(b, 1)
		b.ReportMetric(tailLatency(b, store), "peer-ns")
		peer.Kill()
	})
}

func tailLatency(b *testing.B, store *shop.Shop) float64 {
	ctx, cancel := context.WithTimeout(b.Context(), 10*time.Second)
	defer cancel()
	var mu sync.Mutex
	var took []time.Duration
	store.RecordLoad(ctx, func(r shop.Request) {
		mu.Lock()
		defer mu.Unlock()
		if !r.Failed {
			took = append(took, r.Took)
		}
	})
	mu.Lock()
	defer mu.Unlock()
	return percentile(took, 99)
}

func percentile(durations []time.Duration, p float64) float64 {
	slices.Sort(durations)
	return float64(durations[int(float64(len(durations)-1)*p/100)])
}

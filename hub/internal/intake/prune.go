package intake

import (
	"context"
	"time"

	"golang.org/x/time/rate"
)

// prunePause is how long the store may be above its bound.
const prunePause = time.Second

// Prune holds the store to its bounds until ctx ends. It may run beside Run.
func (w *Writer) Prune(ctx context.Context) {
	failed := rate.Sometimes{Interval: reminderPause}
	crowded := rate.Sometimes{Interval: time.Hour}
	for {
		pruned, size, err := w.Store.Prune(ctx, time.Now())
		w.Metrics.evicted.WithLabelValues("incident").Add(float64(pruned.Incidents))
		w.Metrics.evicted.WithLabelValues("anomaly").Add(float64(pruned.LoneAnomalies))
		w.Metrics.evicted.WithLabelValues("evidence").Add(float64(pruned.Evidence))
		switch {
		case ctx.Err() != nil:
			return
		case err != nil:
			w.Metrics.failures.Inc()
			failed.Do(func() { w.Log.Warn("old incidents could not be removed; trying again", "cause", err) })
		default:
			w.Metrics.bytes.Set(float64(size.Records + size.Evidence))
		}
		if pruned.Incidents+pruned.Evidence > 0 {
			crowded.Do(func() {
				w.Log.Info("the store is at its --retention-size, so the oldest evidence and incidents make room")
			})
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(prunePause):
		}
	}
}

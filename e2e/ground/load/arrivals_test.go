package load

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"
)

func TestArrivalsAreSeededUnevenAndNearTheirRate(t *testing.T) {
	const rate, length = 50, time.Hour
	a, twin := newArrivals(Random(1, "a"), rate), newArrivals(Random(1, "a"), rate)
	perSecond := map[time.Duration]int{}
	var count, busiest, largest int
	for {
		due, request := a.next()
		if twinDue, twinRequest := twin.next(); twinDue != due || twinRequest != request {
			t.Fatal("one seed gave two loads")
		}
		if due > length {
			break
		}
		count++
		perSecond[due/time.Second]++
		busiest = max(busiest, perSecond[due/time.Second])
		largest = max(largest, request.Size)
	}
	// Bursts add about 7% to the mean.
	if mean := float64(count) / length.Seconds(); mean < rate || mean > 1.15*rate {
		t.Errorf("the mean rate is %.1f", mean)
	}
	if busiest < 3*rate || largest != LargestSize {
		t.Errorf("the busiest second has %d requests, and the largest size is %d", busiest, largest)
	}
}

func TestAStalledServiceDoesNotSlowItsClients(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sent := func(client Client) (count, timedOut int) {
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			for _, request := range (&Generator{Client: client}).Run(ctx, Random(1, "a"), 10) {
				count++
				if request.Failed && request.Latency == Timeout {
					timedOut++
				}
			}
			return count, timedOut
		}
		healthy, _ := sent(func(context.Context, Request) error { return nil })
		stalled, timedOut := sent(func(ctx context.Context, _ Request) error {
			<-ctx.Done()
			return errors.New("no answer")
		})
		if healthy < 300 || stalled != healthy || timedOut != stalled {
			t.Errorf("a healthy service got %d requests; a stalled one got %d, of which %d timed out", healthy, stalled, timedOut)
		}
	})
}

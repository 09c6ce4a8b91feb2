package hub

import (
	"context"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/microview-io/microview/internal/incident"
)

const (
	// eventRoom is how many events may wait for Config.Handle.
	eventRoom = 8192
	// drainTime is how long they may keep the hub from stopping, as they would if nobody reads its output.
	drainTime = 5 * time.Second
)

// eventQueue keeps Config.Handle from delaying the joiner.
type eventQueue struct {
	handle  func(incident.Event)
	events  chan *incident.Event
	dropped prometheus.Counter
}

func newEventQueue(handle func(incident.Event), metrics prometheus.Registerer) *eventQueue {
	return &eventQueue{handle: handle, events: make(chan *incident.Event, eventRoom), dropped: promauto.With(metrics).NewCounter(prometheus.CounterOpts{
		Name: "microview_hub_dropped_events_total", Help: "Events of incidents that the output was too slow for. The incidents are stored all the same.",
	})}
}

func (q *eventQueue) offer(event incident.Event) {
	if q.handle == nil || event.Kind == incident.Refined {
		return
	}
	select {
	case q.events <- &event:
	default:
		q.dropped.Inc()
	}
}

// run hands out events until ctx ends, which it must not before the last offer.
func (q *eventQueue) run(ctx context.Context) {
	drained := make(chan struct{})
	go func() {
		defer close(drained)
		for event := range q.events {
			q.handle(*event)
		}
	}()
	<-ctx.Done()
	close(q.events)
	select {
	case <-drained:
	case <-time.After(drainTime):
	}
}

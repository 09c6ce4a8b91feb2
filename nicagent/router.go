package nicagent

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/control/controlpb"
	"github.com/microview-io/microview/lmap"
)

// router runs the hooks, and takes each service's events to the hooks that the service names. Workers call
// deliver, and scrapes call Collect. All other methods are for the control loop.
type router struct {
	metrics  *metrics
	log      *slog.Logger
	stopping sync.WaitGroup
	// flushTime is how long a hook that is stopped gets to deliver what it holds.
	flushTime time.Duration
	// hasHub is Config.HasHub.
	hasHub bool

	// mu is read-locked while an event is offered, so a queue that has left the
	// routes can be closed.
	mu sync.RWMutex
	// always has the queues of Config.Hooks, which get the events of every service.
	always []*queue
	named  map[string]*resource
	routes map[string]*route
}

// route is where one service's events go.
type route struct {
	origin hooks.Origin
	names  []string
	// queues has those of the named hooks that are running.
	queues []*queue
	// last is the latest anomalous tick, until that anomaly ends. The service's worker writes it.
	last    hooks.Event
	metrics serviceMetrics
}

func newRouter(m *metrics, log *slog.Logger) *router {
	return &router{metrics: m, log: log, flushTime: 5 * time.Second, named: map[string]*resource{}, routes: map[string]*route{}}
}

// startAlways runs the hooks that get every service's events.
func (r *router) startAlways(always map[string]hooks.Hook) {
	for name, hook := range always {
		r.always = append(r.always, r.start(name, hook))
	}
}

// start runs a hook behind a queue.
func (r *router) start(name string, hook hooks.Hook) *queue {
	q := newQueue(name, hook, r.metrics, r.log)
	ctx, cancel := context.WithCancel(context.Background())
	q.cancel = cancel
	go q.run(ctx)
	return q
}

// stop lets a queue that is in no route drain, and then calls flush, all within flushTime.
func (r *router) stop(q *queue, flush func(context.Context)) {
	q.close()
	ctx, cancel := context.WithTimeout(context.Background(), r.flushTime)
	r.stopping.Go(func() {
		defer cancel()
		defer q.cancel()
		select {
		case <-q.done:
		case <-ctx.Done():
			r.log.Warn("a hook did not finish in time, and its last events are lost", "hook", q.name)
			if flush == nil {
				// Only built-in hooks have a flush. A user's hook may never return, so it is not waited for.
				return
			}
			q.cancel()
			<-q.done
		}
		if flush != nil {
			flush(ctx)
		}
	})
}

// close stops every hook. The workers must have stopped already.
func (r *router) close() {
	r.mu.Lock()
	for _, q := range r.always {
		r.stop(q, nil)
	}
	for _, h := range r.named {
		r.stopResource(h)
	}
	r.named = nil
	r.mu.Unlock()
	r.stopping.Wait()
}

// setService updates a service's route, and returns what its hooks need. It must be called before the service's
// plan reaches its worker, because deliver expects a route.
func (r *router) setService(service *controlpb.Service) (needs hooks.Needs) {
	r.mu.Lock()
	defer r.mu.Unlock()
	name, o := service.GetName(), service.GetOrigin()
	to := r.routes[name]
	if to == nil {
		to = new(route)
		r.routes[name] = to
	}
	to.names = service.GetHooks()
	to.metrics.setSources(service.GetSources())
	to.origin = hooks.Origin{
		Namespace: o.GetNamespace(), Kind: o.GetKind(), Workload: o.GetWorkload(), Node: o.GetNode(),
		ServiceName: cmp.Or(o.GetServiceName(), o.GetWorkload(), name),
	}
	r.reroute(name, to)
	for _, q := range slices.Concat(r.always, to.queues) {
		needs |= q.needs
	}
	return needs
}

// removeService drops a service's route. It must be called after the service's last event.
func (r *router) removeService(name string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.routes, name)
}

// reroute points a route at the queues of the hooks that it names. A hook that joins during an anomaly is sent a
// start, and one that leaves is sent an end, so that each sees both.
func (r *router) reroute(service string, to *route) {
	before := to.queues
	to.queues = nil
	for _, name := range to.names {
		if h := r.named[name]; h != nil && h.queue != nil && !slices.Contains(to.queues, h.queue) {
			to.queues = append(to.queues, h.queue)
		}
	}
	now := time.Now()
	transition := to.last
	transition.Time = now
	transition.Verdict.Time = now
	for _, q := range to.queues {
		if to.last.Verdict.Anomalous && !slices.Contains(before, q) {
			transition.Verdict.Transition = lmap.AnomalyStart
			q.offer(&transition)
		}
	}
	for _, q := range before {
		if slices.Contains(to.queues, q) {
			continue
		}
		if to.last.Verdict.Anomalous {
			transition.Verdict.Anomalous = false
			transition.Verdict.Transition = lmap.AnomalyEnd
			transition.Anomaly.End = now
			q.offer(&transition)
		}
		q.offer(&hooks.Event{Kind: hooks.ServiceRemoved, Time: now, Service: service, Origin: to.origin})
	}
}

// deliver gives an event its origin, and offers it to its service's hooks.
func (r *router) deliver(event *hooks.Event) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	to := r.routes[event.Service]
	event.Origin = to.origin
	event.Hooks = to.names
	to.metrics.observe(event)
	if event.Kind == hooks.Tick && (event.Verdict.Anomalous || to.last.Verdict.Anomalous) {
		bare := trim(event, hooks.Features)
		bare.CopyTo(&to.last)
	}
	for _, q := range r.always {
		q.offer(event)
	}
	for _, q := range to.queues {
		q.offer(event)
	}
}

package cluster

import (
	"context"
	"encoding/json"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/time/rate"
	"k8s.io/apimachinery/pkg/api/equality"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/client-go/util/workqueue"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/internal/control/controlpb"
)

const (
	// An LMAP's status is written statusBurst times at once, and then once a statusPause.
	statusBurst = 6
	statusPause = 10 * time.Second
	// agentGrace lets agents and applications find a restarted shim before status says Pending.
	agentGrace = 5 * time.Second
)

// reports writes what becomes of each service to the API server. Whatever the
// server does, callers do not wait: status skips to the latest, and Events are dropped.
type reports struct {
	api     *api
	log     *slog.Logger
	events  *events
	pending workqueue.TypedRateLimitingInterface[string] // names of services

	mu       sync.Mutex // guards all below, and each report
	services map[string]*report
	networks map[string]*networkReport
	agents   int
	agentsAt time.Time // when agents last changed
}

// report is all that is known of one service.
type report struct {
	lmap     *v1alpha1.LMAP
	replicas int
	problems []string
	kernel   KernelState
	agent    *controlpb.Status // nil until the present agent has spoken

	writes *rate.Limiter
	told   announcements
}

func newReports(node string, client *api, log *slog.Logger) *reports {
	return &reports{
		api: client, log: log, events: newEvents(node, client, log), services: map[string]*report{}, agentsAt: time.Now(),
		pending: workqueue.NewTypedRateLimitingQueue(workqueue.NewTypedItemExponentialFailureRateLimiter[string](time.Second, time.Minute)),
	}
}

func (r *reports) assign(service string, lmap *v1alpha1.LMAP, replicas int, problems []string, kernel KernelState) {
	r.mu.Lock()
	defer r.mu.Unlock()
	s := r.services[service]
	if s == nil {
		s = &report{writes: rate.NewLimiter(rate.Every(statusPause), statusBurst), told: newAnnouncements(lmap.Status.LastAnomaly)}
		r.services[service] = s
	}
	s.lmap, s.replicas, s.problems = lmap, replicas, problems
	s.kernel = kernel
	r.pending.Add(service)
}

func (r *reports) forget(service string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.services, service)
}

func (r *reports) observe(status *controlpb.Status) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if s := r.services[status.GetService()]; s != nil {
		s.agent = status
		r.events.announce(lmapSubject(s.lmap), &s.told, status.GetLastAnomaly())
		r.pending.Add(status.GetService())
	} else if n := r.networks[status.GetService()]; n != nil {
		n.observe(r.events, status)
	}
}

func (r *reports) setAgents(count int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.agents, r.agentsAt = count, time.Now()
	if count > 0 {
		return
	}
	for name, s := range r.services {
		s.agent = nil
		r.pending.Add(name)
	}
}

func (r *reports) run(ctx context.Context) {
	var sender sync.WaitGroup
	defer sender.Wait()
	sender.Go(func() { r.events.run(ctx) })
	context.AfterFunc(ctx, r.pending.ShutDown)
	complaints := rate.Sometimes{Interval: time.Minute}
	for {
		service, stopped := r.pending.Get()
		if stopped {
			return
		}
		// A conflict means that a newer LMAP is on its way, which will bring the service back here.
		if err := r.write(ctx, service); err == nil || apierrors.IsConflict(err) || apierrors.IsNotFound(err) || ctx.Err() != nil {
			r.pending.Forget(service)
		} else {
			complaints.Do(func() { r.log.Warn("cannot write an LMAP's status; trying again", "service", service, "cause", err) })
			r.pending.AddRateLimited(service)
		}
		r.pending.Done(service)
	}
}

func (r *reports) write(ctx context.Context, service string) error {
	lmap := r.due(service, time.Now())
	if lmap == nil {
		return nil
	}
	body, err := json.Marshal(lmap)
	if err != nil {
		return err
	}
	var written v1alpha1.LMAP
	err = r.api.microview.Put().Namespace(lmap.Namespace).Resource("lmaps").Name(lmap.Name).SubResource("status").
		SetHeader("Content-Type", "application/json").Body(body).Timeout(requestTimeout).Do(ctx).Into(&written)
	if err != nil {
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if s := r.services[service]; s != nil && s.lmap.ResourceVersion == lmap.ResourceVersion {
		s.lmap = &written // sooner than the watch brings it
	}
	return nil
}

// due returns a service's LMAP with a new status, if one is to be written now.
func (r *reports) due(service string, now time.Time) *v1alpha1.LMAP {
	r.mu.Lock()
	defer r.mu.Unlock()
	s := r.services[service]
	if s == nil {
		return nil
	}
	if wait := agentGrace - now.Sub(r.agentsAt); s.agent.GetState() == controlpb.Status_PENDING && wait > 0 {
		r.pending.AddAfter(service, wait)
		return nil
	}
	status := s.status(r.agents > 0, now)
	if equality.Semantic.DeepEqual(status, s.lmap.Status) {
		return nil
	}
	if !s.writes.AllowN(now, 1) {
		r.pending.AddAfter(service, time.Duration((1-s.writes.TokensAt(now))*float64(statusPause)))
		return nil
	}
	lmap := *s.lmap
	lmap.APIVersion, lmap.Kind, lmap.ManagedFields, lmap.Status = v1alpha1.APIVersion, "LMAP", nil, status
	return &lmap
}

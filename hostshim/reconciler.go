package hostshim

import (
	"context"
	"errors"
	"fmt"
	"net"
	"reflect"
	"sync"

	"k8s.io/apimachinery/pkg/types"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/hostshim/internal/cluster"
	"github.com/microview-io/microview/hostshim/internal/source"
	"github.com/microview-io/microview/internal/control/controlpb"
	"github.com/microview-io/microview/internal/sdkwire"
)

// reconciler runs the pollers, and admits the applications, of the services that a
// cluster gives to this node.
type reconciler struct {
	registry *registry
	kernel   *kernelSources
	node     string
	// These two are used by the follower's goroutine alone.
	services map[string]*runningService
	taps     map[string]*runningTap

	mu   sync.Mutex // guards pods, and each one's conns
	pods map[types.UID]*admittedPod
}

type runningService struct {
	// polling is the part of the analysis that the pollers were started with.
	polling v1alpha1.Analysis
	targets map[string]*runningPoller
	pods    map[types.UID]*admittedPod
}

type runningPoller struct {
	target cluster.Target
	stop   func()
}

// admittedPod is a pod whose applications may attach.
type admittedPod struct {
	service, name string
	mayEnd        bool
	// departed is the ID of its last application, which stays listed until another attaches.
	departed string
	conns    map[*net.UnixConn]struct{}
	attached sync.WaitGroup
}

func newReconciler(r *registry, kernel *kernelSources, node string) *reconciler {
	return &reconciler{registry: r, kernel: kernel, node: node, taps: map[string]*runningTap{}, services: map[string]*runningService{}, pods: map[types.UID]*admittedPod{}}
}

func (r *reconciler) SetHooks(hooks []*controlpb.Hook) { r.registry.setHooks(hooks) }

func (r *reconciler) SetService(ctx context.Context, want *cluster.Service) error {
	err := r.registry.setMonitored(want.Name, settings{analysis: want.Analysis, origin: want.Origin, hooks: want.Hooks, model: want.Model})
	if err != nil {
		return err
	}
	s := r.services[want.Name]
	if s == nil {
		s = &runningService{targets: map[string]*runningPoller{}, pods: map[types.UID]*admittedPod{}}
		r.services[want.Name] = s
	}
	r.setTargets(ctx, s, want)
	r.setPods(s, want)
	return nil
}

func (r *reconciler) RemoveService(name string) {
	if s := r.services[name]; s != nil {
		for _, p := range s.targets {
			p.stop()
		}
		r.setPods(s, &cluster.Service{Name: name})
		delete(r.services, name)
		r.registry.removeMonitored(name)
	}
}

// stop ends every poller and capture, without telling agents that the services are gone.
func (r *reconciler) stop() {
	for _, t := range r.taps {
		t.stop()
	}
	for _, s := range r.services {
		for _, p := range s.targets {
			p.stop()
		}
	}
}

func (r *reconciler) setTargets(ctx context.Context, s *runningService, want *cluster.Service) {
	polling := v1alpha1.Analysis{
		Interval: want.Analysis.Interval, Scrape: want.Analysis.Scrape,
		Metrics: want.Analysis.Metrics, Exclude: want.Analysis.Exclude, DisabledPresets: want.Analysis.DisabledPresets,
	}
	same, before := reflect.DeepEqual(polling, s.polling), s.targets
	s.polling, s.targets = polling, map[string]*runningPoller{}
	for _, target := range want.Targets {
		p := before[target.ID]
		delete(before, target.ID)
		if p == nil || p.target != target || !same {
			if p != nil {
				p.stop() // its source stays listed, so that the agent keeps what it knows of it
			}
			p = r.poll(ctx, want.Name, target, &polling, p == nil)
		}
		s.targets[target.ID] = p
	}
	for id, p := range before {
		p.stop()
		r.registry.removeSource(want.Name, id)
	}
}

func (r *reconciler) poll(ctx context.Context, service string, target cluster.Target, analysis *v1alpha1.Analysis, isNew bool) *runningPoller {
	ctx, cancel := context.WithCancel(ctx)
	var p *poller
	if target.Problem == "" {
		var err error
		if p, err = newPoller(ctx, r.registry, service, v1alpha1.StaticTarget{URL: target.URL, Cgroup: target.Cgroup, Scrape: target.Scrape}, analysis, true); err != nil {
			target.Problem = err.Error()
		}
	}
	if isNew || target.Problem != "" {
		r.registry.setSource(service, target.ID, sourceState{place: target.Place, err: target.Problem, failed: target.Crashed})
	}
	if target.Problem != "" {
		return &runningPoller{target: target, stop: cancel}
	}
	p.id, p.state.place = target.ID, target.Place
	p.mayEnd = target.MayEnd
	var running sync.WaitGroup
	running.Go(func() {
		defer p.source.Close()
		p.run(ctx)
	})
	stopKernel := func() {}
	if target.Kernel && target.Cgroup != "" {
		stopKernel = r.kernel.add(&kernelSource{
			service: service, id: kernelPrefix + target.ID, cgroup: target.Cgroup, place: target.Place, interval: p.interval,
		})
	}
	return &runningPoller{target: target, stop: func() {
		cancel()
		running.Wait()
		stopKernel()
	}}
}

func (r *reconciler) setPods(s *runningService, want *cluster.Service) {
	for uid, pod := range s.pods {
		if _, wanted := want.Applications[uid]; !wanted {
			r.evict(uid, pod)
			delete(s.pods, uid)
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for uid, pod := range want.Applications {
		if s.pods[uid] == nil {
			s.pods[uid] = &admittedPod{service: want.Name, name: pod.Name, mayEnd: pod.MayEnd, conns: map[*net.UnixConn]struct{}{}}
			r.pods[uid] = s.pods[uid]
		}
	}
}

// evict returns when a pod's applications have left its service.
func (r *reconciler) evict(uid types.UID, pod *admittedPod) {
	r.mu.Lock()
	if r.pods[uid] == pod { // it may have been adopted by another workload
		delete(r.pods, uid)
	}
	for conn := range pod.conns {
		_ = conn.Close()
	}
	r.mu.Unlock()
	pod.attached.Wait()
	r.registry.removeSource(pod.service, pod.departed)
}

// admit attaches an application to its pod's service, whatever name it asks for.
func (r *reconciler) admit(uid types.UID, conn *net.UnixConn, hello sdkwire.Hello) (attachment, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	pod := r.pods[uid]
	if pod == nil {
		return attachment{}, errors.New("no LMAP has this pod: it joins one when it is ready, if a MetricMonitor selects it")
	}
	s := attachment{service: pod.service, id: fmt.Sprintf("%s/sdk:%s/%d", pod.name, hello.Process, hello.Instance), place: source.Place{Pod: pod.name}}
	if s.id != pod.departed && r.registry.hasSource(s.service, s.id) {
		return attachment{}, fmt.Errorf("%s is already attached", s.id)
	}
	r.registry.setSource(s.service, s.id, sourceState{place: s.place})
	if pod.departed != s.id {
		r.registry.removeSource(s.service, pod.departed)
	}
	pod.departed = ""
	pod.conns[conn] = struct{}{}
	pod.attached.Add(1)
	s.leave = func(how departure) {
		defer pod.attached.Done()
		r.mu.Lock()
		defer r.mu.Unlock()
		delete(pod.conns, conn)
		if len(pod.conns) > 0 || how == deleted {
			r.registry.removeSource(s.service, s.id)
			return
		}
		pod.departed = s.id
		r.registry.setSource(s.service, s.id, sourceState{place: s.place, err: disconnected, failed: how == vanished && !pod.mayEnd})
	}
	return s, nil
}

package discovery

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"time"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/hostshim/internal/cluster"
	"github.com/microview-io/microview/internal/control/controlpb"
)

const (
	// maxMembers bounds the groups that are watched or waited for. Each keeps about a dozen files open.
	maxMembers = 1024
	// retryPause is how often the shim is given every service again, so that it tries what it could not open.
	retryPause = 10 * time.Second
)

// service is one that the shim has been given.
type service struct {
	name   string
	origin *controlpb.Origin
	// members is by source ID.
	members map[string]*member
	// keepUntil is when it is removed, if it has no member then. One that is replaced meanwhile keeps its model.
	keepUntil time.Time
	// told is what the shim was last given, at toldAt.
	told   []cluster.Target
	toldAt time.Time
}

// services decides what the shim watches, from one scan to the next.
type services struct {
	shim     Shim
	analysis v1alpha1.Analysis
	hooks    []string
	timing   timing
	log      *slog.Logger
	warnings *warnings

	byKey map[string]*service
	// members counts those of all services.
	members int
}

func newServices(cfg Config, shim Shim, w *warnings) *services {
	return &services{
		shim: shim, analysis: cfg.Analysis, hooks: cfg.Hooks, log: cfg.Log, warnings: w,
		timing: newTiming(cfg.Analysis.Interval.Duration, cfg.Analysis.Detector.Warmup.Duration),
		byKey:  map[string]*service{},
	}
}

// memberKey tells a member from those of every service.
type memberKey struct{ service, source string }

func (all *services) follow(ctx context.Context, groups []*group, now time.Time) {
	running := map[memberKey]*group{}
	// A group that is back, but cannot be watched until the next scan, must not be taken for one that has gone.
	returning := map[memberKey]bool{}
	for _, g := range groups {
		key := memberKey{g.key, g.sourceID}
		if g.ignored || !g.running {
			continue
		}
		if !g.settled {
			returning[key] = true
			continue
		}
		m := all.admit(ctx, g, now)
		// Of two groups with one ID, the member stays with its own for as long as that runs.
		if m != nil && (running[key] == nil || m.group == g) {
			running[key] = g
		}
	}
	for key, s := range all.byKey {
		for id, m := range s.members {
			switch g := running[memberKey{key, id}]; {
			case g != nil:
				m.present(g, now, all.timing)
			case returning[memberKey{key, id}]:
				m.end(now)
			case !m.absent(now, all.timing):
				all.dismiss(s, id)
			}
		}
		all.tell(ctx, s, now)
		if len(s.told) == 0 && !now.Before(s.keepUntil) && all.shim.RemoveService(s.name) {
			delete(all.byKey, key)
			all.log.Info("a service has gone", "service", s.name)
		}
	}
}

// admit returns a group's member, which it adds if need be. It returns nil for a group that cannot be watched.
func (all *services) admit(ctx context.Context, g *group, now time.Time) *member {
	s := all.byKey[g.key]
	if s != nil && s.members[g.sourceID] != nil {
		return s.members[g.sourceID]
	}
	if all.members >= maxMembers || s == nil && len(all.byKey) >= maxMembers {
		all.warnings.once(fmt.Sprintf("more than %d cgroups were discovered, and the rest are not watched until there is room", maxMembers), slog.String("first", g.name))
		return nil
	}
	if s == nil {
		s = all.add(ctx, g)
	}
	if s == nil {
		return nil
	}
	m := &member{group: g, joined: now, original: g.original}
	s.members[g.sourceID] = m
	all.members++
	return m
}

// add gives the shim a service with no source yet, under the first of its names that is free.
func (all *services) add(ctx context.Context, g *group) *service {
	s := &service{name: g.name, members: map[string]*member{}}
	if all.shim.HasService(s.name) {
		s.name = g.key
	}
	if all.shim.HasService(s.name) {
		all.warnings.once("a discovered service is not watched, because its name is taken", slog.String("first", s.name))
		return nil
	}
	if g.workload != "" {
		s.origin = &controlpb.Origin{Namespace: g.namespace, Workload: g.workload, ServiceName: g.workload}
	}
	if !all.set(ctx, s, nil) {
		return nil
	}
	all.byKey[g.key] = s
	all.log.Info("discovered a service", "service", s.name, "cgroup", g.folder)
	return s
}

func (all *services) dismiss(s *service, id string) {
	m := s.members[id]
	delete(s.members, id)
	all.members--
	if until := m.ended.Add(shortWait); !m.wasBrief(all.timing) && until.After(s.keepUntil) {
		s.keepUntil = until
	}
	if !m.failed.IsZero() {
		// Its alarm now ends, which must not be taken for a recovery.
		all.log.Warn("a source has not come back, and is no longer watched", "service", s.name, "source", id)
	}
}

func (all *services) tell(ctx context.Context, s *service, now time.Time) {
	var targets []cluster.Target
	for _, id := range slices.Sorted(maps.Keys(s.members)) {
		targets = append(targets, s.members[id].target())
	}
	if slices.Equal(targets, s.told) && now.Sub(s.toldAt) < retryPause {
		return
	}
	if all.set(ctx, s, targets) {
		s.told = targets
		s.toldAt = now
	}
}

func (all *services) set(ctx context.Context, s *service, targets []cluster.Target) (ok bool) {
	err := all.shim.SetService(ctx, &cluster.Service{Name: s.name, Analysis: all.analysis, Origin: s.origin, Hooks: all.hooks, Targets: targets})
	if err != nil {
		all.warnings.once("a discovered service cannot be watched", slog.Any("cause", err))
	}
	return err == nil
}

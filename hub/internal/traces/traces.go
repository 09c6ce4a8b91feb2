// Package traces links the hub to the collectors of each traces Hook. It tells them which incident each
// anomaly belongs to, so that they can mark its spans, and hears from them who calls whom.
package traces

import (
	"context"
	"log/slog"
	"reflect"
	"sync"
	"time"

	"github.com/microview-io/microview/hub/internal/hookset"
	"github.com/microview-io/microview/internal/control/tracelink"
	"github.com/microview-io/microview/internal/incident"
)

// finishTime is how long the collectors get to take the last changes.
const finishTime = time.Second

// Link is the hub's end of the streams to all collectors. It is a prometheus.Collector.
type Link struct {
	log       *slog.Logger
	hearCalls func([]incident.Call)
	journal   *journal
	metrics
}

// New returns a link that gives hearCalls the calls that spans show, between values of service.name.
// It does so from several goroutines, and again every 10 s for as long as a call is in use.
func New(log *slog.Logger, hearCalls func([]incident.Call)) *Link {
	return &Link{log: log, hearCalls: hearCalls, journal: newJournal(), metrics: newMetrics()}
}

// Tell takes anomalies that have been stored or restored. It never waits for a collector.
func (l *Link) Tell(members []incident.Member) {
	l.dropped.Add(float64(l.journal.record(members, time.Now())))
}

// Run serves the traces Hooks of the set until ctx ends. It then forgets what it was told, which
// another leader may change before the next Run.
func (l *Link) Run(ctx context.Context, set *hookset.Set) {
	defer l.journal.clear()
	running := map[string]*destination{}
	set.Follow(ctx, func(hooks []hookset.Hook) { l.apply(running, hooks) })

	finishing, cancel := context.WithTimeout(context.WithoutCancel(ctx), finishTime)
	defer cancel()
	var finishes sync.WaitGroup
	for name, d := range running {
		finishes.Go(func() {
			if d.fleet != nil {
				d.fleet.Finish(finishing)
			}
			l.up.DeleteLabelValues(name)
		})
	}
	finishes.Wait()
}

// apply leaves alone the streams of a Hook that has not changed.
func (l *Link) apply(running map[string]*destination, hooks []hookset.Hook) {
	wanted := map[string]hookset.Hook{}
	for _, hook := range hooks {
		if hook.Spec.Traces != nil {
			wanted[hook.Name] = hook
		}
	}
	for name, d := range running {
		if reflect.DeepEqual(d.hook, wanted[name]) {
			continue
		}
		if d.fleet != nil {
			d.fleet.Stop()
		}
		l.up.DeleteLabelValues(name)
		delete(running, name)
	}
	for name, hook := range wanted {
		if running[name] == nil {
			running[name] = l.start(hook)
		}
	}
}

func (l *Link) start(hook hookset.Hook) *destination {
	d := &destination{link: l, hook: hook, log: l.log.With("hook", hook.Name), up: l.up.WithLabelValues(hook.Name)}
	fleet, err := tracelink.New(tracelink.Config{Spec: hook.Spec.Traces, Secrets: hook.Secrets, Serve: d.exchange, Health: d})
	if err != nil {
		d.log.Warn("the hub cannot use a traces hook, so its traces are not marked with their incidents", "cause", err)
		return d
	}
	d.fleet = fleet
	fleet.Start()
	return d
}

// Package alerts sends incidents to the Hooks that ask for them.
//
// Each Hook has a sender, which follows the store's changes and keeps in the store what it still has
// to tell. So a restart loses nothing, a backlog takes no memory, and no destination waits for another.
// A message may be sent twice, and then has the same ID.
package alerts

import (
	"cmp"
	"context"
	"log/slog"
	"net/url"
	"time"

	"github.com/microview-io/microview/hub/internal/hookset"
	"github.com/microview-io/microview/hub/internal/store"
)

// storePause is how long the store is left alone after it has failed.
const storePause = time.Second

// Config sets up Alerts.
type Config struct {
	Store *store.Store
	Hooks *hookset.Set
	// URL is the address of the hub's page. If it is nil, alerts have no link.
	URL *url.URL
	// Logger defaults to slog.Default.
	Logger *slog.Logger
}

// Alerts sends the incidents of one store. It is a prometheus.Collector.
type Alerts struct {
	*metrics
	cfg    Config
	limits store.DeliveryLimits
	// grace is how long a destination has to take what is left, when the hub stops or the Hook leaves it.
	grace time.Duration
}

// New returns Alerts that send nothing until they are run.
func New(cfg Config) *Alerts {
	cfg.Logger = cmp.Or(cfg.Logger, slog.Default())
	return &Alerts{
		metrics: newMetrics(), cfg: cfg, grace: 5 * time.Second,
		limits: store.DeliveryLimits{Waiting: 10_000, Finished: 50_000, Memory: remembered},
	}
}

// Run sends until ctx ends, and then what is due, for a few seconds at most. What is left stays in the store.
// Only the hub that writes the store may run it. It may be called again after it has returned.
func (a *Alerts) Run(ctx context.Context) {
	stored, ok := a.storedHooks(ctx)
	if !ok {
		return
	}
	work, abort := context.WithCancel(context.WithoutCancel(ctx))
	defer abort()
	senders := map[string]*sender{}
	// A Hook may have been removed while no hub ran. Its sender then only clears up.
	for _, name := range stored {
		senders[name] = newSender(a, name, ctx.Done())
	}
	a.cfg.Hooks.Follow(ctx, func(hooks []hookset.Hook) {
		wanted := map[string]*hookset.Hook{}
		for _, hook := range hooks {
			if !hook.Spec.SendsIncidents() {
				continue
			}
			wanted[hook.Name] = &hook
			if senders[hook.Name] == nil {
				senders[hook.Name] = newSender(a, hook.Name, ctx.Done())
			}
		}
		for name, s := range senders {
			if wanted[name] == nil && s.removed.Load() {
				s.close()
				delete(senders, name)
			} else {
				s.apply(work, wanted[name])
			}
		}
	})
	defer time.AfterFunc(a.grace, abort).Stop()
	for _, s := range senders {
		s.close()
	}
}

// storedHooks waits until the store has answered. It returns false if ctx ends first.
func (a *Alerts) storedHooks(ctx context.Context) ([]string, bool) {
	complaints := newComplaints(a.cfg.Logger)
	for {
		// What was written just before ctx ended must still be sent.
		names, err := a.cfg.Store.AlertHooks(context.WithoutCancel(ctx))
		if err == nil {
			return names, true
		}
		complaints.warn("alerts wait for the store", err)
		select {
		case <-time.After(storePause):
		case <-ctx.Done():
			return nil, false
		}
	}
}

// Package hub joins the anomalies that agents report into incidents, and keeps them in SQLite or
// PostgreSQL. It also runs the fabric. Several hubs may share one PostgreSQL: one of them leads,
// and the others pass agents on to it.
package hub

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/url"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/microview-io/microview/fabric"
	"github.com/microview-io/microview/hub/internal/alerts"
	"github.com/microview-io/microview/hub/internal/cluster"
	"github.com/microview-io/microview/hub/internal/hookset"
	"github.com/microview-io/microview/hub/internal/intake"
	"github.com/microview-io/microview/hub/internal/nodes"
	"github.com/microview-io/microview/hub/internal/store"
	"github.com/microview-io/microview/hub/internal/traces"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/incident/join"
)

// Hook is a Hook resource with the values of its Secrets.
type Hook = hookset.Hook

// Config sets up a hub.
type Config struct {
	// Listen is where agents connect: unix:PATH, or HOST:PORT.
	Listen string
	// TLS is needed for a HOST that is not loopback. An agent must then show a certificate that its
	// ClientCAs accept and that has its node's name as a DNS name, or else a token.
	TLS *tls.Config
	// AdmitToken, if set, returns the node whose agent a bearer token stands for.
	AdmitToken func(ctx context.Context, token string) (node string, err error)
	// Kubernetes is set for the hub of a cluster.
	Kubernetes *Kubernetes

	// StateDir is a folder for SQLite, and Postgres a connection string. With neither, incidents are kept in memory.
	StateDir, Postgres string
	// Embedded is for a hub in the process of its only agent. It runs no fabric, ends every incident as it
	// stops, and keeps them in memory if the StateDir's disk is full or failing at the start.
	Embedded bool
	// Advertise is this hub's Listen as the other replicas reach it. It defaults to the address that is listened on.
	Advertise string
	// Retention is how long an incident is kept after its end, and RetentionBytes bounds all that is stored.
	// They default to 30 days, and to 1 GiB or in memory 16 MiB.
	Retention      time.Duration
	RetentionBytes int64

	// Hooks, if set, returns the present Hook resources. It is called once a second, one call at a time.
	// After an error the hub keeps those that it had.
	Hooks func() ([]Hook, error)
	// URL is where people reach the page, for the links in alerts.
	URL *url.URL
	// Jaeger, if set, is the address of its page, to which incidents link.
	Jaeger *url.URL

	// Handle, if set, gets each start, update and end of an incident once it is stored, one at a time.
	// If it is too slow it misses some.
	Handle func(incident.Event)
	// HandleEpoch is the fabric's Handle.
	HandleEpoch func(*fabric.Epoch)
	// Metrics, if set, gets the hub's metrics for as long as it runs.
	Metrics prometheus.Registerer
	// Logger defaults to slog.Default.
	Logger *slog.Logger
}

// Hub is one replica.
type Hub struct {
	cfg   Config
	log   *slog.Logger
	store *store.Store
	hooks *hookset.Set
	// directory has the agents, whichever replica they are connected to.
	directory nodes.Directory
	metrics   *prometheus.Registry
	// cluster is nil outside Kubernetes.
	cluster *cluster.Cluster

	listener   net.Listener
	advertised string
	// acceptOnce begins to take connections. Until then they wait, and are not turned away.
	acceptOnce   func()
	role         atomic.Pointer[role]
	databaseAway atomic.Bool

	// These are used only while it leads.
	registry *nodes.Registry
	inbox    *intake.Inbox
	writer   *intake.Writer
	events   *eventQueue
	alerts   *alerts.Alerts
	traces   *traces.Link
}

// New opens the store and the port. The hub must then be Run, which closes them.
func New(ctx context.Context, cfg Config) (*Hub, error) {
	h := &Hub{cfg: cfg, log: cmp.Or(cfg.Logger, slog.Default()), hooks: hookset.New(), metrics: prometheus.NewRegistry(), registry: nodes.NewRegistry()}
	h.role.Store(&role{})
	h.directory = roleDirectory{h}
	if err := h.connectCluster(); err != nil {
		return nil, err
	}
	if err := h.open(ctx); err != nil {
		return nil, err
	}
	h.inbox = intake.NewInbox(h.metrics)
	h.events = newEventQueue(cfg.Handle, h.metrics)
	h.writer = &intake.Writer{
		Inbox: h.inbox, Store: h.store, Metrics: intake.NewMetrics(h.metrics), Refusals: intake.NewRefusals(h.metrics, h.log), Log: h.log, Stored: h.tell,
	}
	h.alerts = alerts.New(alerts.Config{Store: h.store, Hooks: h.hooks, URL: cfg.URL, Logger: h.log})
	h.traces = traces.New(h.log, h.inbox.SpanCalls)
	h.metrics.MustRegister(h.alerts, h.traces)
	h.addGauges()
	return h, nil
}

func (h *Hub) tell(changes join.Changes) {
	h.traces.Tell(changes.Members)
	for _, event := range changes.Events {
		h.events.offer(event)
	}
}

func (h *Hub) addGauges() {
	factory := promauto.With(h.metrics)
	factory.NewGaugeFunc(prometheus.GaugeOpts{Name: "microview_hub_leader", Help: "1 on the replica that joins, stores and alerts."}, func() float64 {
		if h.role.Load().term == nil {
			return 0
		}
		return 1
	})
	factory.NewGaugeFunc(prometheus.GaugeOpts{Name: "microview_hub_store_failing", Help: "1 while reports cannot be stored."}, func() float64 {
		if h.storeFails() {
			return 1
		}
		return 0
	})
	factory.NewGaugeFunc(prometheus.GaugeOpts{Name: "microview_hub_agents", Help: "Agents that have a session with this replica as the leader."}, func() float64 {
		return float64(h.registry.Connected())
	})
}

func (h *Hub) storeFails() bool { return h.writer.Failing() || h.databaseAway.Load() }

// Address is the one that the hub listens on, with the port that it was given.
func (h *Hub) Address() string {
	if address := h.listener.Addr(); address.Network() != "unix" {
		return address.String()
	}
	return h.cfg.Listen
}

// Ready reports whether the hub leads or follows a leader, and its store works.
func (h *Hub) Ready() bool { return *h.role.Load() != role{} && !h.storeFails() }

// Run serves until ctx ends. It waits for a store that fails.
func (h *Hub) Run(ctx context.Context) (err error) {
	defer func() { err = errors.Join(err, h.store.Close()) }()
	var tasks sync.WaitGroup
	defer tasks.Wait()
	defer h.listener.Close()
	if h.cfg.Metrics != nil {
		if err := h.cfg.Metrics.Register(h.metrics); err != nil {
			return err
		}
		defer h.cfg.Metrics.Unregister(h.metrics)
	}
	defer background(ctx, h.events.run)()
	switch {
	case h.cluster != nil:
		defer background(ctx, func(ctx context.Context) { h.cluster.FollowHooks(ctx, h.hooks.Replace) })()
	case h.cfg.Hooks == nil:
		h.hooks.Replace(nil)
	default:
		defer background(ctx, func(ctx context.Context) { h.hooks.Poll(ctx, h.cfg.Hooks, h.log) })()
	}
	h.acceptOnce = sync.OnceFunc(func() { tasks.Go(h.accept) })
	if !h.store.Shared() {
		return h.lead(ctx, nil)
	}
	h.acceptOnce()
	h.takeTurns(ctx)
	return nil
}

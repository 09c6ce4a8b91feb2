// Package hub joins the anomalies that agents report into incidents, and keeps them in SQLite or
// PostgreSQL. It also runs the fabric. Several hubs may share one PostgreSQL: one of them leads,
// and the others pass agents on to it.
package hub

import (
	"cmp"
	"context"
	"crypto/tls"
	"log/slog"
	"net/url"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/microview-io/microview/fabric"
	"github.com/microview-io/microview/hub/internal/alerts"
	"github.com/microview-io/microview/hub/internal/hookset"
	"github.com/microview-io/microview/hub/internal/nodes"
	"github.com/microview-io/microview/hub/internal/store"
	"github.com/microview-io/microview/internal/incident"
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

	// StateDir is a folder for SQLite, and Postgres a connection string. With neither, incidents are kept in memory.
	StateDir, Postgres string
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
	// alerts runs only on the leader.
	alerts *alerts.Alerts
	// directory has the agents, whichever replica they are connected to.
	directory nodes.Directory
}

// New opens the store. The hub must then be Run, which closes it.
func New(ctx context.Context, cfg Config) (*Hub, error) {
	h := &Hub{cfg: cfg, log: cmp.Or(cfg.Logger, slog.Default()), hooks: hookset.New()}
	var err error
	h.store, err = store.Open(ctx, store.Config{Folder: cfg.StateDir, Postgres: cfg.Postgres, MaxAge: cfg.Retention, MaxBytes: cfg.RetentionBytes})
	if err != nil {
		return nil, err
	}
	h.alerts = alerts.New(alerts.Config{Store: h.store, Hooks: h.hooks, URL: cfg.URL, Logger: h.log})
	return h, nil
}

// Run serves until ctx ends.
func (h *Hub) Run(ctx context.Context) error {
	h.runParts(ctx)
	return h.store.Close()
}

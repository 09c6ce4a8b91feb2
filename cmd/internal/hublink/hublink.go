// Package hublink takes an agent's reports to the hub. Detection never waits for it: while the
// hub is away it keeps a bounded backlog, and counts what does not fit.
package hublink

import (
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"golang.org/x/time/rate"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/control"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/incident/hubwire"
)

// DefaultBacklog holds some 8,000 reports, or the evidence of 500 anomalies.
const DefaultBacklog = 16 << 20

// Config sets up a link.
type Config struct {
	// Address is the hub's: unix:PATH, or HOST:PORT. TLS is needed for a HOST that is not loopback.
	Address string
	TLS     *tls.Config
	// Token, if set, returns the bearer token by which the hub admits the agent. It is called for each session.
	Token func() (string, error)
	// Node is the name to report as. If it is empty, the link waits for the first event of its Hook.
	Node string
	// API answers the hub's GETs of /api/v1. If it is nil, they are refused.
	API http.Handler
	// Backlog is the limit in bytes. It defaults to DefaultBacklog.
	Backlog int
	// Metrics, if set, gets the link's metrics.
	Metrics prometheus.Registerer
	// Logger defaults to slog.Default.
	Logger *slog.Logger
}

// Link is a witness.Sink.
type Link struct {
	cfg     Config
	log     *slog.Logger
	address control.Address
	backlog *backlog
	// services gives each status its content.
	services func() []incident.ServiceStatus

	// named is closed once node is set.
	node   string
	naming sync.Once
	named  chan struct{}

	dropped       *prometheus.CounterVec
	connected     prometheus.Gauge
	warnOfFull    rate.Sometimes
	warnOfInvalid rate.Sometimes

	stop    context.CancelFunc
	running sync.WaitGroup
}

// dropLabels has the label of each class whose loss is counted.
var dropLabels = map[class]string{evidence: "evidence", harmlessReport: "report", harmfulReport: "report_with_impact"}

// New returns a link that keeps what it is given until Start.
func New(cfg Config) (*Link, error) {
	address, err := control.ParseAddress(cfg.Address, cfg.TLS != nil)
	if err != nil {
		return nil, fmt.Errorf("the hub's %w", err)
	}
	l := &Link{
		cfg: cfg, log: cmp.Or(cfg.Logger, slog.Default()), address: address, named: make(chan struct{}),
		warnOfFull: rate.Sometimes{Interval: time.Minute}, warnOfInvalid: rate.Sometimes{Interval: time.Minute},
	}
	l.backlog = newBacklog(cmp.Or(cfg.Backlog, DefaultBacklog), l.overflow)
	const prefix = "microview_hub_link_"
	factory := promauto.With(cfg.Metrics)
	l.connected = factory.NewGauge(prometheus.GaugeOpts{Name: prefix + "connected", Help: "1 while the agent has a session with the hub."})
	l.dropped = factory.NewCounterVec(prometheus.CounterOpts{Name: prefix + "dropped_total", Help: "Reports and evidence that will never reach the hub."}, []string{"kind"})
	for _, label := range dropLabels {
		l.dropped.WithLabelValues(label)
	}
	factory.NewGaugeFunc(prometheus.GaugeOpts{Name: prefix + "backlog_bytes", Help: "What the agent keeps for the hub."}, func() float64 {
		_, bytes := l.backlog.size()
		return float64(bytes)
	})
	if cfg.Node != "" {
		l.name(cfg.Node)
	}
	return l, nil
}

func (l *Link) name(node string) {
	l.naming.Do(func() {
		l.node = cmp.Or(node, "localhost")
		close(l.named)
	})
}

// Hook returns a hook that passes every event on, and learns the node's name from the first. Only the shim knows that name.
func (l *Link) Hook(next hooks.Hook) hooks.Hook {
	return hooks.Func(func(ctx context.Context, event *hooks.Event) error {
		l.name(event.Origin.Node)
		return next.Handle(ctx, event)
	})
}

func (l *Link) overflow(c class) {
	l.dropped.WithLabelValues(dropLabels[c]).Inc()
	l.warnOfFull.Do(func() {
		l.log.Warn("the backlog for the hub is full, so the oldest evidence is lost, and then reports: microview_hub_link_dropped_total counts them", "limit", l.backlog.limit)
	})
}

func (l *Link) keep(anomaly string, c class, open bool, data []byte, err error) {
	if err != nil {
		l.dropped.WithLabelValues(dropLabels[c]).Inc()
		l.warnOfInvalid.Do(func() {
			l.log.Warn("something of an anomaly cannot be sent to the hub", "anomaly", anomaly, "cause", err)
		})
		return
	}
	l.backlog.put(anomaly, c, open, data)
}

// Report implements witness.Sink.
func (l *Link) Report(report incident.Report) {
	c := harmlessReport
	if _, harmful := report.Harm(); harmful {
		c = harmfulReport
	}
	data, err := json.Marshal(&report)
	l.keep(report.ID, c, report.Open(), data, err)
}

// Evidence implements witness.Sink.
func (l *Link) Evidence(e incident.Evidence) {
	data, err := hubwire.EncodeEvidence(&e)
	l.keep(e.Anomaly, evidence, false, data, err)
}

// Start keeps a session with the hub until Close. Services must name an anomaly from its first report to its last.
func (l *Link) Start(services func() []incident.ServiceStatus) {
	l.services = services
	ctx, stop := context.WithCancel(context.Background())
	l.stop = stop
	l.running.Go(func() { l.run(ctx) })
}

// Flush waits until the hub has acknowledged everything, or until ctx ends. It returns how many reports
// and evidence are still unacknowledged. One goroutine at a time may call it.
func (l *Link) Flush(ctx context.Context) int {
	for {
		owed, _ := l.backlog.size()
		if owed == 0 || ctx.Err() != nil {
			return owed
		}
		select {
		case <-ctx.Done():
		case <-l.backlog.settled:
		}
	}
}

// Close follows Start and the last report. It flushes until ctx ends, and then ends the session.
func (l *Link) Close(ctx context.Context) {
	if lost := l.Flush(ctx); lost > 0 {
		l.log.Warn("the hub has not acknowledged the last reports and evidence, which may be lost", "count", lost)
	}
	l.stop()
	l.running.Wait()
}

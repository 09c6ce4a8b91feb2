package intake

import (
	"log/slog"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"golang.org/x/time/rate"
)

const prefix = "microview_hub_"

// Metrics are those of a Writer.
type Metrics struct {
	reports, incidents, failures, joins prometheus.Counter
	bytes, held                         prometheus.Gauge
	commits, committing                 prometheus.Counter
	evicted                             *prometheus.CounterVec
}

// NewMetrics registers them.
func NewMetrics(registry prometheus.Registerer) *Metrics {
	factory := promauto.With(registry)
	counter := func(name, help string) prometheus.Counter {
		return factory.NewCounter(prometheus.CounterOpts{Name: prefix + name, Help: help})
	}
	gauge := func(name, help string) prometheus.Gauge {
		return factory.NewGauge(prometheus.GaugeOpts{Name: prefix + name, Help: help})
	}
	m := &Metrics{
		reports:    counter("reports_total", "Reports of anomalies that were news."),
		incidents:  counter("incidents_total", "Incidents that have started."),
		failures:   counter("store_failures_total", "Transactions that failed."),
		joins:      counter("join_seconds_total", "Time spent joining anomalies and ranking causes."),
		bytes:      gauge("store_bytes", "What the store holds, as it counts towards its bound."),
		held:       gauge("held_anomalies", "Recent anomalies that are in memory, to be joined with new ones."),
		commits:    counter("commits_total", "Batches of reports that were stored."),
		committing: counter("commit_seconds_total", "Time spent storing batches of reports."),
		evicted: factory.NewCounterVec(prometheus.CounterOpts{
			Name: prefix + "evicted_total", Help: "What was removed before its time, to keep the store within its size.",
		}, []string{"kind"}),
	}
	for _, kind := range []string{"incident", "anomaly", "evidence"} {
		m.evicted.WithLabelValues(kind)
	}
	return m
}

// Reason says why the hub refused something of an agent's.
type Reason string

// The reasons.
const (
	// Unadmitted is a session that could not show that it is its node's.
	Unadmitted Reason = "unadmitted"
	// Duplicate is a second session of one node.
	Duplicate Reason = "duplicate"
	// Full is a session or a status for which there is no room.
	Full    Reason = "full"
	Invalid Reason = "invalid"
	// Foreign is a report or evidence of another node's anomaly, and Orphan is evidence of an unknown one.
	Foreign Reason = "foreign"
	Orphan  Reason = "orphan"
)

// Refusals counts them all, and logs a few of each reason. It is safe for concurrent use.
type Refusals struct {
	log    *slog.Logger
	counts *prometheus.CounterVec
	logged map[Reason]*rate.Sometimes
}

// NewRefusals registers the counter.
func NewRefusals(registry prometheus.Registerer, log *slog.Logger) *Refusals {
	r := &Refusals{log: log, logged: map[Reason]*rate.Sometimes{}}
	r.counts = promauto.With(registry).NewCounterVec(prometheus.CounterOpts{
		Name: prefix + "refused_total", Help: "Sessions and messages of agents that were refused.",
	}, []string{"reason"})
	for _, reason := range []Reason{Unadmitted, Duplicate, Full, Invalid, Foreign, Orphan} {
		r.counts.WithLabelValues(string(reason))
		r.logged[reason] = &rate.Sometimes{First: 3, Interval: time.Minute}
	}
	return r
}

// Note takes one refusal.
func (r *Refusals) Note(reason Reason, node, cause string) {
	r.counts.WithLabelValues(string(reason)).Inc()
	r.logged[reason].Do(func() {
		r.log.Warn("the hub refuses what an agent has sent", "reason", reason, "node", node, "cause", cause)
	})
}

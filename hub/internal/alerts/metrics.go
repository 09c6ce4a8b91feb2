package alerts

import (
	"log/slog"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

// loss says why a Hook was not told something.
type loss string

const (
	// queueFull is the loss of the oldest incidents, when too many wait.
	queueFull loss = "queue_full"
	// expired is that of an incident that is long over, or that the store no longer has.
	expired loss = "expired"
	// rejected is that of a message with which the destination found fault.
	rejected loss = "rejected"
	// hookChanged is that of what was still to be told when a Hook was removed, or got another address.
	hookChanged loss = "hook_changed"
	// damaged is that of an incident whose stored progress cannot be read.
	damaged loss = "damaged"
)

type metrics struct {
	sent, retries, dropped *prometheus.CounterVec
	queued, up, configured *prometheus.GaugeVec
}

func newMetrics() *metrics {
	const prefix = "microview_hub_alerts_"
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return prometheus.NewCounterVec(prometheus.CounterOpts{Name: prefix + name, Help: help}, labels)
	}
	gauge := func(name, help string) *prometheus.GaugeVec {
		return prometheus.NewGaugeVec(prometheus.GaugeOpts{Name: prefix + name, Help: help}, []string{"hook"})
	}
	return &metrics{
		sent:    counter("sent_total", "Messages on incidents that the destination took.", "hook"),
		retries: counter("retries_total", "Requests that failed, and were to be sent again.", "hook"),
		dropped: counter("dropped_total", "Incidents or messages that were lost: queue_full, expired, rejected, hook_changed or damaged.", "hook", "reason"),

		queued:     gauge("queued", "Incidents of which the hook is yet to be told something that is due."),
		up:         gauge("up", "0 if the last request failed, else 1."),
		configured: gauge("configured", "0 if the hook's latest spec or Secrets could not be used, else 1."),
	}
}

func (m *metrics) all() []*prometheus.MetricVec {
	return []*prometheus.MetricVec{
		m.sent.MetricVec, m.retries.MetricVec, m.dropped.MetricVec, m.queued.MetricVec, m.up.MetricVec, m.configured.MetricVec,
	}
}

// Describe implements prometheus.Collector.
func (m *metrics) Describe(out chan<- *prometheus.Desc) {
	for _, vector := range m.all() {
		vector.Describe(out)
	}
}

// Collect implements prometheus.Collector.
func (m *metrics) Collect(out chan<- prometheus.Metric) {
	for _, vector := range m.all() {
		vector.Collect(out)
	}
}

// add starts each of a Hook's counters at zero, so that increase() sees the first loss.
func (m *metrics) add(hook string) {
	m.sent.WithLabelValues(hook)
	m.retries.WithLabelValues(hook)
	for _, reason := range []loss{queueFull, expired, rejected, hookChanged, damaged} {
		m.dropped.WithLabelValues(hook, string(reason))
	}
	m.queued.WithLabelValues(hook)
	m.up.WithLabelValues(hook).Set(1)
}

// remove drops a Hook's gauges. Its counters stay, because a removal is one of the ways to lose something.
func (m *metrics) remove(hook string) {
	m.queued.DeleteLabelValues(hook)
	m.up.DeleteLabelValues(hook)
	m.configured.DeleteLabelValues(hook)
}

const complaintPause = time.Minute

// complaints logs each message at most once in a complaintPause. It is for one goroutine at a time.
type complaints struct {
	log  *slog.Logger
	last map[string]time.Time
}

func newComplaints(log *slog.Logger) complaints {
	return complaints{log: log, last: map[string]time.Time{}}
}

func (c complaints) warn(message string, cause error) {
	if time.Since(c.last[message]) >= complaintPause {
		c.last[message] = time.Now()
		c.log.Warn(message, "cause", cause)
	}
}

package traces

import "github.com/prometheus/client_golang/prometheus"

type metrics struct {
	up                    *prometheus.GaugeVec
	dropped, refusedCalls prometheus.Counter
}

func newMetrics() metrics {
	return metrics{
		up: prometheus.NewGaugeVec(prometheus.GaugeOpts{
			Name: "microview_hub_collectors_up", Help: "0 if the hub cannot reach one of a traces hook's collectors, else 1.",
		}, []string{"hook"}),
		dropped: prometheus.NewCounter(prometheus.CounterOpts{
			Name: "microview_hub_memberships_dropped_total", Help: "Times that an anomaly's incident was not told to the collectors, because too many were open.",
		}),
		refusedCalls: prometheus.NewCounter(prometheus.CounterOpts{
			Name: "microview_hub_span_calls_refused_total", Help: "Calls from collectors that were malformed, or past a limit.",
		}),
	}
}

// Describe implements prometheus.Collector.
func (m *metrics) Describe(out chan<- *prometheus.Desc) {
	m.up.Describe(out)
	m.dropped.Describe(out)
	m.refusedCalls.Describe(out)
}

// Collect implements prometheus.Collector.
func (m *metrics) Collect(out chan<- prometheus.Metric) {
	m.up.Collect(out)
	m.dropped.Collect(out)
	m.refusedCalls.Collect(out)
}

package hostshim

import "github.com/prometheus/client_golang/prometheus"

var (
	servicesDesc = prometheus.NewDesc("microview_shim_services", "Services on this node.", nil, nil)
	sourcesDesc  = prometheus.NewDesc("microview_shim_sources", "Sources, by whether they can be read: up or down.", []string{"state"}, nil)
	seriesDesc   = prometheus.NewDesc("microview_shim_series", "Series in regions.", nil, nil)
	skippedDesc  = prometheus.NewDesc("microview_shim_skipped_samples_total", "Samples in scrapes that could not be read. A malformed protobuf family counts as one.", nil, nil)
	agentsDesc   = prometheus.NewDesc("microview_shim_agents", "Agents attached.", nil, nil)
)

// Describe and Collect make the registry the shim's account of its own work.
func (*registry) Describe(out chan<- *prometheus.Desc) {
	for _, desc := range []*prometheus.Desc{servicesDesc, sourcesDesc, seriesDesc, skippedDesc, agentsDesc} {
		out <- desc
	}
}

func (r *registry) Collect(out chan<- prometheus.Metric) {
	var up, down, series int
	r.mu.Lock()
	services, agents := len(r.services), len(r.watchers)
	for _, s := range r.services {
		for _, state := range s.sources {
			series += state.series.count()
			if state.err == "" {
				up++
			} else {
				down++
			}
		}
	}
	r.mu.Unlock()

	gauge := func(desc *prometheus.Desc, value int, labels ...string) {
		out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, float64(value), labels...)
	}
	gauge(servicesDesc, services)
	gauge(sourcesDesc, up, "up")
	gauge(sourcesDesc, down, "down")
	gauge(seriesDesc, series)
	gauge(agentsDesc, agents)
	out <- prometheus.MustNewConstMetric(skippedDesc, prometheus.CounterValue, float64(r.skippedSamples.Load()))
}

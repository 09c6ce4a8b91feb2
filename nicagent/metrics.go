package nicagent

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/microview-io/microview/internal/transport/rdma"
)

// metrics are the agent's account of its own work.
type metrics struct {
	lmaps, stretch                     prometheus.Gauge
	ticks, lateTicks                   prometheus.Counter
	sessions, reads, posts, connects   prometheus.Counter
	epochs, missedEpochs, ringDrops    prometheus.Counter
	failedCheckpoints, unrecordedCalls prometheus.Counter
	failedReads, droppedEvents         *prometheus.CounterVec
	all                                []prometheus.Collector

	// device is nil unless the agent reads by RDMA.
	device      *rdma.Device
	portCounter *prometheus.Desc
}

func newMetrics(device *rdma.Device) *metrics {
	const prefix = "microview_agent_"
	m := &metrics{
		device:      device,
		lmaps:       prometheus.NewGauge(prometheus.GaugeOpts{Name: prefix + "lmaps", Help: "Services being judged."}),
		portCounter: prometheus.NewDesc(prefix+"rdma_port_events_total", "The RDMA port's own counters.", []string{"counter"}, nil),
	}
	m.stretch = prometheus.NewGauge(prometheus.GaugeOpts{Name: prefix + "interval_stretch", Help: "How many times longer than asked the busiest worker's intervals are."})
	m.stretch.Set(1)
	m.all = append(m.all, m.lmaps, m.stretch)
	counters := func(name, help string, labels ...string) *prometheus.CounterVec {
		c := prometheus.NewCounterVec(prometheus.CounterOpts{Name: prefix + name, Help: help}, labels)
		m.all = append(m.all, c)
		return c
	}
	m.ticks = counters("ticks_total", "Ticks run, over all LMAPs.").WithLabelValues()
	m.lateTicks = counters("late_ticks_total", "Ticks that were a whole interval late, and so were skipped.").WithLabelValues()
	m.sessions = counters("sessions_total", "Sessions begun with the shim.").WithLabelValues()
	m.reads = counters("reads_total", "Copies of regions asked for.").WithLabelValues()
	m.posts = counters("rdma_posts_total", "Chains of READs handed to the device.").WithLabelValues()
	m.connects = counters("rdma_connects_total", "Queue pairs connected.").WithLabelValues()
	m.epochs = counters("epochs_total", "Epochs of packets analysed.").WithLabelValues()
	m.missedEpochs = counters("missed_epochs_total", "Epochs that were never published, or were overwritten before they were read whole.").WithLabelValues()
	m.ringDrops = counters("ring_dropped_packets_total", "Packets that the shim's rings had no room for.").WithLabelValues()
	m.failedCheckpoints = counters("failed_checkpoints_total", "Checkpoints that could not be written.").WithLabelValues()
	m.unrecordedCalls = counters("unrecorded_calls_total", "Samples and steps that a raw recording lacks, for a slow or full disk.").WithLabelValues()
	m.failedReads = counters("failed_reads_total", "Reads that gave no sample: torn, stale_key or transport.", "reason")
	m.droppedEvents = counters("dropped_events_total", "Events that a hook did not take: queue_full or hook_failed.", "hook", "reason")
	return m
}

func (m *metrics) Describe(out chan<- *prometheus.Desc) {
	for _, c := range m.all {
		c.Describe(out)
	}
	out <- m.portCounter
}

func (m *metrics) Collect(out chan<- prometheus.Metric) {
	for _, c := range m.all {
		c.Collect(out)
	}
	if m.device != nil {
		for name, value := range m.device.Counters() {
			out <- prometheus.MustNewConstMetric(m.portCounter, prometheus.CounterValue, float64(value), name)
		}
	}
}

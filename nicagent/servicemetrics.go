package nicagent

import (
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/control/controlpb"
	"github.com/microview-io/microview/lmap"
)

// blameRetention is how long an anomaly's blame stays on /metrics after its end, so
// that a scrape sees even the shortest.
const blameRetention = 5 * time.Minute

var (
	scoreDesc       = serviceDesc("microview_score", "The latest anomaly score.")
	thresholdDesc   = serviceDesc("microview_threshold", "The score at which an alarm opens.")
	stateDesc       = serviceDesc("microview_state", "1 for the present state: pending, warming_up, calm or anomalous.", "state")
	anomaliesDesc   = serviceDesc("microview_anomalies_total", "Anomalies begun.")
	anomalousDesc   = serviceDesc("microview_anomalous_seconds_total", "Time spent in anomalies.")
	impactDesc      = serviceDesc("microview_impact", "1 for the impact of the open anomaly, if it has one.", "impact")
	impactsDesc     = serviceDesc("microview_impacts_total", "Impacts found: errors, latency, outage or saturation.", "impact")
	adoptedDesc     = serviceDesc("microview_adopted_total", "Anomalies that did not recover, and became the new level.")
	blameDesc       = serviceDesc("microview_blame", "A metric's share of the score at the onset of the open anomaly, or of one in the last 5 minutes.", "metric", "category")
	sourcesDownDesc = serviceDesc("microview_sources_down", "Sources that have stopped giving samples.")
	periodDesc      = serviceDesc("microview_source_period_seconds", "The time between the scrapes of a source that is read less often than the interval.", "source")

	serviceDescs = []*prometheus.Desc{
		scoreDesc, thresholdDesc, stateDesc, anomaliesDesc, anomalousDesc, impactDesc, impactsDesc, adoptedDesc, blameDesc, sourcesDownDesc, periodDesc,
	}
)

// Each impact and each state has its series from the start, or Prometheus would not see a counter's first rise.
var (
	impacts = [...]lmap.Impact{lmap.ImpactErrors, lmap.ImpactLatency, lmap.ImpactOutage, lmap.ImpactSaturation}
	states  = [...]string{statePending, stateWarmingUp, stateCalm, stateAnomalous}
)

const (
	statePending   = "pending"
	stateWarmingUp = "warming_up"
	stateCalm      = "calm"
	stateAnomalous = "anomalous"
)

func serviceDesc(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc(name, help, append([]string{"service", "namespace", "workload", "node"}, labels...), nil)
}

// serviceMetrics is what /metrics says of a service, in at most 23 series, and one for each paced source.
type serviceMetrics struct {
	mu      sync.Mutex // guards all below
	ticks   tickSummary
	sources int
	down    map[string]struct{}
	paced   []hooks.PacedSource
}

type tickSummary struct {
	ready              bool
	score, threshold   float64
	anomalies, adopted int
	impacts            [len(impacts)]int
	// anomalousTime has been counted up to countedTo.
	anomalousTime time.Duration
	countedTo     time.Time
	// anomaly is the latest one, whether it is open or has ended.
	anomaly hooks.Anomaly
}

func (s *serviceMetrics) observe(e *hooks.Event) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch e.Kind {
	case hooks.Tick:
		s.ticks.add(e)
	case hooks.SourceDown:
		if s.down == nil {
			s.down = map[string]struct{}{}
		}
		s.down[e.Source] = struct{}{}
	case hooks.SourceUp:
		delete(s.down, e.Source)
	case hooks.PaceChanged:
		s.paced = e.Paced
	default:
	}
}

func (t *tickSummary) add(e *hooks.Event) {
	t.countTime(e.Time)
	if e.Anomaly.ID != "" {
		t.follow(&e.Anomaly)
	}
	t.ready = e.Verdict.Warmup >= 1
	t.score = e.Verdict.Score
	t.threshold = e.Verdict.Threshold
}

// follow counts what is new in an anomaly.
func (t *tickSummary) follow(a *hooks.Anomaly) {
	begins := a.ID != t.anomaly.ID
	if begins {
		t.anomalies++
	}
	if i := slices.Index(impacts[:], a.Impact); i >= 0 && (begins || a.Impact != t.anomaly.Impact) {
		t.impacts[i]++
	}
	if a.Adopted {
		t.adopted++
	}
	t.anomaly = *a
}

// countTime is called by scrapes as well as by ticks, because an anomaly stays open while nothing can be read.
// A tick's time may be just before a scrape's, and the counter must not fall then.
func (t *tickSummary) countTime(now time.Time) {
	if !now.After(t.countedTo) {
		return
	}
	if t.anomaly.Open() {
		t.anomalousTime += now.Sub(t.countedTo)
	}
	t.countedTo = now
}

func (s *serviceMetrics) state() string {
	switch {
	case s.ticks.anomaly.Open():
		return stateAnomalous
	case len(s.down) >= s.sources:
		return statePending
	case !s.ticks.ready:
		return stateWarmingUp
	default:
		return stateCalm
	}
}

// setSources forgets those that the service no longer has.
func (s *serviceMetrics) setSources(sources []*controlpb.Source) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sources = len(sources)
	maps.DeleteFunc(s.down, func(id string, _ struct{}) bool {
		return !slices.ContainsFunc(sources, func(source *controlpb.Source) bool { return source.GetId() == id })
	})
}

func (s *serviceMetrics) collect(out chan<- prometheus.Metric, service string, o hooks.Origin) {
	s.mu.Lock()
	s.ticks.countTime(time.Now())
	t := s.ticks
	present := s.state()
	down := len(s.down)
	paced := s.paced
	s.mu.Unlock()

	send := func(desc *prometheus.Desc, kind prometheus.ValueType, value float64, labels ...string) {
		out <- prometheus.MustNewConstMetric(desc, kind, value, append([]string{service, o.Namespace, o.Workload, o.Node}, labels...)...)
	}
	anomalous := t.anomaly.Open()
	for _, state := range states {
		send(stateDesc, prometheus.GaugeValue, oneIf(state == present), state)
	}
	send(anomaliesDesc, prometheus.CounterValue, float64(t.anomalies))
	send(anomalousDesc, prometheus.CounterValue, t.anomalousTime.Seconds())
	send(adoptedDesc, prometheus.CounterValue, float64(t.adopted))
	for i, impact := range impacts {
		send(impactsDesc, prometheus.CounterValue, float64(t.impacts[i]), string(impact))
		send(impactDesc, prometheus.GaugeValue, oneIf(anomalous && t.anomaly.Impact == impact), string(impact))
	}
	send(sourcesDownDesc, prometheus.GaugeValue, float64(down))
	for _, p := range paced {
		send(periodDesc, prometheus.GaugeValue, p.Period.Seconds(), p.Source)
	}
	if t.ready {
		send(scoreDesc, prometheus.GaugeValue, t.score)
		send(thresholdDesc, prometheus.GaugeValue, t.threshold)
	}
	if anomalous || time.Since(t.anomaly.End) < blameRetention {
		for _, m := range t.anomaly.Onset.Top {
			send(blameDesc, prometheus.GaugeValue, m.Share, m.Name, string(t.anomaly.Onset.Category))
		}
	}
}

func oneIf(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

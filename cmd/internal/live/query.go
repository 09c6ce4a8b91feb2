package live

import (
	"cmp"
	"net/url"
	"slices"
	"time"

	"github.com/microview-io/microview/internal/anomaly/nodeapi"
	"github.com/microview-io/microview/internal/series/chart"
	"github.com/microview-io/microview/lmap"
)

const (
	overviewIncidents = 50
	// Incidents that are no further apart than this are taken to overlap.
	relatedGap = time.Second
	maxRelated = 50
	// A feature is called constant if it has had one value in the last variesTicks.
	variesTicks = 200
)

func (h *History) overview(now time.Time) Overview {
	h.mu.Lock()
	o := Overview{Time: Time{Time: now}, Services: make([]Service, 0, len(h.services)), Memory: Memory{UsedBytes: h.incidentBytes + h.ringBytes, LimitBytes: h.limit}}
	for _, s := range h.services {
		o.Services = append(o.Services, s.summary(now))
		o.Node = cmp.Or(o.Node, s.origin.Node)
	}
	h.mu.Unlock()
	slices.SortFunc(o.Services, nodeapi.WorstFirst)
	o.Incidents = h.list("", overviewIncidents)
	return o
}

// list returns the newest incidents of a service, or of all services if service is "".
func (h *History) list(service string, most int) []Incident {
	h.mu.Lock()
	defer h.mu.Unlock()
	list := []Incident{}
	for _, in := range slices.Backward(h.incidents) {
		if len(list) < most && (service == "" || in.service == service) {
			list = append(list, in.summary())
		}
	}
	return list
}

func (h *History) features(service string) ([]Feature, bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	s := h.services[service]
	if s == nil {
		return nil, false
	}
	rows := s.ring.rows[max(0, len(s.ring.rows)-variesTicks):]
	list := make([]Feature, len(s.ring.names))
	for i, name := range s.ring.names {
		list[i] = Feature{Metric: name, Varies: s.ring.varies(rows, i)}
	}
	return list, true
}

func (h *History) recent(service string, metrics []string, after time.Time) (Recent, bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	s := h.services[service]
	if s == nil {
		return Recent{}, false
	}
	ticks := verdictsOf(s.ring.after(after.UnixMicro()))
	r := Recent{Ticks: newTicks(ticks), Series: []Series{}}
	for _, metric := range metrics {
		series := Series{Metric: metric, Values: s.ring.column(metric, ticks)}
		if feature := slices.Index(s.ring.names, metric); feature >= 0 {
			series = newSeries(metric, series.Values, s.ring.description(feature))
		}
		r.Series = append(r.Series, series)
	}
	return r, true
}

// story returns an incident with its data and the incidents that overlap it. It links to traces if jaeger is not
// nil.
func (h *History) story(id string, jaeger *url.URL, now time.Time) (Story, bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	at := slices.IndexFunc(h.incidents, func(in *keptAnomaly) bool { return in.ID == id })
	if at < 0 {
		return Story{}, false
	}
	in := h.incidents[at]
	s := Story{Incident: in.summary(), Ticks: newTicks(in.ticks), Series: []BlamedSeries{}, Complete: in.complete, Truncated: in.truncated}
	s.Findings = findingsJSON(in.findings())
	s.EpochSeconds = in.epoch.Seconds()
	for _, c := range in.columns {
		s.Series = append(s.Series, c.series(s.Times, in.Start))
	}
	end := func(in *keptAnomaly) time.Time { return cmp.Or(in.End, now).Add(relatedGap) }
	for _, other := range h.incidents {
		overlaps := other.service != in.service && other.Start.Before(end(in)) && in.Start.Before(end(other))
		if other == in || overlaps && len(s.Related) < maxRelated {
			s.Related = append(s.Related, other.summary())
		}
	}
	slices.SortStableFunc(s.Related, func(a, b Incident) int { return a.Start.Compare(b.Start.Time) })
	if jaeger != nil {
		s.TracesURL = nodeapi.TracesURL(jaeger, in.serviceName, in.Start, cmp.Or(in.End, now), nil)
	}
	return s, true
}

func newSeries(metric string, values Values, d lmap.Description) Series {
	series := Series{Metric: metric, Values: values}
	chart.Describe(&series, d.Part(), d.Unit(), d.Scale())
	return series
}

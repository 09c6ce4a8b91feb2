package live

import (
	"cmp"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/microview-io/microview/internal/nodeapi"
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
	o := Overview{Time: Time{Time: now}, Services: make([]Service, 0, len(h.services)), Memory: Memory{UsedBytes: h.incidentBytes, LimitBytes: h.limit}}
	for _, s := range h.services {
		o.Services = append(o.Services, s.summary(now))
		o.Node = cmp.Or(o.Node, s.origin.Node)
		o.Memory.UsedBytes += s.ring.bytes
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
		r.Series = append(r.Series, Series{Metric: metric, Values: s.ring.column(metric, ticks)})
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
	for _, c := range in.columns {
		s.Series = append(s.Series, BlamedSeries{Series: Series{Metric: c.metric, Values: slices.Clone(c.values)}, Normal: c.normal, Scrapes: c.scrapes(in.ticks, in.Start.UnixMicro())})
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
		s.TracesURL = tracesURL(jaeger, in.serviceName, in.Start.Add(-relatedGap), end(in))
	}
	return s, true
}

// tracesURL returns a search in Jaeger by service and time. It asks for no tag, so that it also works if no
// collector marks the traces of anomalies.
func tracesURL(jaeger *url.URL, service string, from, to time.Time) string {
	search := jaeger.JoinPath("search")
	search.RawQuery = url.Values{
		"service": {service}, "lookback": {"custom"}, "limit": {"100"},
		"start": {strconv.FormatInt(from.UnixMicro(), 10)}, "end": {strconv.FormatInt(to.UnixMicro(), 10)},
	}.Encode()
	return search.String()
}

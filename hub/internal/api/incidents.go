package api

import (
	"cmp"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/microview-io/microview/hub/internal/store"
	"github.com/microview-io/microview/internal/anomaly/nodeapi"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/incident/hubapi"
)

const (
	// An incident lists its earliest maxMembers anomalies. Of each of the first maxSoughtServices services that have none
	// among those, it lists membersOfASoughtService more, so that a cause which was seen late has its evidence.
	maxMembers              = 200
	maxSoughtServices       = 16
	membersOfASoughtService = 4
	maxTraceLinks           = 16
	// incidentAttribute is that with which the collector marks spans.
	incidentAttribute = "microview.incident.id"
)

func (s *server) incidents(r *request) (hubapi.Incidents, error) {
	q, err := s.search(r)
	if err != nil {
		return hubapi.Incidents{}, err
	}
	page, err := s.Store.List(r.ctx, q)
	if errors.Is(err, store.ErrBadCursor) {
		err = refuse(http.StatusBadRequest, "cursor is %.60q: give the next of the page before", q.After)
	}
	list := hubapi.Incidents{Incidents: []incident.Incident{}, Next: page.Next}
	for _, whole := range page.Incidents {
		if in, visible := r.sight.incident(whole); visible {
			list.Incidents = append(list.Incidents, in)
		}
	}
	return list, err
}

func (s *server) search(r *request) (q store.Query, err error) {
	q = store.Query{Service: r.query.Get("service"), Namespace: r.query.Get("namespace"), After: r.query.Get("cursor")}
	q.Limit, err = r.limit(store.DefaultLimit, hubapi.MaxIncidents)
	if err != nil {
		return q, err
	}
	q.Since, err = r.moment("since")
	if err != nil {
		return q, err
	}
	q.Until, err = r.moment("until")
	if err != nil {
		return q, err
	}
	if !q.Until.IsZero() && q.Until.Before(q.Since) {
		return q, refuse(http.StatusBadRequest, "the search ends before it begins: swap since and until")
	}
	if r.sight.all {
		return q, nil
	}
	namespaces, err := s.Store.Namespaces(r.ctx)
	q.Visible = r.sight.visible(namespaces)
	return q, err
}

// find returns the incident that the path names. One that the reader may not see is refused like one that is not there.
func (s *server) find(r *request) (incident.Incident, error) {
	whole, err := s.Store.Incident(r.ctx, r.PathValue("id"))
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return incident.Incident{}, err
	}
	if err == nil {
		if in, visible := r.sight.incident(whole); visible {
			return in, nil
		}
	}
	why := "it is older than the hub's retention, or a hub with no --state-dir has restarted"
	if !r.sight.all {
		why = "it is older than the hub's retention, or you may not see its namespaces"
	}
	return incident.Incident{}, refuse(http.StatusNotFound, "there is no incident %.40q: %s", r.PathValue("id"), why)
}

func (s *server) incident(r *request) (hubapi.Detail, error) {
	in, err := s.find(r)
	if err != nil {
		return hubapi.Detail{}, err
	}
	members, err := s.members(r, &in)
	detail := hubapi.Detail{Incident: in, Members: members, Traces: s.traceLinks(&in)}
	if !r.sight.all {
		detail.Anomalies = len(members)
	} else if in.MergedInto == "" {
		detail.MoreMembers = max(0, in.Anomalies-len(members))
	}
	return detail, err
}

// members returns the anomalies that the reader may see, in the order of mostTellingFirst.
func (s *server) members(r *request, in *incident.Incident) ([]incident.Report, error) {
	found, err := s.Store.Members(r.ctx, in.ID, "", maxMembers)
	if err != nil {
		return nil, err
	}
	if len(found) == maxMembers {
		missing := slices.DeleteFunc(slices.Clone(in.Services), func(service string) bool {
			return slices.ContainsFunc(found, func(m incident.Member) bool { return m.Service == service })
		})
		for _, service := range missing[:min(len(missing), maxSoughtServices)] {
			more, err := s.Store.Members(r.ctx, in.ID, service, membersOfASoughtService)
			if err != nil {
				return nil, err
			}
			found = append(found, more...)
		}
	}
	reports := []incident.Report{}
	for _, m := range found {
		if r.sight.sees(m.Namespace) {
			reports = append(reports, r.sight.report(m.Report))
		}
	}
	mostTellingFirst(reports, in)
	return reports, nil
}

// mostTellingFirst puts one anomaly of each service before the second of any, and the suspects before the other
// services. Among one service's, those on the cause's node come first, and then those that did harm.
func mostTellingFirst(reports []incident.Report, in *incident.Incident) {
	order := slices.Clone(in.Services)
	if in.Uncertain && len(in.Causes) > 1 {
		order = slices.Insert(order, 1, in.Causes[1].Service)
	}
	place := func(r *incident.Report) int {
		if i := slices.Index(order, r.Service); i >= 0 {
			return i
		}
		return len(order)
	}
	weight := func(r *incident.Report) (n int) {
		if r.Service == in.Service && r.Node == in.Causes[0].Node {
			n += 2
		}
		if _, harmed := r.Harm(); harmed {
			n++
		}
		return n
	}
	slices.SortStableFunc(reports, func(a, b incident.Report) int {
		return cmp.Or(cmp.Compare(place(&a), place(&b)), cmp.Compare(weight(&b), weight(&a)))
	})
	// A report's turn is the number of its service's that come before it.
	turns := map[string]int{}
	counts := map[string]int{}
	for _, r := range reports {
		turns[r.ID] = counts[r.Service]
		counts[r.Service]++
	}
	slices.SortStableFunc(reports, func(a, b incident.Report) int { return cmp.Compare(turns[a.ID], turns[b.ID]) })
}

// traceLinks has one for each service, because Jaeger searches within one, and a cause that is dead has no spans.
func (s *server) traceLinks(in *incident.Incident) (links []hubapi.TraceLink) {
	if s.Jaeger == nil {
		return nil
	}
	end := cmp.Or(in.End, time.Now())
	for _, service := range in.Services {
		i := slices.IndexFunc(in.Affected, func(a incident.Affected) bool { return a.Service == service })
		if i < 0 || in.Affected[i].TraceService == "" || len(links) == maxTraceLinks {
			continue
		}
		name := in.Affected[i].TraceService
		links = append(links, hubapi.TraceLink{
			Service:   service,
			URL:       nodeapi.TracesURL(s.Jaeger, name, in.Start, end, nil),
			MarkedURL: nodeapi.TracesURL(s.Jaeger, name, in.Start, end, map[string]string{incidentAttribute: in.ID}),
		})
	}
	return links
}

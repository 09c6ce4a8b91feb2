package api

import (
	"regexp"
	"slices"
	"strings"

	"github.com/microview-io/microview/internal/anomaly"
	"github.com/microview-io/microview/internal/anomaly/nodeapi"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/lmap"
)

// This file takes out of an answer what its reader may not see. A service's own measurements are its namespace's, even
// those of its calls into another. There the callee's name is replaced. No argument is changed in place.

var (
	// pathInText matches a run of characters with a slash in it, of which a workload's name is one kind.
	pathInText = regexp.MustCompile(`[\w.-]*(/[\w.-]*)+`)
	// namingLabel matches the labels in which a metric names another service.
	namingLabel = regexp.MustCompile(`\b(peer|rival)="[^"]*"`)
)

// hides reports whether a name is that of a workload in a namespace that the reader may not see.
func (s *sight) hides(name string) bool {
	namespace := incident.NamespaceOf(name)
	return namespace != "" && !s.sees(namespace)
}

func (s *sight) text(text string) string {
	if s.all {
		return text
	}
	return pathInText.ReplaceAllStringFunc(text, func(name string) string {
		if s.hides(name) {
			return incident.Hidden
		}
		return name
	})
}

func (s *sight) metric(name string) string {
	if s.all || !strings.Contains(name, "/") {
		return name
	}
	return namingLabel.ReplaceAllStringFunc(name, s.text)
}

// incident also reports whether the reader may see it at all.
func (s *sight) incident(whole incident.Incident) (incident.Incident, bool) {
	if s.all {
		return whole, true
	}
	in, visible := whole.Restricted(s.sees)
	if !visible {
		return in, false
	}
	for i := range in.Causes {
		in.Causes[i].Reason = s.text(in.Causes[i].Reason)
	}
	// The counts and the impacts would speak of the other namespaces too.
	in.MoreAffected = 0
	if len(in.Affected) < len(whole.Affected)+whole.MoreAffected {
		in.Anomalies = len(in.Affected)
		in.Impacts = slices.DeleteFunc(slices.Clone(in.Impacts), func(impact lmap.Impact) bool {
			return !slices.ContainsFunc(in.Affected, func(a incident.Affected) bool { return slices.Contains(a.Impacts, impact) })
		})
	}
	// If the rival of the first cause is hidden, the next one that is left must not take its place in the sentence.
	if in.Uncertain && len(whole.Causes) > 1 && !s.sees(whole.Causes[1].Namespace) {
		in.Causes = slices.Insert(in.Causes, 1, incident.Cause{Service: incident.Hidden, Reason: "you may not see its evidence"})
	}
	in.Summarize()
	return in, true
}

// report takes one whose namespace the reader may see.
func (s *sight) report(r incident.Report) incident.Report {
	if s.all {
		return r
	}
	r.Hooks = nil
	r.Peers = slices.DeleteFunc(slices.Clone(r.Peers), func(peer incident.Peer) bool { return s.hides(peer.Name) })
	r.Signs = slices.Clone(r.Signs)
	for i := range r.Signs {
		sign := &r.Signs[i]
		sign.Metric = s.metric(sign.Metric)
		sign.Peer = s.text(sign.Peer)
		sign.Detail = s.text(sign.Detail)
	}
	r.Moments = slices.Clone(r.Moments)
	for i := range r.Moments {
		top := slices.Clone(r.Moments[i].Top)
		for j := range top {
			top[j].Metric = s.metric(top[j].Metric)
		}
		r.Moments[i].Top = top
	}
	return r
}

// series keeps only the first of those that have come to share a name.
func (s *sight) series(all []nodeapi.BlamedSeries) []nodeapi.BlamedSeries {
	kept := []nodeapi.BlamedSeries{}
	for _, series := range all {
		series.Metric = s.metric(series.Metric)
		if !slices.ContainsFunc(kept, func(other nodeapi.BlamedSeries) bool { return other.Metric == series.Metric }) {
			kept = append(kept, series)
		}
	}
	return kept
}

// anomaly takes one of a service that the reader may see.
func (s *sight) anomaly(a nodeapi.Incident) nodeapi.Incident {
	a.Top = s.blames(a.Top)
	a.Aftermath = slices.Clone(a.Aftermath)
	for i := range a.Aftermath {
		a.Aftermath[i].Top = s.blames(a.Aftermath[i].Top)
	}
	if !s.all {
		a.Finding = ""
	}
	return a
}

func (s *sight) blames(top []nodeapi.Blame) []nodeapi.Blame {
	top = append([]nodeapi.Blame{}, top...)
	for i := range top {
		top[i].Metric = s.metric(top[i].Metric)
	}
	return top
}

// findings keeps the flows of which the reader may see both ends, as an incident keeps its calls.
func (s *sight) findings(all []anomaly.FindingJSON) []anomaly.FindingJSON {
	return slices.DeleteFunc(slices.Clone(all), func(f anomaly.FindingJSON) bool {
		return !s.sees(f.From.Namespace) || f.Dst.IsValid() && !s.sees(f.To.Namespace)
	})
}

// service takes one that the reader may see.
func (s *sight) service(live nodeapi.Service) nodeapi.Service {
	if live.LastIncident != nil {
		live.LastIncident = new(s.anomaly(*live.LastIncident))
	}
	// A warning may name a metric.
	live.Warnings = slices.Clone(live.Warnings)
	for i, warning := range live.Warnings {
		live.Warnings[i] = s.metric(warning)
	}
	return live
}

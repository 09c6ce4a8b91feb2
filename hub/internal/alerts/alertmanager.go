package alerts

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/lmap"
)

const (
	requestIncidents = 64
	// leases is how many refreshes a firing alert outlives, as Prometheus's do.
	leases = 4
	// These are the defaults that the Hook's fields state.
	defaultMinDuration   = 45 * time.Second
	defaultGroupInterval = 5 * time.Minute
	defaultRefresh       = 30 * time.Second
)

// gravity has the impacts from the mildest to the gravest.
var gravity = []lmap.Impact{lmap.ImpactSaturation, lmap.ImpactLatency, lmap.ImpactErrors, lmap.ImpactOutage}

// alertmanager fires, refreshes and resolves the alerts of each incident.
//
// Alertmanager knows an alert by its labels, so those are fixed when it first fires: a cause that is
// ranked anew changes only annotations, and pages nobody again. A graver impact fires one more alert,
// because it may have a route of its own.
type alertmanager struct {
	labels  map[string]string
	refresh time.Duration
	// hold is the least time that an alert fires, from its delivery. Alertmanager looks at a group that it
	// has notified once in a group_interval, and an alert that came and went in between is only ever
	// reported as resolved.
	hold time.Duration
}

// alert is what never changes of one.
type alert struct {
	Labels   map[string]string `json:"labels"`
	StartsAt time.Time         `json:"startsAt"`
}

// postable is an alert in Alertmanager's API v2.
type postable struct {
	alert
	Annotations  map[string]string `json:"annotations"`
	EndsAt       time.Time         `json:"endsAt"`
	GeneratorURL string            `json:"generatorURL,omitempty"`
}

func newAlertmanager(spec *v1alpha1.Alertmanager) alertmanager {
	groupInterval := durationOr(spec.GroupInterval, defaultGroupInterval)
	return alertmanager{
		labels: spec.Labels, refresh: durationOr(spec.RefreshInterval, defaultRefresh),
		// The margin is for a late timer. With the defaults it is below group_wait, so that a lone alert has
		// resolved by its group's second notification.
		hold: max(durationOr(spec.MinDuration, defaultMinDuration), groupInterval+groupInterval/20),
	}
}

func durationOr(d *metav1.Duration, fallback time.Duration) time.Duration {
	if d == nil {
		return fallback
	}
	return d.Duration
}

func (alertmanager) limits() (int, time.Duration) { return requestIncidents, 0 }

func (a alertmanager) next(d *delivery, now time.Time) (incident.EventKind, time.Time) {
	p, v := &d.progress, &d.view
	switch {
	case v.withdrawn || v.MergedInto != "":
		// The alert of the other incident speaks for this one, so there is nothing to hold it for.
		return incident.Ended, now
	case !p.Started:
		return incident.Started, now
	case p.Fired < len(p.Alerts) || a.escalates(d):
		return incident.Updated, now
	case !v.Open() && !now.Before(p.Hold):
		return incident.Ended, now
	case v.Open() != p.Last.Open():
		// The alert goes on firing, but says at once that the incident is over.
		return incident.Updated, now
	}
	due := p.Sent.Add(a.refresh)
	if d.hasNews() {
		due = earlier(due, p.Sent.Add(updateSpacing))
	}
	if !v.Open() {
		due = earlier(due, p.Hold)
	}
	return incident.Updated, due
}

func gravest(v *view) (impact lmap.Impact) {
	for _, found := range v.Impacts {
		if impact == "" || slices.Index(gravity, found) > slices.Index(gravity, impact) {
			impact = found
		}
	}
	return impact
}

// escalates reports whether the incident has a graver impact than its latest alert says.
func (a alertmanager) escalates(d *delivery) bool {
	alerts := d.progress.Alerts
	if _, replaced := a.labels["impact"]; replaced || len(alerts) == 0 {
		return false
	}
	told := lmap.Impact(alerts[len(alerts)-1].Labels["impact"])
	return slices.Index(gravity, gravest(&d.view)) > slices.Index(gravity, told)
}

func (a alertmanager) prepare(d *delivery, now time.Time) bool {
	p := &d.progress
	switch {
	case len(p.Alerts) == 0:
		// A node's clock may be ahead of the hub's.
		p.Alerts = []alert{{Labels: a.labelsOf(&d.view), StartsAt: earlier(d.view.Start, now).UTC()}}
	case d.kind != incident.Ended && a.escalates(d):
		labels := maps.Clone(p.Alerts[0].Labels)
		labels["impact"] = string(gravest(&d.view))
		p.Alerts = append(p.Alerts, alert{Labels: labels, StartsAt: now.UTC()})
	default:
		return false
	}
	return true
}

func (a alertmanager) taken(d *delivery, now time.Time) {
	if p := &d.progress; p.Fired < len(p.Alerts) {
		p.Fired = len(p.Alerts)
		p.Hold = now.Add(a.hold)
	}
}

func (a alertmanager) labelsOf(v *view) map[string]string {
	subject := v.subject()
	_, workload := workloadOf(subject.Service)
	labels := map[string]string{
		"incident": v.ID, "service": subject.Service, "namespace": subject.Namespace, "workload": workload,
		"node": cmp.Or(subject.Nodes...), "impact": string(gravest(v)),
	}
	maps.Copy(labels, a.labels)
	labels["alertname"] = cmp.Or(labels["alertname"], "MicroviewIncident")
	return withoutEmpty(labels)
}

func annotationsOf(v *view) map[string]string {
	annotations := map[string]string{
		"summary": v.Summary, "cause": v.Service, "reason": v.Causes[0].Reason, "link": v.link(),
		"services": strings.Join(v.Services, ", "), "impacts": strings.Join(v.impacts(), ", "), "merged_into": v.MergedInto,
	}
	if v.Uncertain {
		annotations["uncertain"] = "true"
	}
	if !v.Open() {
		annotations["outcome"] = "The incident " + v.outcome()
	}
	return withoutEmpty(annotations)
}

func withoutEmpty(values map[string]string) map[string]string {
	maps.DeleteFunc(values, func(_, value string) bool { return value == "" })
	return values
}

// endOf returns when Alertmanager is to resolve an incident's alerts, unless it is told otherwise.
func (a alertmanager) endOf(d *delivery, now time.Time) time.Time {
	p := &d.progress
	switch {
	case d.kind == incident.Ended:
		return earlier(d.view.End, now)
	case d.view.Open():
		// The lease outlasts a restart of the hub, which would else resolve the alert and page again.
		return now.Add(max(leases*a.refresh, a.hold))
	case p.Fired < len(p.Alerts):
		return now.Add(a.hold)
	default:
		// So the alert ends on time even if the hub has stopped by then.
		return p.Hold
	}
}

func (a alertmanager) encode(batch []*delivery, now time.Time) (string, []byte, error) {
	var list []postable
	for _, d := range batch {
		annotations := annotationsOf(&d.view)
		for _, fixed := range d.progress.Alerts {
			// Alertmanager refuses an alert that ends before it starts, as one does if the clock is set back.
			fixed.StartsAt = earlier(fixed.StartsAt, now)
			end := later(a.endOf(d, now), fixed.StartsAt)
			list = append(list, postable{alert: fixed, Annotations: annotations, EndsAt: end.UTC(), GeneratorURL: d.view.link()})
		}
	}
	body, err := json.Marshal(list)
	return "", body, err
}

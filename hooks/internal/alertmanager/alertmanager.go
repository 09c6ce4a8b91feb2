// Package alertmanager fires, refreshes and resolves an alert for each anomaly.
package alertmanager

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/hooks/internal/connect"
	"github.com/microview-io/microview/hooks/internal/delivery"
	"github.com/microview-io/microview/hooks/internal/notice"
	"github.com/microview-io/microview/internal/anomaly"
	"github.com/microview-io/microview/lmap"
)

const (
	room, requestAlerts = 65536, 64
	// A firing alert outlives this many refreshes, as Prometheus's do.
	leases = 4
	// postTimeout is how long one replica may keep the next alert from the others.
	postTimeout = 5 * time.Second
	reviewPause = 250 * time.Millisecond
	// An anomaly that ended this long ago, and that no Alertmanager took, no longer fires.
	forgetAfter = time.Hour
)

// Hook is a running sender of alerts.
type Hook struct {
	account *delivery.Account
	outbox  *delivery.Outbox[*alert]
	stop    chan struct{}
	running sync.WaitGroup

	mu       sync.Mutex // guards all below, and every alert
	target   *target
	notifier notice.Notifier
	alerts   map[key]*alert
}

type target struct {
	*connect.Client
	urls                 []string
	labels               map[string]string
	minDuration, refresh time.Duration
}

// key has what of an alert's labels can differ on one node.
type key struct {
	service  string
	category lmap.Category
	impact   lmap.Impact
}

// alert is sent as it stands when its turn comes, so it is never in the outbox twice.
type alert struct {
	labels   map[string]string
	notice   notice.Notice
	start    time.Time
	over     bool      // the anomaly has ended, or has changed its category
	resolved time.Time // zero while it fires
	// queued is when it last entered the outbox, and waiting says that it is still there.
	queued  time.Time
	waiting bool
	// taken is when an Alertmanager first had it.
	taken time.Time
}

// New returns a hook that must be configured before its first event.
func New(name string, log *slog.Logger) *Hook {
	h := &Hook{account: delivery.NewAccount(name, "events", log), stop: make(chan struct{}), alerts: map[key]*alert{}}
	h.outbox = delivery.Start(delivery.Config[*alert]{Send: h.send, Account: h.account, Room: room, Request: requestAlerts})
	h.running.Go(func() {
		for ticks := time.Tick(reviewPause); ; {
			select {
			case <-h.stop:
				return
			case <-ticks:
				h.review()
			}
		}
	})
	return h
}

// Configure sets the destination. An open alert keeps its labels.
func (h *Hook) Configure(spec *v1alpha1.HookSpec, secrets connect.Secrets) error {
	own := spec.Alertmanager
	client, err := connect.NewClient(&own.Connection, secrets)
	if err != nil {
		return err
	}
	t := &target{
		Client: client, labels: own.Labels,
		minDuration: cmp.Or(own.MinDuration, &metav1.Duration{Duration: 45 * time.Second}).Duration,
		refresh:     cmp.Or(own.RefreshInterval, &metav1.Duration{Duration: 30 * time.Second}).Duration,
	}
	for _, base := range own.URLs {
		address, _ := url.JoinPath(strings.TrimSuffix(base, "/api/v2/alerts"), "api/v2/alerts") // it has been validated
		t.urls = append(t.urls, address)
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.target != nil {
		h.target.Close()
	}
	h.target = t
	h.notifier.ImpactsOnly = own.ImpactsOnly
	h.notifier.Muted = own.Incidents
	return nil
}

// Needs implements hooks.Selective.
func (*Hook) Needs() hooks.Needs { return hooks.AnomalousTicks }

// Handle fires or updates the alert of the event's anomaly.
func (h *Hook) Handle(_ context.Context, event *hooks.Event) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, n := range h.notifier.Notices(event) {
		if n.Source == "" {
			h.update(&n)
		}
	}
	return nil
}

// keyOf takes the latest impact, and the category of the latest fault or harm. Alertmanager routes by labels
// alone, and tells nobody of a changed annotation, so each of those needs an alert of its own to reach people.
func (t *target) keyOf(n *notice.Notice) key {
	k := key{service: n.Service, category: anomaly.LatestChange(&n.Anomaly).Category}
	// Where the hook's own label takes the impact's place, two keys would stand for one alert.
	if _, replaced := t.labels["impact"]; !replaced {
		k.impact = n.Anomaly.Impact
	}
	return k
}

func (h *Hook) update(n *notice.Notice) {
	own := h.target.keyOf(n)
	for k, a := range h.alerts {
		if k.service != n.Service {
			continue
		}
		// The alert of an earlier impact goes on firing. To resolve it would say that a service has
		// recovered just as it gets worse.
		if n.Kind == notice.End || k.impact == own.impact {
			a.over = n.Kind == notice.End || k != own
		}
		if a.notice.Anomaly.ID == n.Anomaly.ID {
			a.notice = *n
		}
	}
	a := h.alerts[own]
	if a == nil {
		a = &alert{labels: h.target.labelsOf(n), start: n.Time, over: n.Kind == notice.End}
		h.alerts[own] = a
	}
	a.notice = *n
	if n.Kind != notice.End || a.queued.IsZero() {
		h.enqueue(a)
	}
}

func (t *target) labelsOf(n *notice.Notice) map[string]string {
	k := t.keyOf(n)
	labels := map[string]string{
		"service": n.Service, "namespace": n.Origin.Namespace, "workload": n.Origin.Workload, "node": n.Origin.Node,
		"category": string(k.category), "impact": string(k.impact),
	}
	maps.Copy(labels, t.labels)
	labels["alertname"] = cmp.Or(labels["alertname"], "MicroviewAnomaly")
	maps.DeleteFunc(labels, func(_, value string) bool { return value == "" })
	return labels
}

func (h *Hook) enqueue(a *alert) {
	a.queued = time.Now()
	if !a.waiting {
		a.waiting = true
		h.outbox.Add(a, 1, true)
	}
}

// review refreshes what fires, and resolves what is over. The least duration
// counts from delivery, so an anomaly during an outage still reaches somebody.
func (h *Hook) review() {
	h.mu.Lock()
	defer h.mu.Unlock()
	now := time.Now()
	for n := range h.notifier.Open {
		if a := h.alerts[h.target.keyOf(&n)]; a != nil {
			a.notice = n
		}
	}
	for k, a := range h.alerts {
		switch {
		case a.over && !a.taken.IsZero() && now.Sub(a.taken) >= h.target.minDuration:
			a.resolved = now
			delete(h.alerts, k)
			h.enqueue(a)
		case a.over && a.taken.IsZero() && now.Sub(a.notice.Time) > forgetAfter:
			a.resolved = now
			delete(h.alerts, k)
		case now.Sub(a.queued) >= h.target.refresh:
			h.enqueue(a)
		}
	}
}

// postable is an alert in Alertmanager's API v2.
type postable struct {
	Labels      map[string]string `json:"labels"`
	Annotations map[string]string `json:"annotations"`
	StartsAt    time.Time         `json:"startsAt"`
	EndsAt      time.Time         `json:"endsAt"`
}

func (a *alert) postable(lease time.Time) postable {
	n := a.notice
	// An alert outlasts its anomaly, and goes on saying what was wrong. Only an end that is no recovery is news.
	if !n.Anomaly.Adopted {
		n.Kind = notice.Update
	}
	p := postable{Labels: a.labels, StartsAt: a.start, EndsAt: cmp.Or(a.resolved, lease), Annotations: map[string]string{
		"id": n.Anomaly.ID, "summary": n.Summary(), "metrics": strings.Join(n.Metrics(), ", "),
		"score": strconv.FormatFloat(n.Anomaly.Score, 'g', 4, 64), "threshold": strconv.FormatFloat(n.Anomaly.Threshold, 'g', 4, 64),
	}}
	// Alertmanager refuses an alert that ends before it starts, as one does if the clock is set back.
	if latest := cmp.Or(a.resolved, time.Now()); latest.Round(0).Before(p.StartsAt.Round(0)) {
		p.StartsAt = latest
	}
	if n.Anomaly.Impact != "" {
		p.Annotations["impact"] = string(n.Anomaly.Impact)
	}
	if n.Anomaly.Adopted {
		p.Annotations["adopted"] = "true"
	}
	if later := n.LaterMetrics(); len(later) > 0 {
		p.Annotations["aftermath"] = strings.Join(later, ", ")
	}
	if flows := n.Flows(); len(flows) > 0 {
		p.Annotations["findings"] = strings.Join(flows, "\n")
	}
	return p
}

func (h *Hook) send(ctx context.Context, alerts []*alert) error {
	h.mu.Lock()
	t := h.target
	var list []postable
	for _, a := range alerts {
		a.waiting = false
		list = append(list, a.postable(time.Now().Add(leases*t.refresh)))
	}
	h.mu.Unlock()
	body, err := json.Marshal(list)
	if err == nil {
		err = t.post(ctx, body)
	}

	h.mu.Lock()
	defer h.mu.Unlock()
	_, again := errors.AsType[delivery.Retry](err)
	for _, a := range alerts {
		a.waiting = a.waiting || again
		if err == nil && a.taken.IsZero() {
			a.taken = time.Now()
		}
	}
	return err
}

// post succeeds if any replica takes the alerts. The next refresh brings the others up to date.
func (t *target) post(ctx context.Context, body []byte) error {
	errs := t.postEach(ctx, body)
	if slices.Contains(errs, nil) {
		return nil
	}
	return errors.Join(errs...)
}

// Post sends a list of alerts that the hub has made.
func (h *Hook) Post(ctx context.Context, _ string, body []byte) error {
	return h.currentTarget().post(ctx, body)
}

func (h *Hook) currentTarget() *target {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.target
}

// Probe posts no alerts to each replica.
func (h *Hook) Probe(ctx context.Context) error {
	return errors.Join(h.currentTarget().postEach(ctx, []byte("[]"))...)
}

func (t *target) postEach(ctx context.Context, body []byte) []error {
	ctx, cancel := context.WithTimeout(ctx, postTimeout)
	defer cancel()
	errs := make([]error, len(t.urls))
	var posts sync.WaitGroup
	for i, address := range t.urls {
		posts.Go(func() { _, errs[i] = t.Post(ctx, address, http.Header{"Content-Type": {"application/json"}}, body) })
	}
	posts.Wait()
	return errs
}

// Collect sends the hook's own metrics.
func (h *Hook) Collect(out chan<- prometheus.Metric) { h.account.Collect(out) }

// Close sends what is queued, until ctx ends. Alerts that still fire resolve when their lease ends.
func (h *Hook) Close(ctx context.Context) {
	close(h.stop)
	h.running.Wait()
	h.review()
	h.outbox.Close(ctx)
	if h.target != nil {
		h.target.Close()
	}
}

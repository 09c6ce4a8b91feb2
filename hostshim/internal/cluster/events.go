package cluster

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"time"

	"golang.org/x/time/rate"
	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/internal/anomaly"
	"github.com/microview-io/microview/internal/control/controlpb"
)

const (
	// A service's anomalies are announced eventBurst at once, and then one an eventPause.
	// All of a node's are announced nodeEventBurst at once, and then one a nodeEventPause.
	eventBurst     = 5
	eventPause     = time.Minute
	nodeEventBurst = 25
	nodeEventPause = 10 * time.Second
	eventQueue     = 256
	eventTries     = 5
)

// events turns anomalies into Events on their workloads.
type events struct {
	node  string
	api   *api
	log   *slog.Logger
	limit eventLimit
	queue chan *corev1.Event
}

// eventLimit counts impacts apart, so that a run of harmless anomalies cannot keep one from being announced.
type eventLimit struct{ harmless, harmful *rate.Limiter }

func newEventLimit(pause time.Duration, burst int) eventLimit {
	return eventLimit{harmless: rate.NewLimiter(rate.Every(pause), burst), harmful: rate.NewLimiter(rate.Every(pause), burst)}
}

func (l eventLimit) allow(evidence *controlpb.Evidence) bool {
	if evidence.GetImpact() != "" {
		return l.harmful.Allow()
	}
	return l.harmless.Allow()
}

// subject is what a service's Events are about.
type subject struct {
	// namespace is theirs, and stem begins their names.
	namespace, stem string
	involved        corev1.ObjectReference
	related         *corev1.ObjectReference
}

func lmapSubject(lmap *v1alpha1.LMAP) subject {
	workload := lmap.Spec.Workload
	return subject{
		namespace: lmap.Namespace, stem: lmap.Name,
		involved: corev1.ObjectReference{APIVersion: workload.APIVersion, Kind: workload.Kind, Namespace: lmap.Namespace, Name: workload.Name, UID: workload.UID},
		related:  &corev1.ObjectReference{APIVersion: v1alpha1.APIVersion, Kind: "LMAP", Namespace: lmap.Namespace, Name: lmap.Name, UID: lmap.UID},
	}
}

// announcements is what has been said of one service.
type announcements struct {
	limit eventLimit
	// These are of the last anomaly seen. The second fault is its latest, or zero.
	start, secondFault time.Time
	course, impact     string
	// flows are the onset's findings.
	flows []string
	// open is set if one of its faults has been announced, and its end has not.
	open bool
	// skipped counts the faults since the last Event.
	skipped int
}

// newAnnouncements takes the anomaly that was dealt with before the shim restarted, if any.
func newAnnouncements(last *v1alpha1.Anomaly) announcements {
	told := announcements{limit: newEventLimit(eventPause, eventBurst)}
	if last == nil {
		return told
	}
	told.start = last.Start.Time
	told.course = last.Course
	told.impact = last.Impact
	told.open = last.End == nil
	for _, e := range last.Aftermath {
		if e.SecondFault {
			told.secondFault = e.Time.Time
		}
	}
	return told
}

func newEvents(node string, client *api, log *slog.Logger) *events {
	return &events{
		node: node, api: client, log: log,
		limit: newEventLimit(nodeEventPause, nodeEventBurst), queue: make(chan *corev1.Event, eventQueue),
	}
}

// announce queues an Event for whatever is new in a service's last anomaly.
func (e *events) announce(about subject, told *announcements, last *controlpb.Anomaly) {
	if last == nil {
		return
	}
	start := microTime(last.GetStartUnixNanos()).Time
	onset := &controlpb.Evidence{UnixNanos: last.GetStartUnixNanos(), Category: last.GetCategory(), Top: last.GetTop(), Findings: last.GetFindings()}
	laterHarm := latest(last, func(e *controlpb.Evidence) bool { return e.GetImpact() != "" })
	if laterHarm == nil {
		onset.Impact = last.GetImpact()
	}
	if !start.Equal(told.start) {
		*told = announcements{limit: told.limit, skipped: told.skipped, start: start, impact: onset.GetImpact(), flows: onset.GetFindings()}
		e.announceFault(about, told, onset, e.describe(onset, last))
	}
	// The fabric names a loss an epoch or two after the alarm, when the onset's Event may have left.
	if !slices.Equal(onset.GetFindings(), told.flows) {
		told.flows = onset.GetFindings()
		later := &controlpb.Evidence{UnixNanos: time.Now().UnixNano(), Impact: last.GetImpact()}
		e.announceFault(about, told, later, "Its flows are known: "+e.describe(onset, last))
	}
	if laterHarm != nil && laterHarm.GetImpact() != told.impact {
		told.impact = laterHarm.GetImpact()
		e.announceFault(about, told, laterHarm, "It does harm: "+e.describe(laterHarm, last))
	}
	if fault := latest(last, (*controlpb.Evidence).GetSecondFault); fault != nil {
		if at := microTime(fault.GetUnixNanos()).Time; !at.Equal(told.secondFault) {
			told.secondFault = at
			e.announceFault(about, told, fault, "A second fault: "+e.describe(fault, last))
		}
	}
	if !told.open {
		return
	}
	if last.GetEndUnixNanos() != 0 {
		told.open = false
		e.announceEnd(about, last)
	} else if last.GetCourse() != told.course {
		told.course = last.GetCourse()
		e.offer(about, corev1.EventTypeWarning, "AnomalyPersists", time.Now(), "It has not passed: "+e.describe(onset, last))
	}
}

func (e *events) announceEnd(about subject, a *controlpb.Anomaly) {
	end := microTime(a.GetEndUnixNanos()).Time
	length := end.Sub(microTime(a.GetStartUnixNanos()).Time).Round(10 * time.Millisecond)
	kind := corev1.EventTypeNormal
	message := fmt.Sprintf("The anomaly on node %s ended after %v", e.node, length)
	if a.GetAdopted() {
		kind = corev1.EventTypeWarning
		message = fmt.Sprintf("The anomaly on node %s %s after %v", e.node, anomaly.AdoptedWords, length)
	}
	if impact := a.GetImpact(); impact != "" {
		message += ", impact " + impact
	}
	e.offer(about, kind, "AnomalyEnded", end, message)
}

// latest returns the newest of the aftermath's evidence that is wanted, or nil.
func latest(a *controlpb.Anomaly, wanted func(*controlpb.Evidence) bool) *controlpb.Evidence {
	for _, evidence := range slices.Backward(a.GetAftermath()) {
		if wanted(evidence) {
			return evidence
		}
	}
	return nil
}

// announceFault queues a warning, or counts it as skipped if the service or the node has had too many.
func (e *events) announceFault(about subject, told *announcements, evidence *controlpb.Evidence, message string) {
	at := microTime(evidence.GetUnixNanos()).Time
	if told.skipped > 0 {
		message += fmt.Sprintf("; %d more since the last Event", told.skipped)
	}
	if told.limit.allow(evidence) && e.limit.allow(evidence) && e.offer(about, corev1.EventTypeWarning, "Anomaly", at, message) {
		told.open = true
		told.skipped = 0
	} else {
		told.skipped++
	}
}

func (e *events) describe(evidence *controlpb.Evidence, of *controlpb.Anomaly) string {
	var metrics []string
	for _, m := range blamedMetrics(evidence.GetTop()) {
		metrics = append(metrics, fmt.Sprintf("%s %d%%", m.Name, m.Percent))
	}
	at := time.Unix(0, evidence.GetUnixNanos())
	text := fmt.Sprintf("%s on node %s at %s", strings.Join(metrics, ", "), e.node, at.UTC().Format("15:04:05.000Z"))
	if impact := evidence.GetImpact(); impact != "" {
		text += ", impact " + impact
	}
	if category := evidence.GetCategory(); category != "" {
		text += ", category " + category
	}
	text += fmt.Sprintf(", score %.3g against %.3g", of.GetScore(), of.GetThreshold())
	for _, finding := range evidence.GetFindings() {
		text += "; " + finding
	}
	return text
}

func (e *events) offer(about subject, kind, reason string, at time.Time, message string) bool {
	event := &corev1.Event{
		// A name of its own makes a repeated request harmless.
		ObjectMeta:     metav1.ObjectMeta{Namespace: about.namespace, Name: fmt.Sprintf("%s.%x%.1s", about.stem, at.UnixMicro(), strings.ToLower(kind))},
		InvolvedObject: about.involved, Related: about.related,
		Type: kind, Reason: reason, Message: plain(message, maxMessage),
		Source:         corev1.EventSource{Component: "microview", Host: e.node},
		FirstTimestamp: metav1.NewTime(at), LastTimestamp: metav1.NewTime(at), Count: 1,
	}
	select {
	case e.queue <- event:
		return true
	default:
		return false
	}
}

func (e *events) run(ctx context.Context) {
	complaints := rate.Sometimes{Interval: time.Minute}
	for {
		select {
		case <-ctx.Done():
			return
		case event := <-e.queue:
			if err := e.send(ctx, event); err != nil && ctx.Err() == nil {
				complaints.Do(func() {
					e.log.Warn("an Event is lost", "namespace", event.Namespace, "message", event.Message, "cause", err)
				})
			}
		}
	}
}

// send waits out an API server that is away for half a minute, but not one that refuses.
func (e *events) send(ctx context.Context, event *corev1.Event) error {
	for try := 1; ; try++ {
		var code int
		err := e.api.core.Post().Namespace(event.Namespace).Resource("events").Body(event).Timeout(requestTimeout).Do(ctx).StatusCode(&code).Error()
		switch {
		case err == nil || code == http.StatusConflict || apierrors.HasStatusCause(err, corev1.NamespaceTerminatingCause):
			return nil
		case try == eventTries || code/100 == 4 && code != http.StatusTooManyRequests:
			return err
		}
		select {
		case <-ctx.Done():
			return err
		case <-time.After(time.Second << try):
		}
	}
}

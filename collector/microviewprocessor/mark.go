package microviewprocessor

import (
	"math"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/microview-io/microview/collector/internal/head"
	"github.com/microview-io/microview/collector/internal/window"
)

// The attributes of a marked span.
const (
	anomalyKey  = "microview.anomaly"
	scoreKey    = "microview.anomaly.score"
	categoryKey = "microview.anomaly.category"
	impactKey   = "microview.anomaly.impact"
	// metricKey repeats the first of metricsKey, because Jaeger searches only for whole values.
	metricKey  = "microview.anomaly.metric"
	metricsKey = "microview.anomaly.metrics"

	// A bystander is a request that suffered during the anomaly of a service that it need not have reached.
	bystanderKey   = "microview.bystander"
	bystanderOfKey = "microview.bystander.of"

	incidentKey = "microview.incident.id"
	symptomKey  = "microview.symptom"
)

const namespaceKey = "k8s.namespace.name"

// marker judges spans by their own time, so a late one gets the answer that it would have got at once.
type marker struct {
	windows *window.Store
	// A window counts from before its start until after its end.
	before, after time.Duration
	budget        *budget
	bystanders    bool
	// If all of an anomaly's spans are kept, symptoms is nil. Otherwise latencies is.
	latencies   *latencies
	symptoms    *symptoms
	normalShare float64
}

func newMarker(config *Config, windows *window.Store) *marker {
	m := &marker{windows: windows, before: config.Lead + config.ClockSkew, after: config.ClockSkew, bystanders: config.Bystanders}
	m.budget = newBudget(config.MaxTracesPerSecond, func(second time.Time) int {
		return windows.CountServices(second.Add(-m.after), second.Add(time.Second+m.before))
	})
	if config.Keep != keepSymptoms {
		m.latencies = newLatencies()
		return m
	}
	m.symptoms = newSymptoms()
	m.normalShare = config.NormalShare
	// A small delay shows only in the root, which is often in a calm service. So bystanders may take all
	// that is not set aside.
	m.budget.limits[bystanders] = config.MaxTracesPerSecond
	return m
}

// marking is the work on one batch.
type marking struct {
	*marker
	service, namespace string
	// own has the windows of the present service, and all those of every service.
	own, all           []*window.Window
	marked, overBudget int
}

func (m *marker) mark(batch ptrace.Traces) (marked, overBudget int) {
	work := marking{marker: m}
	for _, resource := range batch.ResourceSpans().All() {
		attributes := resource.Resource().Attributes()
		work.service, work.namespace = head.Text(attributes, head.ServiceNameKey), head.Text(attributes, namespaceKey)
		for _, scope := range resource.ScopeSpans().All() {
			work.markSpans(scope.Spans())
		}
	}
	return work.marked, work.overBudget
}

func (m *marking) markSpans(spans ptrace.SpanSlice) {
	from, to := m.widen(extent(spans))
	m.own = m.windows.AppendOverlapping(m.own[:0], m.service, m.namespace, from, to)
	searched := false
	for _, span := range spans.All() {
		if w, at := m.worst(m.own, span); w != nil {
			m.markAnomalous(span, w, at)
			continue
		}
		found, suffered := m.suffered(span)
		if !suffered {
			continue
		}
		if !searched {
			m.all = m.windows.AppendAllOverlapping(m.all[:0], m.namespace, from, to)
			searched = true
		}
		if w, at := m.worst(m.all, span); w != nil && m.admit(span, bystanders, at) {
			span.Attributes().PutBool(bystanderKey, true)
			span.Attributes().PutStr(bystanderOfKey, w.Service)
			putText(span.Attributes(), symptomKey, string(found))
			putText(span.Attributes(), incidentKey, m.incident(m.all, span))
		}
	}
}

// markAnomalous marks a span that met a window of its own service, if it is one to keep.
func (m *marking) markAnomalous(span ptrace.Span, w *window.Window, at time.Time) {
	var found symptom
	if m.symptoms != nil {
		found = m.symptoms.judge(m.namespace, m.service, span, false)
	}
	spender := m.service
	if found == symptomNone {
		if !inShare(span.TraceID(), m.normalShare) {
			return
		}
		spender = normalTraces
	}
	if m.admit(span, spender, at) {
		put(span.Attributes(), w)
		putText(span.Attributes(), symptomKey, string(found))
		putText(span.Attributes(), incidentKey, m.incident(m.own, span))
	}
}

// suffered learns from a span of a calm service, and reports whether it is the root of a request that
// failed or was slow for its kind. The symptom is empty if all of an anomaly's spans are kept.
func (m *marking) suffered(span ptrace.Span) (symptom, bool) {
	candidate := m.bystanders && span.ParentSpanID().IsEmpty()
	if m.symptoms != nil {
		found := m.symptoms.judge(m.namespace, m.service, span, true)
		return found, candidate && (found == symptomFailed || found == symptomSlow)
	}
	if !candidate {
		return "", false
	}
	start, end := times(span)
	return "", span.Status().Code() == ptrace.StatusCodeError || m.latencies.slow(m.service, span.Name(), time.Duration(end-start))
}

// incident returns the ID of the incident that a span met, or "". Of several, it is the one whose window
// has the highest score. That need not be the worst window, which may have done no harm.
func (m *marker) incident(windows []*window.Window, span ptrace.Span) (id string) {
	from, to := m.widen(times(span))
	highest := math.Inf(-1)
	for _, w := range windows {
		if w.Score <= highest || !w.Overlaps(from, to) {
			continue
		}
		if incident := m.windows.Incident(w, to); incident != "" {
			id = incident
			highest = w.Score
		}
	}
	return id
}

// admit asks the budget, and counts its answer.
func (m *marking) admit(span ptrace.Span, service string, at time.Time) bool {
	admitted := m.budget.admit(span.TraceID(), service, at)
	if admitted {
		m.marked++
	} else {
		m.overBudget++
	}
	return admitted
}

// worst returns the window of the highest score that a span met, if any, and when it met it.
func (m *marker) worst(windows []*window.Window, span ptrace.Span) (worst *window.Window, at time.Time) {
	if len(windows) == 0 {
		return nil, at
	}
	start, end := times(span)
	from, to := m.widen(start, end)
	for _, w := range windows {
		if w.Overlaps(from, to) && (worst == nil || w.Score > worst.Score) {
			worst = w
		}
	}
	at = start.AsTime()
	if worst != nil && at.Before(worst.Start.Add(-m.before)) {
		at = worst.Start.Add(-m.before)
	}
	return worst, at
}

// widen moves the margins from the windows to the spans.
func (m *marker) widen(start, end pcommon.Timestamp) (from, to time.Time) {
	return start.AsTime().Add(-m.after), end.AsTime().Add(m.before)
}

// times treats a span that lacks a start or an end as an instant.
func times(span ptrace.Span) (start, end pcommon.Timestamp) {
	start, end = span.StartTimestamp(), span.EndTimestamp()
	if start == 0 {
		start = end
	}
	return start, max(start, end)
}

func extent(spans ptrace.SpanSlice) (first, last pcommon.Timestamp) {
	first = math.MaxInt64
	for _, span := range spans.All() {
		if start, end := times(span); end <= math.MaxInt64 {
			first, last = min(first, start), max(last, end)
		}
	}
	return first, last
}

func put(attributes pcommon.Map, w *window.Window) {
	attributes.EnsureCapacity(attributes.Len() + 8)
	attributes.PutBool(anomalyKey, true)
	attributes.PutDouble(scoreKey, w.Score)
	putText(attributes, categoryKey, w.Category)
	putText(attributes, impactKey, w.Impact)
	if w.Metric != "" {
		attributes.PutStr(metricKey, w.Metric)
		attributes.PutStr(metricsKey, w.Metrics)
	}
}

// putText leaves out an attribute that would be empty.
func putText(attributes pcommon.Map, key, text string) {
	if text != "" {
		attributes.PutStr(key, text)
	}
}

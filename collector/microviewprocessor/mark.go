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
)

const namespaceKey = "k8s.namespace.name"

// marker judges spans by their own time, so a late one gets the answer that it would have got at once.
type marker struct {
	windows *window.Store
	// A window counts from before its start until after its end.
	before, after time.Duration
	budget        *budget
	latencies     *latencies // nil if bystanders are not marked
}

func newMarker(config *Config, windows *window.Store) *marker {
	m := &marker{windows: windows, before: config.Lead + config.ClockSkew, after: config.ClockSkew}
	m.budget = newBudget(config.MaxTracesPerSecond, func(second time.Time) int {
		return windows.CountServices(second.Add(-m.after), second.Add(time.Second+m.before))
	})
	if config.Bystanders {
		m.latencies = newLatencies()
	}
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
			if m.admit(span, m.service, at) {
				put(span.Attributes(), w)
			}
			continue
		}
		if !m.suffered(span) {
			continue
		}
		if !searched {
			m.all, searched = m.windows.AppendAllOverlapping(m.all[:0], m.namespace, from, to), true
		}
		if w, at := m.worst(m.all, span); w != nil && m.admit(span, bystanders, at) {
			span.Attributes().PutBool(bystanderKey, true)
			span.Attributes().PutStr(bystanderOfKey, w.Service)
		}
	}
}

// suffered reports whether a span is the root of a request that failed, or was slow for its kind.
func (m *marking) suffered(span ptrace.Span) bool {
	if m.latencies == nil || !span.ParentSpanID().IsEmpty() {
		return false
	}
	start, end := times(span)
	return span.Status().Code() == ptrace.StatusCodeError || m.latencies.slow(m.service, span.Name(), time.Duration(end-start))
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
	attributes.EnsureCapacity(attributes.Len() + 6)
	attributes.PutBool(anomalyKey, true)
	attributes.PutDouble(scoreKey, w.Score)
	if w.Category != "" {
		attributes.PutStr(categoryKey, w.Category)
	}
	if w.Impact != "" {
		attributes.PutStr(impactKey, w.Impact)
	}
	if w.Metric != "" {
		attributes.PutStr(metricKey, w.Metric)
		attributes.PutStr(metricsKey, w.Metrics)
	}
}

package otlp

import (
	"cmp"
	"math"
	"path"
	"strings"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/plog"
	"go.opentelemetry.io/collector/pdata/pmetric"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/hooks/internal/notice"
	"github.com/microview-io/microview/hooks/internal/sampler"
)

const scopeName = "github.com/microview-io/microview"

func put(attributes pcommon.Map, key, value string) {
	if value != "" {
		attributes.PutStr(key, value)
	}
}

// describe follows OpenTelemetry's semantic conventions, so that a service's
// metrics and events sit beside its traces.
func describe(resource pcommon.Map, service string, o hooks.Origin) {
	put(resource, "service.name", cmp.Or(o.ServiceName, service))
	put(resource, "microview.service", service)
	if o.Namespace == "" {
		put(resource, "host.name", o.Node)
		return
	}
	put(resource, "k8s.namespace.name", o.Namespace)
	put(resource, "k8s.node.name", o.Node)
	put(resource, "k8s."+strings.ToLower(cmp.Or(o.Kind, "workload"))+".name", o.Workload)
}

func encodeMetrics(batches []*sampler.Batch) pmetric.Metrics {
	type family struct {
		target *sampler.Target
		name   string
		kind   sampler.Type
	}
	all, lists, families := pmetric.NewMetrics(), map[*sampler.Target]pmetric.MetricSlice{}, map[family]pmetric.Metric{}
	for _, b := range batches {
		t := b.Target
		list, known := lists[t]
		if !known {
			resource := all.ResourceMetrics().AppendEmpty()
			attributes := resource.Resource().Attributes()
			describe(attributes, t.Service, t.Origin)
			put(attributes, "service.instance.id", path.Join(t.Origin.Node, t.Service)+strings.TrimSuffix("/"+t.Source, "/"))
			put(attributes, "k8s.pod.name", t.Pod)
			put(attributes, "k8s.container.name", t.Container)
			scope := resource.ScopeMetrics().AppendEmpty()
			scope.Scope().SetName(scopeName)
			list = scope.Metrics()
			lists[t] = list
		}
		for m, values := range b.All {
			if m.Width() > 1 && !sampler.IsSample(values[sampler.CountAt]) {
				continue // only some buckets have ended, which the next point shows
			}
			key := family{t, m.Name, m.Type}
			out, known := families[key]
			if !known {
				out = newFamily(list, m)
				families[key] = out
			}
			addPoint(out, b, m, values)
		}
	}
	return all
}

func newFamily(list pmetric.MetricSlice, m *sampler.Metric) pmetric.Metric {
	out := list.AppendEmpty()
	out.SetName(m.Name)
	switch m.Type {
	case sampler.Gauge:
		out.SetEmptyGauge()
	case sampler.Counter:
		out.SetEmptySum().SetIsMonotonic(true)
		out.Sum().SetAggregationTemporality(pmetric.AggregationTemporalityCumulative)
	case sampler.Summary:
		out.SetEmptySummary()
	case sampler.Histogram:
		out.SetEmptyHistogram().SetAggregationTemporality(pmetric.AggregationTemporalityCumulative)
	}
	return out
}

// point is what OTLP's kinds of data point share.
type point interface {
	Attributes() pcommon.Map
	SetTimestamp(pcommon.Timestamp)
	SetFlags(pmetric.DataPointFlags)
}

func addPoint(out pmetric.Metric, b *sampler.Batch, m *sampler.Metric, values []float64) {
	var p point
	switch m.Type {
	case sampler.Gauge:
		p = addNumber(out.Gauge().DataPoints(), values[0])
	case sampler.Counter:
		p = addNumber(out.Sum().DataPoints(), values[0])
	case sampler.Summary:
		summary := out.Summary().DataPoints().AppendEmpty()
		summary.SetCount(whole(values[sampler.CountAt]))
		summary.SetSum(values[sampler.SumAt])
		p = summary
	case sampler.Histogram:
		p = addHistogram(out.Histogram().DataPoints(), m.Bounds, values)
	}
	p.SetTimestamp(pcommon.NewTimestampFromTime(time.UnixMilli(b.Time)))
	p.SetFlags(pmetric.DefaultDataPointFlags.WithNoRecordedValue(sampler.IsStale(values[min(sampler.CountAt, len(values)-1)])))
	for _, l := range m.Labels {
		if l.Name == "microview" {
			l.Name = "exported_microview"
		}
		put(p.Attributes(), l.Name, l.Value)
	}
	put(p.Attributes(), "microview", b.Target.Hook)
}

func addNumber(points pmetric.NumberDataPointSlice, x float64) point {
	p := points.AppendEmpty()
	p.SetDoubleValue(x)
	return p
}

// addHistogram undoes the cumulation. The counts add up even if a scrape caught the buckets out of step.
func addHistogram(points pmetric.HistogramDataPointSlice, bounds, values []float64) point {
	p, below := points.AppendEmpty(), uint64(0)
	for i, bound := range bounds[:len(bounds)-1] {
		if x := values[sampler.BucketsAt+i]; sampler.IsSample(x) {
			upTo := max(below, whole(x))
			p.ExplicitBounds().Append(bound)
			p.BucketCounts().Append(upTo - below)
			below = upTo
		}
	}
	p.SetCount(max(below, whole(values[sampler.CountAt])))
	p.BucketCounts().Append(p.Count() - below)
	if sampler.IsSample(values[sampler.SumAt]) {
		p.SetSum(values[sampler.SumAt])
	}
	return p
}

func whole(count float64) uint64 {
	if !(count > 0) {
		return 0
	}
	return uint64(min(math.Round(count), math.MaxInt64))
}

func encodeLogs(notices []notice.Notice) plog.Logs {
	all := plog.NewLogs()
	for _, n := range notices {
		resource := all.ResourceLogs().AppendEmpty()
		describe(resource.Resource().Attributes(), n.Service, n.Origin)
		scope := resource.ScopeLogs().AppendEmpty()
		scope.Scope().SetName(scopeName)

		record := scope.LogRecords().AppendEmpty()
		record.SetEventName("microview." + string(n.Kind))
		record.SetTimestamp(pcommon.NewTimestampFromTime(n.Time))
		record.SetObservedTimestamp(record.Timestamp())
		record.Body().SetStr(n.Summary())
		severity := plog.SeverityNumberWarn
		if n.Kind == notice.End && !n.Anomaly.Adopted || n.Kind == notice.SourceUp {
			severity = plog.SeverityNumberInfo
		}
		record.SetSeverityNumber(severity)
		record.SetSeverityText(strings.ToUpper(severity.String()))

		attributes := record.Attributes()
		if n.Source != "" {
			put(attributes, "microview.source", n.Source)
			continue
		}
		a := &n.Anomaly
		attributes.PutStr("microview.id", a.ID)
		attributes.PutStr("microview.start", a.Start.UTC().Format(time.RFC3339Nano))
		attributes.PutDouble("microview.score", a.Score)
		attributes.PutDouble("microview.threshold", a.Threshold)
		put(attributes, "microview.category", string(a.Onset.Category))
		put(attributes, "microview.impact", string(a.Impact))
		put(attributes, "microview.course", string(a.Course))
		if a.Adopted {
			attributes.PutBool("microview.adopted", true)
		}
		putList(attributes, "microview.metrics", n.Metrics())
		putList(attributes, "microview.aftermath", n.LaterMetrics())
		putList(attributes, "microview.findings", n.Flows())
	}
	return all
}

// putList leaves out a list that is empty.
func putList(attributes pcommon.Map, key string, texts []string) {
	if len(texts) == 0 {
		return
	}
	list := attributes.PutEmptySlice(key)
	for _, text := range texts {
		list.AppendEmpty().SetStr(text)
	}
}

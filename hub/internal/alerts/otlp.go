package alerts

import (
	"cmp"
	"strings"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/plog"
	"go.opentelemetry.io/collector/pdata/plog/plogotlp"

	"github.com/microview-io/microview/internal/incident"
)

const (
	requestEvents = 64
	scopeName     = "github.com/microview-io/microview"
)

// otlp exports a log record for each event.
type otlp struct{}

func (otlp) limits() (int, time.Duration) { return requestEvents, 0 }

func (otlp) next(d *delivery, now time.Time) (incident.EventKind, time.Time) {
	return nextEvent(d, now)
}

func (otlp) encode(batch []*delivery, now time.Time) (string, []byte, error) {
	logs := plog.NewLogs()
	for _, d := range batch {
		v, at := d.event(now)
		resource := logs.ResourceLogs().AppendEmpty()
		describeService(resource.Resource().Attributes(), v.subject())
		scope := resource.ScopeLogs().AppendEmpty()
		scope.Scope().SetName(scopeName)

		record := scope.LogRecords().AppendEmpty()
		record.SetEventName("microview." + string(d.kind))
		record.SetTimestamp(pcommon.NewTimestampFromTime(at))
		record.SetObservedTimestamp(pcommon.NewTimestampFromTime(now))
		record.Body().SetStr(v.Summary)
		severity := plog.SeverityNumberWarn
		if d.kind == incident.Ended {
			severity = plog.SeverityNumberInfo
		}
		record.SetSeverityNumber(severity)
		record.SetSeverityText(strings.ToUpper(severity.String()))
		put(record.Attributes(), "log.record.uid", d.messageID())
		describeIncident(record.Attributes(), &v)
	}
	body, err := plogotlp.NewExportRequestFromLogs(logs).MarshalProto()
	return "", body, err
}

// describeService uses the names that agents give its samples, so that the events sit beside those and its traces.
func describeService(resource pcommon.Map, service incident.Affected) {
	put(resource, "service.name", cmp.Or(service.TraceService, service.Service))
	put(resource, "microview.service", service.Service)
	put(resource, "k8s.namespace.name", service.Namespace)
	if kind, workload := workloadOf(service.Service); service.Namespace != "" {
		put(resource, "k8s."+kind+".name", workload)
	}
}

func describeIncident(attributes pcommon.Map, v *view) {
	const prefix = "microview.incident."
	put(attributes, prefix+"id", v.ID)
	put(attributes, prefix+"start", v.Start.UTC().Format(time.RFC3339Nano))
	put(attributes, prefix+"cause", v.Service)
	put(attributes, prefix+"reason", v.Causes[0].Reason)
	putList(attributes, prefix+"services", v.Services)
	putList(attributes, prefix+"impacts", v.impacts())
	put(attributes, prefix+"link", v.link())
	put(attributes, prefix+"merged_into", v.MergedInto)
	putFlag(attributes, prefix+"uncertain", v.Uncertain)
	putFlag(attributes, prefix+"unwitnessed", v.Unwitnessed)
	putFlag(attributes, prefix+"withdrawn", v.withdrawn)
}

func put(attributes pcommon.Map, key, value string) {
	if value != "" {
		attributes.PutStr(key, value)
	}
}

func putFlag(attributes pcommon.Map, key string, set bool) {
	if set {
		attributes.PutBool(key, true)
	}
}

func putList(attributes pcommon.Map, key string, texts []string) {
	list := attributes.PutEmptySlice(key)
	for _, text := range texts {
		list.AppendEmpty().SetStr(text)
	}
}

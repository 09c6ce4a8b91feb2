//go:build peers

package traces_test

import (
	"encoding/json"
	"fmt"
	"net/url"
	"strconv"
	"testing"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"

	"github.com/microview-io/microview/internal/testkit/testenv"
)

// keepAll takes the tail sampler out of the shipped Jaeger.
const keepAll = `service::pipelines::traces::processors: [batch]`

// onePercent gives the shipped Jaeger the chart's default base rate in place of its own.
const onePercent = `processors::tail_sampling::policies: [
	{name: anomaly, type: boolean_attribute, boolean_attribute: {key: microview.anomaly, value: true}},
	{name: bystander, type: boolean_attribute, boolean_attribute: {key: microview.bystander, value: true}},
	{name: base, type: probabilistic, probabilistic: {sampling_percentage: 1}}]`

type jaeger struct{ otlp, query, metrics string }

func startJaeger(t *testing.T, overlays ...string) jaeger {
	t.Helper()
	j := jaeger{freeAddress(t), freeAddress(t), freeAddress(t)}
	startExample(t, "jaeger", "jaeger.yaml", overlays, []string{
		"JAEGER_OTLP_ENDPOINT=" + j.otlp, "JAEGER_HTTP_ENDPOINT=" + j.query, "JAEGER_GRPC_ENDPOINT=" + freeAddress(t), "JAEGER_METRICS_PORT=" + port(j.metrics),
		"OTEL_TRACES_SAMPLER=always_off", // or it traces its own queries, to whatever has port 4317
	}, j.otlp, j.query)
	return j
}

type storedTrace struct {
	TraceID string
	Spans   []struct {
		Tags []struct {
			Key   string
			Value json.RawMessage
		}
	}
}

// tag returns the first value of a key in any span, as text.
func (s storedTrace) tag(key string) string {
	for _, span := range s.Spans {
		for _, tag := range span.Tags {
			if tag.Key == key {
				if text, err := strconv.Unquote(string(tag.Value)); err == nil {
					return text
				}
				return string(tag.Value)
			}
		}
	}
	return ""
}

// search asks Jaeger's query API, as its web page does.
func (j jaeger) search(t *testing.T, service string, tags map[string]string) []storedTrace {
	t.Helper()
	query := url.Values{"service": {service}, "limit": {"100000"}}
	if tags != nil {
		text, err := json.Marshal(tags)
		check(t, err)
		query.Set("tags", string(text))
	}
	var answer struct{ Data []storedTrace }
	check(t, json.Unmarshal(get(t, "http://"+j.query+"/api/traces?"+query.Encode()), &answer))
	return answer.Data
}

// settle returns once each Jaeger has stored or dropped all that it was sent. They decide
// in order of arrival, a second's worth at a time, so a trace that every policy keeps shows it.
func settle(t *testing.T, jaegers ...jaeger) {
	t.Helper()
	time.Sleep(1100 * time.Millisecond)
	service := fmt.Sprint("last-", time.Now().UnixNano())
	for _, j := range jaegers {
		last := startApplication(t, service, j.otlp, followParent)
		_, span := last.Start(t.Context(), "last", trace.WithAttributes(attribute.Bool("microview.anomaly", true)))
		span.SetStatus(codes.Error, "")
		span.End()
		last.flush(t)
	}
	for _, j := range jaegers {
		testenv.Eventually(t, "Jaeger to store a last trace", func() bool {
			time.Sleep(100 * time.Millisecond)
			return len(j.search(t, service, nil)) > 0
		})
	}
}

// Package otlp sends a sampler's batches as OpenTelemetry metrics, and notices as log events.
package otlp

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"
	"go.opentelemetry.io/collector/pdata/plog/plogotlp"
	"go.opentelemetry.io/collector/pdata/pmetric/pmetricotlp"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/hooks/internal/connect"
	"github.com/microview-io/microview/hooks/internal/delivery"
	"github.com/microview-io/microview/hooks/internal/notice"
	"github.com/microview-io/microview/hooks/internal/sampler"
)

const noticeRoom, requestNotices = 4096, 256

// Hook is a running OTLP exporter.
type Hook struct {
	target   atomic.Pointer[target]
	feed     *sampler.Feed
	notifier notice.Notifier
	events   *delivery.Account
	notices  *delivery.Outbox[notice.Notice]
}

type target struct {
	exporter
	credentials   *connect.Credentials
	metrics, logs bool
	incidents     bool
}

// exporter is one of OTLP's two transports.
type exporter interface {
	exportMetrics(context.Context, pmetricotlp.ExportRequest) (pmetricotlp.ExportResponse, error)
	exportLogs(context.Context, plogotlp.ExportRequest) (plogotlp.ExportResponse, error)
	Close()
}

// New returns a hook that must be configured before its first event.
func New(name string, log *slog.Logger) *Hook {
	h := &Hook{events: delivery.NewAccount(name, "events", log)}
	h.feed = sampler.StartFeed(name, log, h.sendMetrics)
	h.notices = delivery.Start(delivery.Config[notice.Notice]{Send: h.sendLogs, Account: h.events, Room: noticeRoom, Request: requestNotices})
	return h
}

// Configure sets the destination and the sampling.
func (h *Hook) Configure(spec *v1alpha1.HookSpec, secrets connect.Secrets) error {
	own := spec.OTLP
	client, err := connect.NewClient(&own.Connection, secrets)
	if err != nil {
		return err
	}
	t := &target{credentials: client.Credentials, metrics: Sends(own, "metrics"), logs: Sends(own, "logs"), incidents: own.Incidents}
	if own.Protocol == "http/protobuf" {
		t.exporter = overHTTP{client, own.URL}
	} else if t.exporter, err = dial(own.URL, client.Credentials); err != nil {
		return err
	}
	if old := h.target.Swap(t); old != nil {
		old.Close()
	}
	h.feed.Configure(own.Sampling)
	return nil
}

// Sends reports whether a spec asks for a signal. A running hook cannot gain or lose metrics.
func Sends(spec *v1alpha1.OTLP, signal string) bool {
	return len(spec.Signals) == 0 || slices.Contains(spec.Signals, signal)
}

// Needs implements hooks.Selective.
func (h *Hook) Needs() hooks.Needs {
	if h.target.Load().metrics {
		return sampler.Needs
	}
	return hooks.AnomalousTicks
}

// Handle gives the event to the sampler, and queues its notice if it has one.
func (h *Hook) Handle(_ context.Context, event *hooks.Event) error {
	t := h.target.Load()
	if t.metrics {
		h.feed.Observe(event)
	}
	h.notifier.Muted = t.incidents
	for _, n := range h.notifier.Notices(event) {
		if t.logs {
			h.notices.Add(n, 1, n.Source == "")
		}
	}
	return nil
}

// Collect sends the hook's own metrics.
func (h *Hook) Collect(out chan<- prometheus.Metric) {
	h.feed.Collect(out)
	h.events.Collect(out)
}

// Close sends what is held and queued, until ctx ends.
func (h *Hook) Close(ctx context.Context) {
	h.feed.Close(ctx)
	h.notices.Close(ctx)
	if t := h.target.Load(); t != nil {
		t.Close()
	}
}

// Probe exports nothing, for each signal.
func (h *Hook) Probe(ctx context.Context) (err error) {
	t := h.target.Load()
	if t.metrics {
		_, err = t.exportMetrics(ctx, pmetricotlp.NewExportRequest())
	}
	if t.logs && err == nil {
		_, err = t.exportLogs(ctx, plogotlp.NewExportRequest())
	}
	return err
}

func (h *Hook) sendMetrics(ctx context.Context, batches []*sampler.Batch) error {
	t := h.target.Load()
	response, err := t.exportMetrics(ctx, pmetricotlp.NewExportRequestFromMetrics(encodeMetrics(batches)))
	if err != nil {
		return err
	}
	return t.partial(response.PartialSuccess().RejectedDataPoints(), response.PartialSuccess().ErrorMessage())
}

func (h *Hook) sendLogs(ctx context.Context, notices []notice.Notice) error {
	return h.target.Load().sendLogs(ctx, plogotlp.NewExportRequestFromLogs(encodeLogs(notices)))
}

// Post exports log events that the hub has made.
func (h *Hook) Post(ctx context.Context, _ string, body []byte) error {
	request := plogotlp.NewExportRequest()
	if err := request.UnmarshalProto(body); err != nil {
		return fmt.Errorf("the body is no export request of logs: %w", err)
	}
	err := h.target.Load().sendLogs(ctx, request)
	if partial, ok := errors.AsType[delivery.Partial](err); ok && partial.Rejected <= 0 {
		// The receiver took every event, and only added a warning.
		return nil
	}
	return err
}

func (t *target) sendLogs(ctx context.Context, request plogotlp.ExportRequest) error {
	response, err := t.exportLogs(ctx, request)
	if err != nil {
		return err
	}
	return t.partial(response.PartialSuccess().RejectedLogRecords(), response.PartialSuccess().ErrorMessage())
}

func (t *target) partial(rejected int64, why string) error {
	if rejected <= 0 && why == "" {
		return nil
	}
	return delivery.Partial{Rejected: int(rejected), Cause: fmt.Errorf("the receiver says: %.300s", t.credentials.Redact(why))}
}

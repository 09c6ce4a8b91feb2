// Package builtin runs the destinations that a Hook resource can name.
package builtin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/hooks/internal/alertmanager"
	"github.com/microview-io/microview/hooks/internal/connect"
	"github.com/microview-io/microview/hooks/internal/delivery"
	"github.com/microview-io/microview/hooks/internal/otlp"
	"github.com/microview-io/microview/hooks/internal/pull"
	"github.com/microview-io/microview/hooks/internal/remotewrite"
	"github.com/microview-io/microview/hooks/internal/slack"
	"github.com/microview-io/microview/hooks/internal/webhook"
	"github.com/microview-io/microview/hooks/internal/windows"
	"github.com/microview-io/microview/internal/anomaly"
)

// destination is one type of Hook. Configure and Collect may be called during Handle.
type destination interface {
	hooks.Selective
	// Configure takes a valid spec of the destination's own type: once before the
	// first event, and again on each change. It keeps what is queued or open, and
	// changes nothing if it fails.
	Configure(spec *v1alpha1.HookSpec, secrets connect.Secrets) error
	// Probe is as Hook's.
	Probe(ctx context.Context) error
	// Collect sends metrics that Describe lists.
	Collect(out chan<- prometheus.Metric)
	// Close follows the last Handle, or a first Configure that failed. It delivers
	// what it can until ctx ends.
	Close(ctx context.Context)
}

// poster is a destination that can take incidents.
type poster interface {
	// Post is as Hook's.
	Post(ctx context.Context, id string, body []byte) error
}

// newDestination is where a spec's type becomes code.
func newDestination(name string, spec *v1alpha1.HookSpec, env Environment) destination {
	switch log := cmp.Or(env.Logger, slog.Default()); {
	case spec.RemoteWrite != nil:
		return remotewrite.New(name, log)
	case spec.OTLP != nil:
		return otlp.New(name, log)
	case spec.Pull != nil:
		return pull.New(name, log, cmp.Or(env.Metrics, prometheus.DefaultGatherer))
	case spec.Alertmanager != nil:
		return alertmanager.New(name, log)
	case spec.Webhook != nil:
		return webhook.New(name, log)
	case spec.Slack != nil:
		return slack.New()
	case spec.Traces != nil:
		return windows.New(name, log)
	default:
		panic("builtin: a valid Hook has no destination")
	}
}

// Describe sends the description of every metric that a Hook may collect.
func Describe(out chan<- *prometheus.Desc) {
	delivery.Describe(out)
	pull.Describe(out)
}

// Environment is what a hook gets from the program that runs it.
type Environment struct {
	// Logger defaults to slog.Default.
	Logger *slog.Logger
	// Metrics is what a pull hook serves at its listen address. It defaults to prometheus.DefaultGatherer.
	Metrics prometheus.Gatherer
}

// Hook is a running Hook resource.
type Hook struct {
	shape       string
	destination destination
	// trackers follow only the anomalies of events that come with no record.
	trackers anomaly.Trackers
}

// Start runs a resource. Secrets has the value of each entry that it names, by NAME/KEY.
func Start(resource *v1alpha1.Hook, secrets map[string][]byte, env Environment) (*Hook, error) {
	if err := resource.Validate(); err != nil {
		return nil, err
	}
	h := &Hook{shape: shapeOf(&resource.Spec), destination: newDestination(resource.Name, &resource.Spec, env), trackers: anomaly.Trackers{}}
	if err := h.destination.Configure(&resource.Spec, secrets); err != nil {
		h.Close(context.Background())
		return nil, err
	}
	return h, nil
}

// shapeOf is what a running hook cannot change: its type, and whatever decides its Needs.
func shapeOf(spec *v1alpha1.HookSpec) string {
	if spec.OTLP != nil && !otlp.Sends(spec.OTLP, "metrics") {
		return "otlp logs"
	}
	return spec.Type()
}

// ErrReplace is Update's answer to a spec that needs another Hook, such as one of another type.
var ErrReplace = errors.New("the change needs a new hook")

// Update applies a changed spec, or rotated Secrets. Queued data and open alerts
// are kept. If it fails, the hook goes on as it was.
func (h *Hook) Update(resource *v1alpha1.Hook, secrets map[string][]byte) error {
	if err := resource.Validate(); err != nil {
		return err
	}
	if shapeOf(&resource.Spec) != h.shape {
		return ErrReplace
	}
	return h.destination.Configure(&resource.Spec, secrets)
}

// Needs implements hooks.Selective.
func (h *Hook) Needs() hooks.Needs { return h.destination.Needs() }

// Handle implements hooks.Hook. It never waits for the destination. A program that
// makes its own events may leave out Event.Anomaly, which is then built from their verdicts.
func (h *Hook) Handle(ctx context.Context, event *hooks.Event) error {
	return h.destination.Handle(ctx, h.withRecord(event))
}

func (h *Hook) withRecord(event *hooks.Event) *hooks.Event {
	if event.Kind == hooks.ServiceRemoved {
		delete(h.trackers, event.Service)
	}
	if event.Kind != hooks.Tick || event.Anomaly.ID != "" {
		return event
	}
	record := h.trackers.Observe(event.Service, event.Time, &event.Verdict, event.Findings)
	if record.ID == "" {
		return event
	}
	// The event is the caller's, and may be on its way to other hooks.
	own := *event
	own.Anomaly = record
	return &own
}

// Probe asks whether the destination would take the hook's requests, by one that holds no
// data. Each replica must answer. A webhook or a chat gets a HEAD, since any POST is an event.
func (h *Hook) Probe(ctx context.Context) error { return h.destination.Probe(ctx) }

// Post makes one request with the hook's address and credentials, and neither queues nor counts it. It is
// how the hub sends incidents, and is safe for concurrent use. The body is JSON for Alertmanager, a
// webhook or a chat, and an export request of logs in protobuf for OTLP. A webhook gets the id as its
// webhook-id. If the request is worth making again, the error wraps one with a method
// RetryAfter() time.Duration, which gives the least time to wait.
func (h *Hook) Post(ctx context.Context, id string, body []byte) error {
	destination, ok := h.destination.(poster)
	if !ok {
		return fmt.Errorf("a %s hook takes no events", h.shape)
	}
	return destination.Post(ctx, id, body)
}

// Collect sends the hook's metrics. It is safe for concurrent use.
func (h *Hook) Collect(out chan<- prometheus.Metric) { h.destination.Collect(out) }

// Close delivers what is queued until ctx ends. It must follow the last Handle.
func (h *Hook) Close(ctx context.Context) { h.destination.Close(ctx) }

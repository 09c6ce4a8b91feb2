// Package slack posts the hub's messages to a chat's incoming webhook.
package slack

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/hooks/internal/connect"
)

// Hook is a connection to a chat. It takes only incidents, so in an agent it does nothing.
type Hook struct {
	target atomic.Pointer[target]
}

type target struct {
	*connect.Client
	url string
}

// New returns a hook that must be configured before its first use.
func New() *Hook { return &Hook{} }

// Configure sets the destination.
func (h *Hook) Configure(spec *v1alpha1.HookSpec, secrets connect.Secrets) error {
	address, err := addressOf(spec.Slack, secrets)
	if err != nil {
		return err
	}
	client, err := connect.NewClient(&spec.Slack.Connection, secrets)
	if err != nil {
		return err
	}
	// The address's path is the credential, and a server's error page may repeat it.
	parsed, _ := url.Parse(address) // It has been validated.
	client.Hidden = []string{strings.Trim(parsed.EscapedPath(), "/"), parsed.RawQuery}
	if old := h.target.Swap(&target{client, address}); old != nil {
		old.Close()
	}
	return nil
}

// addressOf holds an address from a Secret to the rules of one in the spec.
func addressOf(spec *v1alpha1.Slack, secrets connect.Secrets) (string, error) {
	if spec.URLFrom == nil {
		return spec.URL, nil
	}
	address, err := secrets.Text(*spec.URLFrom)
	if err != nil {
		return "", err
	}
	filled := v1alpha1.Hook{Spec: v1alpha1.HookSpec{Slack: &v1alpha1.Slack{URL: address, Connection: spec.Connection}}}
	if err := filled.Validate(); err != nil {
		return "", fmt.Errorf("in the Secret entry %s, the %w", spec.URLFrom, errors.Unwrap(err))
	}
	return address, nil
}

// Post sends a message that the hub has made.
func (h *Hook) Post(ctx context.Context, _ string, body []byte) error {
	t := h.target.Load()
	_, err := t.Post(ctx, t.url, http.Header{"Content-Type": {"application/json"}}, body)
	return err
}

// Probe sends a HEAD, since any POST is a message.
func (h *Hook) Probe(ctx context.Context) error {
	t := h.target.Load()
	return t.Reach(ctx, t.url)
}

// Needs implements hooks.Selective.
func (*Hook) Needs() hooks.Needs { return 0 }

// Handle ignores an agent's events.
func (*Hook) Handle(context.Context, *hooks.Event) error { return nil }

// Collect sends nothing, because the hub counts what it posts.
func (*Hook) Collect(chan<- prometheus.Metric) {}

// Close frees the connections.
func (h *Hook) Close(context.Context) {
	if t := h.target.Load(); t != nil {
		t.Close()
	}
}

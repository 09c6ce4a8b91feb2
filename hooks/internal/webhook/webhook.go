// Package webhook posts notices as JSON, signed by the Standard Webhooks scheme.
package webhook

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/hooks/internal/connect"
	"github.com/microview-io/microview/hooks/internal/delivery"
	"github.com/microview-io/microview/hooks/internal/notice"
)

// room is the number of messages that may wait.
const room = 4096

// Hook is a running webhook.
type Hook struct {
	target   atomic.Pointer[target]
	notifier notice.Notifier
	account  *delivery.Account
	outbox   *delivery.Outbox[message]
}

type target struct {
	*connect.Client
	url         string
	key         []byte // nil if requests are not signed
	impactsOnly bool
	incidents   bool
}

// message keeps its ID across retries, by which a receiver knows a repeat.
type message struct {
	id   string
	body []byte
}

// New returns a hook that must be configured before its first event.
func New(name string, log *slog.Logger) *Hook {
	h := &Hook{account: delivery.NewAccount(name, "events", log)}
	h.outbox = delivery.Start(delivery.Config[message]{Send: h.send, Account: h.account, Room: room, Request: 1})
	return h
}

// Configure sets the destination.
func (h *Hook) Configure(spec *v1alpha1.HookSpec, secrets connect.Secrets) (err error) {
	t := &target{url: spec.Webhook.URL, impactsOnly: spec.Webhook.ImpactsOnly, incidents: spec.Webhook.Incidents}
	if t.Client, err = connect.NewClient(&spec.Webhook.Connection, secrets); err != nil {
		return err
	}
	if entry := spec.Webhook.SigningKey; entry != nil {
		text, err := secrets.Text(*entry)
		if err != nil {
			return err
		}
		t.key = []byte(text)
		if encoded, found := strings.CutPrefix(text, "whsec_"); found {
			if t.key, err = base64.StdEncoding.DecodeString(encoded); err != nil || len(t.key) == 0 {
				return fmt.Errorf("the Secret entry %s starts with whsec_, but the rest is not base64", entry)
			}
		}
	}
	if old := h.target.Swap(t); old != nil {
		old.Close()
	}
	return nil
}

// Probe sends a HEAD, since any POST is an event.
func (h *Hook) Probe(ctx context.Context) error {
	t := h.target.Load()
	return t.Reach(ctx, t.url)
}

// Needs implements hooks.Selective.
func (*Hook) Needs() hooks.Needs { return hooks.AnomalousTicks }

// Handle queues the event's notices, if it has any.
func (h *Hook) Handle(_ context.Context, event *hooks.Event) error {
	t := h.target.Load()
	h.notifier.ImpactsOnly = t.impactsOnly
	h.notifier.Muted = t.incidents
	for _, n := range h.notifier.Notices(event) {
		body, err := json.Marshal(payloadOf(&n))
		if err != nil {
			return err
		}
		h.outbox.Add(message{id: "msg_" + rand.Text(), body: body}, 1, n.Source == "")
	}
	return nil
}

// Post sends an event that the hub has made.
func (h *Hook) Post(ctx context.Context, id string, body []byte) error {
	return h.send(ctx, []message{{id: id, body: body}})
}

func (h *Hook) send(ctx context.Context, messages []message) error {
	t, m := h.target.Load(), messages[0]
	now := strconv.FormatInt(time.Now().Unix(), 10)
	header := http.Header{"Content-Type": {"application/json"}, "Webhook-Id": {m.id}, "Webhook-Timestamp": {now}}
	if t.key != nil {
		header.Set("Webhook-Signature", sign(t.key, m, now))
	}
	_, err := t.Post(ctx, t.url, header, m.body)
	return err
}

func sign(key []byte, m message, timestamp string) string {
	mac := hmac.New(sha256.New, key)
	mac.Write([]byte(m.id + "." + timestamp + "."))
	mac.Write(m.body)
	return "v1," + base64.StdEncoding.EncodeToString(mac.Sum(nil))
}

// Collect sends the hook's own metrics.
func (h *Hook) Collect(out chan<- prometheus.Metric) { h.account.Collect(out) }

// Close sends what is queued, until ctx ends.
func (h *Hook) Close(ctx context.Context) {
	h.outbox.Close(ctx)
	if t := h.target.Load(); t != nil {
		t.Close()
	}
}

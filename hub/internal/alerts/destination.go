package alerts

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/hooks/builtin"
	"github.com/microview-io/microview/hub/internal/hookset"
	"github.com/microview-io/microview/internal/incident"
)

// format is what differs between the types of destination.
type format interface {
	// limits returns how many messages a request may have, and the least time between two requests.
	limits() (messages int, spacing time.Duration)
	// next returns the kind of an incident's next message, and when that is due.
	next(d *delivery, now time.Time) (incident.EventKind, time.Time)
	// encode returns a request's ID and body.
	encode(batch []*delivery, now time.Time) (id string, body []byte, err error)
}

// stateful is a format that keeps more of an incident's progress than all do.
type stateful interface {
	// prepare fixes what every later message must repeat. It reports whether the progress has changed.
	prepare(d *delivery, now time.Time) bool
	// taken notes that the destination has the message.
	taken(d *delivery, now time.Time)
}

// destination is a Hook that can be posted to.
type destination struct {
	format
	hook *builtin.Hook
	spec *v1alpha1.HookSpec
	// addresses has a digest of each, since an address may be a secret.
	addresses []string
}

func connect(h *hookset.Hook, log *slog.Logger) (*destination, error) {
	resource := &v1alpha1.Hook{Spec: h.Spec}
	resource.Name = h.Name
	hook, err := builtin.Start(resource, h.Secrets, builtin.Environment{Logger: log})
	if err != nil {
		return nil, err
	}
	spec := &resource.Spec
	d := &destination{hook: hook, spec: spec}
	var addresses []string
	switch {
	case spec.Alertmanager != nil:
		d.format = newAlertmanager(spec.Alertmanager)
		addresses = spec.Alertmanager.URLs
	case spec.Webhook != nil:
		d.format = webhook{}
		addresses = []string{spec.Webhook.URL}
	case spec.OTLP != nil:
		d.format = otlp{}
		addresses = []string{spec.OTLP.URL}
	case spec.Slack.URLFrom != nil:
		d.format = slack{}
		addresses = []string{strings.TrimSpace(string(h.Secrets[spec.Slack.URLFrom.String()]))}
	default:
		d.format = slack{}
		addresses = []string{spec.Slack.URL}
	}
	for _, address := range addresses {
		d.addresses = append(d.addresses, digest(spec.Type(), strings.TrimSuffix(address, "/")))
	}
	return d, nil
}

// sharesAddress reports whether the destination is the one that had those addresses. An Alertmanager that
// gains or loses a replica still is.
func (d *destination) sharesAddress(addresses []string) bool {
	return slices.ContainsFunc(d.addresses, func(address string) bool { return slices.Contains(addresses, address) })
}

// close does not wait, because the Hook queues nothing of what is posted through it.
func (d *destination) close() {
	if d != nil {
		d.hook.Close(context.Background())
	}
}

func digest(texts ...string) string {
	sum := sha256.Sum256([]byte(strings.Join(texts, "\x00")))
	return hex.EncodeToString(sum[:8])
}

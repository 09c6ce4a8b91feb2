package nicagent

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"

	"github.com/prometheus/client_golang/prometheus"
	"google.golang.org/protobuf/proto"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/hooks/builtin"
	"github.com/microview-io/microview/internal/control/controlpb"
)

var configuredDesc = prometheus.NewDesc("microview_hook_configured", "0 if the hook's latest spec or Secrets could not be used, else 1.", []string{"hook"}, nil)

// resource is a Hook that the shim has sent.
type resource struct {
	message *controlpb.Hook
	// err says why that message could not be applied. The hook may still be running with an earlier one.
	err error
	// hook and queue are nil until a message has been usable.
	hook  *builtin.Hook
	queue *queue
}

// setHooks starts, updates and stops hooks, so that they are those of the list.
func (r *router) setHooks(list []*controlpb.Hook) {
	next := map[string]*resource{}
	for _, message := range list {
		name := message.GetName()
		if next[name] != nil {
			continue
		}
		var h resource
		if old := r.named[name]; old != nil {
			h = *old
		}
		if h.err != nil || !proto.Equal(h.message, message) {
			h.message = message
			h.err = r.configure(&h)
			if h.err != nil {
				r.log.Error("a hook's settings cannot be used", "hook", name, "cause", h.err)
			}
		}
		next[name] = &h
	}

	r.mu.Lock()
	defer r.mu.Unlock()
	before := r.named
	r.named = next
	for service, to := range r.routes {
		r.reroute(service, to)
	}
	for name, old := range before {
		if h := next[name]; h == nil || h.queue != old.queue {
			r.stopResource(old)
		}
	}
}

// configure updates a hook in place if it can, which keeps its queued data and open alerts.
func (r *router) configure(h *resource) error {
	var wanted v1alpha1.Hook
	wanted.Name = h.message.GetName()
	if err := json.Unmarshal(h.message.GetSpec(), &wanted.Spec); err != nil {
		return fmt.Errorf("its spec is not one that this agent reads: %w", err)
	}
	// A message that has failed is tried again with each list of hooks, and has been warned of already.
	if wanted.Spec.SendsIncidents() && !r.hasHub && h.err == nil {
		r.log.Warn("a hook takes incidents, and will be sent none: this agent reports to no hub", "hook", wanted.Name,
			"fix", "give the agent --hub, or use a Hook of anomalies")
	}
	if h.hook != nil {
		if err := h.hook.Update(&wanted, h.message.GetSecrets()); !errors.Is(err, builtin.ErrReplace) {
			return err
		}
	}
	own := prometheus.NewRegistry()
	own.MustRegister(r.metrics)
	hook, err := builtin.Start(&wanted, h.message.GetSecrets(), builtin.Environment{Logger: r.log, Metrics: own})
	if err != nil {
		return err
	}
	h.hook = hook
	h.queue = r.start(wanted.Name, hook)
	return nil
}

func (r *router) stopResource(h *resource) {
	if h.hook != nil {
		r.stop(h.queue, h.hook.Close)
	}
}

func (r *router) Describe(out chan<- *prometheus.Desc) {
	out <- configuredDesc
	builtin.Describe(out)
	for _, d := range serviceDescs {
		out <- d
	}
}

func (r *router) Collect(out chan<- prometheus.Metric) {
	r.mu.RLock()
	// This map is replaced as a whole and never changed in place, so it can be read after the unlock.
	named := r.named
	routes := maps.Clone(r.routes)
	origins := map[string]hooks.Origin{}
	for service, to := range routes {
		origins[service] = to.origin
	}
	r.mu.RUnlock()

	for service, to := range routes {
		to.metrics.collect(out, service, origins[service])
	}
	for name, h := range named {
		configured := 1.0
		if h.err != nil {
			configured = 0
		}
		out <- prometheus.MustNewConstMetric(configuredDesc, prometheus.GaugeValue, configured, name)
		if h.hook != nil {
			h.hook.Collect(out)
		}
	}
}

package v1alpha1

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
)

// HookSpec is the desired state of a Hook.
//
// +kubebuilder:validation:ExactlyOneOf=remoteWrite;otlp;pull;alertmanager;webhook;slack;traces
type HookSpec struct {
	// Namespaces lists those whose monitors may name this hook. When unset, any may.
	// A NetworkMonitor always may. An incident is sent without the names and values of other namespaces.
	// +kubebuilder:validation:MaxItems=1024
	// +kubebuilder:validation:items:MaxLength=63
	// +listType=set
	Namespaces []string `json:"namespaces,omitempty"`

	// RemoteWrite sends samples to Prometheus, or to anything that takes its remote write.
	RemoteWrite *RemoteWrite `json:"remoteWrite,omitempty"`

	// OTLP sends samples, and incidents or anomalies, to an OpenTelemetry receiver.
	OTLP *OTLP `json:"otlp,omitempty"`

	// Pull adds each feature's extremes to the agent's /metrics.
	Pull *Pull `json:"pull,omitempty"`

	// Alertmanager fires an alert for each incident, or for each anomaly.
	Alertmanager *Alertmanager `json:"alertmanager,omitempty"`

	// Webhook posts the start and end of each incident, or of each anomaly, as JSON.
	Webhook *Webhook `json:"webhook,omitempty"`

	// Slack posts a message to a chat when an incident starts, and when it ends.
	Slack *Slack `json:"slack,omitempty"`

	// Traces sends anomaly windows to microview-collector, which samples traces by them.
	Traces *Traces `json:"traces,omitempty"`
}

// destination is the value of one of a HookSpec's fields.
// +kubebuilder:object:generate=false
type destination interface {
	// secrets may hold nils.
	secrets() []*SecretKey
	// validate returns a fault that starts with the path of its field.
	validate() error
}

// destinations returns those that are set, by their fields' names.
func (s *HookSpec) destinations() (names []string, set []destination) {
	add := func(name string, d destination, isSet bool) {
		if isSet {
			names, set = append(names, name), append(set, d)
		}
	}
	add("remoteWrite", s.RemoteWrite, s.RemoteWrite != nil)
	add("otlp", s.OTLP, s.OTLP != nil)
	add("pull", s.Pull, s.Pull != nil)
	add("alertmanager", s.Alertmanager, s.Alertmanager != nil)
	add("webhook", s.Webhook, s.Webhook != nil)
	add("slack", s.Slack, s.Slack != nil)
	add("traces", s.Traces, s.Traces != nil)
	return names, set
}

// Type returns the name of the destination's field, or "" if none is set.
func (s *HookSpec) Type() string {
	names, _ := s.destinations()
	return cmp.Or(names...)
}

// SendsIncidents reports whether the hub sends incidents to the hook, and so agents send it no anomalies.
func (s *HookSpec) SendsIncidents() bool {
	return s.Slack != nil ||
		s.Alertmanager != nil && s.Alertmanager.Incidents ||
		s.Webhook != nil && s.Webhook.Incidents ||
		s.OTLP != nil && s.OTLP.Incidents
}

// Secrets returns every entry of a Secret that the hook needs, each once.
func (s *HookSpec) Secrets() []SecretKey {
	var keys []SecretKey
	_, set := s.destinations()
	for _, d := range set {
		for _, key := range d.secrets() {
			if key != nil && !slices.Contains(keys, *key) {
				keys = append(keys, *key)
			}
		}
	}
	return keys
}

var (
	secretName  = regexp.MustCompile(`^[a-z0-9]([-a-z0-9.]{0,251}[a-z0-9])?$`)
	secretEntry = regexp.MustCompile(`^[-._a-zA-Z0-9]{1,253}$`)
)

// Validate returns the first fault, which starts with the path of its field.
func (h *Hook) Validate() error {
	names, set := h.Spec.destinations()
	switch {
	case len(set) == 0:
		return errors.New("spec has no destination: set exactly one")
	case len(set) > 1:
		return fmt.Errorf("spec has both %s and %s: make a Hook for each", names[0], names[1])
	}
	if err := set[0].validate(); err != nil {
		return fmt.Errorf("spec.%s.%w", names[0], err)
	}
	for _, key := range h.Spec.Secrets() {
		if !secretName.MatchString(key.Name) || !secretEntry.MatchString(key.Key) {
			return fmt.Errorf("spec.%s refers to the Secret entry %.80q: give a name and a key that a Secret can have", names[0], key)
		}
	}
	return nil
}

package v1alpha1

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net"
	"regexp"
	"slices"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// RemoteWrite sends samples by Prometheus remote write.
type RemoteWrite struct {
	// URL is the receiver's, such as http://prometheus:9090/api/v1/write. Prometheus
	// serves it when started with --web.enable-remote-write-receiver.
	// +required
	// +kubebuilder:validation:MaxLength=2048
	// +kubebuilder:validation:Pattern=`^https?://[^/?#@\s]+([/?]\S*)?$`
	URL string `json:"url"`

	// MessageVersion is the protocol's. V2.0 falls back to V1.0 if the receiver does not know it.
	// +kubebuilder:default=V1.0
	// +kubebuilder:validation:Enum=V1.0;V2.0
	MessageVersion string `json:"messageVersion,omitempty"`

	// Sampling says which samples are sent.
	// +kubebuilder:default={}
	Sampling Sampling `json:"sampling,omitzero"`

	Connection `json:",inline"`
}

func (r *RemoteWrite) validate() error {
	if !slices.Contains([]string{"", "V1.0", "V2.0"}, r.MessageVersion) {
		return fmt.Errorf("messageVersion is %.40q: use V1.0 or V2.0", r.MessageVersion)
	}
	return cmp.Or(r.validateURL("url", r.URL, "http://localhost:9090/api/v1/write"), r.Sampling.validate(), r.Connection.validate())
}

// OTLP sends samples as OpenTelemetry metrics, and incidents or anomalies as log events.
//
// +kubebuilder:validation:XValidation:rule="!has(self.incidents) || !self.incidents || !has(self.signals) || size(self.signals) == 0 || 'logs' in self.signals",message="incidents are log events, so signals must have logs"
type OTLP struct {
	// URL is the receiver's, such as http://collector:4317; https turns TLS on. Over
	// HTTP, /v1/metrics and /v1/logs are added to its path.
	// +required
	// +kubebuilder:validation:MaxLength=2048
	// +kubebuilder:validation:Pattern=`^https?://[^/?#@\s]+([/?]\S*)?$`
	URL string `json:"url"`

	// Protocol is grpc, usually on port 4317, or http/protobuf, usually on 4318.
	// +kubebuilder:default=grpc
	// +kubebuilder:validation:Enum=grpc;http/protobuf
	Protocol string `json:"protocol,omitempty"`

	// Signals lists what the receiver takes. When unset, it is both metrics and logs.
	// +kubebuilder:validation:MaxItems=2
	// +kubebuilder:validation:items:Enum=metrics;logs
	// +listType=set
	Signals []string `json:"signals,omitempty"`

	// Incidents makes the log events those of incidents, which the hub sends. When unset, each
	// agent sends those of its anomalies and sources. Samples come from the agents either way.
	Incidents bool `json:"incidents,omitempty"`

	// Sampling says which samples are sent.
	// +kubebuilder:default={}
	Sampling Sampling `json:"sampling,omitzero"`

	Connection `json:",inline"`
}

func (o *OTLP) validate() error {
	if !slices.Contains([]string{"", "grpc", "http/protobuf"}, o.Protocol) {
		return fmt.Errorf("protocol is %.40q: use grpc or http/protobuf", o.Protocol)
	}
	for i, signal := range o.Signals {
		if signal != "metrics" && signal != "logs" {
			return fmt.Errorf("signals[%d] is %.40q: use metrics or logs", i, signal)
		}
	}
	if o.Incidents && len(o.Signals) > 0 && !slices.Contains(o.Signals, "logs") {
		return errors.New("incidents are log events, but signals leaves out logs: add it")
	}
	return cmp.Or(o.validateURL("url", o.URL, "http://localhost:4317"), o.Sampling.validate(), o.Connection.validate())
}

// Pull adds the extremes of each feature to the agent's /metrics, which has every
// service's score, state and blame with or without it.
//
// +kubebuilder:validation:XValidation:rule="has(self.listen) || !(has(self.tls) || has(self.bearerToken) || has(self.basicAuth))",message="tls, bearerToken and basicAuth protect listen, which is not set"
// +kubebuilder:validation:XValidation:rule="!(has(self.bearerToken) && has(self.basicAuth))",message="set at most one of bearerToken and basicAuth"
type Pull struct {
	// Window is the least time that the extremes cover, from 1s to 1h. With scrapes
	// at least this often, no peak is missed.
	// +kubebuilder:default="30s"
	// +kubebuilder:validation:XValidation:rule="duration(self) >= duration('1s') && duration(self) <= duration('1h')",message="must be a time from 1s to 1h"
	Window *metav1.Duration `json:"window,omitempty"`

	// MaxFeatures bounds the features shown on each node, at two series each. Those
	// past it are counted.
	// +kubebuilder:default=5000
	// +kubebuilder:validation:Minimum=1
	// +kubebuilder:validation:Maximum=1000000
	MaxFeatures int32 `json:"maxFeatures,omitempty"`

	// Listen is a HOST:PORT at which each agent also serves its /metrics, with the
	// protection below. A bare :PORT is on loopback, and 0.0.0.0:PORT on every address.
	// +kubebuilder:validation:MaxLength=260
	// +kubebuilder:validation:Pattern=`^\S*:[0-9]{1,5}$`
	Listen string `json:"listen,omitempty"`

	// TLS makes that address https.
	TLS *ServerTLS `json:"tls,omitempty"`

	// BearerToken is one that scrapers must send.
	BearerToken *SecretKey `json:"bearerToken,omitempty"`

	// BasicAuth is a name and password that scrapers must send.
	BasicAuth *BasicAuth `json:"basicAuth,omitempty"`
}

// ServerTLS sets up the server's end of a TLS connection.
type ServerTLS struct {
	// Cert is the server's certificate, as PEM.
	// +required
	Cert SecretKey `json:"cert"`

	// Key is that certificate's private key, as PEM.
	// +required
	Key SecretKey `json:"key"`

	// ClientCA holds authorities, as PEM. When set, a client must show a certificate from one.
	ClientCA *SecretKey `json:"clientCA,omitempty"`
}

// connection holds the same entries and rules as a client's.
func (p *Pull) connection() *Connection {
	c := &Connection{BearerToken: p.BearerToken, BasicAuth: p.BasicAuth}
	if p.TLS != nil {
		c.TLS = &TLS{CA: p.TLS.ClientCA, Cert: &p.TLS.Cert, Key: &p.TLS.Key}
	}
	return c
}

func (p *Pull) secrets() []*SecretKey { return p.connection().secrets() }

func (p *Pull) validate() error {
	switch _, _, err := net.SplitHostPort(p.Listen); {
	case p.MaxFeatures < 0 || p.MaxFeatures > 1_000_000:
		return fmt.Errorf("maxFeatures is %d: choose from 1 to 1000000", p.MaxFeatures)
	case p.Listen == "" && (p.TLS != nil || p.BearerToken != nil || p.BasicAuth != nil):
		return errors.New("listen is not set, and it is what tls, bearerToken and basicAuth protect: set it")
	case p.Listen != "" && err != nil:
		return fmt.Errorf("listen is %.40q: write it like 127.0.0.1:9465", p.Listen)
	}
	return cmp.Or(validateSpan("window", p.Window, time.Second, time.Hour), p.connection().validate())
}

// Alertmanager fires an alert called MicroviewIncident for each incident, or one called
// MicroviewAnomaly for each anomaly.
//
// +kubebuilder:validation:XValidation:rule="!has(self.groupInterval) || has(self.incidents) && self.incidents",message="groupInterval applies only with incidents: true"
// +kubebuilder:validation:XValidation:rule="!has(self.incidents) || !self.incidents || !has(self.labels) || !('incident' in self.labels)",message="the label incident is the incident's ID, and cannot be replaced"
type Alertmanager struct {
	// URLs has one address for each replica, such as http://alertmanager:9093.
	// +required
	// +kubebuilder:validation:MinItems=1
	// +kubebuilder:validation:MaxItems=8
	// +kubebuilder:validation:items:MaxLength=2048
	// +kubebuilder:validation:items:Pattern=`^https?://[^/?#@\s]+([/?]\S*)?$`
	// +listType=set
	URLs []string `json:"urls"`

	// Incidents makes the hub fire an alert for each incident. When unset, each agent fires one
	// for each of its anomalies.
	Incidents bool `json:"incidents,omitempty"`

	// Labels are added to each alert, for routing: severity, say. They may replace
	// alertname, but not service, namespace, workload, node, category or an incident's
	// incident. One called impact takes the place of the alert's own, which is then only an annotation.
	// +kubebuilder:validation:MaxProperties=16
	// +kubebuilder:validation:XValidation:rule="self.all(name, name.matches('^[a-zA-Z][a-zA-Z0-9_]*$') && !(name in ['service', 'namespace', 'workload', 'node', 'category']))",message="names must be letters, digits and underscores, and not service, namespace, workload, node or category"
	Labels map[string]string `json:"labels,omitempty"`

	// ImpactsOnly leaves out the anomalies that do no harm. An alert then fires when an impact is found.
	// Every incident has one.
	ImpactsOnly bool `json:"impactsOnly,omitempty"`

	// MinDuration is the least time that an alert fires, up to 1h. Alertmanager tells
	// nobody of one that resolves within its group_wait, which is 30s by default.
	// +kubebuilder:default="45s"
	// +kubebuilder:validation:XValidation:rule="duration(self) >= duration('0s') && duration(self) <= duration('1h')",message="must be a time from 0s to 1h"
	MinDuration *metav1.Duration `json:"minDuration,omitempty"`

	// GroupInterval is the longest group_interval of the routes that incidents take, up to 1h. When unset,
	// it is 5m, as in Alertmanager. An incident's alert fires for at least this and a twentieth more,
	// because Alertmanager looks at a group that it has notified only that often.
	// +kubebuilder:validation:XValidation:rule="duration(self) >= duration('0s') && duration(self) <= duration('1h')",message="must be a time from 0s to 1h"
	GroupInterval *metav1.Duration `json:"groupInterval,omitempty"`

	// RefreshInterval is how often a firing alert is sent again, from 1s to 10m. If
	// its agent stops, an anomaly's alert resolves after four of these.
	// +kubebuilder:default="30s"
	// +kubebuilder:validation:XValidation:rule="duration(self) >= duration('1s') && duration(self) <= duration('10m')",message="must be a time from 1s to 10m"
	RefreshInterval *metav1.Duration `json:"refreshInterval,omitempty"`

	Connection `json:",inline"`
}

var alertLabel = regexp.MustCompile(`^[a-zA-Z][a-zA-Z0-9_]*$`)

func (a *Alertmanager) validate() error {
	if len(a.URLs) < 1 || len(a.URLs) > 8 {
		return fmt.Errorf("urls has %d addresses: list 1 to 8, like http://localhost:9093", len(a.URLs))
	}
	for i, address := range a.URLs {
		if err := a.validateURL(fmt.Sprintf("urls[%d]", i), address, "http://localhost:9093"); err != nil {
			return err
		}
	}
	if len(a.Labels) > 16 {
		return fmt.Errorf("labels has %d entries: the limit is 16", len(a.Labels))
	}
	for _, name := range slices.Sorted(maps.Keys(a.Labels)) {
		if !alertLabel.MatchString(name) || slices.Contains([]string{"service", "namespace", "workload", "node", "category"}, name) {
			return fmt.Errorf("labels has the name %.40q: use letters, digits and underscores, and not service, namespace, workload, node or category", name)
		}
	}
	if _, replaced := a.Labels["incident"]; replaced && a.Incidents {
		return errors.New("labels has the name \"incident\", which is the incident's ID: choose another")
	}
	if a.GroupInterval != nil && !a.Incidents {
		return errors.New("groupInterval applies only to incidents: set incidents to true, or use minDuration")
	}
	return cmp.Or(
		validateSpan("minDuration", a.MinDuration, 0, time.Hour),
		validateSpan("groupInterval", a.GroupInterval, 0, time.Hour),
		validateSpan("refreshInterval", a.RefreshInterval, time.Second, 10*time.Minute),
		a.Connection.validate(),
	)
}

// Webhook posts the start and end of each incident, or of each anomaly, as JSON.
type Webhook struct {
	// URL is an http or https address. Redirects are not followed.
	// +required
	// +kubebuilder:validation:MaxLength=2048
	// +kubebuilder:validation:Pattern=`^https?://[^/?#@\s]+([/?]\S*)?$`
	URL string `json:"url"`

	// Incidents makes the hub post incidents. When unset, each agent posts the events of its
	// anomalies and sources.
	Incidents bool `json:"incidents,omitempty"`

	// SigningKey signs each request by the Standard Webhooks scheme. A value that
	// starts with whsec_ is read as base64. When unset, requests are not signed.
	SigningKey *SecretKey `json:"signingKey,omitempty"`

	// ImpactsOnly leaves out the anomalies that do no harm, and the events of sources. An anomaly's
	// start is then posted when its impact is found. Every incident has one.
	ImpactsOnly bool `json:"impactsOnly,omitempty"`

	Connection `json:",inline"`
}

func (w *Webhook) secrets() []*SecretKey { return append(w.Connection.secrets(), w.SigningKey) }

func (w *Webhook) validate() error {
	return cmp.Or(w.validateURL("url", w.URL, "https://example.com/microview"), w.Connection.validate())
}

package v1alpha1

import (
	"cmp"
	"fmt"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// MetricMonitor says which services to watch, and how. Each workload with a
// selected pod gets an LMAP on every node where it runs.
//
// +kubebuilder:object:root=true
// +kubebuilder:subresource:status
// +kubebuilder:resource:categories=microview,shortName=mmon
// +kubebuilder:printcolumn:name=Ready,type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].status`
// +kubebuilder:printcolumn:name=Reason,type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].reason`
// +kubebuilder:printcolumn:name=Interval,type=string,JSONPath=`.status.interval`
// +kubebuilder:printcolumn:name=LMAPs,type=integer,JSONPath=`.status.lmaps`
// +kubebuilder:printcolumn:name=Anomalous,type=integer,JSONPath=`.status.anomalous`
// +kubebuilder:printcolumn:name=Age,type=date,JSONPath=`.metadata.creationTimestamp`
// +kubebuilder:printcolumn:name=Message,type=string,priority=1,JSONPath=`.status.conditions[?(@.type=="Ready")].message`
type MetricMonitor struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	// Spec says what to watch, and how.
	// +required
	Spec MetricMonitorSpec `json:"spec"`

	// Status sums up the monitor's LMAPs.
	Status MetricMonitorStatus `json:"status,omitzero"`
}

// MetricMonitorList is a list of MetricMonitors.
//
// +kubebuilder:object:root=true
type MetricMonitorList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`

	Items []MetricMonitor `json:"items"`
}

// MetricMonitorSpec is the desired state of a MetricMonitor.
//
// +kubebuilder:validation:XValidation:rule="has(self.selector)",message="selector is required: {} selects every pod of the namespace"
// +kubebuilder:validation:XValidation:rule="!has(self.staticTargets)",message="staticTargets is for use outside Kubernetes: select pods instead"
type MetricMonitorSpec struct {
	// Selector chooses pods, in the monitor's own namespace only; {} chooses all of
	// them. When several monitors select a workload, the one with the most
	// requirements has it, and among equals the oldest.
	Selector *metav1.LabelSelector `json:"selector,omitempty"`

	// StaticTargets are the sources to read outside Kubernetes, in place of the
	// selector. A cluster refuses them.
	// +listType=atomic
	StaticTargets []StaticTarget `json:"staticTargets,omitempty"`

	Pipeline `json:",inline"`
}

// Pipeline is what a monitor gives to each of its LMAPs.
type Pipeline struct {
	// PodMetricsEndpoints are the ports to scrape on each pod. When unset, they are
	// the one in a pod's prometheus.io annotations, or else its ports named metrics
	// or *-metrics. An empty list scrapes nothing.
	// +kubebuilder:validation:MaxItems=8
	// +listType=atomic
	PodMetricsEndpoints []PodMetricsEndpoint `json:"podMetricsEndpoints,omitzero"`

	// Cgroups adds each container's CPU, throttling, memory, I/O and pressure, which
	// the kernel counts for any pod.
	// +kubebuilder:default=true
	Cgroups *bool `json:"cgroups,omitempty"`

	// Kernel adds each container's requests, calls and run-queue waits, which eBPF
	// programs count. In a cluster it needs the chart's kernel.enabled. It is counted
	// by cgroup, so cgroups: false turns it off too.
	// +kubebuilder:default=true
	Kernel *bool `json:"kernel,omitempty"`

	// SDK adds the metrics of applications that mount the microview.io CSI volume.
	// +kubebuilder:default=true
	SDK *bool `json:"sdk,omitempty"`

	Analysis `json:",inline"`

	// Hooks names the Hook resources that act on these services' verdicts. Anomalies
	// become Events on the workload with or without any.
	// +kubebuilder:validation:MaxItems=16
	// +kubebuilder:validation:items:MinLength=1
	// +kubebuilder:validation:items:MaxLength=253
	// +listType=set
	Hooks []string `json:"hooks,omitempty"`

	// ServiceName is the service.name on these services' spans. When unset, it comes
	// from serviceNameLabel, a container's OTEL_SERVICE_NAME, the pod's annotation
	// resource.opentelemetry.io/service.name, or the workload's name, in that order.
	// +kubebuilder:validation:MaxLength=253
	ServiceName string `json:"serviceName,omitempty"`

	// ServiceNameLabel is a pod label whose value is the service.name on its spans.
	// +kubebuilder:validation:MaxLength=317
	ServiceNameLabel string `json:"serviceNameLabel,omitempty"`
}

// PodMetricsEndpoint is where a pod serves Prometheus metrics.
//
// +kubebuilder:validation:XValidation:rule="has(self.port) != has(self.portNumber)",message="set exactly one of port and portNumber"
type PodMetricsEndpoint struct {
	// Port is the name of a container's port.
	// +kubebuilder:validation:MinLength=1
	// +kubebuilder:validation:MaxLength=15
	Port string `json:"port,omitempty"`

	// PortNumber is a port that the pod need not declare.
	// +kubebuilder:validation:Minimum=1
	// +kubebuilder:validation:Maximum=65535
	PortNumber int32 `json:"portNumber,omitempty"`

	// Path is the URL's path, with any query.
	// +kubebuilder:default=/metrics
	// +kubebuilder:validation:MaxLength=1024
	// +kubebuilder:validation:Pattern=`^/\S*$`
	Path string `json:"path,omitempty"`

	// Scheme is http or https. The certificate is not checked, as the scrape goes to
	// the pod's own address, stays on its node and carries no credential.
	// +kubebuilder:default=http
	// +kubebuilder:validation:Enum=http;https
	Scheme string `json:"scheme,omitempty"`

	// Scrape replaces the monitor's for this endpoint.
	Scrape Scrape `json:"scrape,omitzero"`
}

// MetricMonitorStatus is what the operator has seen of a MetricMonitor.
type MetricMonitorStatus struct {
	// Conditions are Ready, Limited and Degraded.
	// +listType=map
	// +listMapKey=type
	Conditions []metav1.Condition `json:"conditions,omitempty"`

	// ObservedGeneration is the generation that this status describes.
	ObservedGeneration int64 `json:"observedGeneration,omitempty"`

	// Interval is the one in use, after the administrator's minimum.
	Interval *metav1.Duration `json:"interval,omitempty"`

	// LMAPs counts the monitor's LMAPs: one for each workload on each node.
	LMAPs int32 `json:"lmaps"`

	// Ready counts those that have warmed up, and judge with the present spec.
	Ready int32 `json:"ready"`

	// Anomalous counts those with an open anomaly.
	Anomalous int32 `json:"anomalous"`
}

// Validate returns the first fault, which starts with the path of its field.
func (m *MetricMonitor) Validate() error {
	if _, err := metav1.LabelSelectorAsSelector(m.Spec.Selector); err != nil {
		return fmt.Errorf("spec.selector: %w", err)
	}
	for i, t := range m.Spec.StaticTargets {
		t.Service = cmp.Or(t.Service, m.Name)
		if t.Service == "" {
			return fmt.Errorf("spec.staticTargets[%d].service is missing: set it, or metadata.name", i)
		}
		if err := t.Validate(); err != nil {
			return fmt.Errorf("spec.staticTargets[%d]: %w", i, err)
		}
	}
	if err := m.Spec.Validate(); err != nil {
		return fmt.Errorf("spec.%w", err)
	}
	return nil
}

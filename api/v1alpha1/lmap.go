package v1alpha1

import (
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
)

// LMAP is the analysis pipeline of one workload on one node, shared by its
// replicas there. The operator writes its spec and that node's shim its status:
// to change it, change its monitor.
//
// +kubebuilder:object:root=true
// +kubebuilder:subresource:status
// +kubebuilder:resource:categories=microview
// +kubebuilder:selectablefield:JSONPath=`.spec.nodeName`
// +kubebuilder:selectablefield:JSONPath=`.spec.monitor`
// +kubebuilder:selectablefield:JSONPath=`.spec.workload.name`
// +kubebuilder:selectablefield:JSONPath=`.status.state`
// +kubebuilder:printcolumn:name=Workload,type=string,JSONPath=`.spec.workload.name`
// +kubebuilder:printcolumn:name=Node,type=string,JSONPath=`.spec.nodeName`
// +kubebuilder:printcolumn:name=Replicas,type=integer,JSONPath=`.status.replicas`
// +kubebuilder:printcolumn:name=State,type=string,JSONPath=`.status.state`
// +kubebuilder:printcolumn:name=Last Anomaly,type=date,JSONPath=`.status.lastAnomaly.start`
// +kubebuilder:printcolumn:name=Metric,type=string,JSONPath=`.status.lastAnomaly.metrics[0].name`
// +kubebuilder:printcolumn:name=Impact,type=string,JSONPath=`.status.lastAnomaly.impact`
// +kubebuilder:printcolumn:name=Age,type=date,JSONPath=`.metadata.creationTimestamp`
// +kubebuilder:printcolumn:name=Monitor,type=string,priority=1,JSONPath=`.spec.monitor`
// +kubebuilder:printcolumn:name=Features,type=integer,priority=1,JSONPath=`.status.features`
// +kubebuilder:printcolumn:name=New Level,type=boolean,priority=1,JSONPath=`.status.lastAnomaly.adopted`
// +kubebuilder:printcolumn:name=Degraded,type=string,priority=1,JSONPath=`.status.conditions[?(@.type=="Degraded")].message`
type LMAP struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	// Spec is what the operator has made of a monitor, for one workload on one node.
	// +required
	Spec LMAPSpec `json:"spec"`

	// Status is written when it changes, and never for a tick.
	Status LMAPStatus `json:"status,omitzero"`
}

// LMAPList is a list of LMAPs.
//
// +kubebuilder:object:root=true
type LMAPList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`

	Items []LMAP `json:"items"`
}

// LMAPSpec is the desired state of an LMAP.
type LMAPSpec struct {
	// NodeName is the node whose shim runs it.
	// +required
	// +kubebuilder:validation:MaxLength=253
	// +kubebuilder:validation:XValidation:rule="self == oldSelf",message="an LMAP stays on its node"
	NodeName string `json:"nodeName"`

	// Workload is the service that it judges, and the object that gets its Events.
	// +required
	Workload Workload `json:"workload"`

	// Pods names the workload's selected replicas on the node.
	// +listType=set
	Pods []string `json:"pods,omitempty"`

	// Monitor names the MetricMonitor that its settings come from.
	// +required
	Monitor string `json:"monitor"`

	// MonitorGeneration is the generation of the monitor that they come from.
	MonitorGeneration int64 `json:"monitorGeneration,omitempty"`

	// Overrides names the other monitors that select the workload, and give way.
	// +listType=set
	Overrides []string `json:"overrides,omitempty"`

	Pipeline `json:",inline"`
}

// Workload is the object that controls a set of pods, or a pod that nothing controls.
type Workload struct {
	// APIVersion is such as apps/v1.
	// +required
	APIVersion string `json:"apiVersion"`

	// Kind is such as Deployment.
	// +required
	Kind string `json:"kind"`

	// Name is the object's, in the LMAP's namespace.
	// +required
	Name string `json:"name"`

	// UID is the object's.
	UID types.UID `json:"uid,omitempty"`
}

// LMAPState is what an LMAP is doing. More may be added.
type LMAPState string

const (
	// StatePending means that it has no agent, or nothing to read.
	StatePending LMAPState = "Pending"
	// StateWarmingUp means that it learns, and does not judge yet.
	StateWarmingUp LMAPState = "WarmingUp"
	// StateCalm means that it judges, and finds nothing wrong.
	StateCalm LMAPState = "Calm"
	// StateAnomalous means that an anomaly is open, even if no source gives samples.
	StateAnomalous LMAPState = "Anomalous"
)

// LMAPStatus is what a node's shim has seen of an LMAP.
type LMAPStatus struct {
	// Conditions are Ready, Degraded and, where its metrics are on, Kernel.
	// +listType=map
	// +listMapKey=type
	Conditions []metav1.Condition `json:"conditions,omitempty"`

	// ObservedGeneration is the generation that this status describes.
	ObservedGeneration int64 `json:"observedGeneration,omitempty"`

	// State is Pending, WarmingUp, Calm or Anomalous.
	State LMAPState `json:"state,omitempty"`

	// Replicas counts the pods being read. A new pod joins once it is ready, or a
	// minute old, so that its start is not taken for a fault.
	Replicas int32 `json:"replicas"`

	// Features counts the values that are judged at each tick.
	Features int32 `json:"features,omitempty"`

	// Paced lists the sources that are read less often than the interval, 16 at most.
	// +listType=atomic
	Paced []PacedSource `json:"paced,omitempty"`

	// LastAnomaly is the latest anomaly, open or ended.
	LastAnomaly *Anomaly `json:"lastAnomaly,omitempty"`
}

// PacedSource is a source that is read less often than the interval.
type PacedSource struct {
	// Source is a pod's name, with the port and path of its exporter.
	// +required
	Source string `json:"source"`

	// Period is the time between its scrapes.
	// +required
	Period metav1.Duration `json:"period"`
}

// Anomaly is a span of time in which a service was not as it had been.
type Anomaly struct {
	// ID is the same in the agent's hooks, output and page.
	ID string `json:"id,omitempty"`

	// Start is when the alarm was raised.
	// +required
	Start metav1.MicroTime `json:"start"`

	// End is unset while it is open.
	End *metav1.MicroTime `json:"end,omitempty"`

	// Category is the kind of failure that the blamed metrics suggest.
	Category string `json:"category,omitempty"`

	// Impact is the harm that was found last: errors, latency, outage or saturation. Most anomalies have none.
	Impact string `json:"impact,omitempty"`

	// Adopted is set if it did not recover, and ended because it became the new level.
	Adopted bool `json:"adopted,omitempty"`

	// Course is transient if it has passed, and persistent if it has stayed. It is
	// empty until that is known.
	Course string `json:"course,omitempty"`

	// Metrics are the most blamed at its onset, worst first.
	// +listType=atomic
	Metrics []BlamedMetric `json:"metrics,omitempty"`

	// Aftermath is what stood out later, the oldest first: at each new impact and each second fault, when another
	// metric led the highest score, and when it became persistent. At most four are kept.
	// +listType=atomic
	Aftermath []Evidence `json:"aftermath,omitempty"`
}

// Evidence is what stood out at one moment of an anomaly.
type Evidence struct {
	// Time is that moment.
	// +required
	Time metav1.MicroTime `json:"time"`

	// SecondFault is set if metrics that had been calm passed the threshold by themselves.
	SecondFault bool `json:"secondFault,omitempty"`

	// Impact is set if that harm was found at this moment. The metrics then show the harm.
	Impact string `json:"impact,omitempty"`

	// Category is the kind of failure that these metrics suggest.
	Category string `json:"category,omitempty"`

	// Metrics are the most blamed at that moment, worst first.
	// +listType=atomic
	Metrics []BlamedMetric `json:"metrics,omitempty"`
}

// BlamedMetric is one feature's part in an anomaly.
type BlamedMetric struct {
	// Name is the feature's: a metric with the labels that were kept.
	// +required
	Name string `json:"name"`

	// Percent is its share of the blame.
	// +required
	Percent int32 `json:"percent"`

	// Observed is its value when it stood out. It is unset if that is not known.
	Observed *float64 `json:"observed,omitempty"`

	// Expected is the value that had been learned as normal.
	Expected *float64 `json:"expected,omitempty"`

	// Unit is s, B, cores, 1/s, s/s or B/s. It is empty for a plain number, or if it is not known.
	Unit string `json:"unit,omitempty"`
}

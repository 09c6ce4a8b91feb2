// Package v1alpha1 holds microview's resource types: its only configuration schema.
//
// +groupName=microview.io
// +kubebuilder:object:generate=true
// +kubebuilder:validation:Optional
package v1alpha1

import (
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/schema"
)

// APIVersion is the group and version of these resources.
const APIVersion = "microview.io/v1alpha1"

// GroupVersion is APIVersion, for Kubernetes clients.
var GroupVersion = schema.GroupVersion{Group: "microview.io", Version: "v1alpha1"}

// AddToScheme registers these resources with a Kubernetes client's scheme.
func AddToScheme(scheme *runtime.Scheme) error {
	scheme.AddKnownTypes(GroupVersion, &MetricMonitor{}, &MetricMonitorList{}, &Hook{}, &HookList{}, &LMAP{}, &LMAPList{},
		&NetworkMonitor{}, &NetworkMonitorList{})
	metav1.AddToGroupVersion(scheme, GroupVersion)
	return nil
}

// The types of condition.
const (
	// ConditionReady is true when a resource does all that its spec asks.
	ConditionReady = "Ready"
	// ConditionLimited is true when an administrator's ceiling has replaced a monitor's setting.
	ConditionLimited = "Limited"
	// ConditionDegraded is true when a source cannot be read, or a metric is not being judged.
	ConditionDegraded = "Degraded"
	// ConditionKernel is true when the kernel counts an LMAP's requests, and false when its node cannot. An LMAP
	// has none if its monitor or its shim has the kernel's metrics off.
	ConditionKernel = "Kernel"
)

// Package v1alpha1 holds microview's resource types: its only configuration schema.
package v1alpha1

import metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

// APIVersion is the group and version of these resources.
const APIVersion = "microview.io/v1alpha1"

// MetricMonitor says which services to watch, and how.
type MetricMonitor struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	Spec MetricMonitorSpec `json:"spec"`
}

// MetricMonitorSpec is the desired state of a MetricMonitor.
type MetricMonitorSpec struct {
	// StaticTargets are the sources to read outside Kubernetes.
	StaticTargets []StaticTarget `json:"staticTargets,omitempty"`

	Analysis `json:",inline"`
}

// Analysis configures the pipeline that each service of a monitor gets.
type Analysis struct {
	// Interval is the time between looks, from 10ms to 1h. It defaults to 100ms.
	Interval *metav1.Duration `json:"interval,omitempty"`

	// Metrics chooses the metrics to judge. The first rule that matches a name
	// applies. When unset, every metric is judged.
	Metrics []MetricRule `json:"metrics,omitempty"`

	// Exclude lists patterns of metric names to leave out. It wins over Metrics.
	Exclude []string `json:"exclude,omitempty"`

	// MaxFeatures bounds a service's features, from 1 to 16384. Those past it are
	// reported and left out. It defaults to 2048.
	MaxFeatures int32 `json:"maxFeatures,omitempty"`

	// Detector tunes how features are judged.
	Detector Detector `json:"detector,omitzero"`
}

// StaticTarget is one source. Exactly one of URL, Cgroup and PID is set.
type StaticTarget struct {
	// Service names the service that the source belongs to. Sources of one service
	// that report the same metric are its replicas. It defaults to the monitor's name.
	Service string `json:"service,omitempty"`

	// URL is an http or https address that serves Prometheus metrics.
	URL string `json:"url,omitempty"`

	// Cgroup is the folder of a cgroup. Under v1, any one controller's will do.
	Cgroup string `json:"cgroup,omitempty"`

	// PID is the ID of a process.
	PID int32 `json:"pid,omitempty"`
}

// MetricRule says how the metrics that it matches become features.
type MetricRule struct {
	// Name is a metric's name, or a pattern with * and ?. A histogram or summary
	// goes by its name without _bucket, _sum or _count.
	Name string `json:"name"`

	// By lists the labels that keep series apart; all others are summed over.
	// When unset, status-like labels such as code are kept. An empty list keeps none.
	By []string `json:"by,omitzero"`

	// Aggregation combines replicas: mean, sum, max, min, or the name of a function
	// registered in the agent. It defaults to mean.
	Aggregation string `json:"aggregation,omitempty"`
}

// Detector tunes how features are judged.
type Detector struct {
	// Algorithm is adaptive or classic. It defaults to adaptive.
	Algorithm string `json:"algorithm,omitempty"`

	// Warmup is how long to learn before judging. It defaults to 30s.
	Warmup *metav1.Duration `json:"warmup,omitempty"`

	// FalseAlarmPeriod is the calm time that adaptive aims to leave between false
	// alarms. A longer one makes it less sensitive. It defaults to 1h.
	FalseAlarmPeriod *metav1.Duration `json:"falseAlarmPeriod,omitempty"`

	// SketchSize is the number of directions learned, from 1 to 128. It defaults
	// to 8 for adaptive and 25 for classic.
	SketchSize int32 `json:"sketchSize,omitempty"`

	// Rank is the number of directions that classic projects on, up to SketchSize.
	// It defaults to 10.
	Rank int32 `json:"rank,omitempty"`

	// Percentile of past scores that the threshold starts from, at least 50 and
	// below 100. It defaults to 99.
	Percentile float64 `json:"percentile,omitempty"`
}

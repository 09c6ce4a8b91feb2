package cluster

import (
	"context"
	"fmt"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/types"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/internal/control/controlpb"
)

const (
	// A pod that is not ready by this age is read all the same: that may be its fault.
	startupTime = time.Minute
	// retryPause is for what no object's change will announce: a cgroup, a model.
	retryPause = 10 * time.Second
)

// assignment is what is remembered of an LMAP between its changes.
type assignment struct {
	service string
	// joined has the pods being read. They stay when they become unready.
	joined map[types.UID]Pod

	modelKey   v1alpha1.ConfigMapKey
	model      []byte
	modelErr   error
	modelRetry time.Time
}

// serviceName tells apart every workload that a node can have.
func serviceName(lmap *v1alpha1.LMAP) string { return workloadName(lmap.Namespace, lmap.Spec.Workload) }

func workloadName(namespace string, workload v1alpha1.Workload) string {
	return namespace + "/" + strings.ToLower(workload.Kind) + "/" + workload.Name
}

// assign gives the shim an LMAP as it now is. It returns when to look again, or 0.
func (f *Follower) assign(ctx context.Context, key string, now time.Time) (again time.Duration) {
	lmap, a := f.caches.lmap(key), f.assigned[key]
	if a != nil && (lmap == nil || serviceName(lmap) != a.service) {
		f.shim.RemoveService(a.service)
		f.reports.forget(a.service)
		delete(f.assigned, key)
		a = nil
	}
	if lmap == nil {
		return 0
	}
	if a == nil {
		a = &assignment{service: serviceName(lmap)}
		f.assigned[key] = a
	}

	spec := &lmap.Spec
	service := &Service{Name: a.service, Analysis: spec.Analysis, Hooks: f.caches.allowedHooks(lmap), Origin: &controlpb.Origin{
		Namespace: lmap.Namespace, Kind: spec.Workload.Kind, Workload: spec.Workload.Name, ServiceName: spec.Workload.Name,
	}}
	service.Analysis.Default()
	var problems []string
	joined := map[types.UID]Pod{}
	for _, name := range spec.Pods {
		pod := f.caches.pod(lmap.Namespace, name)
		if pod == nil || pod.DeletionTimestamp != nil || pod.Status.StartTime == nil || pod.Status.Phase == corev1.PodSucceeded {
			continue
		}
		if _, known := a.joined[pod.UID]; !known && !isReady(pod) && now.Sub(pod.Status.StartTime.Time) < startupTime {
			again = retryPause
			continue
		}
		joined[pod.UID] = Pod{Name: name, MayEnd: mayEnd(pod)}
		service.Origin.ServiceName = traceService(&spec.Pipeline, pod, spec.Workload.Name)
		service.Targets = append(service.Targets, endpointTargets(spec.PodMetricsEndpoints, pod)...)
		if spec.Cgroups == nil || *spec.Cgroups {
			for _, target := range cgroupTargets(&f.containers, pod) {
				target.Kernel = spec.Kernel == nil || *spec.Kernel
				service.Targets = append(service.Targets, target)
			}
		}
	}
	a.joined = joined
	if spec.SDK == nil || *spec.SDK {
		service.Applications = joined
	}
	service.Model = f.model(ctx, a, lmap, now)
	if a.modelErr != nil {
		problems = append(problems, a.modelErr.Error())
	}
	if err := f.shim.SetService(ctx, service); err != nil {
		problems = append(problems, err.Error())
	}
	var kernel KernelState
	if f.cfg.Kernel != nil {
		kernel = f.cfg.Kernel(a.service)
	}
	f.reports.assign(a.service, lmap, len(joined), problems, kernel)

	for _, target := range service.Targets {
		if target.Problem != "" {
			again = retryPause
		}
	}
	if len(problems) > 0 || kernel.Lack != nil {
		again = retryPause
	}
	return again
}

func isReady(pod *corev1.Pod) bool {
	for _, condition := range pod.Status.Conditions {
		if condition.Type == corev1.PodReady {
			return condition.Status == corev1.ConditionTrue
		}
	}
	return false
}

// model reads a monitor's model once. It is only a start, so it is not watched.
func (f *Follower) model(ctx context.Context, a *assignment, lmap *v1alpha1.LMAP, now time.Time) []byte {
	key := lmap.Spec.Detector.Model
	switch {
	case key == nil:
		a.modelKey, a.model, a.modelErr = v1alpha1.ConfigMapKey{}, nil, nil
	case *key != a.modelKey || a.modelErr != nil && !now.Before(a.modelRetry):
		a.modelKey, a.modelRetry = *key, now.Add(retryPause)
		a.model, a.modelErr = f.api.readModel(ctx, lmap.Namespace, *key)
	}
	return a.model
}

func (a *api) readModel(ctx context.Context, namespace string, key v1alpha1.ConfigMapKey) ([]byte, error) {
	var object corev1.ConfigMap
	err := a.core.Get().Namespace(namespace).Resource("configmaps").Name(key.Name).Timeout(requestTimeout).Do(ctx).Into(&object)
	if apierrors.IsForbidden(err) {
		return nil, fmt.Errorf("the model in ConfigMap %s may not be read: add %s to the chart's modelNamespaces", key.Name, namespace)
	} else if err != nil {
		return nil, fmt.Errorf("reading the model: %w", err)
	}
	if data, ok := object.BinaryData[key.Key]; ok {
		return data, nil
	}
	if text, ok := object.Data[key.Key]; ok {
		return []byte(text), nil
	}
	return nil, fmt.Errorf("the model's ConfigMap %s has no key %q", key.Name, key.Key)
}

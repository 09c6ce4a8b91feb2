package cluster

import (
	"cmp"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"

	corev1 "k8s.io/api/core/v1"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/hostshim/internal/cgroup"
	"github.com/microview-io/microview/hostshim/internal/source"
)

// maxEndpoints is the most that a monitor may list, and so the most that a pod may bring.
const maxEndpoints = 8

// containers returns those that run for the pod's whole life.
func containers(pod *corev1.Pod) []corev1.Container {
	all := slices.Clone(pod.Spec.Containers)
	for _, c := range pod.Spec.InitContainers {
		if c.RestartPolicy != nil && *c.RestartPolicy == corev1.ContainerRestartPolicyAlways {
			all = append(all, c)
		}
	}
	return all
}

// mayEnd reports whether a pod's programs are meant to exit. Only the kubelet can then tell a crash from a
// good end, and it does so a second or two later.
func mayEnd(pod *corev1.Pod) bool {
	return pod.Spec.RestartPolicy == corev1.RestartPolicyNever || pod.Spec.RestartPolicy == corev1.RestartPolicyOnFailure
}

// crashed reports whether a container that is not running has ended when or as it should not have.
func crashed(pod *corev1.Pod, status corev1.ContainerStatus) bool {
	ended := cmp.Or(status.State.Terminated, status.LastTerminationState.Terminated)
	if ended == nil || !mayEnd(pod) {
		return ended != nil
	}
	// A sidecar is killed once the pod's work is done, so its exit code means nothing.
	isSidecar := slices.ContainsFunc(pod.Spec.InitContainers, func(c corev1.Container) bool { return c.Name == status.Name })
	return ended.ExitCode != 0 && !isSidecar
}

func cgroupTargets(finder *cgroup.Containers, pod *corev1.Pod) []Target {
	all := containers(pod)
	statuses := slices.Concat(pod.Status.ContainerStatuses, pod.Status.InitContainerStatuses)
	var targets []Target
	for _, c := range all {
		t := Target{ID: pod.Name + "/" + c.Name, Place: source.Place{Pod: pod.Name, Container: c.Name, Sidecars: len(all) > 1}}
		t.MayEnd = mayEnd(pod)
		var status corev1.ContainerStatus
		if i := slices.IndexFunc(statuses, func(s corev1.ContainerStatus) bool { return s.Name == c.Name }); i >= 0 {
			status = statuses[i]
		}
		if status.State.Running == nil {
			t.Problem = "the container is not running"
			t.Crashed = crashed(pod, status)
		} else if folder, err := finder.Find(status.ContainerID); err != nil {
			t.Problem = err.Error()
		} else {
			t.Cgroup = folder
		}
		targets = append(targets, t)
	}
	return targets
}

// endpointTargets only ever makes addresses of the pod's own IP.
func endpointTargets(endpoints []v1alpha1.PodMetricsEndpoint, pod *corev1.Pod) []Target {
	all := containers(pod)
	if endpoints == nil {
		endpoints = advertised(pod, all)
	}
	var targets []Target
	var missing []string
	for _, e := range endpoints {
		container, port := findPort(all, e)
		if port == 0 {
			missing = append(missing, e.Port)
			continue
		}
		path := "/" + strings.TrimPrefix(cmp.Or(e.Path, "/metrics"), "/")
		shown, _, _ := strings.Cut(path, "?") // a query may hold a secret
		t := Target{ID: fmt.Sprintf("%s:%d%s", pod.Name, port, shown), Place: source.Place{Pod: pod.Name, Container: container, Sidecars: len(all) > 1}}
		t.Scrape = e.Scrape
		t.MayEnd = mayEnd(pod)
		if pod.Status.PodIP == "" {
			t.Problem = "the pod has no address"
		} else {
			t.URL = cmp.Or(e.Scheme, "http") + "://" + net.JoinHostPort(pod.Status.PodIP, strconv.Itoa(int(port))) + path
		}
		if i := slices.IndexFunc(targets, func(other Target) bool { return other.ID == t.ID }); i >= 0 {
			if targets[i].URL == t.URL {
				continue
			}
			t.ID += "#" + strconv.Itoa(len(targets))
		}
		targets = append(targets, t)
	}
	// A monitor of many workloads lists each one's port, so only a pod with none of them is at fault.
	if len(targets) == 0 && len(missing) > 0 {
		return []Target{{ID: pod.Name, Place: source.Place{Pod: pod.Name}, Problem: "the pod has no TCP port named " + strings.Join(missing, " or ")}}
	}
	return targets
}

func findPort(all []corev1.Container, e v1alpha1.PodMetricsEndpoint) (container string, port int32) {
	for _, c := range all {
		for _, p := range c.Ports {
			if isTCP(p) && (e.Port != "" && p.Name == e.Port || p.ContainerPort == e.PortNumber) {
				return c.Name, p.ContainerPort
			}
		}
	}
	return "", e.PortNumber
}

func isTCP(p corev1.ContainerPort) bool {
	return cmp.Or(p.Protocol, corev1.ProtocolTCP) == corev1.ProtocolTCP
}

// advertised returns the endpoints that a pod offers by the usual conventions.
func advertised(pod *corev1.Pod, all []corev1.Container) []v1alpha1.PodMetricsEndpoint {
	scrape := pod.Annotations["prometheus.io/scrape"]
	if scrape == "false" {
		return nil
	}
	e := v1alpha1.PodMetricsEndpoint{Path: pod.Annotations["prometheus.io/path"]}
	if pod.Annotations["prometheus.io/scheme"] == "https" {
		e.Scheme = "https"
	}
	if port, err := strconv.ParseUint(pod.Annotations["prometheus.io/port"], 10, 16); err == nil && port > 0 && scrape == "true" {
		e.PortNumber = int32(port)
		return []v1alpha1.PodMetricsEndpoint{e}
	}
	var endpoints []v1alpha1.PodMetricsEndpoint
	for _, c := range all {
		for _, p := range c.Ports {
			if isTCP(p) && (p.Name == "metrics" || strings.HasSuffix(p.Name, "-metrics")) && len(endpoints) < maxEndpoints {
				e.PortNumber = p.ContainerPort
				endpoints = append(endpoints, e)
			}
		}
	}
	return endpoints
}

// traceService returns the service.name that a pod's spans are taken to have.
func traceService(pipeline *v1alpha1.Pipeline, pod *corev1.Pod, workload string) string {
	var fromEnvironment string
	for _, c := range pod.Spec.Containers {
		for _, variable := range c.Env {
			if variable.Name == "OTEL_SERVICE_NAME" && !strings.Contains(variable.Value, "$(") {
				fromEnvironment = cmp.Or(fromEnvironment, variable.Value)
			}
		}
	}
	return cmp.Or(pipeline.ServiceName, pod.Labels[pipeline.ServiceNameLabel], fromEnvironment,
		pod.Annotations["resource.opentelemetry.io/service.name"], workload)
}

package doctor

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/version"

	"github.com/microview-io/microview/cmd/internal/kube"
)

var oldestKubernetes = version.MajorMinor(1, 31)

// Cluster checks microview's components and resources in a cluster. If asked is false, the cluster is merely the
// kubeconfig's current one, and it is only a warning that it is unreachable or lacks microview.
func Cluster(ctx context.Context, cluster *kube.Cluster, asked bool) []Check {
	server, err := kube.Get[struct{ GitVersion string }](ctx, cluster, "/version", nil)
	if err != nil {
		return []Check{{"cluster", severity(asked), err.Error(), "check that kubectl version works, or give another --context"}}
	}
	checks := []Check{ok("cluster", cluster.Name+" runs Kubernetes "+server.GitVersion)}
	if v, err := version.ParseGeneric(server.GitVersion); err == nil && !v.AtLeast(oldestKubernetes) {
		checks[0].Status = severity(asked)
		checks[0].Fix = fmt.Sprintf("upgrade it to %v or later", oldestKubernetes)
	}
	c := &inspection{cluster: cluster, system: cluster.System(ctx)}
	components, podsErr := c.components(ctx)
	served, err := kube.Get[metav1.APIResourceList](ctx, cluster, kube.Resources, nil)
	switch {
	case apierrors.IsNotFound(err) && components["dpu"] != nil:
		// A cluster of DPUs has agents, but none of microview's resources.
		return slices.Concat(checks, c.checkComponents(components, "dpu"), c.certificates(ctx), c.deliveries(ctx))
	case apierrors.IsNotFound(err):
		return append(checks, Check{"CRDs", severity(asked || len(components) > 0), "the cluster has none of microview's",
			"helm install microview charts/microview -n microview --create-namespace"})
	case err != nil:
		return append(checks, readFailure("CRDs", err))
	}
	serves := func(name string) bool {
		return slices.ContainsFunc(served.APIResources, func(r metav1.APIResource) bool { return r.Name == name })
	}
	if missing := slices.DeleteFunc([]string{"metricmonitors", "hooks", "lmaps"}, serves); len(missing) > 0 {
		return append(checks, Check{"CRDs", Failed, "the cluster lacks " + strings.Join(missing, ", "), "run helm upgrade, or kubectl apply --server-side -k config/crd"})
	}
	checks = append(checks, ok("CRDs", served.GroupVersion+" is served"))
	if podsErr != nil {
		checks = append(checks, readFailure("pods", podsErr))
	} else {
		checks = append(checks, c.checkComponents(components, "operator", "node")...)
	}
	checks = slices.Concat(checks, c.certificates(ctx), c.hub(ctx), c.resources(ctx, "MetricMonitor"))
	if serves("networkmonitors") {
		checks = append(checks, c.resources(ctx, "NetworkMonitor")...)
	}
	return slices.Concat(checks, c.resources(ctx, "LMAP"), c.ebpf(ctx), c.hooks(ctx), c.deliveries(ctx))
}

// inspection is one look at a cluster.
type inspection struct {
	cluster *kube.Cluster
	system  string
	// secrets has the names of the Secrets that pods mount for mutual TLS.
	secrets map[string]bool
	// shims counts the shims' containers, and kernelShims those that have the kernel's metrics on.
	shims, kernelShims int
	// hubPod is one of the hub's pods, or nil. nodePods has the ready node pods, by their node's name.
	hubPod   *corev1.Pod
	nodePods map[string]nodePod
}

func readFailure(name string, err error) Check {
	if apierrors.IsForbidden(err) {
		return Check{name, Warning, "not checked: " + err.Error(), "run doctor as a user who may read them"}
	}
	return Check{name, Failed, err.Error(), "check that kubectl reaches the cluster, and try again"}
}

// component counts the pods of one of the chart's components.
type component struct {
	ready, all int
	// example is a pod that is not ready, or nil if all are.
	example *corev1.Pod
}

func (c *inspection) components(ctx context.Context) (map[string]*component, error) {
	components := map[string]*component{}
	c.secrets = map[string]bool{}
	c.nodePods = map[string]nodePod{}
	for pod, err := range c.cluster.Pods(ctx) {
		if err != nil {
			return nil, err
		}
		if pod.DeletionTimestamp != nil || pod.Spec.RestartPolicy != corev1.RestartPolicyAlways {
			// The pod is being deleted, or belongs to one of the chart's jobs.
			continue
		}
		name := pod.Labels[kube.ComponentLabel]
		p := cmp.Or(components[name], &component{})
		components[name] = p
		p.all++
		if kube.IsReady(pod) {
			p.ready++
		} else {
			p.example = pod
		}
		c.countShims(pod)
		c.noteForHub(name, pod)
		for _, volume := range pod.Spec.Volumes {
			if volume.Secret != nil && strings.HasSuffix(volume.Name, "tls") {
				c.secrets[volume.Secret.SecretName] = true
			}
		}
	}
	return components, nil
}

func (c *inspection) checkComponents(components map[string]*component, needed ...string) (checks []Check) {
	for _, name := range needed {
		if components[name] == nil {
			checks = append(checks, Check{name + " pods", Failed, "there are none in namespace " + c.system,
				fmt.Sprintf("install the chart; if it is, kubectl -n %s events names the cause, which may be the want of the label pod-security.kubernetes.io/enforce=privileged", c.system)})
		}
	}
	for _, name := range slices.Sorted(maps.Keys(components)) {
		p := components[name]
		check := ok(name+" pods", fmt.Sprintf("%d of %d are ready", p.ready, p.all))
		if p.example != nil {
			cause, fix := c.whyNotReady(p.example)
			check = Check{check.Name, Failed, fmt.Sprintf("%s; %s: %s", check.Detail, p.example.Name, cause), fix}
		}
		checks = append(checks, check)
	}
	return checks
}

func (c *inspection) whyNotReady(pod *corev1.Pod) (cause, fix string) {
	kubectl := "kubectl -n " + c.system
	describe := fmt.Sprintf("see the events in %s describe pod %s", kubectl, pod.Name)
	for _, container := range slices.Concat(pod.Status.InitContainerStatuses, pod.Status.ContainerStatuses) {
		logs := fmt.Sprintf("see %s logs %s -c %s", kubectl, pod.Name, container.Name)
		switch waiting := container.State.Waiting; {
		case container.Ready:
		case waiting != nil && strings.Contains(waiting.Reason, "Image"):
			return fmt.Sprintf("%s of %s", waiting.Reason, container.Image), "build and push the image, and set image.repository and any image.pullSecrets"
		case container.LastTerminationState.Terminated != nil && strings.Contains(container.LastTerminationState.Terminated.Message, "unable to apply caps"):
			return "the node cannot give " + container.Name + " its capabilities", "with kernel.enabled, set kernel.capabilities to {SYS_ADMIN,NET_ADMIN}"
		case container.LastTerminationState.Terminated != nil && container.LastTerminationState.Terminated.Reason == "OOMKilled":
			return container.Name + " ran out of memory", "raise " + container.Name + ".resources.limits.memory"
		case waiting != nil && waiting.Reason == "CrashLoopBackOff":
			return container.Name + " keeps failing", logs + " --previous"
		case waiting != nil:
			return container.Name + " waits: " + waiting.Reason, describe
		default:
			return container.Name + " is not ready", logs
		}
	}
	for _, condition := range pod.Status.Conditions {
		if condition.Type != corev1.PodScheduled || condition.Status != corev1.ConditionFalse {
			continue
		}
		if strings.Contains(strings.ToLower(condition.Message), "persistentvolumeclaim") {
			return "its claim has no volume", fmt.Sprintf("see %s describe pvc; set a hub.storage.storageClass that provisions, or hub.storage.type=none", kubectl)
		}
		return "no node takes it: " + condition.Message, describe
	}
	return "it has not started", describe
}

func (c *inspection) certificates(ctx context.Context) (checks []Check) {
	for _, secretName := range slices.Sorted(maps.Keys(c.secrets)) {
		name := "Secret " + secretName
		switch secret, err := kube.Get[corev1.Secret](ctx, c.cluster, "/api/v1/namespaces/"+c.system+"/secrets/"+secretName, nil); {
		case apierrors.IsNotFound(err):
			checks = append(checks, Check{name, Failed, "pods mount it, and it does not exist", "create it with tls.crt, tls.key and ca.crt, or see why cert-manager has not"})
		case err != nil:
			checks = append(checks, readFailure(name, err))
		case secretName == "microview-hub-tls" && len(secret.Data) == 0:
			checks = append(checks, Check{name, Failed, "the operator has not filled it, so the hub and the node pods wait", "get the operator running"})
		default:
			checks = append(checks, certificate(name, secret.Data["tls.crt"], secret.Data["tls.key"], secret.Data["ca.crt"], "", time.Now()))
		}
	}
	return checks
}

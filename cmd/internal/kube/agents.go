package kube

import (
	"context"
	"fmt"
	"iter"
	"net/url"
	"strconv"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/fields"
)

// ComponentLabel says which part of the chart a pod is.
const ComponentLabel = "app.kubernetes.io/component"

const ownPods = "app.kubernetes.io/name=microview"

// Pods yields all of microview's own pods.
func (c *Cluster) Pods(ctx context.Context) iter.Seq2[*corev1.Pod, error] {
	return c.pods(ctx, url.Values{"labelSelector": {ownPods}})
}

func (c *Cluster) pods(ctx context.Context, query url.Values) iter.Seq2[*corev1.Pod, error] {
	return List[corev1.Pod](ctx, c, "/api/v1/namespaces/"+c.System(ctx)+"/pods", query)
}

// Endpoint is the port at which a running pod serves its page.
type Endpoint struct {
	Node, Namespace, Pod string
	Port                 int32
}

// Agent is the endpoint of an agent.
type Agent = Endpoint

// Agents returns up to most agents of a node, or of any node if node is "".
func (c *Cluster) Agents(ctx context.Context, node string, most int) (agents []Agent, err error) {
	where := fields.Set{"status.phase": string(corev1.PodRunning)}
	if node != "" {
		where["spec.nodeName"] = node
	}
	query := url.Values{
		"labelSelector": {ownPods + "," + ComponentLabel + " in (node,dpu)"},
		"fieldSelector": {where.AsSelector().String()}, "limit": {strconv.Itoa(max(most, 50))},
	}
	for pod, err := range c.pods(ctx, query) {
		if err != nil {
			return nil, err
		}
		if port := namedPort(pod, "agent-metrics"); port != 0 && pod.DeletionTimestamp == nil {
			agents = append(agents, Agent{pod.Spec.NodeName, pod.Namespace, pod.Name, port})
			if len(agents) == most {
				break
			}
		}
	}
	return agents, nil
}

// Agent returns the agent that runs on a node.
func (c *Cluster) Agent(ctx context.Context, node string) (Agent, error) {
	agents, err := c.Agents(ctx, node, 1)
	if err != nil {
		return Agent{}, err
	}
	if len(agents) == 0 {
		return Agent{}, fmt.Errorf("no agent of namespace %s runs on node %.253q: check the name, and for a DPU use its cluster's --context", c.System(ctx), node)
	}
	return agents[0], nil
}

// namedPort returns 0 if the pod has no port of that name.
func namedPort(pod *corev1.Pod, name string) int32 {
	for _, container := range pod.Spec.Containers {
		for _, port := range container.Ports {
			if port.Name == name {
				return port.ContainerPort
			}
		}
	}
	return 0
}

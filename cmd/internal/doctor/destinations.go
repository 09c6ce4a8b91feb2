package doctor

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"
	"golang.org/x/sync/errgroup"
	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/labels"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/cmd/internal/kube"
)

const (
	maxAgentsAsked = 16
	maxMetricBytes = 32 << 20
)

// hooks checks the cluster's Hooks. It reads no Secret and sends no request to a destination, so that the
// credentials stay in the cluster.
func (c *inspection) hooks(ctx context.Context) []Check {
	var hooks []*v1alpha1.Hook
	for hook, err := range kube.List[v1alpha1.Hook](ctx, c.cluster, kube.Resources+"/hooks", nil) {
		if err != nil {
			return []Check{readFailure("Hooks", err)}
		}
		hooks = append(hooks, hook)
	}
	if len(hooks) == 0 {
		return []Check{skipped("Hooks", "there are none")}
	}
	checks := make([][]Check, len(hooks))
	var probes errgroup.Group
	probes.SetLimit(probesAtOnce)
	for i, hook := range hooks {
		probes.Go(func() error {
			checks[i] = c.hook(ctx, hook)
			return nil
		})
	}
	_ = probes.Wait() // Every probe returns nil.
	return slices.Concat(checks...)
}

func (c *inspection) hook(ctx context.Context, hook *v1alpha1.Hook) (checks []Check) {
	name := "Hook " + hook.Name
	if condition := problemCondition("Hook", &hook.ObjectMeta, hook.Status.Conditions); condition != nil {
		return []Check{conditionCheck(name, condition.Reason, condition.Message)}
	}
	for _, address := range destinations(&hook.Spec) {
		check, isService := c.service(ctx, name, address)
		if !isService {
			check = dial(ctx, name, address.Host)
		}
		checks = append(checks, check)
	}
	if hook.Spec.Slack != nil && hook.Spec.Slack.URLFrom != nil {
		return []Check{ok(name, "it is ready; its address is in a Secret, and was not tried")}
	}
	if checks == nil {
		return []Check{ok(name, "it has no destination")}
	}
	return checks
}

// destinations returns URLs that have only a host, with its port.
func destinations(spec *v1alpha1.HookSpec) (addresses []*url.URL) {
	var all []string
	switch {
	case spec.RemoteWrite != nil:
		all = []string{spec.RemoteWrite.URL}
	case spec.OTLP != nil:
		all = []string{spec.OTLP.URL}
	case spec.Alertmanager != nil:
		all = spec.Alertmanager.URLs
	case spec.Webhook != nil:
		all = []string{spec.Webhook.URL}
	case spec.Slack != nil && spec.Slack.URL != "":
		all = []string{spec.Slack.URL}
	case spec.Traces != nil:
		all = []string{"//" + spec.Traces.Endpoint}
	}
	for _, text := range all {
		if u, err := url.Parse(text); err == nil {
			port := cmp.Or(u.Port(), map[string]string{"https": "443"}[u.Scheme], "80")
			addresses = append(addresses, &url.URL{Host: net.JoinHostPort(u.Hostname(), port)})
		}
	}
	return addresses
}

// service checks an address that names one of the cluster's Services, which this machine could not resolve. It
// returns false for any other address.
func (c *inspection) service(ctx context.Context, name string, address *url.URL) (check Check, isService bool) {
	parts := strings.Split(address.Hostname(), ".")
	// A name of two parts may be SERVICE.NAMESPACE or a public domain, so it is not certain to be a Service.
	certain := len(parts) == 1 || slices.Index(parts, "svc") >= 2
	switch at := slices.Index(parts, "svc"); {
	case net.ParseIP(address.Hostname()) != nil || parts[0] == "localhost" || !certain && len(parts) > 2:
		return check, false
	case len(parts) == 1:
		// An agent resolves a bare name in its own namespace.
		parts = append(parts, c.system)
	case certain:
		// This drops the name of a StatefulSet's pod from the front.
		parts = parts[at-2:]
	}
	namespace := "/api/v1/namespaces/" + parts[1]
	title := "Service " + parts[1] + "/" + parts[0]
	service, err := kube.Get[corev1.Service](ctx, c.cluster, namespace+"/services/"+parts[0], nil)
	if apierrors.IsNotFound(err) {
		if _, err := kube.Get[corev1.Namespace](ctx, c.cluster, namespace, nil); !certain && err != nil {
			// No such namespace can be read, so the name is taken for a public one, such as example.com.
			return check, false
		}
		return Check{name, Failed, "there is no " + title, "write its host as SERVICE.NAMESPACE.svc, with a name from kubectl get services -A"}, true
	} else if err != nil {
		return readFailure(name, err), certain
	}

	port, _ := strconv.Atoi(address.Port())
	hasPort := slices.ContainsFunc(service.Spec.Ports, func(p corev1.ServicePort) bool { return int(p.Port) == port })
	direct := service.Spec.ClusterIP == corev1.ClusterIPNone || service.Spec.ExternalName != ""
	if !hasPort && !direct {
		return Check{name, Failed, fmt.Sprintf("%s has no port %d", title, port), fmt.Sprintf("use one from kubectl -n %s get service %s", parts[1], parts[0])}, true
	}
	if len(service.Spec.Selector) == 0 {
		return ok(name, title+" exists"), true
	}
	selector := labels.Set(service.Spec.Selector).String()
	for pod, err := range kube.List[corev1.Pod](ctx, c.cluster, namespace+"/pods", url.Values{"labelSelector": {selector}}) {
		if err != nil {
			return readFailure(name, err), true
		} else if kube.IsReady(pod) {
			return ok(name, title+" has a ready pod"), true
		}
	}
	return Check{name, Failed, title + " has no ready pod", fmt.Sprintf("start the destination: see kubectl -n %s get pods -l %s", parts[1], selector)}, true
}

// dial only warns, since the nodes may have a route that this machine has not.
func dial(ctx context.Context, name, address string) Check {
	conn, err := (&net.Dialer{Timeout: networkTimeout}).DialContext(ctx, "tcp", address)
	if err != nil {
		return Check{name, Warning, "from this machine, " + err.Error(), "unless only the nodes can reach it, " + remedy(err.Error())}
	}
	conn.Close()
	return ok(name, address+" takes a connection from this machine")
}

// deliveries asks some agents how their hooks fare, which covers routes and credentials too.
func (c *inspection) deliveries(ctx context.Context) (checks []Check) {
	const name = "agents"
	agents, err := c.cluster.Agents(ctx, "", maxAgentsAsked)
	if err != nil || len(agents) == 0 {
		// The check of the pods has already reported the cause.
		return nil
	}
	failing := make([][]string, len(agents))
	errs := make([]error, len(agents))
	var asking sync.WaitGroup
	for i, agent := range agents {
		asking.Go(func() { failing[i], errs[i] = failingHooks(ctx, c.cluster.Transport(agent.Node), "microview_hook") })
	}
	asking.Wait()
	byHook := map[string]Check{}
	for i, agent := range agents {
		for _, hook := range failing[i] {
			byHook[hook] = Check{"Hook " + hook, Failed, "the agent of " + agent.Node + " cannot deliver to it",
				fmt.Sprintf("the cause is in kubectl -n %s logs %s -c agent", agent.Namespace, agent.Pod)}
		}
	}
	for _, hook := range slices.Sorted(maps.Keys(byHook)) {
		checks = append(checks, byHook[hook])
	}
	if err := cmp.Or(errs...); err != nil {
		return append(checks, Check{name, Warning, "not all could be asked how their hooks fare: " + err.Error(),
			"for this and for top's scores, you need the right to create pods/portforward in namespace " + c.system + ", and the API server a way to the kubelets"})
	}
	return append(checks, ok(name, fmt.Sprintf("%d answer by port-forward, with %d hooks failing", len(agents), len(byHook))))
}

// failingHooks reads a daemon's metrics PREFIX_up and PREFIX_configured.
func failingHooks(ctx context.Context, transport *http.Transport, prefix string) (hooks []string, err error) {
	ctx, cancel := context.WithTimeout(ctx, 3*networkTimeout)
	defer cancel()
	defer transport.CloseIdleConnections()
	// This cannot fail, because the method and the URL are constants.
	request, _ := http.NewRequestWithContext(ctx, http.MethodGet, "http://localhost/metrics", nil)
	response, err := transport.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	parser := expfmt.NewTextParser(model.UTF8Validation)
	families, err := parser.TextToMetricFamilies(io.LimitReader(response.Body, maxMetricBytes))
	for _, metric := range slices.Concat(families[prefix+"_up"].GetMetric(), families[prefix+"_configured"].GetMetric()) {
		for _, label := range metric.GetLabel() {
			if label.GetName() == "hook" && metric.GetGauge().GetValue() == 0 {
				hooks = append(hooks, label.GetValue())
			}
		}
	}
	return hooks, err
}

//go:build apiserver

package apiserver

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	authorizationv1 "k8s.io/api/authorization/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/hostshim"
	"github.com/microview-io/microview/internal/testkit/testenv"
	"github.com/microview-io/microview/lmap"
	"github.com/microview-io/microview/nicagent"
)

const quick = "selector: {}, cgroups: false, interval: 20ms, scrape: {period: 20ms}, detector: {warmup: 2s, falseAlarmPeriod: 1000h}"

// node is a real shim and agent for the node "a".
type node struct {
	t              *testing.T
	socket, state  string
	ticks, warmUps atomic.Int64
	open           atomic.Bool
	dial           func(ctx context.Context, network, address string) (net.Conn, error) // to the API server; optional
	services       sync.Map                                                             // those that the agent has heard of
}

func newNode(t *testing.T) *node {
	return &node{t: t, state: t.TempDir(), socket: "unix:" + filepath.Join(t.TempDir(), "control")}
}

func (n *node) startShim() (stop func()) {
	api := account("microview-node", "a")
	api.Dial = n.dial
	shim, err := hostshim.New(n.t.Context(), hostshim.Config{Listen: n.socket, Logger: slog.New(slog.DiscardHandler), Kubernetes: &hostshim.Kubernetes{
		API: api, Node: "a", HookSecret: system + "/microview-hooks", CgroupRoot: n.t.TempDir(),
	}})
	check(n.t, err)
	return background(n.t, shim.Run)
}

func (n *node) startAgent() {
	watch := hooks.Func(func(_ context.Context, event *hooks.Event) error {
		n.services.Store(event.Service, true)
		if event.Kind == hooks.Tick {
			n.ticks.Add(1)
			n.open.Store(event.Verdict.Anomalous)
			if event.Verdict.Transition == lmap.WarmedUp {
				n.warmUps.Add(1)
			}
		}
		return nil
	})
	background(n.t, func(ctx context.Context) error {
		return nicagent.Run(ctx, nicagent.Config{Shim: n.socket, StateDir: n.state, Logger: slog.New(slog.DiscardHandler), Hooks: map[string]hooks.Hook{"test": watch}})
	})
}

func (n *node) pass(ticks int64) {
	n.t.Helper()
	until := n.ticks.Load() + ticks
	testenv.Eventually(n.t, "ticks", func() bool { return n.ticks.Load() >= until })
}

// exporter is a ready pod on loopback, each of whose metrics can be made to fail.
type exporter struct {
	faulty atomic.Value // a metric's name
	server *httptest.Server
}

func (n namespace) run(node string) *exporter {
	e := &exporter{}
	e.server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		for i := range 8 {
			name, value := fmt.Sprint("queue_", i), 10+rand.Float64()
			if e.faulty.Load() == name {
				value *= 100
			}
			_, _ = fmt.Fprintln(w, name, value)
		}
	}))
	n.t.Cleanup(e.server.Close)
	n.replicaSet("cart")
	pod := n.pod("cart", "cart-1", node)
	pod.Spec.Containers[0].Ports = []corev1.ContainerPort{{Name: "metrics", ContainerPort: int32(e.server.Listener.Addr().(*net.TCPAddr).Port)}}
	check(n.t, admin.Create(n.t.Context(), pod))
	pod.Status = corev1.PodStatus{
		Phase: corev1.PodRunning, PodIP: "127.0.0.1", StartTime: new(metav1.Now()),
		Conditions: []corev1.PodCondition{{Type: corev1.PodReady, Status: corev1.ConditionTrue}},
	}
	check(n.t, admin.Status().Update(n.t.Context(), pod))
	return e
}

func (n *node) fault(e *exporter, metric int) {
	n.t.Helper()
	e.faulty.Store(fmt.Sprint("queue_", metric))
	testenv.Eventually(n.t, "an alarm", n.open.Load)
	n.pass(5)
	e.faulty.Store("")
	testenv.Eventually(n.t, "its end", func() bool { return !n.open.Load() })
	n.pass(25)
}

func state(lmap *v1alpha1.LMAP) string {
	ready := condition(lmap, lmap.Status.Conditions, "Ready", "")
	return fmt.Sprintf("%s: %s, %s, %d features", lmap.Spec.NodeName, lmap.Status.State, ready, lmap.Status.Features)
}

// events lists them as REASON and the message's first word.
func (n namespace) events() string {
	var list corev1.EventList
	check(n.t, admin.List(n.t.Context(), &list, client.InNamespace(n.name), client.MatchingFields{"involvedObject.uid": "uid-of-cart"}))
	var all []string
	for _, event := range list.Items {
		all = append(all, event.Reason+" "+strings.Fields(event.Message)[0])
	}
	return strings.Join(all, ", ")
}

func TestStatusAndEventsAreWrittenOnChange(t *testing.T) {
	n, a := newNamespace(t), newNode(t)
	startOperator(t)
	stopShim := a.startShim()
	cart := n.run("a")
	n.monitor("cart", "{"+quick+"}")
	n.expect(state, "a: Pending, False NoAgent, 0 features")
	a.startAgent()
	n.expect(state, "a: Calm, True Judging, 8 features")
	monitor := n.expectMonitor("cart", "Ready", "True Judging", "1 of 1")

	calm := n.lmaps()[0]
	a.pass(100)
	if again := n.expectMonitor("cart", "Ready", "True Judging", ""); n.lmaps()[0].ResourceVersion != calm.ResourceVersion || again.ResourceVersion != monitor.ResourceVersion {
		t.Error("a status was written in 100 calm ticks")
	}

	a.fault(cart, 3)
	settles(t, "Anomaly queue_3, AnomalyEnded The", n.events)
	n.expect(func(lmap *v1alpha1.LMAP) string {
		if last := lmap.Status.LastAnomaly; last != nil && last.End != nil {
			blamed := last.Metrics[0]
			return fmt.Sprint(blamed.Name, ", has an ID: ", last.ID != "", ", rose: ", *blamed.Observed > 2**blamed.Expected)
		}
		return "none that has ended"
	}, "queue_3, has an ID: true, rose: true")

	// Neither a new shim nor a changed monitor repeats an Event, or costs a warm-up.
	stopShim()
	n.monitor("cart", "{"+strings.Replace(quick, "1000h", "2000h", 1)+", exclude: [queue_7]}")
	a.startShim()
	n.expect(func(lmap *v1alpha1.LMAP) string { return fmt.Sprint(lmap.Status.State, lmap.Status.ObservedGeneration) }, "Calm2")
	a.pass(25)
	a.fault(cart, 4)
	settles(t, "Anomaly queue_3, AnomalyEnded The, Anomaly queue_4, AnomalyEnded The", n.events)
	if got := a.warmUps.Load(); got != 1 {
		t.Errorf("%d warm-ups, want 1", got)
	}

	cart.server.Close()
	n.expectMonitor("cart", "Degraded", "True NotAllJudged", "cart-1:")
	n.expect(func(lmap *v1alpha1.LMAP) string {
		return fmt.Sprint(lmap.Status.State, " ", lmap.Status.LastAnomaly.Impact)
	}, "Anomalous outage")
}

func TestAnEndpointsPaceIsInTheStatusAndIsNoProblem(t *testing.T) {
	n, a := newNamespace(t), newNode(t)
	startOperator(t)
	a.startShim()
	a.startAgent()
	n.run("a")
	paced := func(lmap *v1alpha1.LMAP) string {
		var periods []string
		for _, p := range lmap.Status.Paced {
			periods = append(periods, p.Period.Duration.String())
		}
		return fmt.Sprint(periods, " ", condition(lmap, lmap.Status.Conditions, "Degraded", ""))
	}
	n.monitor("cart", "{"+quick+", podMetricsEndpoints: [{port: metrics, scrape: {period: 50ms}}]}")
	n.expect(paced, "[60ms] False AllJudged")
	n.monitor("cart", "{"+quick+"}")
	n.expect(paced, "[] False AllJudged")
}

func TestEventsAreRateLimited(t *testing.T) {
	n, a := newNamespace(t), newNode(t)
	startOperator(t)
	a.startShim()
	a.startAgent()
	cart := n.run("a")
	n.monitor("cart", "{"+quick+"}")
	n.expect(state, "a: Calm, True Judging, 8 features")
	for metric := range 8 {
		a.fault(cart, metric)
	}
	n.expect(func(lmap *v1alpha1.LMAP) string { return lmap.Status.LastAnomaly.Metrics[0].Name }, "queue_7")
	// Five at once, and one more each minute.
	if got := strings.Count(n.events(), "Anomaly queue"); got < 5 || got > 6 {
		t.Errorf("eight faults gave %s", n.events())
	}
}

func TestAShimSaysWhatItCannotRead(t *testing.T) {
	n, a := newNamespace(t), newNode(t)
	startOperator(t)
	a.startShim()
	a.startAgent()
	n.run("a")
	for spec, words := range map[string]string{
		"cgroups: false, podMetricsEndpoints: [{port: admin}]": "cart-1: the pod has no TCP port named admin",
		"cgroups: true": "cart-1/app: the container is not running",
		"cgroups: false, detector: {model: {name: m, key: k}}": "add " + n.name + " to the chart's modelNamespaces",
	} {
		n.monitor("cart", "{selector: {}, "+spec+"}")
		n.expectMonitor("cart", "Degraded", "True NotAllJudged", words)
	}
}

func TestAMonitorStartsFromAModelInAConfigMap(t *testing.T) {
	trained, n, a := newNamespace(t), newNamespace(t), newNode(t)
	startOperator(t)
	a.startShim()
	a.startAgent()
	trained.run("a")
	trained.monitor("cart", "{"+quick+"}")
	var files []string
	testenv.Eventually(t, "a checkpoint, which is a model file", func() bool {
		files, _ = filepath.Glob(filepath.Join(a.state, "*.model"))
		return len(files) > 0
	})
	_, err := program("", "kubectl", "-n", n.name, "create", "configmap", "models", "--from-file=good="+files[0], "--from-literal=bad=rubbish")
	check(t, err)
	rendered, err := program("", "helm", "template", "microview", chart, "-n", system, "--kube-version", "1.31.0",
		"--set", "modelNamespaces={"+n.name+"}", "-s", "templates/node-rbac.yaml")
	check(t, err)
	_, err = program(rendered, "kubectl", "apply", "--server-side", "-f", "-")
	check(t, err)

	n.run("a")
	const spec = "{selector: {}, cgroups: false, interval: 20ms, detector: {warmup: 1h, model: {name: models, key: %s}}}"
	n.monitor("cart", fmt.Sprintf(spec, "bad"))
	n.expectMonitor("cart", "Degraded", "True NotAllJudged", "key bad of ConfigMap models is refused")
	n.monitor("cart", fmt.Sprintf(spec, "good"))
	n.expectMonitor("cart", "Ready", "True Judging", "")
	n.expectMonitor("cart", "Degraded", "False AllJudged", "")
}

func TestOnlyAllowedHooksAreCalled(t *testing.T) {
	n, a := newNamespace(t), newNode(t)
	var calls sync.Map
	receiver := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		calls.Store(r.URL.Path+" "+r.Header.Get("Authorization"), string(body))
	}))
	defer receiver.Close()
	putSecret(t, "shared", "the_token", "sesame")
	putHook(t, "open", webhook(receiver.URL+"/open", "shared", n.name))
	putHook(t, "closed", webhook(receiver.URL+"/closed", "shared", "another"))
	startOperator(t)
	a.startShim()
	a.startAgent()
	cart := n.run("a")
	n.monitor("cart", "{"+quick+", hooks: [closed, open]}")
	n.expect(state, "a: Calm, True Judging, 8 features")

	a.fault(cart, 1)
	testenv.Eventually(t, "the webhook", func() bool {
		body, _ := calls.Load("/open Bearer sesame")
		return strings.Contains(fmt.Sprint(body), n.name)
	})
	if _, called := calls.Load("/closed Bearer sesame"); called {
		t.Error("a hook of another namespace was called")
	}
}

func TestAShimKeepsToItsOwnNode(t *testing.T) {
	n, a := newNamespace(t), newNode(t)
	startOperator(t)
	n.run("b")
	n.monitor("cart", "{"+quick+"}")
	n.expect(placement, "Deployment/cart@b [cart-1]")
	foreign := n.lmaps()[0]
	own := newNamespace(t)
	own.run("a")
	own.monitor("cart", "{"+quick+"}")
	a.startShim()
	a.startAgent()
	own.expect(state, "a: Calm, True Judging, 8 features")
	if _, heard := a.services.Load(n.name + "/deployment/cart"); heard || n.lmaps()[0].Status.State != "" {
		t.Error("the shim of node a ran an LMAP of node b")
	}

	shim, err := client.New(account("microview-node", "a"), client.Options{})
	check(t, err)
	foreign.Status.State = v1alpha1.StateCalm
	if err := shim.Status().Update(t.Context(), &foreign); err == nil || !strings.Contains(err.Error(), "own node") {
		t.Errorf("writing another node's status gave %v", err)
	}
	for _, asked := range []authorizationv1.ResourceAttributes{
		{Verb: "list", Resource: "secrets", Namespace: system},
		{Verb: "get", Resource: "configmaps", Namespace: n.name},
		{Verb: "list", Resource: "services"},
		{Verb: "list", Group: "discovery.k8s.io", Resource: "endpointslices"},
		{Verb: "update", Group: "microview.io", Resource: "lmaps", Namespace: n.name},
	} {
		review := &authorizationv1.SelfSubjectAccessReview{Spec: authorizationv1.SelfSubjectAccessReviewSpec{ResourceAttributes: &asked}}
		check(t, shim.Create(t.Context(), review))
		if review.Status.Allowed {
			t.Errorf("a shim may %s %s", asked.Verb, asked.Resource)
		}
	}
}

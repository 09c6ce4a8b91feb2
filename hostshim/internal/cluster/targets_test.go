package cluster

import (
	"cmp"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/yaml"

	"github.com/microview-io/microview/api/v1alpha1"
)

func decode[T any](t *testing.T, text string) *T {
	t.Helper()
	value := new(T)
	if err := yaml.UnmarshalStrict([]byte(text), value); err != nil {
		t.Fatal(err)
	}
	return value
}

const meshedPod = `
metadata: {name: cart-1, labels: {team: basket}}
spec:
  initContainers:
    - {name: migrate, ports: [{name: once-metrics, containerPort: 1}]}
    - {name: proxy, restartPolicy: Always, ports: [{name: proxy-metrics, containerPort: 15090}]}
  containers:
    - name: app
      ports: [{name: http, containerPort: 80}, {name: metrics, containerPort: 9090}, {name: udp-metrics, containerPort: 8125, protocol: UDP}]
status: {podIP: "fd00::7"}`

func TestEndpoints(t *testing.T) {
	for _, c := range []struct{ spec, annotations, want string }{
		{"{}", "{}", "app http://[fd00::7]:9090/metrics, proxy http://[fd00::7]:15090/metrics"},
		{"{}", `{prometheus.io/scrape: "false"}`, ""},
		{"{}", `{prometheus.io/scrape: "true", prometheus.io/port: "81", prometheus.io/path: "@elsewhere/", prometheus.io/scheme: https}`, " https://[fd00::7]:81/@elsewhere/"},
		{"podMetricsEndpoints: []", "{}", ""},
		{"podMetricsEndpoints: [{port: http, path: '/m?a=1'}, {portNumber: 80, path: '/m?a=1'}, {port: absent}]", "{}", "app http://[fd00::7]:80/m?a=1"},
		{"podMetricsEndpoints: [{port: udp-metrics}, {port: absent}]", "{}", " the pod has no TCP port named udp-metrics or absent"},
	} {
		pod := decode[corev1.Pod](t, meshedPod)
		pod.Annotations = *decode[map[string]string](t, c.annotations)
		var got []string
		for _, target := range endpointTargets(decode[v1alpha1.Pipeline](t, c.spec).PodMetricsEndpoints, pod) {
			got = append(got, target.Container+" "+cmp.Or(target.URL, target.Problem))
		}
		if strings.Join(got, ", ") != c.want {
			t.Errorf("%s with %s: got %q, want %q", c.spec, c.annotations, got, c.want)
		}
	}
}

func TestEndpointsThatDifferInTheirQueryStayApart(t *testing.T) {
	endpoints := []v1alpha1.PodMetricsEndpoint{{Port: "http", Path: "/m?key=one"}, {Port: "http", Path: "/m?key=two"}}
	targets := endpointTargets(endpoints, decode[corev1.Pod](t, meshedPod))
	if len(targets) != 2 || targets[0].ID == targets[1].ID || strings.Contains(targets[0].ID+targets[1].ID, "key") {
		t.Errorf("got %+v", targets)
	}
}

func TestTraceServiceTakesTheFirstThatIsSet(t *testing.T) {
	pod, pipeline := decode[corev1.Pod](t, meshedPod), &v1alpha1.Pipeline{}
	for _, step := range []struct {
		set  func()
		want string
	}{
		{func() {}, "cart"},
		{func() { pod.Annotations = map[string]string{"resource.opentelemetry.io/service.name": "annotated"} }, "annotated"},
		{func() { pod.Spec.Containers[0].Env = []corev1.EnvVar{{Name: "OTEL_SERVICE_NAME", Value: "$(APP)"}} }, "annotated"},
		{func() { pod.Spec.Containers[0].Env[0].Value = "from-env" }, "from-env"},
		{func() { pipeline.ServiceNameLabel = "team" }, "basket"},
		{func() { pipeline.ServiceName = "given" }, "given"},
	} {
		step.set()
		if got := traceService(pipeline, pod, "cart"); got != step.want {
			t.Errorf("got %q, want %q", got, step.want)
		}
	}
}

func TestAPodsWordsStayText(t *testing.T) {
	if got := plain("a\x1b[2J\nb"+strings.Repeat("é", 20), 13); got != "a [2J bé..." {
		t.Errorf("got %q", got)
	}
}

func TestOnlyAnUnplannedEndIsACrash(t *testing.T) {
	const containers = "containers: [{name: app}], initContainers: [{name: proxy, restartPolicy: Always}]"
	for _, c := range []struct {
		policy, status string
		want           bool
	}{
		{"Always", "containerStatuses: [{name: app, state: {terminated: {exitCode: 0}}}]", true},
		{"Always", "containerStatuses: [{name: app, state: {waiting: {}}, lastState: {terminated: {exitCode: 137}}}]", true},
		{"Always", "containerStatuses: [{name: app, state: {waiting: {}}}]", false},
		{"Never", "containerStatuses: [{name: app, state: {terminated: {exitCode: 0}}}]", false},
		{"OnFailure", "containerStatuses: [{name: app, state: {terminated: {exitCode: 1}}}]", true},
		{"Never", "initContainerStatuses: [{name: proxy, state: {terminated: {exitCode: 143}}}]", false},
	} {
		pod := decode[corev1.Pod](t, "{spec: {restartPolicy: "+c.policy+", "+containers+"}, status: {"+c.status+"}}")
		targets := cgroupTargets(nil, pod)
		if crashed := targets[0].Crashed || targets[1].Crashed; crashed != c.want || targets[0].MayEnd != (c.policy != "Always") {
			t.Errorf("%s with %s: got %+v", c.policy, c.status, targets)
		}
	}
}

//go:build apiserver

package apiserver

import (
	"context"
	"errors"
	"os"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/equality"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"sigs.k8s.io/yaml"

	"github.com/microview-io/microview/cmd/internal/chartjob"
)

func TestTheAPIServerRefusesABadMonitor(t *testing.T) {
	for spec, words := range map[string]string{
		"{}": "selector is required",
		"{selector: {}, staticTargets: [{pid: 1}]}":                               "outside Kubernetes",
		"{selector: {}, interval: 1ms}":                                           "from 10ms to 1h",
		"{selector: {}, scrape: {period: 1s, budgetPercent: 5}}":                  "at most one of period and budgetPercent",
		"{selector: {}, scrape: {period: 2h}}":                                    "from 10ms to 1h",
		"{selector: {}, scrape: {budgetPercent: 101}}":                            "less than or equal to 100",
		"{selector: {}, interval: fast}":                                          "spec.interval",
		"{selector: {}, intervall: 1s}":                                           `unknown field "spec.intervall"`,
		"{selector: {}, maxFeatures: 99999}":                                      "16384",
		"{selector: {}, podMetricsEndpoints: [{}]}":                               "exactly one of port and portNumber",
		"{selector: {}, podMetricsEndpoints: [{port: a, path: '@other/'}]}":       "path",
		"{selector: {}, detector: {algorithm: magic}}":                            `"adaptive", "classic"`,
		"{selector: {}, meanings: [{metrics: [a]}]}":                              "says nothing",
		"{selector: {}, meanings: [{metrics: [a], signal: slow}]}":                "spec.meanings[0].signal",
		"{selector: {}, meanings: [{metrics: [a], signal: up, failed: true}]}":    "requests and latency only",
		"{selector: {}, meanings: [{metrics: [a], unit: none, labels: {b: []}}]}": "spec.meanings[0].labels.b",
		"{selector: {}, disabledPresets: [postgres]}":                             `"postgresql"`,
		"{selector: {}, detector: {rank: 3}}":                                     "classic only",
		"{selector: {}, detector: {algorithm: classic, rank: 26}}":                "above sketchSize",
		"{selector: {}, detector: {warmup: 1 minute}}":                            "spec.detector.warmup",
		"{selector: {}, detector: {leastImpact: {errorRatio: 5}}}":                "leastImpact.errorRatio",
		"{selector: {}, detector: {leastImpact: {saturation: 0}}}":                "leastImpact.saturation",
		"{selector: {}, detector: {leastImpact: {latency: 0s}}}":                  "a time like 50ms",
		"{selector: {}, detector: {leastImpact: {outage: -1s}}}":                  "a time like 250ms",
		"{selector: {}, hooks: [a, a]}":                                           "Duplicate",
	} {
		_, err := program("{apiVersion: microview.io/v1alpha1, kind: MetricMonitor, metadata: {name: m}, spec: "+spec+"}", "kubectl", "create", "--dry-run=server", "-f", "-")
		if err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("%s gave %v, want %q", spec, err, words)
		}
	}
}

func TestSamplesAreValid(t *testing.T) {
	n := newNamespace(t)
	_, err := program("", "kubectl", "label", "namespace", n.name, "pod-security.kubernetes.io/enforce=restricted")
	check(t, err)
	_, err = program("", "kubectl", "-n", n.name, "create", "--dry-run=server", "-f", "../../config/samples")
	check(t, err)
}

func TestTheChartIsValidInEachMode(t *testing.T) {
	render := func(values string) (string, error) {
		return program("", "helm", "template", "microview", chart, "-n", system, "--kube-version", "1.31.0", "--set", values)
	}
	for values, want := range map[string]string{
		"sdk.enabled=false,modelNamespaces={default}":                                                                "microview-model-reader",
		"agent.mode=rdma,image.pullSecrets={registry}":                                                               "privileged: true",
		"agent.mode=rdma,rdma.resource=rdma/hca":                                                                     `"rdma/hca":1`,
		"agent.mode=dpu,dpu.tls.hostPath=/etc/microview":                                                             "--tls-agent-name=$(NODE)",
		"sdk.enabled=true,networkPolicy.enabled=true,collector.enabled=true,collector.exporter.endpoint=jaeger:4317": "kind: NetworkPolicy",
		"agent.mode=dpu,dpu.tls.secretName=own":                                                                      "--control=0.0.0.0:7420",
		"role=dpu,dpu.tls.secretName=own,dpu.host=fe80::1,dpu.port=7000":                                             "--address=[fe80::1]:7000",
	} {
		out, err := render(values)
		check(t, err)
		privileged := !strings.HasPrefix(values, "sdk") && !strings.Contains(values, "rdma.resource")
		if !strings.Contains(out, want) || strings.Contains(out, "privileged: true") != privileged {
			t.Errorf("%s lacks %s, or has the wrong privilege", values, want)
		}
		_, err = program(out, "kubectl", "apply", "--server-side", "--force-conflicts", "--dry-run=server", "-f", "-")
		check(t, err)
	}
	for values, words := range map[string]string{
		"agent.mode=dpu":                                  "mutual TLS",
		"role=dpu,dpu.tls.issuerRef.name=ca":              "cannot name each one's host",
		"network.enabled=true,networkPolicy.enabled=true": "networkPolicy.agentsFrom",
		"agent.mode=smartnic":                             "mode",
		"ceilings.minInterval=fast":                       "minInterval",
		"agnet.mode=rdma":                                 "agnet",
	} {
		if _, err := render(values); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("%s gave %v, want %q", values, err, words)
		}
	}
	// There is no cert-manager here to say more than this.
	if out, err := render("role=dpu,dpu.tls.issuerRef.name=ca,dpu.tls.agentName=any-dpu"); err != nil || strings.Count(out, "microview-dpu-tls") != 2 {
		t.Errorf("the Certificate and the pod do not name one Secret: %v\n%s", err, out)
	}
	_, err := program("", "helm", "lint", "--strict", "--kube-version", "1.31.0", chart)
	check(t, err)
}

func TestADPUFindsItsHost(t *testing.T) {
	t.Cleanup(func() { check(t, admin.DeleteAllOf(context.Background(), &corev1.Node{})) })
	for name, c := range map[string]struct{ label, annotation, pattern, want string }{
		"label":      {label: "host-7", pattern: "{host}.example:7420", want: "host-7.example:7420"},
		"annotation": {label: "host-7", annotation: "192.0.2.7:7000", pattern: "{host}:7420", want: "192.0.2.7:7000"},
		"fixed":      {pattern: "192.0.2.1:7420", want: "192.0.2.1:7420"},
		"unpaired":   {pattern: "{host}:7420", want: "node unpaired has no label example.com/host"},
		"portless":   {annotation: "192.0.2.7", want: `node portless pairs with "192.0.2.7"`},
	} {
		check(t, admin.Create(t.Context(), &corev1.Node{ObjectMeta: metav1.ObjectMeta{
			Name: name, Labels: map[string]string{"example.com/host": c.label}, Annotations: map[string]string{"microview.io/shim-address": c.annotation},
		}}))
		got, err := chartjob.ShimAddress(t.Context(), admin, name, "example.com/host", c.pattern)
		if err != nil {
			got = err.Error()
		}
		if !strings.HasPrefix(got, c.want) {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

// Each resource goes through the API server, and then through the Go types.
func TestStoredResourcesOpenWhole(t *testing.T) {
	text, err := os.ReadFile("testdata/v1alpha1.yaml")
	check(t, err)
	for document := range strings.SplitSeq(string(text), "\n---\n") {
		var stored, opened unstructured.Unstructured
		check(t, yaml.Unmarshal([]byte(document), &stored))
		served, err := program(document, "kubectl", "create", "--dry-run=server", "-o", "json", "-f", "-")
		check(t, err)
		typed, err := admin.Scheme().New(stored.GroupVersionKind())
		check(t, errors.Join(err, yaml.UnmarshalStrict([]byte(served), typed)))
		again, err := yaml.Marshal(typed)
		check(t, errors.Join(err, yaml.Unmarshal(again, &opened)))
		// A later version may add defaults.
		if !equality.Semantic.DeepDerivative(stored.Object["spec"], opened.Object["spec"]) {
			t.Errorf("stored:\n%s\nopened:\n%s", document, again)
		}
	}
}

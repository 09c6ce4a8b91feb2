//go:build peers

package hooks_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"sigs.k8s.io/yaml"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

func run(t *testing.T, input, program string, args ...string) string {
	t.Helper()
	cmd := exec.Command(testenv.Program(t, program), args...)
	cmd.Stdin = strings.NewReader(input)
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s %v: %v\n%s", program, args, err, out)
	}
	return string(out)
}

// object has the fields that these tests read, of any kind.
type object struct {
	Kind string
	Spec json.RawMessage
	Data map[string]string
}

// render returns the chart's objects of one kind, with all of monitoring on.
func render(t *testing.T, kind string) (found []object) {
	t.Helper()
	out := run(t, "", "helm", "template", "microview", "../../../charts/microview", "--kubeconfig", os.DevNull, "--kube-version", "1.31.0",
		"--set", "monitoring.podMonitor.enabled=true,monitoring.rules.enabled=true,monitoring.dashboard.enabled=true")
	for document := range strings.SplitSeq(out, "\n---\n") {
		var o object
		check(t, yaml.Unmarshal([]byte(document), &o))
		if o.Kind == kind {
			found = append(found, o)
		}
	}
	if len(found) == 0 {
		t.Fatalf("the chart has no %s", kind)
	}
	return found
}

func TestPromtoolAcceptsTheRulesAndEachFires(t *testing.T) {
	t.Parallel()
	run(t, "", "promtool", "check", "rules", "--lint-fatal", save(t, t.TempDir()+"/rules.yaml", string(render(t, "PrometheusRule")[0].Spec)))
	run(t, "", "promtool", "test", "rules", "testdata/rules_test.yaml")
}

func TestThePodMonitorReachesEveryComponent(t *testing.T) {
	t.Parallel()
	var monitor struct {
		Selector            metav1.LabelSelector
		PodMetricsEndpoints []struct{ Port string }
	}
	check(t, json.Unmarshal(render(t, "PodMonitor")[0].Spec, &monitor))
	selector, err := metav1.LabelSelectorAsSelector(&monitor.Selector)
	check(t, err)
	var ports []string
	for _, workload := range append(render(t, "DaemonSet"), render(t, "Deployment")...) {
		var spec struct{ Template corev1.PodTemplateSpec }
		check(t, json.Unmarshal(workload.Spec, &spec))
		for _, c := range spec.Template.Spec.Containers {
			for _, port := range c.Ports {
				if selector.Matches(labels.Set(spec.Template.Labels)) {
					ports = append(ports, port.Name)
				}
			}
		}
	}
	for _, endpoint := range monitor.PodMetricsEndpoints {
		if len(monitor.PodMetricsEndpoints) != 4 || !slices.Contains(ports, endpoint.Port) {
			t.Errorf("it scrapes %v, and its pods have %v", monitor.PodMetricsEndpoints, ports)
		}
	}
}

func TestEveryQueryOfTheDashboardFindsData(t *testing.T) {
	t.Parallel()
	var dashboard struct {
		Templating struct {
			List []struct{ Name, Type, Query string }
		}
		Panels []struct{ Targets []struct{ Expr string } }
	}
	for _, o := range render(t, "ConfigMap") {
		if text, found := o.Data["microview.json"]; found {
			check(t, json.Unmarshal([]byte(text), &dashboard))
		}
	}
	shim, agent, control := rig.FreeAddress(t), rig.FreeAddress(t), "unix:"+t.TempDir()+"/control.sock"
	hub, hubControl := rig.FreeAddress(t), "unix:"+t.TempDir()+"/hub.sock"
	e, p := newExporter(t), newPrometheus(t, "prometheus", fmt.Sprintf(`{global: {scrape_interval: 1s}, scrape_configs: [
  {job_name: microview-shim, static_configs: [{targets: ['%s']}]},
  {job_name: microview-hub, static_configs: [{targets: ['%s']}]},
  {job_name: microview-agent, honor_labels: true, static_configs: [{targets: ['%s']}]}]}`, shim, hub, agent)).start()
	rig.Start(t, "hub", "--control", hubControl, "--listen", hub, "-f", hookFile(t, "webhook: {incidents: true, url: 'http://"+hub+"'}"))
	rig.Start(t, "shim", e.target(), "--warmup", "10s", "--control", control, "--sdk-socket=", "--listen", shim, "--remote-write", p.writeURL(), "-f", hookFile(t, "pull: {}"))
	e.incident(rig.Start(t, "agent", "--control", control, "--listen", agent, "--hub", hubControl, "--output", "jsonl"))
	testenv.Eventually(t, "scrapes of the incident", func() bool {
		return len(p.query(`count_over_time(microview_blame{metric="queue_depth"}[1m]) > 2`, time.Now())) > 0
	})

	chosen := map[string]string{"service": "cart", "metric": "queue_depth"}
	fill, queries := strings.NewReplacer("$service", chosen["service"], "$metric", chosen["metric"], "$__rate_interval", "1m"), 0
	for _, v := range dashboard.Templating.List {
		if v.Type == "query" {
			parts := regexp.MustCompile(`^label_values\((.*), (\w+)\)$`).FindStringSubmatch(fill.Replace(v.Query))
			values, err := getJSON[struct{ Data []string }](p.client, p.base+"/api/v1/label/"+parts[2]+"/values?match[]="+url.QueryEscape(parts[1]))
			queries++
			if err != nil || !slices.Contains(values.Data, chosen[v.Name]) {
				t.Errorf("%s gives %v, %v", v.Query, values.Data, err)
			}
		}
	}
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			queries++
			if len(p.query(fill.Replace(target.Expr), time.Now())) == 0 {
				t.Errorf("%s finds nothing", target.Expr)
			}
		}
	}
	t.Logf("%d queries", queries)
	if queries == 0 {
		t.Error("the dashboard is empty")
	}
	// A rule whose metric is misspelt would be valid, and never fire.
	for _, name := range regexp.MustCompile(`microview_\w+`).FindAllString(string(render(t, "PrometheusRule")[0].Spec), -1) {
		if len(p.query(name, time.Now())) == 0 {
			t.Errorf("the rules use %s, which is not there", name)
		}
	}
	response, err := http.Get("http://" + agent + "/metrics")
	check(t, err)
	defer response.Body.Close()
	page, err := io.ReadAll(response.Body)
	check(t, err)
	run(t, string(page), "promtool", "check", "metrics")
}

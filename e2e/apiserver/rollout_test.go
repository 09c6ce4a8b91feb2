//go:build apiserver

package apiserver

import (
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/incident/hubapi"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

// startControllers runs some of Kubernetes's own controllers until the test ends.
func startControllers(t *testing.T, names string) {
	rig.StartCommand(t, exec.Command(filepath.Join(os.Getenv("KUBEBUILDER_ASSETS"), "kube-controller-manager"),
		"--kubeconfig", kubeconfig, "--controllers", names, "--leader-elect=false", "--secure-port=0"))
}

func TestTheHubLearnsOfRollouts(t *testing.T) {
	n, h := newNamespace(t), newClusterHub(t)
	startControllers(t, "deployment,statefulset,daemonset")
	kubectl := func(line string) string {
		t.Helper()
		out, err := program("", "kubectl", append(strings.Fields(line), "-n", n.name)...)
		check(t, err)
		return out
	}
	// settled waits until a workload's controller has acted on its present spec.
	settled := func(workload string) {
		t.Helper()
		testenv.Eventually(t, workload+" to be seen by its controller", func() bool {
			generation, observed, _ := strings.Cut(kubectl("get "+workload+" -o jsonpath={.metadata.generation},{.status.observedGeneration}"), ",")
			return generation == observed
		})
	}
	kinds := []string{"Deployment", "StatefulSet", "DaemonSet"}
	install := func(name string) {
		for _, kind := range kinds {
			_, err := program(fmt.Sprintf(`{apiVersion: apps/v1, kind: %s, metadata: {name: %s}, spec: {selector: {matchLabels: {app: %[2]s}},
				template: {metadata: {labels: {app: %[2]s}}, spec: {containers: [{name: app, image: "app:1"}]}}}}`, kind, name), "kubectl", "-n", n.name, "create", "-f", "-")
			check(t, err)
			settled(kind + "/" + name)
		}
	}
	// One set is there before the hub, with some history, and the other is installed while it watches.
	install("old")
	for _, kind := range kinds {
		kubectl("set image " + kind + "/old app=app:2")
		settled(kind + "/old")
	}
	h.start()
	testenv.Eventually(t, "the hub to read the workloads", func() bool { return strings.Count(h.Err.String(), "following rollouts") == 2 })
	install("new")
	kubectl("scale deployment/old statefulset/old --replicas 3")
	settled("deployment/old")
	settled("statefulset/old")
	kubectl("annotate deployments,controllerrevisions --all note=changed")

	// Each watch keeps its order, so a false rollout from the steps above would come before the true ones.
	begun := regexp.MustCompile(`a rollout has begun" service=` + n.name + `/(\S+)`)
	var want []string
	for _, step := range []string{"set image %s/new app=app:2", "rollout undo %s/old", "rollout undo %s/new"} {
		for _, kind := range kinds {
			line := fmt.Sprintf(step, strings.ToLower(kind))
			kubectl(line)
			workload := strings.Fields(line)[2]
			settled(workload)
			want = append(want, workload)
			settles(t, strings.Join(want, " "), func() string {
				var got []string
				for _, match := range begun.FindAllStringSubmatch(h.Err.String(), -1) {
					got = append(got, match[1])
				}
				return strings.Join(got, " ")
			})
		}
	}

	h.fail("a", n.name+"/deployment/new", time.Now())
	reader := hubapi.Client{URL: &url.URL{Scheme: "http", Host: h.page}}
	settles(t, string(incident.RolledOut), func() string {
		list, err := reader.Incidents(t.Context(), hubapi.IncidentQuery{})
		if len(list.Incidents) == 0 {
			return fmt.Sprint("no incident, and the error ", err)
		}
		return string(list.Incidents[0].Causes[0].Kind)
	})
}

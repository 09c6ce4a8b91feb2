//go:build apiserver

package apiserver

import (
	"errors"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	storagev1 "k8s.io/api/storage/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/yaml"
)

func renderChartIn(folder, values string, more ...string) (string, error) {
	args := []string{"template", "microview", folder, "-n", system, "--kube-version", "1.31.0", "--no-hooks", "--set", "crds.install=false," + values}
	return program("", "helm", append(args, more...)...)
}

// hubPod returns a pod like those of the hub's Deployment.
func hubPod(t *testing.T, rendered string) *corev1.Pod {
	t.Helper()
	for document := range strings.SplitSeq(rendered, "\n---\n") {
		var deployment appsv1.Deployment
		if yaml.Unmarshal([]byte(document), &deployment) == nil && deployment.Kind == "Deployment" && deployment.Name == "microview-hub" {
			pod := &corev1.Pod{ObjectMeta: deployment.Spec.Template.ObjectMeta, Spec: deployment.Spec.Template.Spec}
			pod.Name = deployment.Name
			return pod
		}
	}
	t.Fatal("the chart has no hub")
	return nil
}

func TestTheHubIsValidAndRestrictedInEachMode(t *testing.T) {
	n := newNamespace(t)
	_, err := program("", "kubectl", "label", "namespace", n.name, "pod-security.kubernetes.io/enforce=restricted")
	check(t, err)
	for values, wanted := range map[string][]string{
		"hub.storage.type=volume,hub.page.exposed=true,hub.page.tlsSecret=own,network.enabled=true": {
			"kind: PersistentVolumeClaim", "--login-tls-cert", "subjectaccessreviews", "--fabric=microview-fabric.microview.svc:7421",
		},
		"hub.postgres.secretName=pg,hub.replicas=3,hub.page.exposed=true,hub.page.behindTLSProxy=true,networkPolicy.enabled=true,networkPolicy.pageFrom[0].ipBlock.cidr=10.0.0.0/8": {
			"replicas: 3", "--postgres-file", "- port: 9468",
		},
		"agent.mode=dpu,dpu.tls.secretName=shim,hub.tlsSecret=own,hub.storage.existingClaim=mine,networkPolicy.enabled=true": {
			"--tls-ca=/etc/microview/tls/ca.crt\n            - --listen", "--hub-secret=own", `claimName: "mine"`,
		},
	} {
		out, err := renderChartIn(chart, values)
		check(t, err)
		for _, want := range wanted {
			if !strings.Contains(out, want) {
				t.Errorf("%s lacks %s", values, want)
			}
		}
		_, err = program(out, "kubectl", "apply", "--server-side", "--force-conflicts", "--dry-run=server", "-f", "-")
		check(t, err)
		pod := hubPod(t, out)
		pod.Namespace = n.name
		check(t, admin.Create(t.Context(), pod, client.DryRunAll))
	}
	for values, words := range map[string]string{
		"hub.replicas=2":        "cannot share SQLite",
		"hub.page.exposed=true": "must not travel in clear",
		"hub.retention=30d":     "retention",
		"hub.url=localhost":     "url",
	} {
		if _, err := renderChartIn(chart, values); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("%s gave %v, want %q", values, err, words)
		}
	}
	for _, values := range []string{"hub.enabled=false,networkPolicy.enabled=true,monitoring.podMonitor.enabled=true", "role=dpu,dpu.tls.secretName=own"} {
		out, err := renderChartIn(chart, values)
		check(t, err)
		if strings.Contains(out, "microview-hub") || strings.Contains(out, "--hub") {
			t.Errorf("%s should leave the hub out", values)
		}
	}
}

func TestAnUpgradeThatReusesValuesGetsTheDefaultHub(t *testing.T) {
	reused := t.TempDir()
	check(t, os.CopyFS(reused, os.DirFS(chart)))
	old, err := os.ReadFile("testdata/values-0.1.0.yaml")
	check(t, err)
	check(t, os.WriteFile(filepath.Join(reused, "values.yaml"), old, 0o600))
	for _, values := range []string{
		"network.enabled=true,network.tlsSecret=own,network.fabric.priorityClassName=high,monitoring.podMonitor.enabled=true",
		"hub.storage.type=volume,hub.page.exposed=true,hub.page.behindTLSProxy=true,networkPolicy.enabled=true",
		"hub.postgres.secretName=pg",
		"role=dpu,dpu.tls.secretName=own,hub.address=hub.example.com:7421",
	} {
		got, err := renderChartIn(reused, values)
		check(t, err)
		want, err := renderChartIn(chart, values)
		check(t, err)
		if got != want {
			t.Errorf("with %s, the old defaults give\n%s\nand the present ones\n%s", values, got, want)
		}
	}
}

func TestTheHubGetsAVolumeOnlyWhereOneWillCome(t *testing.T) {
	for _, c := range []struct {
		provisioner        string
		isDefault, claimed bool
	}{
		{"example.com/disks", false, false},
		{"kubernetes.io/no-provisioner", true, false},
		{"example.com/disks", true, true},
	} {
		class := &storagev1.StorageClass{Provisioner: c.provisioner}
		class.Name = "test"
		class.Annotations = map[string]string{"storageclass.kubernetes.io/is-default-class": strconv.FormatBool(c.isDefault)}
		check(t, admin.Create(t.Context(), class))
		out, err := program("", "helm", "install", "microview", chart, "-n", system, "--dry-run=server", "--take-ownership", "--set", "crds.install=false")
		check(t, errors.Join(err, admin.Delete(t.Context(), class)))
		claimed := strings.Contains(out, "kind: PersistentVolumeClaim")
		warned := strings.Contains(out, "incidents will NOT last")
		if claimed != c.claimed || warned == c.claimed {
			t.Errorf("with %+v, there is a claim: %v; and a warning: %v", c, claimed, warned)
		}
	}
}

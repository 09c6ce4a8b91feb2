//go:build apiserver

package apiserver

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"time"

	authenticationv1 "k8s.io/api/authentication/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/tools/clientcmd"
	clientcmdapi "k8s.io/client-go/tools/clientcmd/api"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/cmd/internal/hublink"
	"github.com/microview-io/microview/internal/control"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/testkit/testenv"
	"github.com/microview-io/microview/lmap"
	"github.com/microview-io/microview/operator"
)

// clusterHub is microview hub, with the chart's service account and the operator's certificate.
type clusterHub struct {
	*rig.Process
	t             *testing.T
	control, page string
	// folder has tls.crt and tls.key, and the agents' ca.crt.
	folder string
}

func newClusterHub(t *testing.T) *clusterHub {
	rig.Build(filepath.Dir(kubeconfig))
	startOperator(t, func(cfg *operator.Config) { cfg.HubSecret = "microview-hub-tls" })
	h := &clusterHub{t: t, control: rig.FreeAddress(t), page: rig.FreeAddress(t), folder: t.TempDir()}
	for file, name := range map[string]string{"tls.crt": "microview-hub-tls", "tls.key": "microview-hub-tls", "ca.crt": "microview-hub-ca"} {
		var secret corev1.Secret
		testenv.Eventually(t, "the operator to fill "+name, func() bool {
			check(t, admin.Get(t.Context(), client.ObjectKey{Namespace: system, Name: name}, &secret))
			return len(secret.Data[file]) > 0
		})
		if name == "microview-hub-ca" && len(secret.Data) > 1 {
			t.Errorf("the Secret that node pods mount has %d entries, want only ca.crt", len(secret.Data))
		}
		check(t, os.WriteFile(h.file(file), secret.Data[file], 0o600))
	}
	check(t, clientcmd.WriteToFile(clientcmdapi.Config{
		Clusters:       map[string]*clientcmdapi.Cluster{"test": {Server: server.Config.Host, CertificateAuthorityData: server.Config.CAData}},
		AuthInfos:      map[string]*clientcmdapi.AuthInfo{"hub": {Token: issueToken(t, system, "microview-hub", "", nil)}},
		Contexts:       map[string]*clientcmdapi.Context{"test": {Cluster: "test", AuthInfo: "hub"}},
		CurrentContext: "test",
	}, h.file("kubeconfig")))
	return h
}

func (h *clusterHub) file(name string) string { return filepath.Join(h.folder, name) }

func (h *clusterHub) launch(flags ...string) {
	h.Process = rig.Start(h.t, append([]string{
		"hub", "--namespace", system, "--kubeconfig", h.file("kubeconfig"), "--state-dir", h.file("state"), "--output", "jsonl",
		"--control", h.control, "--tls-cert", h.file("tls.crt"), "--tls-key", h.file("tls.key"), "--listen", h.page,
	}, flags...)...)
}

func (h *clusterHub) start(flags ...string) {
	h.launch(flags...)
	h.awaitReady()
}

func (h *clusterHub) awaitReady() {
	testenv.Eventually(h.t, "the hub to be ready", func() bool {
		response, err := (&http.Client{Timeout: testenv.Patience}).Get("http://" + h.page + "/readyz")
		if err != nil {
			return false
		}
		response.Body.Close()
		return response.StatusCode == http.StatusOK
	})
}

// clientTLS trusts the hub as an agent does. The certificate's files may be empty.
func (h *clusterHub) clientTLS(cert, key string) *tls.Config {
	security, err := control.LoadTLS(cert, key, h.file("ca.crt"))
	check(h.t, err)
	security.ServerName = "microview-hub"
	return security
}

// issueToken makes a service account if need be, and returns a token of it. With a pod, the token is like a kubelet's projected one.
func issueToken(t *testing.T, namespace, name, audience string, pod *corev1.Pod) string {
	t.Helper()
	owner := &corev1.ServiceAccount{ObjectMeta: metav1.ObjectMeta{Namespace: namespace, Name: name}}
	check(t, client.IgnoreAlreadyExists(admin.Create(t.Context(), owner)))
	var request authenticationv1.TokenRequest
	if audience != "" {
		request.Spec.Audiences = []string{audience}
	}
	if pod != nil {
		request.Spec.BoundObjectRef = &authenticationv1.BoundObjectReference{APIVersion: "v1", Kind: "Pod", Name: pod.Name, UID: pod.UID}
	}
	check(t, admin.SubResource("token").Create(t.Context(), owner, &request))
	return request.Status.Token
}

// accountPod makes a pod of a service account on a node.
func accountPod(t *testing.T, namespace, name, node string) *corev1.Pod {
	t.Helper()
	pod := &corev1.Pod{
		ObjectMeta: metav1.ObjectMeta{Namespace: namespace, GenerateName: name},
		Spec:       corev1.PodSpec{NodeName: node, ServiceAccountName: name, Containers: []corev1.Container{{Name: "agent", Image: "microview"}}},
	}
	check(t, admin.Create(t.Context(), pod))
	t.Cleanup(func() {
		check(t, client.IgnoreNotFound(admin.Delete(context.Background(), pod, client.GracePeriodSeconds(0))))
	})
	return pod
}

// fail has a node's agent report that a service began to fail its requests at some time, and that it still does.
func (h *clusterHub) fail(node, service string, start time.Time, hooks ...string) {
	token := issueToken(h.t, system, "microview-node", "microview-hub", accountPod(h.t, system, "microview-node", node))
	link, err := hublink.New(hublink.Config{
		Address: h.control, TLS: h.clientTLS("", ""), Node: node, Logger: slog.New(slog.DiscardHandler),
		Token: func() (string, error) { return token, nil },
	})
	check(h.t, err)
	report := incident.Report{
		ID: rand.Text(), Revision: 1, Service: service, Namespace: incident.NamespaceOf(service), Hooks: hooks, Start: start, CallsKnown: true,
		Moments: []incident.Moment{{Time: start, Impact: lmap.ImpactErrors}},
		Signs:   []incident.Sign{{Kind: incident.Failing, Metric: "errors", Observed: 0.5, Unit: incident.Share, Strength: 1, Excess: 10}},
	}
	link.Report(report)
	link.Start(func() []incident.ServiceStatus {
		return []incident.ServiceStatus{{Name: service, Namespace: report.Namespace, State: "anomalous", Anomaly: report.ID, CallsKnown: true}}
	})
	h.t.Cleanup(func() { link.Close(h.t.Context()) })
}

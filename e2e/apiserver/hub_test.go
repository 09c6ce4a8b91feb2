//go:build apiserver

package apiserver

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"path"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/internal/control"
	"github.com/microview-io/microview/internal/control/controlpb"
	"github.com/microview-io/microview/internal/incident/hubapi"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

// greet begins a session as a node, and returns the hub's refusal or "admitted". The folder may have a certificate.
func (h *clusterHub) greet(node, token, folder string) string {
	security := h.clientTLS("", "")
	if folder != "" {
		security = h.clientTLS(folder+"/cert.pem", folder+"/key.pem")
	}
	address, err := control.ParseAddress(h.control, true)
	check(h.t, err)
	conn, err := address.Dial(security)
	check(h.t, err)
	defer conn.Close()
	ctx, err := control.WithToken(h.t.Context(), func() (string, error) { return token, nil })
	check(h.t, err)
	stream, err := controlpb.NewHubClient(conn).Attend(ctx)
	if err != nil {
		return err.Error()
	}
	// If this fails, Recv gives the cause.
	_ = stream.Send(&controlpb.AgentToHub{Message: &controlpb.AgentToHub_Hello{Hello: &controlpb.NodeHello{Version: control.Version, Node: node}}})
	if _, err := stream.Recv(); err != nil {
		return err.Error()
	}
	return "admitted"
}

func TestAnAgentReportsOnlyAsItsOwnNode(t *testing.T) {
	n, h := newNamespace(t), newClusterHub(t)
	dpu, stranger := t.TempDir(), t.TempDir()
	authority := rig.NewAuthority(t)
	authority.Issue(dpu, x509.Certificate{DNSNames: []string{"a"}})
	rig.NewAuthority(t).Issue(stranger, x509.Certificate{DNSNames: []string{"a"}})
	h.start(rig.Trust(t, dpu, authority)[:2]...)

	const agents, audience = "microview-node", "microview-hub"
	pod := accountPod(t, system, agents, "a")
	own := issueToken(t, system, agents, audience, pod)
	gone := accountPod(t, system, agents, "a")
	ofGone := issueToken(t, system, agents, audience, gone)
	check(t, admin.Delete(t.Context(), gone, client.GracePeriodSeconds(0)))
	for name, c := range map[string]struct{ node, token, certificate, want string }{
		"its own node":            {"a", own, "", "admitted"},
		"another node":            {"b", own, "", `that of node "a", and it reports as "b"`},
		"the shim's token":        {"a", issueToken(t, system, agents, "", pod), "", "for another audience"},
		"a token of no pod":       {"a", issueToken(t, system, agents, audience, nil), "", "bound to no node"},
		"another account":         {"a", issueToken(t, system, "microview-operator", audience, accountPod(t, system, "microview-operator", "a")), "", "only the service account"},
		"a tenant's namesake":     {"a", issueToken(t, n.name, agents, audience, accountPod(t, n.name, agents, "a")), "", "only the service account"},
		"no token":                {"a", "", "", "no certificate and no token"},
		"a DPU as its host":       {"a", "", dpu, "admitted"},
		"a DPU as another":        {"b", "", dpu, `it reports as node "b"`},
		"another authority's DPU": {"a", "", stranger, "code = Unavailable"},
	} {
		if got := h.greet(c.node, c.token, c.certificate); !strings.Contains(got, c.want) {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
	testenv.Eventually(t, "the token of a deleted pod to be refused", func() bool { return strings.Contains(h.greet("a", ofGone, ""), "not valid") })

	_, err := program("", "kubectl", "--kubeconfig", h.file("kubeconfig"), "--token", own, "get", "pods")
	if err == nil || !strings.Contains(err.Error(), "logged in") {
		t.Errorf("with an agent's token, the API server gave %v", err)
	}
}

func TestAHubWaitsForTheOneThatItReplaces(t *testing.T) {
	h := newClusterHub(t)
	h.start()
	old := h.Process
	h.page = rig.FreeAddress(t)
	h.control = rig.FreeAddress(t)
	h.launch()
	testenv.Eventually(t, "the new hub to wait", func() bool { return strings.Contains(h.Err.String(), "waiting for the hub before") })
	old.Stop()
	h.awaitReady()
}

func TestATokenDecidesWhichNamespacesAreSeen(t *testing.T) {
	shop, bank, h := newNamespace(t), newNamespace(t), newClusterHub(t)
	exposed, err := renderChartIn(chart, "hub.page.exposed=true,hub.page.tlsSecret=own", "--show-only", "templates/hub-rbac.yaml")
	check(t, err)
	_, err = program(exposed, "kubectl", "apply", "--server-side", "-f", "-")
	check(t, err)
	startControllers(t, "clusterrole-aggregation")
	login := rig.FreeAddress(t)
	h.start("--login-listen", login, "--login-tls-cert", h.file("tls.crt"), "--login-tls-key", h.file("tls.key"))
	// They are minutes apart, so that they are three incidents.
	h.fail("a", shop.name+"/deployment/cart", time.Now().Add(-4*time.Minute))
	h.fail("b", bank.name+"/deployment/vault", time.Now().Add(-2*time.Minute))
	h.fail("c", "uplink", time.Now())

	transport := &http.Transport{TLSClientConfig: h.clientTLS("", "")}
	defer transport.CloseIdleConnections()
	sees := func(token string) func() string {
		reader := hubapi.Client{URL: &url.URL{Scheme: "https", Host: login}, Transport: transport, Token: token}
		return func() string { return seenBy(t.Context(), reader) }
	}
	kubectl := func(line string) {
		_, err := program("", "kubectl", append(strings.Fields(line), "-n", shop.name)...)
		check(t, err)
	}
	kubectl("create rolebinding viewer --clusterrole view --serviceaccount " + shop.name + ":viewer")
	kubectl("create rolebinding on-call --clusterrole microview-incident-reader --serviceaccount " + shop.name + ":on-call")
	kubectl("create clusterrolebinding " + shop.name + " --clusterrole microview-incident-reader --group system:serviceaccounts:" + bank.name)
	// The hub would remember a denial from before the API server had read the roles.
	for _, account := range []string{shop.name + ":viewer", shop.name + ":on-call", bank.name + ":auditor"} {
		testenv.Eventually(t, account+" to have the right", func() bool {
			out, _ := program("", "kubectl", "auth", "can-i", "--list", "-n", shop.name, "--as", "system:serviceaccount:"+account)
			return strings.Contains(out, "incidents.microview.io")
		})
	}

	onCall := sees(issueToken(t, shop.name, "on-call", "microview-page", nil))
	settles(t, "incidents of [cart uplink vault], services [cart uplink vault]", sees(issueToken(t, bank.name, "auditor", "", nil)))
	settles(t, "incidents of [cart], services [cart]", sees(issueToken(t, shop.name, "viewer", "", nil)))
	settles(t, "incidents of [cart], services [cart]", onCall)
	for token, want := range map[string]string{
		issueToken(t, shop.name, "nobody", "", nil):               "incidents of [], services []",
		issueToken(t, bank.name, "auditor", "microview-hub", nil): "status 401",
		"": "status 401", "made-up": "status 401",
	} {
		if got := sees(token)(); got != want {
			t.Errorf("the token %.20q sees %s, want %s", token, got, want)
		}
	}
	kubectl("delete rolebinding on-call")
	settles(t, "incidents of [], services []", onCall)

	local := hubapi.Client{URL: &url.URL{Scheme: "http", Host: h.page}}
	if got := seenBy(t.Context(), local); !strings.Contains(got, "incidents of [cart uplink vault]") {
		t.Errorf("a port-forward sees %s", got)
	}
}

// seenBy lists the last parts of the names that a reader is shown.
func seenBy(ctx context.Context, reader hubapi.Client) string {
	list, listErr := reader.Incidents(ctx, hubapi.IncidentQuery{})
	present, err := reader.Services(ctx, "", 10)
	err = errors.Join(listErr, err)
	if refusal, refused := errors.AsType[*hubapi.Refusal](err); refused {
		return fmt.Sprint("status ", refusal.Status)
	}
	if err != nil {
		return err.Error()
	}
	var causes, services []string
	for _, in := range list.Incidents {
		causes = append(causes, path.Base(in.Service))
	}
	for _, service := range present.Services {
		services = append(services, path.Base(service.Name))
	}
	slices.Sort(causes)
	slices.Sort(services)
	return fmt.Sprintf("incidents of %v, services %v", causes, services)
}

func TestTheHubGetsAHookAndItsSecret(t *testing.T) {
	n, h := newNamespace(t), newClusterHub(t)
	var received sync.Map
	receiver := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		received.Store(r.Header.Get("Authorization"), string(body))
	}))
	defer receiver.Close()
	h.start()
	resources := fmt.Sprintf(`# YAML
{apiVersion: v1, kind: Secret, metadata: {name: on-call}, stringData: {the_token: sesame}}
---
{apiVersion: microview.io/v1alpha1, kind: Hook, metadata: {name: on-call},
  spec: {webhook: {url: %q, incidents: true, bearerToken: {name: on-call, key: the_token}}}}`, receiver.URL)
	_, err := program(resources, "kubectl", "-n", system, "apply", "-f", "-")
	check(t, err)
	t.Cleanup(func() {
		_, err := program(resources, "kubectl", "-n", system, "delete", "-f", "-")
		check(t, err)
	})
	testenv.Eventually(t, "the hub to have the Hook", func() bool { return rig.Metric(h.page, `microview_hub_alerts_configured{hook="on-call"}`) == 1 })
	h.fail("a", n.name+"/deployment/cart", time.Now(), "on-call")
	testenv.Eventually(t, "an alert with the Secret's token", func() bool {
		body, found := received.Load("Bearer sesame")
		return found && strings.Contains(body.(string), n.name+"/deployment/cart")
	})
}

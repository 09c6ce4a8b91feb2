//go:build kind

package kind

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/microview-io/microview/cmd/internal/doctor"
	"github.com/microview-io/microview/cmd/internal/kube"
	"github.com/microview-io/microview/cmd/internal/live"
	"github.com/microview-io/microview/cmd/internal/top"
)

func TestThePageIsReachedByPortForwardAlone(t *testing.T) {
	c := connect(t, "page")
	c.install()
	pod := c.deploy("cart", "exporter", worker, 1)[0]
	c.apply(`{apiVersion: microview.io/v1alpha1, kind: Hook, metadata: {name: closed}, spec: {webhook: {url: "http://127.0.0.1:1"}}}`)
	t.Cleanup(func() { c.kubectl("delete", "hook", "closed") })
	c.monitor("hooks: [closed]")
	c.judging("cart")
	c.fault(pod)

	cluster, err := kube.Connect(kube.Options{})
	if err != nil {
		t.Fatal(err)
	}
	source, err := top.NewCluster(t.Context(), cluster, c.namespace)
	if err != nil {
		t.Fatal(err)
	}
	s, err := source.Look(t.Context())
	if len(s.Services) != 1 || len(s.Notes) > 0 || err != nil {
		t.Fatalf("top sees %+v, %v", s, err)
	}
	if r := s.Services[0]; !r.Live || r.Node != worker || r.Threshold <= 0 || r.State == live.Pending || r.LastIncident.Top[0].Metric != queueDepth {
		t.Errorf("top sees %+v", r)
	}

	page, err := source.Page(t.Context(), worker)
	if err != nil {
		t.Fatal(err)
	}
	get := func(path, host, site string) string {
		request, _ := http.NewRequest(http.MethodGet, page.String()+path, nil)
		request.Host, request.Header["Sec-Fetch-Site"] = host, []string{site}
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		text, _ := io.ReadAll(response.Body)
		return string(text)
	}
	expect := func(got, want string) {
		t.Helper()
		if !strings.Contains(got, want) {
			t.Errorf("got %.300s, want %s", got, want)
		}
	}
	expect(get("", page.Host, "none"), "<title>microview")
	expect(get("api/v1/incidents", page.Host, "same-origin"), queueDepth)
	expect(get("api/v1/incidents", page.Host, "cross-site"), "from another site")
	expect(get("api/v1/incidents", "other.test", "same-origin"), "is not expected")
	agent := c.component("node", worker)
	direct, _ := try("", "kubectl", "get", "--raw", "/api/v1/namespaces/"+system+"/pods/"+agent.Name+":9464/proxy/api/v1/incidents")
	expect(direct, "Forbidden")

	direct, _ = try("", "kubectl", "get", "--raw", "/api/v1/namespaces/"+system+"/services/microview-hub:9467/proxy/api/v2/incidents")
	expect(direct, "Forbidden")

	var found strings.Builder
	for _, check := range doctor.Cluster(t.Context(), cluster, true) {
		found.WriteString(string(check.Status) + " " + check.Name + ": " + check.Detail + "\n")
	}
	t.Log("\n" + found.String())
	for _, want := range []string{"ok node pods: 2 of 2", "failed Hook closed: the agent of " + worker + " cannot deliver", "ok agents: 2 answer"} {
		if !strings.Contains(found.String(), want) {
			t.Errorf("doctor does not say %q", want)
		}
	}

	c.kubectl("-n", system, "delete", "pod", agent.Name)
	c.eventually("the forward to find the next pod", func() bool {
		return strings.Contains(get("api/v1/overview", page.Host, "none"), "page/deployment/cart")
	})
}

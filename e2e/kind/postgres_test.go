//go:build kind

package kind

import (
	"crypto/x509"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/cmd/internal/doctor"
	"github.com/microview-io/microview/internal/control"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/incident/hubapi"
)

// deployPostgres returns the URL of a new database.
func (c *cluster) deployPostgres() string {
	c.t.Helper()
	c.apply(`{apiVersion: v1, kind: Pod, metadata: {name: postgres}, spec: {
		terminationGracePeriodSeconds: 1, volumes: [{name: data, emptyDir: {}}],
		containers: [{name: postgres, image: "postgres:test", volumeMounts: [{name: data, mountPath: /data}],
			command: [/bin/sh, -ec, "initdb --no-sync -D /data/db; echo host all all all trust >>/data/db/pg_hba.conf; exec postgres -D /data/db -h '*' -k /data"],
			readinessProbe: {exec: {command: [pg_isready, -h, /data]}, periodSeconds: 1, timeoutSeconds: 10},
			securityContext: {runAsNonRoot: true, allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}, seccompProfile: {type: RuntimeDefault}}}]}}`)
	c.kubectl("wait", "pod/postgres", "--for", "condition=Ready", "--timeout", patience.String())
	return "postgres://test@" + c.kubectl("get", "pod", "postgres", "-o", "jsonpath={.status.podIP}") + "/postgres"
}

// leadingHub returns the name of the one replica that leads.
func (c *cluster) leadingHub() string {
	c.t.Helper()
	var leaders []string
	c.eventually("one of two hubs to lead", func() bool {
		var pods corev1.PodList
		c.list(&pods, client.InNamespace(system), client.MatchingLabels{"app.kubernetes.io/component": "hub"})
		leaders = nil
		for _, pod := range pods.Items {
			metrics, _ := try("", "kubectl", "get", "--raw", "/api/v1/namespaces/"+system+"/pods/"+pod.Name+":9467/proxy/metrics")
			if strings.Contains(metrics, "\nmicroview_hub_leader 1\n") {
				leaders = append(leaders, pod.Name)
			}
		}
		return len(pods.Items) == 2 && len(leaders) == 1
	})
	return leaders[0]
}

func TestReplicasOnPostgreSQLServeAnExposedPage(t *testing.T) {
	c := connect(t, "replicated")
	c.install()
	c.kubectl("create", "serviceaccount", "on-call")
	c.kubectl("create", "rolebinding", "on-call", "--clusterrole", "view", "--serviceaccount", c.namespace+":on-call")
	folder := t.TempDir()
	authority := rig.NewAuthority(t)
	authority.Issue(folder, x509.Certificate{DNSNames: []string{"microview.test"}})
	rig.Trust(t, folder, authority)
	c.kubectl("-n", system, "create", "secret", "tls", "page", "--cert", folder+"/cert.pem", "--key", folder+"/key.pem")
	c.kubectl("-n", system, "create", "secret", "generic", "database", "--from-literal=uri="+c.deployPostgres())
	c.install("hub.postgres.secretName=database", "hub.replicas=2", "hub.page.exposed=true", "hub.page.tlsSecret=page", "hub.url=https://microview.test/")
	c.awaitCheck("hub's store", doctor.OK, "PostgreSQL")

	pod := c.deploy("cart", "exporter", worker, 1)[0]
	c.monitor("")
	c.judging("cart")
	began := time.Now()
	c.get(pod, 8080, "/hold/down")
	var id string
	c.eventually("an open incident", func() bool {
		open, _ := c.incidentsBetween(time.Now(), time.Now())
		if len(open) > 0 {
			id = open[0].ID
		}
		return id != ""
	})
	c.kubectl("-n", system, "delete", "pod", c.leadingHub())
	c.leadingHub()
	c.awaitCheck("hub", doctor.OK, "2 of 2 nodes")
	c.get(pod, 8080, "/release")
	c.eventually("the next leader to end that incident", func() bool {
		found, _ := c.incidentsBetween(began, time.Now())
		return len(found) == 1 && found[0].ID == id && !found[0].Open()
	})

	c.kubectl("-n", system, "rollout", "status", "deployment/microview-hub", "--timeout", patience.String())
	token := func(account string) string {
		return strings.TrimSpace(c.kubectl("create", "token", account, "--audience", "microview-page"))
	}
	user := c.user()
	replicas, err := user.Hubs(t.Context())
	if len(replicas) != 2 {
		t.Fatalf("the ready replicas are %v: %v", replicas, err)
	}
	for _, replica := range replicas {
		replica.Port = 9468
		transport := user.EndpointTransport(replica)
		defer transport.CloseIdleConnections()
		transport.TLSClientConfig, err = control.LoadTLS("", "", folder+"/ca.pem")
		if err != nil {
			t.Fatal(err)
		}
		reader := hubapi.Client{URL: &url.URL{Scheme: "https", Host: "microview.test"}, Transport: transport}
		_, err := reader.Status(t.Context())
		if refusal, refused := errors.AsType[*hubapi.Refusal](err); !refused || refusal.Status != http.StatusUnauthorized {
			t.Errorf("with no token, %s gives %v", replica.Pod, err)
		}
		for account, sees := range map[string]bool{"on-call": true, "default": false} {
			reader.Token = token(account)
			list, listErr := reader.Incidents(t.Context(), hubapi.IncidentQuery{})
			present, err := reader.Services(t.Context(), "", 10)
			seen := slices.ContainsFunc(list.Incidents, func(in incident.Incident) bool { return in.ID == id })
			if seen != sees || (len(present.Services) > 0) != sees || errors.Join(listErr, err) != nil {
				t.Errorf("%s shows %s %+v and %+v: %v", replica.Pod, account, list, present.Services, errors.Join(listErr, err))
			}
		}
	}

	// The way back changes the Deployment's strategy.
	c.install()
	c.awaitCheck("hub's store", doctor.Warning, "will not last")
}

//go:build apiserver

package apiserver

import (
	"strings"
	"testing"
)

func TestTheAPIServerTakesEveryDestination(t *testing.T) {
	_, err := program("", "kubectl", "create", "--dry-run=server", "-f", "../../cmd/internal/manifest/testdata/hooks.v1alpha1.yaml",
		"-f", "../../config/samples/hook.yaml", "-f", "../../config/samples/alertmanager-hook.yaml", "-f", "../../config/samples/slack-hook.yaml")
	check(t, err)
}

func TestTheAPIServerRefusesABadDestination(t *testing.T) {
	const entry = "{name: a, key: b}"
	for _, c := range [][2]string{
		{"pull: {}, webhook: {url: 'http://h'}", "exactly one of the fields"},
		{"remoteWrite: {url: 'http://u:p@h'}", "spec.remoteWrite.url"},
		{"remoteWrite: {url: 'http://h', sampling: {lookBack: 1h}}", "from 0s to 30m"},
		{"otlp: {url: 'http://h', protocol: http}", `"grpc", "http/protobuf"`},
		{"otlp: {url: 'https://h', tls: {cert: " + entry + "}}", "both of cert and key"},
		{"pull: {bearerToken: " + entry + "}", "protect listen"},
		{"alertmanager: {urls: ['http://h'], labels: {node: a}}", "not service, namespace"},
		{"alertmanager: {urls: ['http://h'], incidents: true, labels: {incident: a}}", "the incident's ID"},
		{"alertmanager: {urls: ['http://h'], groupInterval: 1m}", "only with incidents"},
		{"otlp: {url: 'http://h', incidents: true, signals: [metrics]}", "must have logs"},
		{"slack: {}", "exactly one of url and urlFrom"},
		{"webhook: {url: 'http://h', headers: [{name: a}]}", "exactly one of value and valueFrom"},
		{"webhook: {url: 'http://h', bearerToken: " + entry + ", basicAuth: {username: " + entry + ", password: " + entry + "}}", "at most one of"},
	} {
		_, err := program("{apiVersion: microview.io/v1alpha1, kind: Hook, metadata: {name: h}, spec: {"+c[0]+"}}", "kubectl", "create", "--dry-run=server", "-f", "-")
		if err == nil || !strings.Contains(err.Error(), c[1]) {
			t.Errorf("%s gave %v, want %q", c[0], err, c[1])
		}
	}
}

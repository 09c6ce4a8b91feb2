package manifest

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/microview-io/microview/api/v1alpha1"
)

const (
	hook   = "apiVersion: microview.io/v1alpha1\nkind: Hook\nmetadata: {name: out}\nspec:\n"
	secret = "apiVersion: v1\nkind: Secret\nmetadata: {name: s}\n"
)

// This file is the fixture of the format: it must open in every later release.
func TestSampleOfHooks(t *testing.T) {
	const path = "testdata/hooks.v1alpha1.yaml"
	r, err := Load(path)
	if err != nil {
		t.Fatal(err)
	}
	var types []string
	for _, h := range r.Hooks {
		types = append(types, h.Spec.Type())
	}
	var secrets Secrets
	secrets.Add(path, r)
	values, err := secrets.Read(r.Hooks[0].Spec.Secrets())
	if strings.Join(types, " ") != "remoteWrite otlp pull alertmanager webhook" ||
		err != nil || string(values["prometheus/user"]) != "shop" || string(values["prometheus/password"]) != "example" {
		t.Errorf("got %v, %q, %v", types, values, err)
	}
}

func TestFaultsOfHooksAreNamedWithoutTheirSecrets(t *testing.T) {
	const write = hook + "  remoteWrite:\n    url: http://h\n"
	for _, c := range [][2]string{
		{hook + "  {}", "spec has no destination"},
		{write + "  pull: {}", "spec has both remoteWrite and pull"},
		{strings.Replace(write, "name: out", "", 1), "metadata.name is missing"},
		{hook + "  webhook: {url: 'http://u:hunter2@h'}", "spec.webhook.url holds a user's name"},
		{hook + "  webhook: {url: 'h/hunter2'}", "spec.webhook.url is not an http or https address"},
		{hook + "  webhook: http://h/hunter2", "spec.webhook must be a set of fields"},
		{write + "    bearerToken: hunter2", "spec.remoteWrite.bearerToken must be the name and key"},
		{write + "    bearerToken: {name: ../etc, key: a}", "a name and a key that a Secret can have"},
		{write + "    basicAuth: u:hunter2", "spec.remoteWrite.basicAuth must be"},
		{write + "    headers: {Authorization: hunter2}", "spec.remoteWrite.headers must be a list"},
		{write + "    headers: [{name: Content-Type, value: a}]", "headers[0].name is Content-Type, which is already set"},
		{write + "    headers: [{name: a}]", "exactly one of value and valueFrom"},
		{write + "    tls: {serverName: a}", "url is not https, but tls is set"},
		{write + "    messageVersion: v2", "use V1.0 or V2.0"},
		{write + "    sampling: {lookBack: 1h}", "spec.remoteWrite.sampling.lookBack is 1h0m0s"},
		{write + "    sampling: {extremes: maybe}", "it must be true or false"},
		{hook + "  otlp: {url: 'http://h', protocol: http}", "use grpc or http/protobuf"},
		{hook + "  pull: {bearerToken: {name: a, key: b}}", "spec.pull.listen is not set"},
		{hook + "  alertmanager: {urls: []}", "spec.alertmanager.urls has 0"},
		{hook + "  alertmanager: {urls: ['http://h'], labels: {node: a}}", `labels has the name "node"`},
		{hook + "  alertmanager: {urls: ['http://h'], incidents: true, labels: {incident: a}}", `labels has the name "incident"`},
		{hook + "  alertmanager: {urls: ['http://h'], groupInterval: 1m}", "groupInterval applies only to incidents"},
		{hook + "  alertmanager: {urls: ['http://h'], incidents: true, groupInterval: 2h}", "spec.alertmanager.groupInterval is 2h0m0s"},
		{hook + "  otlp: {url: 'http://h', incidents: true, signals: [metrics]}", "signals leaves out logs"},
		{hook + "  slack: {}", "spec.slack.urlFrom is not set"},
		{hook + "  slack: https://h/hunter2", "spec.slack must be a set of fields"},
		{hook + "  slack: {urlFrom: 'https://h/hunter2'}", "spec.slack.urlFrom must be the name and key"},
		{hook + "  slack: {url: 'https://h/hunter2', urlFrom: {name: a, key: b}}", "keep one"},
		{secret + "data: {a: hunter2!}", "data.a is not base64"},
		{secret + "stringData: {a: [hunter2]}", "each value as text"},
		{secret + "stringData: {a: *hunter2}", "of a Secret is malformed"},
	} {
		if _, err := parse(strings.NewReader(c[0]), false); err == nil || !strings.Contains(err.Error(), c[1]) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q gave %v, want %q", c[0], err, c[1])
		}
	}
}

func TestSecretsAreReadAgain(t *testing.T) {
	folder := t.TempDir()
	write := func(name, text string) string {
		path := filepath.Join(folder, name)
		_ = os.MkdirAll(filepath.Dir(path), 0o700)
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	path := write("secret.yaml", secret+"stringData: {a: first}")
	r, err := Load(path)
	if err != nil {
		t.Fatal(err)
	}
	secrets, keys := Secrets{Folder: folder}, []v1alpha1.SecretKey{{Name: "s", Key: "a"}, {Name: "s", Key: "b"}}
	secrets.Add(path, r)
	if _, err := secrets.Read(keys); err == nil || !strings.Contains(err.Error(), "s/b: there is none") {
		t.Errorf("got %v", err)
	}
	write("secret.yaml", secret+"stringData: {a: second}")
	write("s/b", "\xff\xfeo\x00k\x00") // as PowerShell saves it
	if values, err := secrets.Read(keys); err != nil || string(values["s/a"]) != "second" || string(values["s/b"]) != "ok" {
		t.Errorf("got %q, %v", values, err)
	}
}

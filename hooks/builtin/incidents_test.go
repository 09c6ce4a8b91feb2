package builtin_test

import (
	"encoding/json"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/hooks/builtin"
)

func TestAnAgentSendsNoAnomalyToAHookOfIncidents(t *testing.T) {
	for spec, want := range map[string][]string{
		"webhook: {incidents: true, url: 'URL'}":         nil,
		"alertmanager: {incidents: true, urls: ['URL']}": nil,
		"slack: {url: 'URL'}":                            nil,
		"otlp: {incidents: true, protocol: http/protobuf, url: 'URL', sampling: {lookBack: 0s}}": {"/v1/metrics"},
	} {
		var paths record[string]
		r := start(t, strings.Replace(spec, "URL", serve(t, func(_ http.ResponseWriter, r *http.Request) { paths.add(r.URL.Path) }), 1))
		r.tick(1, 100, 1)
		r.handle(&hooks.Event{Kind: hooks.SourceDown, Time: r.event.Time, Service: r.event.Service, Source: "a"})
		r.stop()
		if got := slices.Compact(paths.all()); !slices.Equal(got, want) {
			t.Errorf("%s was sent %v", spec, got)
		}
	}
}

func TestAnAnomalyThatWasToldOfEndsAfterItsHookTurnsToIncidents(t *testing.T) {
	var events record[string]
	url := serve(t, func(_ http.ResponseWriter, r *http.Request) {
		var body struct{ Event string }
		if err := json.NewDecoder(r.Body).Decode(&body); err != nil {
			t.Error(err)
		}
		events.add(body.Event)
	})
	r := start(t, "webhook: {url: '"+url+"'}")
	r.tick(100)
	r.update("webhook: {incidents: true, url: '" + url + "'}")
	r.tick(100, 1, 100, 1)
	r.stop()
	if got := events.all(); !slices.Equal(got, []string{"anomaly_start", "anomaly_end"}) {
		t.Errorf("got %v", got)
	}
}

func TestAChatsAddressComesFromASecretAndIsNeverRepeated(t *testing.T) {
	var requests record[string]
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		requests.add(r.Method + " " + r.URL.Path + " " + string(body))
		http.Error(w, "nothing is at "+r.URL.Path, http.StatusNotFound)
	})
	const spec = "slack: {urlFrom: {name: s, key: url}}"
	r := start(t, spec, "url", url+"/services/hunter2\n")
	if err := r.Probe(t.Context()); err != nil {
		t.Error(err)
	}
	err := r.Post(t.Context(), "", []byte("{}"))
	if err == nil || !strings.Contains(err.Error(), "nothing is at /***") {
		t.Errorf("got %v", err)
	}
	if got := requests.all(); !slices.Equal(got, []string{"HEAD /services/hunter2 ", "POST /services/hunter2 {}"}) {
		t.Errorf("got %q", got)
	}

	_, err = builtin.Start(resource(t, spec), entries("url", "hooks.example/hunter2"), builtin.Environment{})
	if err == nil || !strings.Contains(err.Error(), "in the Secret entry s/url, the url is not an http") || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("got %v", err)
	}
}

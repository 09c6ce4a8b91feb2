package top

import (
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
)

func TestAHubThatAsksForAToken(t *testing.T) {
	answers := map[string]string{
		"/api/v2/incidents": `{"incidents": []}`,
		"/api/v2/status":    `{"store": {"error": "the disk is full"}}`,
		"/api/v2/services":  `{"found": 1, "services": [{"name": "pg", "node": "node-17", "state": "anomalous", "impact": "outage"}]}`,
	}
	hub := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch answer, known := answers[r.URL.Path]; {
		case !known:
			http.Error(w, `{"error": "this is a hub"}`, http.StatusNotFound)
		case r.Header.Get("Authorization") != "Bearer mine":
			http.Error(w, `{"error": "a token is needed"}`, http.StatusUnauthorized)
		default:
			_, _ = io.WriteString(w, answer)
		}
	}))
	defer hub.Close()
	address, _ := url.Parse(hub.URL)
	if _, err := (Server{URL: address}).Look(t.Context()); err == nil || !strings.Contains(err.Error(), "--token-file") {
		t.Errorf("with no token: %v", err)
	}
	s, err := Server{URL: address, Token: "mine"}.Look(t.Context())
	v := newView()
	v.update(s, err)
	// The service's agent was not asked, so only its state and impact are known.
	for _, want := range []string{"the disk is full", "No incident in the last", "> pg       node-17  anomalous  -            open          outage"} {
		if got := v.text(100, 24); !strings.Contains(got, want) {
			t.Errorf("%q is not in\n%s", want, got)
		}
	}
}

package stack

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/ground/load"
	"github.com/microview-io/microview/cmd/e2e/ground/run"
)

func TestTheJournalHasWhatReachesAProxyAndItsCallee(t *testing.T) {
	const delay = 20 * time.Millisecond
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		time.Sleep(delay)
		if r.URL.Path == "/callee" {
			w.WriteHeader(http.StatusBadGateway)
		}
		// The client needs many reads for this, and it is still one answer.
		_, _ = w.Write(filler)
	}))
	defer server.Close()
	callee := &Service{Service: run.Service{Name: "callee"}}
	proxy := &Service{Service: run.Service{Calls: "callee"}, address: server.Listener.Addr().String()}
	proxy.stack = &Stack{Services: []*Service{callee}}
	proxy.httpClient = newHTTPClient(&proxy.journal)
	defer proxy.httpClient.CloseIdleConnections()
	proxy.serveAsProxy(func(load.Request) string { return "/callee" })
	client := proxy.journal.withFailures(proxy.Load.Client)

	// Only the first is passed on, and only it fails.
	for _, request := range []load.Request{{Key: 0}, {Key: 0, Missing: true}, {Key: 0.5}} {
		_ = client(t.Context(), request)
	}
	for service, want := range map[*Service]int{proxy: 3, callee: 1} {
		traffic := service.Traffic()
		if len(traffic.RoundTrips) != want || len(traffic.Failures) != 1 {
			t.Errorf("got %+v, and want %d round trips and one failure", traffic, want)
		}
		for _, trip := range traffic.RoundTrips {
			if trip.Latency < delay {
				t.Errorf("a round trip took only %v", trip.Latency)
			}
		}
	}
}

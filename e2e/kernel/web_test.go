//go:build kernel

package kernel_test

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"strconv"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

// order is a request, and what the web server is to do with it. It is sent in headers, which leaves the query free.
type order struct {
	path   string
	status int
	delay  time.Duration
	// body is posted, and sent back.
	body []byte
}

func obey(w http.ResponseWriter, request *http.Request) {
	body, _ := io.ReadAll(request.Body)
	delay, _ := time.ParseDuration(request.Header.Get("Delay"))
	status, _ := strconv.Atoi(request.Header.Get("Status"))
	time.Sleep(delay)
	w.WriteHeader(cmp.Or(status, http.StatusOK))
	_, _ = w.Write(body)
}

// serveWeb is the whole of a server process.
func serveWeb(address string) error { return http.ListenAndServe(address, http.HandlerFunc(obey)) }

// web is a client of one server.
type web struct {
	t      testing.TB
	url    string
	client *http.Client
}

// newWebServer returns one that is not yet started.
func newWebServer(t testing.TB, listener net.Listener) *httptest.Server {
	server := &httptest.Server{Listener: listener, Config: &http.Server{Handler: http.HandlerFunc(obey)}}
	t.Cleanup(server.Close)
	return server
}

func startWeb(t testing.TB, listener net.Listener) *web {
	server := newWebServer(t, listener)
	server.Start()
	return &web{t: t, url: server.URL, client: server.Client()}
}

// startWebProcess runs the server as a process of the group.
func startWebProcess(t testing.TB, g *group) (*web, *rig.Process) {
	t.Helper()
	address := rig.FreeAddress(t)
	process := g.start(t, playing(webServerRole, exec.Command(thisBinary(t), address)))
	awaitListener(t, address)
	return &web{t: t, url: "http://" + address, client: &http.Client{Transport: &http.Transport{}}}, process
}

func awaitListener(t testing.TB, address string) {
	t.Helper()
	testenv.Eventually(t, "a server at "+address, func() bool {
		probe, err := net.Dial("tcp", address)
		return err == nil && probe.Close() == nil
	})
}

func (w *web) transport() *http.Transport { return w.client.Transport.(*http.Transport) }

// do makes a request and notes it. Any goroutine may call it.
func (w *web) do(r *record, o order) {
	w.t.Helper()
	r.time(o.delay, func() {
		if err := w.roundTrip(o); err != nil {
			w.t.Error(err)
		}
	})
	if o.status >= http.StatusInternalServerError {
		r.fail()
	}
}

func (w *web) roundTrip(o order) error {
	method := http.MethodGet
	if o.body != nil {
		method = http.MethodPost
	}
	request, err := http.NewRequest(method, w.url+cmp.Or(o.path, "/"), bytes.NewReader(o.body))
	if err != nil {
		return err
	}
	status := cmp.Or(o.status, http.StatusOK)
	request.Header.Set("Status", strconv.Itoa(status))
	request.Header.Set("Delay", o.delay.String())
	response, err := w.client.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return err
	}
	if response.StatusCode != status || !bytes.Equal(body, o.body) {
		return fmt.Errorf("got status %d and %d bytes, want %d and the same %d bytes", response.StatusCode, len(body), status, len(o.body))
	}
	return nil
}

// doMixture makes quick and slow requests, of every class of status.
func (w *web) doMixture(r *record) {
	w.t.Helper()
	for range 5 {
		for _, status := range []int{200, 204, 304, 400, 404, 429, 500, 502, 503} {
			w.do(r, order{status: status})
		}
	}
	w.do(r, order{delay: slow})
	w.do(r, order{delay: slow, status: 504})
	w.do(r, order{body: []byte("a small body")})
}

package live

import (
	"encoding/json"
	"errors"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"strings"
	"sync"
	"testing"
)

// newConfig has one incident, with the ID run-1.
func newConfig(t testing.TB) Config {
	h := newAgent(1 << 20)
	names := []string{"=depth", "wait_seconds:mean"}
	give(t, h, tick("shop/cart", 0, names, []float64{1, 0.5}))
	give(t, h, tick("shop/cart", 1, names[:1], []float64{20}, names[0]))
	give(t, h, tick("shop/cart", 2, names[:1], []float64{1}))
	return Config{
		History: h.History, Attached: func() bool { return true }, Hosts: []string{"node.example"},
		Jaeger: &url.URL{Scheme: "https", Host: "jaeger.example", Path: "/ui"},
		Faults: []Fault{{ID: "free"}, {ID: "busy"}},
		Inject: func(id string) error {
			if id == "busy" {
				return errors.New("not now")
			}
			return nil
		},
	}
}

func request(line string, headers ...string) *http.Request {
	method, path, _ := strings.Cut(line, " ")
	r := httptest.NewRequest(method, "http://127.0.0.1:9464"+path, nil)
	for _, header := range headers {
		if name, value, _ := strings.Cut(header, ": "); name == "Host" {
			r.Host = value
		} else {
			r.Header.Set(name, value)
		}
	}
	return r
}

func answer(c Config, r *http.Request) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	Handler(c).ServeHTTP(w, r)
	return w
}

// Each line of the fixture is a request, and text that its answer must always have.
func TestVersion1(t *testing.T) {
	fixture, err := os.ReadFile("testdata/v1.txt")
	if err != nil {
		t.Fatal(err)
	}
	c := newConfig(t)
	for line := range strings.Lines(string(fixture)) {
		asked, want, _ := strings.Cut(strings.TrimSpace(line), " => ")
		w := answer(c, request(asked))
		if got := http.StatusText(w.Code) + " " + strings.ReplaceAll(w.Body.String(), "\n", " "); !strings.Contains(got, want) {
			t.Errorf("%s\ngot  %.900s\nwant %s", asked, got, want)
		}
	}
}

func TestOnlyThePageItselfAndProgramsAreAnswered(t *testing.T) {
	for headers, admitted := range map[string]bool{
		"Accept: */*":                 true,
		"Host: localhost:8080":        true,
		"Host: [::1]:9464":            true,
		"Host: 192.0.2.7":             true,
		"Host: Node.Example.:9464":    true,
		"Host: other.example":         false,
		"Host: localhost.example":     false,
		"Host: 127.0.0.1.example":     false,
		"Host: ":                      false,
		"Sec-Fetch-Site: none":        true,
		"Sec-Fetch-Site: same-origin": true,
		"Sec-Fetch-Site: same-site":   false,
		"Sec-Fetch-Site: cross-site":  false,
		"Origin: null":                false,

		"Origin: http://127.0.0.1:9464":                   true,
		"Origin: http://127.0.0.1:8080":                   false,
		"Referer: http://127.0.0.1:9464/":                 true,
		"Referer: http://other.example/":                  false,
		"Host: other.example|Sec-Fetch-Site: same-origin": false,
	} {
		for _, line := range []string{"GET /app.js", "GET /setup.json", "GET /api/v1/overview", "GET /api/v1/incidents/run-1/csv", "POST /api/v1/faults/free"} {
			if w := answer(newConfig(t), request(line, strings.Split(headers, "|")...)); admitted && w.Code/100 != 2 || !admitted && w.Code != http.StatusForbidden {
				t.Errorf("%s with %s: %d %.200s", line, headers, w.Code, w.Body)
			}
		}
	}
}

func TestAnotherSiteMayOnlyLinkToThePage(t *testing.T) {
	for headers, want := range map[string]int{
		"Sec-Fetch-Site: cross-site|Sec-Fetch-Dest: document":                     http.StatusOK,
		"Referer: http://other.example/":                                          http.StatusOK,
		"Sec-Fetch-Site: cross-site|Sec-Fetch-Dest: iframe":                       http.StatusForbidden,
		"Sec-Fetch-Site: cross-site|Sec-Fetch-Dest: empty":                        http.StatusForbidden,
		"Sec-Fetch-Site: cross-site|Sec-Fetch-Dest: document|Host: other.example": http.StatusForbidden,
	} {
		c := newConfig(t)
		c.Hub = http.NotFoundHandler()
		if got := answer(c, request("GET /", strings.Split(headers, "|")...)).Code; got != want {
			t.Errorf("the page with %s: %d", headers, got)
		}
		for _, line := range []string{"GET /api/v1/overview", "GET /api/v2/incidents"} {
			if got := answer(c, request(line, strings.Split(headers, "|")...)).Code; got != http.StatusForbidden {
				t.Errorf("%s with %s: %d", line, headers, got)
			}
		}
	}
}

func TestLocalOnlyGoesByThePeer(t *testing.T) {
	c := newConfig(t)
	c.LocalOnly = true
	for peer, want := range map[string]int{"127.0.0.1:1": http.StatusOK, "[::1]:1": http.StatusOK, "192.0.2.7:1": http.StatusForbidden} {
		r := request("GET /api/v1/overview", "X-Forwarded-For: 127.0.0.1")
		r.RemoteAddr = peer
		if answer(c, r).Code != want {
			t.Errorf("%s did not get %d", peer, want)
		}
	}
}

// stalled is a client that reads nothing until it is released.
type stalled struct {
	*httptest.ResponseRecorder
	writing, released chan struct{}
}

func (s stalled) Write(p []byte) (int, error) {
	select {
	case s.writing <- struct{}{}:
		<-s.released
	case <-s.released:
	}
	return len(p), nil
}

func TestStalledClientsHoldUpNoTick(t *testing.T) {
	c := newConfig(t)
	handler, writing, released := Handler(c), make(chan struct{}), make(chan struct{})
	paths := []string{"overview", "ticks?service=shop/cart", "features?service=shop/cart", "incidents", "incidents/run-1", "incidents/run-1/csv"}
	var clients sync.WaitGroup
	for i := range maxRequests {
		clients.Go(func() {
			handler.ServeHTTP(stalled{httptest.NewRecorder(), writing, released}, request("GET /api/v1/"+paths[i%len(paths)]))
		})
		<-writing
	}
	give(t, &agent{History: c.History}, tick("shop/cart", 3, nil, nil))
	w := httptest.NewRecorder()
	handler.ServeHTTP(w, request("GET /api/v1/overview"))
	if w.Code != http.StatusServiceUnavailable {
		t.Errorf("one request too many got %d", w.Code)
	}
	close(released)
	clients.Wait()
	w = httptest.NewRecorder()
	handler.ServeHTTP(w, request("GET /api/v1/overview"))
	if w.Code != http.StatusOK {
		t.Errorf("once they had gone, a request got %d", w.Code)
	}
}

func FuzzTicks(f *testing.F) {
	f.Add("service=shop/cart&metric=%3Ddepth&after=2026-01-31T12:00:00.1Z")
	f.Add("service=shop/cart&after=9999-12-31T23:59:59%2B23:59&metric=%ff")
	c := newConfig(f)
	f.Fuzz(func(t *testing.T, query string) {
		r := request("GET /api/v1/ticks")
		r.URL.RawQuery = query
		if w := answer(c, r); w.Code >= 500 || !json.Valid(w.Body.Bytes()) {
			t.Errorf("%d %s", w.Code, w.Body)
		}
	})
}

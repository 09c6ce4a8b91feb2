package scrape

import (
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/microview-io/microview/hostshim/internal/source"
	"github.com/microview-io/microview/internal/testkit/testenv"
	"github.com/microview-io/microview/lmap/metric"
)

func poll(t *testing.T, handler http.HandlerFunc) (*source.Sample, error) {
	t.Helper()
	server := httptest.NewServer(handler)
	defer server.Close()
	s, err := Open(t.Context(), strings.Replace(server.URL, "//", "//user:secret@", 1), Options{Timeout: testenv.Patience, Keep: func(string) bool { return true }})
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	return s.Poll(t.Context())
}

func TestEveryFormatOfARealExporter(t *testing.T) {
	h := prometheus.NewHistogram(prometheus.HistogramOpts{Name: "h", Buckets: []float64{1}, NativeHistogramBucketFactor: 1.1})
	h.Observe(2.5)
	registry := prometheus.NewRegistry()
	registry.MustRegister(h)
	exporter := promhttp.HandlerFor(registry, promhttp.HandlerOpts{EnableOpenMetrics: true})

	for _, format := range []string{"application/vnd.google.protobuf", "application/openmetrics-text", "text/plain"} {
		for _, encoding := range []string{"", "gzip"} {
			sample, err := poll(t, func(w http.ResponseWriter, r *http.Request) {
				_, worse, _ := strings.Cut(r.Header.Get("Accept"), format)
				r.Header.Set("Accept", format+worse) // as if it knew none better
				r.Header.Set("Accept-Encoding", encoding)
				exporter.ServeHTTP(w, r)
				_, password, _ := r.BasicAuth()
				if !strings.HasPrefix(w.Header().Get("Content-Type"), format) || w.Header().Get("Content-Encoding") != encoding || password != "secret" {
					t.Errorf("served %v, with password %q", w.Header(), password)
				}
			})
			if err != nil {
				t.Fatal(err)
			}
			of := func(kind metric.Kind) int {
				return slices.IndexFunc(sample.Series, func(s metric.Series) bool { return s.Kind == kind })
			}
			if native := of(metric.Bucket) >= 0; sample.Values[of(metric.Sum)] != 2.5 || native != strings.HasSuffix(format, "protobuf") || sample.Stamp == 0 {
				t.Errorf("%s, %s: %+v", format, encoding, sample)
			}
		}
	}
}

func TestFailuresAreNamed(t *testing.T) {
	for want, handler := range map[string]http.HandlerFunc{
		"HTTP 404 Not Found: check": http.NotFound,
		"redirects are not followed": func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/" {
				http.Redirect(w, r, "/metrics", http.StatusFound)
			}
		},
		"limit of 64 KiB":        func(w http.ResponseWriter, _ *http.Request) { w.Header().Set("Long", strings.Repeat("x", maxHeader)) },
		"a web page":             func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "<html>") },
		"not Prometheus metrics": func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "hello there") },
		"limit of 16 MiB": func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Encoding", "gzip")
			z, _ := gzip.NewWriterLevel(w, gzip.BestSpeed)
			_, _ = z.Write(make([]byte, maxBody+1))
			_ = z.Close()
		},
	} {
		if _, err := poll(t, handler); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestAStalledExporterTimesOut(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }))
	defer server.Close()
	s, _ := Open(t.Context(), server.URL, Options{Timeout: time.Millisecond})
	defer s.Close()
	if _, err := s.Poll(t.Context()); err == nil || !strings.Contains(err.Error(), "no whole answer within 1ms") {
		t.Errorf("got %v", err)
	}
}

func TestAConnectionIsKeptAndMadeAgain(t *testing.T) {
	for name, start := range map[string]func(*httptest.Server){"plain": (*httptest.Server).Start, "TLS": (*httptest.Server).StartTLS} {
		var peers []string
		server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			peers = append(peers, r.RemoteAddr)
			w.WriteHeader(http.StatusEarlyHints)
			if len(peers) == 4 {
				w.Header().Set("Connection", "close")
			}
			_, _ = fmt.Fprintln(w, "polls", len(peers), strings.Repeat("\n", 1<<16))
		}))
		start(server)
		s, _ := Open(t.Context(), server.URL, Options{Timeout: testenv.Patience, Pod: true, Keep: func(string) bool { return true }})
		for n := 1.0; n <= 5; n++ {
			if sample, err := s.Poll(t.Context()); err != nil || sample.Values[0] != n {
				t.Fatalf("%s, poll %v: %+v, %v", name, n, sample, err)
			}
			if n == 2 {
				server.CloseClientConnections()
			}
		}
		s.Close()
		server.Close()
		if len(slices.Compact(peers)) != 3 {
			t.Errorf("%s: not three connections: %v", name, peers)
		}
	}
}

func TestACertificateIsChecked(t *testing.T) {
	server := httptest.NewTLSServer(http.NotFoundHandler())
	defer server.Close()
	s, _ := Open(t.Context(), server.URL, Options{Timeout: testenv.Patience})
	defer s.Close()
	if _, err := s.Poll(t.Context()); err == nil || !strings.Contains(err.Error(), "certificate") {
		t.Errorf("got %v", err)
	}
}

func TestAPollEndsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		cancel()
		<-r.Context().Done()
	}))
	defer server.Close()
	s, _ := Open(ctx, server.URL, Options{Timeout: time.Hour})
	defer s.Close()
	if _, err := s.Poll(ctx); err == nil {
		t.Error("it succeeded")
	}
}

func TestNameHoldsNoSecret(t *testing.T) {
	if got := Name("https://user:secret@host:1/metrics?token=secret"); got != "https://host:1/metrics" {
		t.Error(got)
	}
}

func blame(err error) string {
	failure, blamed := errors.AsType[source.Failure](err)
	switch {
	case err == nil:
		return "fine"
	case !blamed:
		return "not the service"
	case failure.Gone:
		return "gone"
	default:
		return "failing"
	}
}

func TestOnlyTheServicesOwnFaultsAreFailures(t *testing.T) {
	answer := func(code int, body string) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) {
			w.WriteHeader(code)
			_, _ = io.WriteString(w, body)
		}
	}
	full := answer(http.StatusOK, strings.Repeat("excluded 1\n", 40))
	for name, c := range map[string]struct {
		then http.HandlerFunc
		want string
	}{
		"503":           {answer(http.StatusServiceUnavailable, ""), "failing"},
		"empty":         {answer(http.StatusOK, "# TYPE a gauge\n"), "failing"},
		"a remnant":     {answer(http.StatusOK, "up 0\n"), "failing"},
		"fewer metrics": {answer(http.StatusOK, strings.Repeat("a 1\n", 4)), "fine"},
		"hangs up":      {func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }, "gone"},
		"refuses":       {nil, "gone"},
		"401":           {answer(http.StatusUnauthorized, ""), "not the service"},
		"prose":         {answer(http.StatusOK, "hello there"), "not the service"},
	} {
		var polls atomic.Int64
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if polls.Add(1) == 1 {
				full(w, r)
			} else {
				c.then(w, r)
			}
		}))
		s, _ := Open(t.Context(), server.URL, Options{Timeout: testenv.Patience, Keep: func(string) bool { return false }})
		if _, err := s.Poll(t.Context()); err != nil {
			t.Fatal(err)
		}
		if c.then == nil {
			server.Close()
		}
		if _, err := s.Poll(t.Context()); blame(err) != c.want {
			t.Errorf("%s: %v is %s, want %s", name, err, blame(err), c.want)
		}
		s.Close()
		server.Close()
	}
	if err := blameConnection(&net.OpError{Op: "dial", Err: syscall.EMFILE}); blame(err) != "not the service" {
		t.Errorf("a lack of descriptors is %s", blame(err))
	}
}

func TestARemnantIsAcceptedInTheEndButNothingNeverIs(t *testing.T) {
	var r remnantCheck
	for _, step := range []struct {
		at      time.Duration
		samples int
		want    string
	}{
		{0, 0, "fine"}, {time.Second, 50, "fine"}, {time.Hour, 0, "failing"}, {2 * time.Hour, 50, "fine"},
		{2*time.Hour + time.Second, 2, "failing"}, {2*time.Hour + remnantPatience, 2, "fine"},
	} {
		if got := blame(r.check(step.samples, step.at)); got != step.want {
			t.Errorf("%+v is %s", step, got)
		}
	}
}

func TestAWaitLeavesOutTimeInWhichTheShimStoodStill(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var last time.Duration
		w := waitTimer{report: func(waited time.Duration) { last = waited }}
		w.start()
		time.Sleep(301 * time.Millisecond)
		// To the timer, this is an hour in which the process did not run.
		w.mu.Lock()
		w.setAt = w.setAt.Add(-time.Hour)
		w.mu.Unlock()
		time.Sleep(40 * time.Millisecond)
		waited := w.stop()
		time.Sleep(time.Second)
		if want := 320 * time.Millisecond; waited != want || last != want {
			t.Errorf("it waited %v, and reported %v", waited, last)
		}
	})
}

package api

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/microview-io/microview/hub/internal/nodes"
	"github.com/microview-io/microview/hub/internal/store"
	"github.com/microview-io/microview/internal/anomaly/nodeapi"
)

const (
	// maxRequests bounds the requests that are answered at once. A page makes up to six.
	maxRequests = 64
	// answerTimeout bounds the work for one request, and is below the page's patience of 10 s.
	answerTimeout = 8 * time.Second
	// writeTimeout is how long a client that does not read may keep its place among maxRequests.
	writeTimeout = 30 * time.Second
	// maxAddressBytes has room for the names of 16 metrics with long labels.
	maxAddressBytes = 32 << 10
)

// Config sets up the API.
type Config struct {
	Store *store.Store
	Nodes nodes.Directory
	// Leads reports whether this replica is the leader, and WritesFail whether it cannot write to the store.
	Leads, WritesFail func() bool
	// Authenticate is nil if everybody may see everything.
	Authenticate Authenticator
	// Jaeger, if set, is the address of its page, to which incidents link.
	Jaeger *url.URL
}

type server struct {
	Config
	inFlight  chan struct{}
	overviews overviewCache
}

// request is one that has been admitted.
type request struct {
	*http.Request
	ctx   context.Context
	query url.Values
	sight *sight
}

// New returns the handler of /api/v2/.
func New(cfg Config) http.Handler {
	s := &server{Config: cfg, inFlight: make(chan struct{}, maxRequests)}
	routes := http.NewServeMux()
	for path, handler := range map[string]http.Handler{
		"status":                            serveJSON(s, s.status),
		"incidents":                         serveJSON(s, s.incidents),
		"incidents/{id}":                    serveJSON(s, s.incident),
		"incidents/{id}/evidence/{anomaly}": serveJSON(s, s.evidence),
		"incidents/{id}/csv":                serveCSV(s, s.incidentCSV),
		"incidents/{id}/calls":              serveCSV(s, s.callsCSV),
		"services":                          serveJSON(s, s.services),
		"features":                          serveJSON(s, s.features),
		"ticks":                             serveJSON(s, s.ticks),
		"anomalies":                         serveJSON(s, s.anomalies),
		"anomalies/{id}":                    serveJSON(s, s.anomaly),
		"anomalies/{id}/csv":                serveCSV(s, s.anomalyCSV),
		"network":                           serveJSON(s, s.network),
	} {
		routes.Handle("GET /api/v2/"+path, handler)
	}
	routes.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		fail(w, refuse(http.StatusNotFound, "there is no %.20s %.200q: begin at GET /api/v2/incidents", r.Method, r.URL.Path))
	})
	return routes
}

// refusal is an error whose text any reader may see.
type refusal struct {
	status int
	text   string
}

func (r *refusal) Error() string { return r.text }

func refuse(status int, format string, args ...any) error {
	return &refusal{status, fmt.Sprintf(format, args...)}
}

func fail(w http.ResponseWriter, err error) {
	status := http.StatusServiceUnavailable
	if refused, ok := errors.AsType[*refusal](err); ok {
		status = refused.status
	} else if errors.Is(err, ErrUnauthenticated) {
		status = http.StatusUnauthorized
		w.Header().Set("WWW-Authenticate", `Bearer realm="microview"`)
	}
	if status == http.StatusServiceUnavailable {
		w.Header().Set("Retry-After", "1")
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(nodeapi.Problem{Error: err.Error()}) // An error means that the client has gone.
}

// serve admits a request, and writes what answer returns for it. Every route goes through it.
func serve[T any](s *server, answer func(*request) (T, error), write func(http.ResponseWriter, T)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// The error is ignored, because every real connection supports a deadline.
		_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(writeTimeout))
		select {
		case s.inFlight <- struct{}{}:
			defer func() { <-s.inFlight }()
		default:
			fail(w, refuse(http.StatusServiceUnavailable, "%d requests are being answered already: try again", maxRequests))
			return
		}
		ctx, cancel := context.WithTimeout(r.Context(), answerTimeout)
		defer cancel()
		admitted, err := s.admit(r.WithContext(ctx))
		if err != nil {
			fail(w, err)
			return
		}
		body, err := answer(admitted)
		if err := admitted.sight.explain(err); err != nil {
			fail(w, err)
			return
		}
		write(w, body)
	})
}

func (s *server) admit(r *http.Request) (*request, error) {
	if size := len(r.URL.Path) + len(r.URL.RawQuery); size > maxAddressBytes {
		return nil, refuse(http.StatusRequestURITooLong, "the address has %d bytes: the limit is %d", size, maxAddressBytes)
	}
	query, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return nil, refuse(http.StatusBadRequest, "the query cannot be read: %.100s", err)
	}
	sight, err := newSight(r, s.Authenticate)
	return &request{Request: r, ctx: r.Context(), query: query, sight: sight}, err
}

func serveJSON[T any](s *server, answer func(*request) (T, error)) http.Handler {
	return serve(s, answer, func(w http.ResponseWriter, body T) {
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(body) // An error means that the client has gone.
	})
}

// file is a download. Its name has no extension.
type file struct {
	name  string
	write func(io.Writer) error
}

func serveCSV(s *server, answer func(*request) (file, error)) http.Handler {
	return serve(s, answer, func(w http.ResponseWriter, f file) {
		w.Header().Set("Content-Type", "text/csv; charset=utf-8")
		// An anomaly's ID comes from an agent, so it is escaped.
		w.Header().Set("Content-Disposition", `attachment; filename="`+url.QueryEscape(f.name)+`.csv"`)
		_ = f.write(w) // An error means that the client has gone.
	})
}

// limit reads the parameter of that name.
func (r *request) limit(usual, most int) (int, error) {
	text := r.query.Get("limit")
	if text == "" {
		return usual, nil
	}
	n, err := strconv.Atoi(text)
	if err != nil || n < 1 || n > most {
		return 0, refuse(http.StatusBadRequest, "limit is %.20q: choose from 1 to %d", text, most)
	}
	return n, nil
}

// moment reads a parameter that is a time, or how long ago one was. It is zero if there is none.
func (r *request) moment(name string) (time.Time, error) {
	text := r.query.Get(name)
	if text == "" {
		return time.Time{}, nil
	}
	if ago, err := time.ParseDuration(text); err == nil && ago >= 0 {
		return time.Now().Add(-ago), nil
	}
	t, err := time.Parse(time.RFC3339, text)
	if err != nil {
		return t, refuse(http.StatusBadRequest, "%s is %.60q: write it like 2026-01-31T12:00:00Z, or like 12h for so long ago", name, text)
	}
	return t, nil
}

package live

import (
	"embed"
	"encoding/json"
	"fmt"
	"io/fs"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/microview-io/microview/internal/anomaly/nodeapi"
	"github.com/microview-io/microview/internal/series/chart"
)

const (
	// maxRequests bounds the requests that are answered at once, and maxMetrics the metrics in one request.
	maxRequests = 16
	maxMetrics  = 16
	// writeTimeout is how long a client that does not read may keep its place among maxRequests.
	writeTimeout = 15 * time.Second
)

//go:embed page
var assets embed.FS

// Config sets up the page and its API.
type Config struct {
	// Hub serves /api/v2. It is nil in an agent that runs no hub, whose page then shows its own node.
	Hub http.Handler
	// History serves /api/v1. It is nil in a hub that runs no agent.
	History *History
	// Attached reports whether the agent has a session with its shim.
	Attached func() bool
	// Hosts are the names by which the page may be reached, beside localhost and IP addresses.
	Hosts []string
	// LocalOnly refuses all clients but those on loopback, as a port-forward is.
	LocalOnly bool
	// Jaeger, if set, is the address of its page, to which incidents link.
	Jaeger *url.URL
	// Faults get a button each, which calls Inject. Its error is shown to the user.
	Faults []Fault
	Inject func(id string) error
}

// Handler serves the page at /, and the API under /api/. It refuses requests from other sites.
func Handler(c Config) http.Handler {
	// Sub cannot fail, because the folder is embedded.
	page, _ := fs.Sub(assets, "page")
	routes := http.NewServeMux()
	routes.Handle("/", http.FileServerFS(page))
	routes.HandleFunc("GET /setup.json", c.setup)
	if c.History != nil {
		routes.Handle("/api/", API(c))
	} else {
		routes.HandleFunc("/api/", func(w http.ResponseWriter, _ *http.Request) {
			fail(w, http.StatusNotFound, "this is a hub, and /api/v1 is served by each agent: begin at GET /api/v2/incidents")
		})
	}
	if c.Hub != nil {
		routes.Handle("/api/v2/", c.Hub)
	}
	return c.guard(routes)
}

// API serves /api/v1 with none of Handler's checks of who asks. It answers the questions of the agent's hub.
func API(c Config) http.Handler {
	api := http.NewServeMux()
	api.HandleFunc("GET /api/v1/overview", c.overview)
	api.HandleFunc("GET /api/v1/features", c.features)
	api.HandleFunc("GET /api/v1/ticks", c.ticks)
	api.HandleFunc("GET /api/v1/incidents", c.incidents)
	api.HandleFunc("GET /api/v1/incidents/{id}", c.withStory(func(w http.ResponseWriter, s Story) { reply(w, s) }))
	api.HandleFunc("GET /api/v1/incidents/{id}/csv", c.withStory(writeCSV))
	api.HandleFunc("GET /api/v1/network", c.network)
	api.HandleFunc("POST /api/v1/faults/{id}", c.inject)
	api.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		fail(w, http.StatusNotFound, fmt.Sprintf("there is no %.20s %.200q: begin at GET /api/v1/overview", r.Method, r.URL.Path))
	})
	return limit(api)
}

// limit bounds the copies of the history that are on their way to clients.
func limit(next http.Handler) http.Handler {
	inFlight := make(chan struct{}, maxRequests)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// The error is ignored, because every real connection supports a deadline.
		_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(writeTimeout))
		select {
		case inFlight <- struct{}{}:
			defer func() { <-inFlight }()
			next.ServeHTTP(w, r)
		default:
			w.Header().Set("Retry-After", "1")
			fail(w, http.StatusServiceUnavailable, fmt.Sprintf("%d requests are being answered already: try again", maxRequests))
		}
	})
}

func reply[T any](w http.ResponseWriter, body T) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(body) // An error means that the client has gone.
}

func fail(w http.ResponseWriter, status int, why string) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	reply(w, Problem{Error: why})
}

func failService(w http.ResponseWriter, name string) {
	if name == "" {
		fail(w, http.StatusBadRequest, "service is missing: add ?service=NAME")
		return
	}
	fail(w, http.StatusNotFound, fmt.Sprintf("there is no service %.200q: it may have been removed, and the overview lists the others", name))
}

func (c *Config) overview(w http.ResponseWriter, _ *http.Request) {
	o := c.History.overview(time.Now())
	o.Attached = c.Attached()
	o.Faults = c.Faults
	reply(w, o)
}

func (c *Config) features(w http.ResponseWriter, r *http.Request) {
	service := r.URL.Query().Get("service")
	list, found := c.History.features(service)
	if !found {
		failService(w, service)
		return
	}
	reply(w, nodeapi.Features{Features: list})
}

func (c *Config) ticks(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	var after time.Time
	if query.Has("after") && after.UnmarshalText([]byte(query.Get("after"))) != nil {
		fail(w, http.StatusBadRequest, fmt.Sprintf("after is %.60q: write it like 2026-01-31T12:00:00.15Z", query.Get("after")))
		return
	}
	if n := len(query["metric"]); n > maxMetrics {
		fail(w, http.StatusBadRequest, fmt.Sprintf("%d metrics are asked for: the limit is %d", n, maxMetrics))
		return
	}
	recent, found := c.History.recent(query.Get("service"), query["metric"], after)
	if !found {
		failService(w, query.Get("service"))
		return
	}
	reply(w, recent)
}

func (c *Config) incidents(w http.ResponseWriter, r *http.Request) {
	reply(w, nodeapi.Incidents{Incidents: c.History.list(r.URL.Query().Get("service"), maxIncidents)})
}

func (c *Config) network(w http.ResponseWriter, _ *http.Request) {
	reply(w, nodeapi.Network{Rankings: c.History.network(time.Now())})
}

func (c *Config) withStory(write func(http.ResponseWriter, Story)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		story, found := c.History.story(r.PathValue("id"), c.Jaeger, time.Now())
		if !found {
			fail(w, http.StatusNotFound, "this incident is not kept: newer ones took its room (see --page-memory), or the agent has restarted")
			return
		}
		write(w, story)
	}
}

func writeCSV(w http.ResponseWriter, s Story) {
	w.Header().Set("Content-Type", "text/csv; charset=utf-8")
	w.Header().Set("Content-Disposition", `attachment; filename="incident-`+s.ID+`.csv"`)
	_ = chart.WriteAnomaly(w, s.Ticks, s.Series) // An error means that the client has gone.
}

// setup tells the page what kind of server it has come from. It is a part of the page, and not of the API.
func (c *Config) setup(w http.ResponseWriter, _ *http.Request) {
	reply(w, struct {
		Hub    bool    `json:"hub"`
		Faults []Fault `json:"faults,omitempty"`
	}{c.Hub != nil, c.Faults})
}

func (c *Config) inject(w http.ResponseWriter, r *http.Request) {
	id := r.PathValue("id")
	if !slices.ContainsFunc(c.Faults, func(f Fault) bool { return f.ID == id }) {
		fail(w, http.StatusNotFound, fmt.Sprintf("there is no fault %.60q: only microview demo has any, and its overview lists them", id))
		return
	}
	if err := c.Inject(id); err != nil {
		fail(w, http.StatusConflict, err.Error())
		return
	}
	w.WriteHeader(http.StatusNoContent)
}

package stack

import (
	"context"
	"math"
	"math/rand/v2"
	"net"
	"net/http"
	"strconv"
	"sync"
	"time"

	"github.com/microview-io/microview/cmd/e2e/ground/load"
	"github.com/microview-io/microview/cmd/e2e/ground/run"
)

const (
	// A healthy dependency's latency is log-normal, with a 99th percentile five times its median.
	medianLatency = 4 * time.Millisecond
	latencySpread = 0.7
)

// filler is the body of every answer and of every write.
var filler = make([]byte, 4*load.LargestSize)

// Dependency stands for another company's API, which nobody watches. Each HTTP service
// has its own, so its errors and delays reach the service's real code and real metrics.
type Dependency struct {
	address string

	lock   sync.Mutex // It guards health.
	health Health
}

// Health is how a dependency behaves.
type Health struct {
	// ErrorShare is the share of the requests that get a 500.
	ErrorShare float64
	// DelayedShare of the requests take about Delay longer.
	DelayedShare float64
	Delay        time.Duration
	// Down has every connection closed without an answer.
	Down bool
}

// Healthy is how a dependency behaves outside faults.
var Healthy = Health{ErrorShare: run.BackgroundErrors}

// Set changes the dependency's behaviour.
func (d *Dependency) Set(health Health) {
	d.lock.Lock()
	defer d.lock.Unlock()
	d.health = health
}

// startDependency gives the service a dependency, through which its errors and its delay are also set.
func (s *Service) startDependency() error {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	d := &Dependency{address: listener.Addr().String(), health: Healthy}
	server := &http.Server{Handler: d}
	go func() { _ = server.Serve(listener) }()
	s.stack.onStop(func() { server.Close() })
	s.Dependency = d
	s.SetErrorShare = func(_ context.Context, share float64) error {
		d.Set(Health{ErrorShare: share})
		return nil
	}
	s.SetDelay = func(_ context.Context, delay time.Duration) error {
		d.Set(Health{ErrorShare: run.BackgroundErrors, DelayedShare: 1, Delay: delay})
		return nil
	}
	return nil
}

// ServeHTTP answers with as many bytes as the parameter size asks for, after the duration in the parameter hold.
func (d *Dependency) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	d.lock.Lock()
	health := d.health
	d.lock.Unlock()
	if health.Down {
		panic(http.ErrAbortHandler)
	}
	// Both parameters are optional, and count as 0 when they are absent.
	query := r.URL.Query()
	size, _ := strconv.Atoi(query.Get("size"))
	latency, _ := time.ParseDuration(query.Get("hold"))

	latency += logNormal(medianLatency, latencySpread)
	if rand.Float64() < health.DelayedShare {
		latency += logNormal(health.Delay, 0.25)
	}
	load.Sleep(r.Context(), latency)
	switch {
	case rand.Float64() < health.ErrorShare:
		w.WriteHeader(http.StatusInternalServerError)
	case r.URL.Path == missingPath:
		w.WriteHeader(http.StatusNotFound)
	default:
		_, _ = w.Write(filler[:min(max(size, 0), len(filler))])
	}
}

func logNormal(median time.Duration, spread float64) time.Duration {
	return time.Duration(float64(median) * math.Exp(spread*rand.NormFloat64()))
}

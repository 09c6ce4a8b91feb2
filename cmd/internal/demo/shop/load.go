package shop

import (
	"context"
	"net/http"
	"strconv"
	"sync"
	"time"
)

const (
	maxInFlight = 256
	maxLateness = 50 * time.Millisecond
)

// Request is the load's own record of one request, which is kept whether or not the request is traced.
type Request struct {
	ID, Path string
	Start    time.Time
	Took     time.Duration
	// Failed is set for a status of 500 or more, and if no answer came.
	Failed bool
	// Served counts the services that worked on it. It is 0 if no answer came.
	Served int
}

// Load sends requests at the times that its traffic sets, however long they take, until ctx ends.
func (s *Shop) Load(ctx context.Context) { s.RecordLoad(ctx, func(Request) {}) }

// RecordLoad is Load, with a call for each request that has ended. The calls may overlap.
func (s *Shop) RecordLoad(ctx context.Context, record func(Request)) {
	client := newClient()
	defer client.CloseIdleConnections()
	var requests sync.WaitGroup
	defer requests.Wait()
	inFlight := make(chan struct{}, maxInFlight)
	schedule := newArrivals(s.traffic)
	began := time.Now()
	for n := 0; ctx.Err() == nil; n++ {
		at, path := schedule.next()
		time.Sleep(at - time.Since(began))
		// The requests that were due while this process could not run are left out, so that they make no burst.
		if time.Since(began) > at+maxLateness {
			continue
		}
		select {
		case inFlight <- struct{}{}:
			requests.Go(func() {
				r := Request{ID: strconv.Itoa(n), Path: path, Start: time.Now()}
				// A request that is under way when ctx ends is left to finish, so that it is not recorded as a
				// failure.
				code, served := get(context.WithoutCancel(ctx), client, s.urls[Frontend]+r.Path, http.Header{requestHeader: {r.ID}})
				r.Took = time.Since(r.Start)
				r.Failed = isFailure(code)
				r.Served = served
				record(r)
				<-inFlight
			})
		default:
		}
	}
}

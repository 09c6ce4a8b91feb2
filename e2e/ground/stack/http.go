package stack

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/microview-io/microview/cmd/e2e/ground/load"
)

const (
	missingPath = "/missing"
	// calleeShare of a proxy's requests go to the service that it calls.
	calleeShare = 0.15
	// poolSize is how many requests a service with a pool works on at once.
	poolSize = 32
)

// newHTTPClient returns a client that uses no proxy, and keeps enough connections for a burst.
func newHTTPClient(j *journal) *http.Client {
	return &http.Client{Transport: &http.Transport{DialContext: j.dial, MaxIdleConnsPerHost: 32, IdleConnTimeout: 4 * time.Second}}
}

func (s *Service) get(ctx context.Context, url string) error {
	return s.send(ctx, http.MethodGet, url, "")
}

// send makes a request, and reads its answer to the end. Of the statuses, only a 5xx is an error.
func (s *Service) send(ctx context.Context, method, url, body string) error {
	request, err := http.NewRequestWithContext(ctx, method, url, strings.NewReader(body))
	if err != nil {
		return err
	}
	if body != "" {
		request.Header.Set("Content-Type", "application/json")
	}
	response, err := s.httpClient.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode >= http.StatusInternalServerError {
		err = errors.New(response.Status)
	}
	_, readErr := io.Copy(io.Discard, response.Body)
	return errors.Join(err, readErr)
}

// serveHTTP gives the service clients that ask for the path that a function picks.
func (s *Service) serveHTTP(path func(load.Request) string) {
	s.Load.Client = func(ctx context.Context, request load.Request) error {
		if request.Missing {
			return s.get(ctx, s.url(missingPath))
		}
		return s.get(ctx, s.url(path(request)))
	}
}

// serveAsProxy gives the service clients of which a share ask for a path that it passes on to its callee.
func (s *Service) serveAsProxy(calleePath func(load.Request) string) {
	s.serveHTTP(dependencyPath)
	toDependency := s.Load.Client
	toCallee := s.callee().journal.throughProxy(func(ctx context.Context, request load.Request) error {
		return s.get(ctx, s.url(calleePath(request)))
	})
	s.Load.Client = func(ctx context.Context, request load.Request) error {
		if request.Key < calleeShare && !request.Missing {
			return toCallee(ctx, request)
		}
		return toDependency(ctx, request)
	}
}

func (s *Service) url(path string) string { return "http://" + s.address + path }

// dependencyPath is for a proxy, which passes the request on to its dependency as it is.
func dependencyPath(request load.Request) string { return fmt.Sprint("/data?size=", request.Size) }

// fillPoolWith returns a control that sends as many long requests to a path as the pool has places.
func (s *Service) fillPoolWith(path string) func(context.Context, time.Duration) error {
	return func(ctx context.Context, length time.Duration) error {
		return s.getAtOnce(ctx, s.url(path+"?hold="+length.Round(time.Millisecond).String()), poolSize)
	}
}

// getAtOnce sends several requests together, to keep a service busy, and waits for them all.
func (s *Service) getAtOnce(ctx context.Context, url string, count int) error {
	var requests sync.WaitGroup
	for range count {
		// Like any request, one of these may fail. It has taken the service's time all the same.
		requests.Go(func() { _ = s.get(ctx, url) })
	}
	requests.Wait()
	return ctx.Err()
}

// upload posts data to the path at which each of the applications keeps it.
func (s *Service) upload(ctx context.Context, bytes int) error {
	return s.send(ctx, http.MethodPost, s.url("/uploads"), `{"text":"`+strings.Repeat("x", bytes)+`"}`)
}

package api

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"
)

const (
	// maxNamespaces bounds the namespaces for which one request asks after its reader's rights.
	maxNamespaces = 4096
	// parallelReviews is how many of those questions are asked at once.
	parallelReviews = 8
)

// sight is what the reader of one request may see. If a right cannot be checked, the reader lacks it, and the whole
// request fails, so that a part never passes for the whole. It is used by one goroutine.
type sight struct {
	ctx    context.Context
	viewer Viewer
	// all is set if the reader may see every namespace, and all that is in none.
	all   bool
	known map[string]bool
	err   error
}

func newSight(r *http.Request, authenticate Authenticator) (*sight, error) {
	if authenticate == nil {
		return &sight{all: true}, nil
	}
	viewer, err := authenticate(r)
	if err != nil {
		return nil, err
	}
	s := &sight{ctx: r.Context(), viewer: viewer, known: map[string]bool{}}
	s.all = s.sees("")
	return s, s.explain(nil)
}

func (s *sight) sees(namespace string) bool {
	if s.all {
		return true
	}
	if _, isKnown := s.known[namespace]; !isKnown {
		s.review([]string{namespace})
	}
	return s.known[namespace]
}

// visible returns those of some namespaces that the reader may see, sorted and each once. It is never nil.
func (s *sight) visible(namespaces []string) []string {
	distinct := slices.Compact(slices.Sorted(slices.Values(namespaces)))
	if !s.all {
		s.review(slices.DeleteFunc(slices.Clone(distinct), func(namespace string) bool {
			_, isKnown := s.known[namespace]
			return isKnown
		}))
	}
	return append([]string{}, slices.DeleteFunc(distinct, func(namespace string) bool { return !s.sees(namespace) })...)
}

// review asks after distinct namespaces that are not known yet.
func (s *sight) review(namespaces []string) {
	if s.err == nil && len(s.known)+len(namespaces) > maxNamespaces {
		s.err = fmt.Errorf("there are more than %d namespaces", maxNamespaces)
	}
	if s.err != nil {
		return
	}
	allowed := make([]bool, len(namespaces))
	failures := make([]error, parallelReviews)
	var reviews sync.WaitGroup
	for worker := range min(parallelReviews, len(namespaces)) {
		reviews.Go(func() {
			for i := worker; i < len(namespaces) && failures[worker] == nil; i += parallelReviews {
				allowed[i], failures[worker] = s.viewer.MaySee(s.ctx, namespaces[i])
			}
		})
	}
	reviews.Wait()
	if i := slices.IndexFunc(failures, func(err error) bool { return err != nil }); i >= 0 {
		s.err = failures[i]
		return
	}
	for i, namespace := range namespaces {
		s.known[namespace] = allowed[i]
	}
}

// explain returns the error to show for a request that ended with err, which may be nil.
func (s *sight) explain(err error) error {
	_, isRefusal := errors.AsType[*refusal](err)
	switch {
	case s.err != nil:
		return fmt.Errorf("your rights cannot be checked: %w", s.err)
	case err == nil || isRefusal || s.all:
		return err
	default:
		// The store's own words may name its host, or another namespace.
		return errors.New("the hub cannot answer: try again, or ask an administrator to run microview doctor")
	}
}

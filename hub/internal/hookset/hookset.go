// Package hookset hands the hub's parts the Hook resources as they change.
package hookset

import (
	"context"
	"log/slog"
	"reflect"
	"sync"
	"time"

	"github.com/microview-io/microview/api/v1alpha1"
)

// pollPause is how soon a changed Hook or a rotated Secret is noticed.
const pollPause = time.Second

// Hook is a valid Hook resource.
type Hook struct {
	Name string
	Spec v1alpha1.HookSpec
	// Secrets has the value of each entry that the spec names, by NAME/KEY.
	Secrets map[string][]byte
}

// Set is the present hooks. They are unknown until the first Replace.
type Set struct {
	mu      sync.Mutex // guards all below
	hooks   []Hook
	known   bool
	changed chan struct{}
}

// New returns a set whose hooks are not known yet.
func New() *Set { return &Set{changed: make(chan struct{})} }

// Replace makes these the present hooks. Nobody may change them afterwards.
func (s *Set) Replace(hooks []Hook) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.known && reflect.DeepEqual(hooks, s.hooks) {
		return
	}
	s.hooks = hooks
	s.known = true
	close(s.changed)
	s.changed = make(chan struct{})
}

// Follow calls apply with the hooks once they are known, and again after each change, until ctx ends.
func (s *Set) Follow(ctx context.Context, apply func([]Hook)) {
	for {
		s.mu.Lock()
		hooks, known, changed := s.hooks, s.known, s.changed
		s.mu.Unlock()
		if known {
			apply(hooks)
		}
		select {
		case <-ctx.Done():
			return
		case <-changed:
		}
	}
}

// Poll keeps the set as load gives it, until ctx ends. After an error the set stays as it was.
func (s *Set) Poll(ctx context.Context, load func() ([]Hook, error), log *slog.Logger) {
	reported := ""
	for {
		hooks, err := load()
		switch {
		case err == nil:
			reported = ""
			s.Replace(hooks)
		case err.Error() != reported:
			reported = err.Error()
			log.Warn("the hub keeps the hooks that it had", "cause", err)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(pollPause):
		}
	}
}

// Package discovery finds services in the cgroup tree, names them, and follows them as they come and go.
// It reads only files: it connects to neither systemd nor a container runtime.
package discovery

import (
	"context"
	"fmt"
	"log/slog"
	"path/filepath"
	"time"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/hostshim/internal/cgroup"
	"github.com/microview-io/microview/hostshim/internal/cluster"
)

const (
	// scanPause is the time between two looks at the tree. inotify would not save them, because under v1 it does
	// not tell when a group gains or loses its processes.
	scanPause = 250 * time.Millisecond
	// maxParents bounds Config.Parents.
	maxParents = 64
)

// Config says where to look, and how to judge what is found.
type Config struct {
	// Machine asks for the machine's systemd services and containers.
	Machine bool
	// Parents are the folders of cgroups. Each group directly below one is a service.
	Parents []string
	// Analysis, which must have its defaults, and Hooks are given to every service.
	Analysis v1alpha1.Analysis
	Hooks    []string
	// Claimed has the folders of the cgroups that are watched already, and are therefore left out.
	Claimed []string
	// Root is where the machine's files are. It is "/", except in tests.
	Root string
	Log  *slog.Logger
}

// Shim is what a Follower directs, from one goroutine.
type Shim interface {
	// HasService reports whether a name is in use.
	HasService(name string) bool
	// SetService adds a service or changes it, leaving alone what has not changed.
	SetService(ctx context.Context, service *cluster.Service) error
	// RemoveService ends a service that has no target, unless an application that uses the SDK has joined it.
	RemoveService(name string) (removed bool)
}

// Follower keeps a shim in step with the cgroup tree. It is also the tree's source.Names.
type Follower struct {
	names
	scanner  *scanner
	services *services
}

// New checks that the trees exist.
func New(cfg Config, shim Shim) (*Follower, error) {
	if len(cfg.Parents) > maxParents {
		return nil, fmt.Errorf("there are %d cgroups to discover services in: give at most %d", len(cfg.Parents), maxParents)
	}
	warnings := &warnings{log: cfg.Log, given: map[string]bool{}}
	s := &scanner{warnings: warnings, claimed: map[string]bool{}}
	for _, parent := range cfg.Parents {
		folder, err := resolve(parent)
		if err != nil || !isGroup(folder) {
			return nil, fmt.Errorf("cannot discover services in %s, which is not a cgroup: give a folder under /sys/fs/cgroup", parent)
		}
		s.parents = append(s.parents, folder)
	}
	for _, claimed := range cfg.Claimed {
		folder, err := resolve(claimed)
		if err != nil {
			return nil, err
		}
		s.claimed[cgroup.FoldersOf(folder)[0]] = true
	}
	if cfg.Machine {
		var err error
		s.machine, err = openMachine(cfg.Root, warnings)
		if err != nil {
			return nil, err
		}
	}
	return &Follower{scanner: s, services: newServices(cfg, shim, warnings)}, nil
}

func resolve(folder string) (string, error) {
	absolute, err := filepath.Abs(folder)
	if err != nil {
		return "", err
	}
	return filepath.EvalSymlinks(absolute)
}

// Run follows until ctx ends.
func (f *Follower) Run(ctx context.Context) {
	ticker := time.NewTicker(scanPause)
	defer ticker.Stop()
	f.step(ctx, time.Now())
	if len(f.services.byKey) == 0 {
		f.services.log.Warn("there is no service to watch yet: each is watched once it starts, or give a target")
	}
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			f.step(ctx, time.Now())
		}
	}
}

func (f *Follower) step(ctx context.Context, now time.Time) {
	groups := f.scanner.scan(now)
	f.services.follow(ctx, groups, now)
	f.publish(groups, f.services)
}

// warnings says each thing once, however many scans find it.
type warnings struct {
	log *slog.Logger
	// given has the messages, which come from a fixed set.
	given map[string]bool
}

func (w *warnings) once(message string, example slog.Attr) {
	if !w.given[message] {
		w.given[message] = true
		w.log.Warn(message, example)
	}
}

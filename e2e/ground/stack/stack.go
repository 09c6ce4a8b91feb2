// Package stack runs the ground's services, each in a cgroup of its own and with its usual exporter.
package stack

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/microview-io/microview/cmd/e2e/ground/cgroup"
	"github.com/microview-io/microview/cmd/e2e/ground/run"
)

const mebibyte = 1 << 20

// blueprint says how to run one service.
type blueprint struct {
	run.Service
	memoryLimit int64
	// start starts the program and its exporter, and fills in the service's client and controls.
	start func(context.Context, *Service) error
}

// blueprints has every service, each after the one that it calls. Which of them are
// held out was fixed before the detector saw any, and must stay as it is.
var blueprints = []blueprint{
	{run.Service{Name: "express", Program: "express", Rate: 40}, 320 * mebibyte, startExpress},
	{run.Service{Name: "haproxy", Program: "haproxy", Rate: 60, Calls: "express"}, 128 * mebibyte, startHAProxy},
	{run.Service{Name: "redis", Program: "redis", Rate: 250}, 128 * mebibyte, startRedis},
	{run.Service{Name: "caddy", Program: "caddy", Rate: 10}, 192 * mebibyte, startCaddy},
	{run.Service{Name: "express-quiet", Program: "express", Rate: 0.2}, 320 * mebibyte, startExpress},

	{run.Service{Name: "solr", Program: "solr", Rate: 15, HeldOut: true}, 1024 * mebibyte, startSolr},
	{run.Service{Name: "nginx", Program: "nginx", Rate: 60, Calls: "solr", HeldOut: true}, 128 * mebibyte, startNginx},
	{run.Service{Name: "postgres", Program: "postgres", Rate: 40, HeldOut: true}, 512 * mebibyte, startPostgres},
	{run.Service{Name: "flask", Program: "flask", Rate: 10, HeldOut: true}, 192 * mebibyte, startFlask},
	{run.Service{Name: "flask-quiet", Program: "flask", Rate: 0.2, HeldOut: true}, 192 * mebibyte, startFlask},
}

// Stack is the running services, and what they share.
type Stack struct {
	Services []*Service
	Cgroups  *cgroup.Tree

	programs Programs
	// folder holds the services' settings, data and logs.
	folder string
	// exporters is the group of the exporters that are programs of their own. Like a
	// sidecar, such an exporter goes on running when its service is stopped or killed.
	exporters *cgroup.Group
	// cleanups are called in reverse order when the stack stops.
	cleanups []func()
}

// Start starts the tuning services, and the held-out ones too if asked. It returns when all of them answer.
func Start(ctx context.Context, programs Programs, heldOut bool) (*Stack, error) {
	tree, err := cgroup.NewTree()
	if err != nil {
		return nil, err
	}
	s := &Stack{Cgroups: tree, programs: programs}
	if err := s.start(ctx, heldOut); err != nil {
		return nil, errors.Join(err, s.Stop())
	}
	return s, nil
}

func (s *Stack) start(ctx context.Context, heldOut bool) error {
	var err error
	s.folder, err = os.MkdirTemp("", "ground")
	if err != nil {
		return err
	}
	// This process is the clients and the services' dependencies.
	if err := s.Cgroups.Enter(ClientsGroup); err != nil {
		return err
	}
	s.exporters, err = s.Cgroups.Add("exporters")
	if err != nil {
		return err
	}
	for _, b := range blueprints {
		if b.HeldOut && !heldOut {
			continue
		}
		if err := s.add(ctx, b); err != nil {
			return fmt.Errorf("starting %s: %w", b.Name, err)
		}
	}
	return nil
}

// ClientsGroup names the cgroup of the ground's own process.
const ClientsGroup = "clients"

func (s *Stack) add(ctx context.Context, b blueprint) error {
	group, err := s.Cgroups.Add(b.Name)
	if err != nil {
		return err
	}
	if err := group.SetMemoryLimit(b.memoryLimit); err != nil {
		return err
	}
	service := &Service{Service: b.Service, Group: group, MemoryLimit: b.memoryLimit, stack: s, folder: filepath.Join(s.folder, b.Name)}
	if err := os.Mkdir(service.folder, 0o755); err != nil {
		return err
	}
	service.rival, err = s.Cgroups.Add(NeighbourGroup + "-of-" + b.Name)
	if err != nil {
		return err
	}
	if err := service.rival.Pin(); err != nil {
		return err
	}
	err = b.start(ctx, service)
	if err == nil {
		err = service.AwaitHealthy(ctx)
	}
	if err == nil {
		err = await(ctx, func(ctx context.Context) error { return get(ctx, service.MetricsURL) })
	}
	if err != nil {
		return fmt.Errorf("%w\n%s", err, service.logTail())
	}
	s.Services = append(s.Services, service)
	return nil
}

// Stop ends every process, and removes the cgroups and the files.
func (s *Stack) Stop() error {
	for _, cleanup := range slices.Backward(s.cleanups) {
		cleanup()
	}
	return errors.Join(s.Cgroups.Remove(), os.RemoveAll(s.folder))
}

func (s *Stack) onStop(cleanup func()) { s.cleanups = append(s.cleanups, cleanup) }

// HasCaller reports whether another service sends requests to this one.
func (s *Service) HasCaller() bool {
	return slices.ContainsFunc(s.stack.Services, func(other *Service) bool { return other.Calls == s.Name })
}

// callee returns the address of the service that this one calls.
func (s *Service) callee() string {
	index := slices.IndexFunc(s.stack.Services, func(other *Service) bool { return other.Name == s.Calls })
	return s.stack.Services[index].address
}

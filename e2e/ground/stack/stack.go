// Package stack runs the ground's services, each in a cgroup of its own and with its usual exporter.
package stack

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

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

// blueprints has every service, each after the one that it calls. The held-out ones
// were chosen before the detector saw any of them. One on which it is tuned loses its mark.
var blueprints = []blueprint{
	{run.Service{Name: "express", Program: "express", Rate: 40}, 320 * mebibyte, startExpress},
	{run.Service{Name: "haproxy", Program: "haproxy", Rate: 60, Calls: "express"}, 128 * mebibyte, startHAProxy},
	{run.Service{Name: "redis", Program: "redis", Rate: 250}, 128 * mebibyte, startRedis},
	{run.Service{Name: "caddy", Program: "caddy", Rate: 10}, 192 * mebibyte, startCaddy},
	{run.Service{Name: "express-quiet", Program: "express", Rate: 0.2}, 320 * mebibyte, startExpress},
	{run.Service{Name: "solr", Program: "solr", Rate: 15}, 1024 * mebibyte, startSolr},
	{run.Service{Name: "nginx", Program: "nginx", Rate: 60, Calls: "solr"}, 128 * mebibyte, startNginx},
	{run.Service{Name: "postgres", Program: "postgres", Rate: 40}, 512 * mebibyte, startPostgres},
	{run.Service{Name: "flask", Program: "flask", Rate: 10}, 192 * mebibyte, startFlask},
	{run.Service{Name: "flask-quiet", Program: "flask", Rate: 0.2}, 192 * mebibyte, startFlask},
	{run.Service{Name: "mariadb", Program: "mariadb", Rate: 40}, 512 * mebibyte, startMariaDB},

	{run.Service{Name: "traefik", Program: "traefik", Rate: 60, HeldOut: true}, 256 * mebibyte, startTraefik},
	{run.Service{Name: "jetty", Program: "jetty", Rate: 40, HeldOut: true}, 320 * mebibyte, startJetty},
	{run.Service{Name: "django", Program: "django", Rate: 10, HeldOut: true}, 192 * mebibyte, startDjango},
	{run.Service{Name: "django-quiet", Program: "django", Rate: 0.2, HeldOut: true}, 192 * mebibyte, startDjango},
}

// Selection says which services run.
type Selection func(run.Service) bool

// TuningServices selects the services of a tuning run.
func TuningServices(s run.Service) bool { return !s.HeldOut }

// TestServices selects the services of a test run. All of them together would take more than
// the ground's 0.6 of a core, so it leaves out the tuning services that are most like held-out ones.
func TestServices(s run.Service) bool {
	return s.HeldOut || slices.Contains([]string{"express", "haproxy", "redis", "caddy", "postgres", "mariadb"}, s.Name)
}

// Named selects the services in a list, which has commas between the names. The list "all" selects every one.
func Named(list string) (Selection, error) {
	if list == "all" {
		return func(run.Service) bool { return true }, nil
	}
	names := strings.Split(list, ",")
	for _, name := range names {
		index := slices.IndexFunc(blueprints, func(b blueprint) bool { return b.Name == name })
		if index < 0 {
			return nil, fmt.Errorf("the ground has no service %q", name)
		}
		callee := blueprints[index].Calls
		if callee != "" && !slices.Contains(names, callee) {
			return nil, fmt.Errorf("%s calls %s, which must be in the list too", name, callee)
		}
	}
	return func(s run.Service) bool { return slices.Contains(names, s.Name) }, nil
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

// Start starts the selected services. It returns when all of them answer.
func Start(ctx context.Context, programs Programs, selected Selection) (*Stack, error) {
	tree, err := cgroup.NewTree()
	if err != nil {
		return nil, err
	}
	s := &Stack{Cgroups: tree, programs: programs}
	if err := s.start(ctx, selected); err != nil {
		return nil, errors.Join(err, s.Stop())
	}
	return s, nil
}

func (s *Stack) start(ctx context.Context, selected Selection) error {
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
		if !selected(b.Service) {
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
	service.httpClient = newHTTPClient(&service.journal)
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
		err = await(ctx, func(ctx context.Context) error { return service.get(ctx, service.MetricsURL) })
	}
	if err != nil {
		return fmt.Errorf("%w\n%s", err, service.logTail())
	}
	service.Load.Client = service.journal.withFailures(service.Load.Client)
	if service.Calls != "" {
		service.callee().hasCaller = true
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
func (s *Service) HasCaller() bool { return s.hasCaller }

// callee returns the service that this one calls.
func (s *Service) callee() *Service {
	index := slices.IndexFunc(s.stack.Services, func(other *Service) bool { return other.Name == s.Calls })
	return s.stack.Services[index]
}

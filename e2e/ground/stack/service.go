package stack

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"text/template"
	"time"

	"github.com/microview-io/microview/cmd/e2e/ground/cgroup"
	"github.com/microview-io/microview/cmd/e2e/ground/load"
	"github.com/microview-io/microview/cmd/e2e/ground/run"
)

// Service is one running program, with its clients and the means to break it.
type Service struct {
	run.Service
	Controls
	Group       *cgroup.Group
	MemoryLimit int64
	Process     *Process
	MetricsURL  string
	Load        load.Generator

	stack      *Stack
	folder     string
	address    string
	hasCaller  bool
	journal    journal
	httpClient *http.Client
	// rival is the group of the service's noisy neighbour.
	rival *cgroup.Group
}

// Controls are the ways to break a service that depend on its program. One is nil if the program has no such way.
type Controls struct {
	// Dependency is what the service must ask before it can answer.
	Dependency *Dependency
	// SetErrorShare makes about that share of the requests fail.
	SetErrorShare func(ctx context.Context, share float64) error
	// SetDelay makes every request take about so much longer.
	SetDelay func(context.Context, time.Duration) error
	// RefuseWrites puts a database in a state in which it only reads, or takes it out again.
	RefuseWrites func(ctx context.Context, refuse bool) error
	// SlowQuery runs one expensive query, for which other requests must wait.
	SlowQuery func(context.Context) error
	// Lock holds a lock that requests need, and returns when it is released.
	Lock func(context.Context, time.Duration) error
	// FillPool occupies every worker or connection, and returns when they are free again.
	FillPool func(context.Context, time.Duration) error
	// Retain makes the service keep so many more bytes, until it is restarted.
	Retain func(ctx context.Context, bytes int) error
}

// AwaitHealthy returns when the service has answered a request.
func (s *Service) AwaitHealthy(ctx context.Context) error {
	return await(ctx, func(ctx context.Context) error {
		return s.Load.Client(ctx, load.Request{Size: 1000, Key: 0.5})
	})
}

// await tries something until it succeeds.
func await(ctx context.Context, try func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Minute)
	defer cancel()
	for {
		err := try(ctx)
		if err == nil {
			return nil
		}
		if !load.Sleep(ctx, 100*time.Millisecond) {
			return fmt.Errorf("no answer: %w", err)
		}
	}
}

//go:embed files
var files embed.FS

// settings is what the templates in files may refer to.
type settings struct {
	Folder, Programs                     string
	Address, Metrics, Dependency, Callee string
	PoolSize                             int
}

// writeFile makes a file under the service's folder from the template of its base name, and returns its path.
func (s *Service) writeFile(name string, values settings) (string, error) {
	values.Folder = s.folder
	values.Programs = string(s.stack.programs)
	values.Address = s.address
	values.PoolSize = poolSize
	if s.Dependency != nil {
		values.Dependency = s.Dependency.address
	}
	if s.Calls != "" {
		values.Callee = s.callee().address
	}
	source, err := template.ParseFS(files, "files/"+filepath.Base(name))
	if err != nil {
		return "", err
	}
	path := filepath.Join(s.folder, name)
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return "", err
	}
	file, err := os.Create(path)
	if err != nil {
		return "", err
	}
	err = source.Execute(file, values)
	return path, errors.Join(err, file.Close())
}

// freeAddress returns a loopback address on which nothing listens.
func freeAddress() (string, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	defer listener.Close()
	return listener.Addr().String(), nil
}

// chooseAddresses gives the service its own address, and returns a second one for its exporter.
func (s *Service) chooseAddresses() (string, error) {
	var err error
	s.address, err = freeAddress()
	if err != nil {
		return "", err
	}
	metrics, err := freeAddress()
	s.MetricsURL = "http://" + metrics + "/metrics"
	return metrics, err
}

func (s *Service) port() string {
	_, port, _ := net.SplitHostPort(s.address)
	return port
}

func (s *Service) logPath() string { return filepath.Join(s.folder, "log") }

// logTail returns the end of what the service and its exporter printed.
func (s *Service) logTail() []byte {
	const most = 2000
	log, _ := os.ReadFile(s.logPath())
	return log[max(0, len(log)-most):]
}

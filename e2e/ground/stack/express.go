package stack

import (
	"context"
	"fmt"

	"github.com/microview-io/microview/cmd/e2e/ground/load"
)

// startExpress runs json-server, a REST server on Express, with prom-client in its process.
func startExpress(_ context.Context, s *Service) error {
	if _, err := s.chooseAddresses(); err != nil {
		return err
	}
	if err := s.startDependency(); err != nil {
		return err
	}
	script, err := s.writeFile("express.js", settings{})
	if err != nil {
		return err
	}
	// The heap may outgrow the cgroup, so that a leak meets the cgroup's limit and not that of V8.
	s.supervise("node", "--max-old-space-size=2048", script)
	s.MetricsURL = s.url("/metrics")
	s.serveHTTP(expressPath)
	s.Retain = s.upload
	// A full-text search of the large collection blocks the event loop for about a tenth of a second.
	s.SlowQuery = func(ctx context.Context) error { return s.getAtOnce(ctx, s.url("/archive?q=absent"), 4) }
	return nil
}

func expressPath(request load.Request) string {
	const bytesPerItem = 400
	return fmt.Sprint("/items?_limit=", 1+request.Size/bytesPerItem)
}

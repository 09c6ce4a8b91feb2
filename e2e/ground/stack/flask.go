package stack

import (
	"context"
	"fmt"

	"github.com/microview-io/microview/cmd/e2e/ground/load"
)

// startFlask runs httpbin, a Flask application, under Gunicorn, with prometheus-flask-exporter in its process.
func startFlask(_ context.Context, s *Service) error {
	if _, err := s.chooseAddresses(); err != nil {
		return err
	}
	if err := s.startDependency(); err != nil {
		return err
	}
	if _, err := s.writeFile("site_app.py", settings{}); err != nil {
		return err
	}
	// The worker that the kernel kills for a leak would be replaced unseen, so the hook in this file ends Gunicorn too.
	configuration, err := s.writeFile("gunicorn.conf.py", settings{})
	if err != nil {
		return err
	}
	s.supervise("python3", "-m", "gunicorn", "--config", configuration, "site_app:app")
	s.MetricsURL = s.url("/metrics")
	s.serveHTTP(func(request load.Request) string {
		// httpbin makes these bytes one at a time, so it gets a tenth of the usual size.
		return fmt.Sprint("/bytes/", request.Size/10)
	})
	s.FillPool = s.fillPoolWith("/get")
	s.Retain = s.retainBy("/uploads")
	return nil
}

package stack

import (
	"context"
	"fmt"

	"github.com/microview-io/microview/cmd/e2e/ground/load"
)

// startFlask runs httpbin, a Flask application, under Gunicorn, with prometheus-flask-exporter in its process.
func startFlask(_ context.Context, s *Service) error {
	if err := s.startGunicorn("site_app.py", "site_app:app"); err != nil {
		return err
	}
	s.serveHTTP(func(request load.Request) string {
		// httpbin makes these bytes one at a time, so it gets a tenth of the usual size.
		return fmt.Sprint("/bytes/", request.Size/10)
	})
	s.FillPool = s.fillPoolWith("/get")
	s.Retain = s.upload
	return nil
}

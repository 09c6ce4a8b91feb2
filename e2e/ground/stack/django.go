package stack

import "context"

// startDjango runs a Django site under Gunicorn, with django-prometheus in its process.
func startDjango(_ context.Context, s *Service) error {
	if err := s.startGunicorn("django_site.py", "django_site:application"); err != nil {
		return err
	}
	s.serveHTTP(dependencyPath)
	s.FillPool = s.fillPoolWith("/data")
	s.Retain = s.upload
	return nil
}

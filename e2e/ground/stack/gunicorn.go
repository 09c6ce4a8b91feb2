package stack

// startGunicorn gives the service a dependency, and runs the application that a Python
// file defines. The application serves its own metrics.
func (s *Service) startGunicorn(file, application string) error {
	if _, err := s.chooseAddresses(); err != nil {
		return err
	}
	if err := s.startDependency(); err != nil {
		return err
	}
	if _, err := s.writeFile(file, settings{}); err != nil {
		return err
	}
	// The worker that the kernel kills for a leak would be replaced unseen, so the hook in this file ends Gunicorn too.
	configuration, err := s.writeFile("gunicorn.conf.py", settings{})
	if err != nil {
		return err
	}
	s.supervise("python3", "-m", "gunicorn", "--config", configuration, application)
	s.MetricsURL = s.url("/metrics")
	return nil
}

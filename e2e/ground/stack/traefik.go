package stack

import "context"

// startTraefik runs Traefik as a proxy for its dependency. Its metrics have an entry point of their own.
func startTraefik(_ context.Context, s *Service) error {
	metrics, err := s.chooseAddresses()
	if err != nil {
		return err
	}
	if err := s.startDependency(); err != nil {
		return err
	}
	if _, err := s.writeFile("traefik-routes.yml", settings{}); err != nil {
		return err
	}
	configuration, err := s.writeFile("traefik.yml", settings{Metrics: metrics})
	if err != nil {
		return err
	}
	s.supervise(s.stack.programs.path("conda/bin/traefik"), "--configFile", configuration)
	s.serveHTTP(dependencyPath)
	return nil
}

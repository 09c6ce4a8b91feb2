package stack

import "context"

// startCaddy runs Caddy as a proxy for its dependency. Its metrics are on its admin address.
func startCaddy(_ context.Context, s *Service) error {
	metrics, err := s.chooseAddresses()
	if err != nil {
		return err
	}
	if err := s.startDependency(); err != nil {
		return err
	}
	configuration, err := s.writeFile("Caddyfile", settings{Metrics: metrics})
	if err != nil {
		return err
	}
	s.supervise("caddy", "run", "--config", configuration)
	s.serveHTTP(dependencyPath)
	s.FillPool = s.fillPoolWith("/data")
	return nil
}

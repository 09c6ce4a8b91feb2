package stack

import "context"

// startHAProxy runs HAProxy with its built-in exporter. It sends some of its requests
// to Express, and the rest to its dependency.
func startHAProxy(_ context.Context, s *Service) error {
	metrics, err := s.chooseAddresses()
	if err != nil {
		return err
	}
	if err := s.startDependency(); err != nil {
		return err
	}
	configuration, err := s.writeFile("haproxy.cfg", settings{Metrics: metrics})
	if err != nil {
		return err
	}
	s.supervise("haproxy", "-db", "-f", configuration)
	s.serveAsProxy(expressPath)
	s.FillPool = s.fillPoolWith("/data")
	return nil
}

package stack

import "context"

// startJetty runs a small site on Jetty, with OpenTelemetry's HTTP and JVM metrics in its process.
func startJetty(_ context.Context, s *Service) error {
	if _, err := s.chooseAddresses(); err != nil {
		return err
	}
	if err := s.startDependency(); err != nil {
		return err
	}
	for _, name := range []string{"jetty.sh", "Site.java"} {
		if _, err := s.writeFile(name, settings{}); err != nil {
			return err
		}
	}
	s.supervise("sh", "jetty.sh")
	s.MetricsURL = s.url("/metrics")
	s.serveHTTP(dependencyPath)
	s.FillPool = s.fillPoolWith("/data")
	s.Retain = s.upload
	return nil
}

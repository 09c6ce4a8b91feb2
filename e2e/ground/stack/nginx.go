package stack

import "context"

// startNginx runs nginx with its exporter beside it. It sends some of its requests to
// Solr, and the rest to its dependency.
func startNginx(_ context.Context, s *Service) error {
	metrics, err := s.chooseAddresses()
	if err != nil {
		return err
	}
	if err := s.startDependency(); err != nil {
		return err
	}
	configuration, err := s.writeFile("nginx.conf", settings{})
	if err != nil {
		return err
	}
	s.supervise("nginx", "-p", s.folder, "-c", configuration, "-e", "stderr")
	s.startExporter("prometheus-nginx-exporter", "-web.listen-address", metrics,
		"-nginx.scrape-uri", s.url("/stub_status"), "-nginx.retries", "100", "-nginx.retry-interval", "100ms")
	s.serveAsProxy(solrPath)
	// nginx's status page counts no status codes, so no detector could see its errors.
	s.SetErrorShare = nil
	return nil
}

//go:build kernel

package kernel_test

import (
	"crypto/tls"
	"slices"
	"strings"
	"time"

	"github.com/microview-io/microview/internal/testkit/testenv"
)

var tlsScenarios = []scenario{
	{"TLS12", overTLS(tls.VersionTLS12)},
	{"TLS13", overTLS(tls.VersionTLS13)},
	{"HTTP2Declined", http2Declined},
	{"HTTP2UnderTLS12", http2UnderTLS(tls.VersionTLS12)},
	{"HTTP2UnderTLS13", http2UnderTLS(tls.VersionTLS13)},
}

func startTLS(s *service, version uint16, http2 bool) *web {
	server := newWebServer(s.t, s.listen())
	server.TLS = &tls.Config{MinVersion: version, MaxVersion: version}
	server.EnableHTTP2 = http2
	server.StartTLS()
	return &web{t: s.t, url: server.URL, client: server.Client()}
}

// Neither a handshake nor a farewell is a request, and no status can be seen.
func overTLS(version uint16) func(*service) {
	return func(s *service) {
		var r record
		web := startTLS(s, version, false)
		web.doMixture(&r)
		time.Sleep(idle)
		web.do(&r, order{delay: slow, body: randomBytes(seeded(1), 200<<10)})
		s.expectServed(&r, reading{failures: 0})

		web.transport().CloseIdleConnections()
		web.transport().DisableKeepAlives = true
		web.transport().TLSClientConfig.ClientSessionCache = tls.NewLRUClientSessionCache(1)
		for range 3 {
			web.do(&r, order{delay: slow})
		}
		s.expectServed(&r, reading{failures: 0})
	}
}

// Most clients offer HTTP/2, also to a server that does not speak it.
func http2Declined(s *service) {
	var r record
	web := startTLS(s, tls.VersionTLS13, false)
	web.transport().ForceAttemptHTTP2 = true
	web.doMixture(&r)
	s.expectServed(&r, reading{failures: 0})
}

func http2UnderTLS(version uint16) func(*service) {
	return func(s *service) {
		web := startTLS(s, version, true)
		web.doMixture(&record{})
		// Whether the server's settings pass for an answer depends on a race, so many connections are tried.
		const connections = 20
		for range connections - 1 {
			web.transport().CloseIdleConnections()
			web.do(&record{}, order{})
		}
		s.expectServed(&record{}, reading{uncounted: connections})
		testenv.Eventually(s.t, "a warning of HTTP/2 under TLS", func() bool {
			return slices.ContainsFunc(s.observed().warnings, func(warning string) bool {
				return strings.Contains(warning, "HTTP/2") && strings.Contains(warning, "TLS")
			})
		})
	}
}

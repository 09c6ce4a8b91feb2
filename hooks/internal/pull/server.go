package pull

import (
	"cmp"
	"crypto/sha256"
	"crypto/subtle"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/hooks/internal/connect"
	"github.com/microview-io/microview/internal/control/connection"
)

const maxScrapes = 4 // at once

// server serves /metrics at a hook's own address.
type server struct {
	gatherer prometheus.Gatherer
	log      *slog.Logger

	address string
	socket  *net.TCPListener // a rotation hands it on, and so never frees the port
	http    *http.Server
}

// configure ends every connection, as it may have been admitted by an older certificate.
func (s *server) configure(spec *v1alpha1.Pull, secrets connect.Secrets) error {
	if spec.Listen == "" {
		s.close()
		return nil
	}
	expected, err := connection.Resolve(&v1alpha1.Connection{BearerToken: spec.BearerToken, BasicAuth: spec.BasicAuth}, secrets)
	if err != nil {
		return err
	}
	var security *tls.Config
	if spec.TLS != nil {
		security, err = connection.ServerTLS(spec.TLS, secrets)
		if err != nil {
			return err
		}
	}
	listener, err := s.listen(spec.Listen)
	if err != nil {
		return fmt.Errorf("spec.pull.listen: %w", err)
	}
	s.close()
	s.address, s.socket = spec.Listen, listener.(*net.TCPListener)
	if security != nil {
		listener = tls.NewListener(listener, security)
	}
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", guard(expected.Header.Get("Authorization"), promhttp.HandlerFor(s.gatherer, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes})))
	s.http = &http.Server{
		Handler: routes, ReadHeaderTimeout: 5 * time.Second, WriteTimeout: time.Minute, IdleTimeout: 5 * time.Minute,
		ErrorLog: slog.NewLogLogger(s.log.Handler(), slog.LevelDebug),
	}
	go func(server *http.Server) { _ = server.Serve(listener) }(s.http)
	return nil
}

// listen returns another descriptor of the present socket, if the address is the same.
func (s *server) listen(address string) (net.Listener, error) {
	if address != s.address {
		host, port, _ := net.SplitHostPort(address) // it has been validated
		return net.Listen("tcp", net.JoinHostPort(cmp.Or(host, "127.0.0.1"), port))
	}
	file, err := s.socket.File()
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return net.FileListener(file)
}

func (s *server) close() {
	if s.http != nil {
		_ = s.http.Close()
		_ = s.socket.Close() // in case Serve has not begun
	}
	s.address, s.socket, s.http = "", nil, nil
}

// guard demands an Authorization header, unless that is empty.
func guard(authorization string, next http.Handler) http.Handler {
	want := sha256.Sum256([]byte(authorization))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if got := sha256.Sum256([]byte(r.Header.Get("Authorization"))); authorization != "" && subtle.ConstantTimeCompare(got[:], want[:]) == 0 {
			scheme, _, _ := strings.Cut(authorization, " ")
			w.Header().Set("WWW-Authenticate", scheme+` realm="microview"`)
			http.Error(w, "the credentials are missing or wrong", http.StatusUnauthorized)
			return
		}
		next.ServeHTTP(w, r)
	})
}

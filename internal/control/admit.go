package control

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"net"
	"slices"
	"strings"
	"sync"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"
)

// recheckPause is how long a connection may outlive its client's certificate or authority.
const recheckPause = 2 * time.Second

// Admit refuses a call whose certificate does not have name among its DNS names. A
// wildcard counts for nothing, as it would stand for every node.
func Admit(ctx context.Context, name string) error {
	shown := Certificate(ctx)
	if shown == nil {
		return status.Error(codes.Unauthenticated, "the agent has shown no certificate")
	}
	names := shown.DNSNames
	if slices.ContainsFunc(names, func(other string) bool { return strings.EqualFold(other, name) }) {
		return nil
	}
	return status.Errorf(codes.PermissionDenied,
		"the agent's certificate has the DNS names %.200q, and this shim admits only %q: issue one with that name, or give the shim --tls-agent-name",
		strings.Join(names, ", "), name)
}

// Certificate returns the one that a call's client has shown, which TLS has verified, or else nil.
func Certificate(ctx context.Context) *x509.Certificate {
	if p, ok := peer.FromContext(ctx); ok {
		if info, ok := p.AuthInfo.(credentials.TLSInfo); ok && len(info.State.PeerCertificates) > 0 {
			return info.State.PeerCertificates[0]
		}
	}
	return nil
}

// vigilant is a server's TLS that goes on checking each client: a session lasts for
// months, and would otherwise survive an expiry or a withdrawn authority.
type vigilant struct {
	credentials.TransportCredentials
	config *tls.Config
}

func newVigilant(config *tls.Config, clients tls.ClientAuthType) vigilant {
	return vigilant{config: config, TransportCredentials: credentials.NewTLS(&tls.Config{
		GetConfigForClient: func(hello *tls.ClientHelloInfo) (*tls.Config, error) {
			now, err := present(config, hello)
			if err == nil {
				now.ClientAuth = clients
			}
			return now, err
		},
	})}
}

func (v vigilant) ServerHandshake(raw net.Conn) (net.Conn, credentials.AuthInfo, error) {
	conn, info, err := v.TransportCredentials.ServerHandshake(raw)
	if err != nil {
		return nil, nil, err
	}
	state, closed := info.(credentials.TLSInfo).State, make(chan struct{})
	if len(state.PeerCertificates) == 0 {
		return conn, info, nil
	}
	go func() {
		for checks := time.Tick(recheckPause); v.trusts(&state, raw); {
			select {
			case <-closed:
				return
			case <-checks:
			}
		}
		_ = raw.Close()
	}()
	return watchedConn{conn, sync.OnceFunc(func() { close(closed) })}, info, nil
}

func (v vigilant) trusts(state *tls.ConnectionState, conn net.Conn) bool {
	config, err := present(v.config, &tls.ClientHelloInfo{ServerName: state.ServerName, Conn: conn})
	if err != nil {
		return false
	}
	options := x509.VerifyOptions{Roots: config.ClientCAs, Intermediates: x509.NewCertPool(), KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}}
	for _, c := range state.PeerCertificates[1:] {
		options.Intermediates.AddCert(c)
	}
	_, err = state.PeerCertificates[0].Verify(options)
	return err == nil
}

type watchedConn struct {
	net.Conn
	unwatch func()
}

func (c watchedConn) Close() error {
	c.unwatch()
	return c.Conn.Close()
}

// Package control connects an agent to its shim: addresses, mutual TLS, and the
// conversions that both ends share. The protocol is in controlpb.
package control

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"strings"
	"syscall"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"

	"github.com/microview-io/microview/internal/unixsock"
)

const (
	// Version is the protocol's. Both ends must have the same.
	Version = 1
	// DefaultAddress is where a shim listens unless told otherwise.
	DefaultAddress = "unix:/run/microview/control.sock"

	maxMessage = 64 << 20
	// A silent peer is given up after twice this. A shim that is merely stopped
	// still serves READs, so there is no hurry.
	keepaliveTime = 30 * time.Second
	// connectTime allows for two lost SYNs. Linux would repeat one for two minutes, and a Kubernetes Service
	// would send each to the pod that it chose at first, even if that has gone.
	connectTime = 3500 * time.Millisecond
)

// Address is unix:PATH or HOST:PORT.
type Address struct {
	socket, hostPort string
}

// ParseAddress checks an address. One that can leave the machine needs TLS.
func ParseAddress(text string, secure bool) (Address, error) {
	if path, ok := strings.CutPrefix(text, "unix:"); ok && path != "" {
		return Address{socket: path}, nil
	}
	host, _, err := net.SplitHostPort(text)
	if err != nil || strings.Contains(text, "/") || host == "unix" {
		return Address{}, fmt.Errorf("control address %q is malformed: write unix:PATH or HOST:PORT", text)
	}
	if !secure && host != "localhost" && !net.ParseIP(host).IsLoopback() {
		return Address{}, fmt.Errorf("control address %s is not loopback, so it needs mutual TLS: give --tls-cert, --tls-key and --tls-ca", text)
	}
	return Address{hostPort: text}, nil
}

// RegionSocket is where the local transport gets its files, or "" for a TCP address.
func (a Address) RegionSocket() string {
	if a.socket == "" {
		return ""
	}
	return a.socket + ".regions"
}

func (a Address) String() string {
	if a.socket != "" {
		return "unix:" + a.socket
	}
	return a.hostPort
}

// Listen returns a listener, and a server to serve on it. A Unix socket admits
// only root and this process's user, and so needs no TLS.
func (a Address) Listen(ctx context.Context, config *tls.Config, options ...grpc.ServerOption) (net.Listener, *grpc.Server, error) {
	listener, err := a.Bind(ctx)
	if err != nil {
		return nil, nil, err
	}
	return listener, NewServer(config, tls.RequireAndVerifyClientCert, options...), nil
}

// Bind returns the listener of Listen alone.
func (a Address) Bind(ctx context.Context) (net.Listener, error) {
	if a.socket != "" {
		listener, err := unixsock.Listen(a.socket, 0o600)
		if err != nil {
			return nil, err
		}
		return unixsock.Private{UnixListener: listener}, nil
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", a.hostPort)
	if err != nil {
		return nil, fmt.Errorf("%w: choose another address", err)
	}
	return listener, nil
}

// NewServer returns the server of Listen alone. With tls.VerifyClientCertIfGiven, the caller must
// admit in another way each client that shows no certificate.
func NewServer(config *tls.Config, clients tls.ClientAuthType, options ...grpc.ServerOption) *grpc.Server {
	options = append(options,
		grpc.MaxRecvMsgSize(maxMessage), grpc.WaitForHandlers(true),
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: keepaliveTime, Timeout: keepaliveTime}),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: keepaliveTime / 2}))
	if config != nil {
		options = append(options, grpc.Creds(newVigilant(config, clients)))
	}
	return grpc.NewServer(options...)
}

// Connect returns a bare connection.
func (a Address) Connect(ctx context.Context) (net.Conn, error) {
	if a.socket != "" {
		return new(net.Dialer).DialContext(ctx, "unix", a.socket)
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	// The limit begins when a socket is made, so that a slow DNS server does not use it up.
	dialer := net.Dialer{Control: func(_, address string, _ syscall.RawConn) error {
		time.AfterFunc(connectTime, func() { cancel(fmt.Errorf("%s has not answered for %v", address, connectTime)) })
		return nil
	}}
	conn, err := dialer.DialContext(ctx, "tcp", a.hostPort)
	if err != nil && ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	return conn, err
}

// Dial returns a client, which connects at its first call.
func (a Address) Dial(config *tls.Config) (*grpc.ClientConn, error) {
	authority, security := cmp.Or(a.hostPort, "localhost"), insecure.NewCredentials()
	if config != nil {
		config, err := present(config, &tls.ClientHelloInfo{})
		if err != nil {
			return nil, err
		}
		security = credentials.NewTLS(config)
	}
	return grpc.NewClient("passthrough:///"+authority,
		grpc.WithTransportCredentials(security),
		grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) { return a.Connect(ctx) }),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(maxMessage)),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: keepaliveTime, Timeout: keepaliveTime}))
}

// Package tracelink connects an agent or the hub to every replica of the collector that a traces Hook names.
package tracelink

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/keepalive"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/internal/control/connection"
)

const (
	lookupInterval = 5 * time.Second
	retryPause     = time.Second
	// A replica that has not answered a ping is given up after twice this.
	pingInterval = 10 * time.Second
	maxReplicas  = 64
)

// Health is told how the replicas are doing, by one call at a time.
type Health interface {
	// Broke records that a stream could not be opened or kept, and will be tried again.
	Broke(cause error)
	// SetDown says whether some stream that should be open is not.
	SetDown(down bool)
}

// Replica is a connection to one replica of the collector.
type Replica struct {
	Conn *grpc.ClientConn
	// Accepted is to be called once the replica has accepted the stream.
	Accepted func()
	// Finishing is closed when the stream is to send what is left, and end.
	Finishing <-chan struct{}
}

// Config says which collectors a Fleet serves, and how.
type Config struct {
	// Spec must be valid.
	Spec    *v1alpha1.Traces
	Secrets connection.Secrets
	// Serve runs one stream. After it returns it is called again, with a new connection.
	Serve  func(ctx context.Context, replica Replica) error
	Health Health
	// Lookup stands in for DNS if it is set.
	Lookup func(ctx context.Context, host string) ([]string, error)
}

// Fleet keeps a stream open to each address of one endpoint.
type Fleet struct {
	config      Config
	credentials *connection.Credentials

	cancel context.CancelFunc
	// finishing ends when streams are to send what is left, and no new one is to be opened.
	finishing   context.Context
	beginFinish context.CancelFunc
	running     sync.WaitGroup

	mu     sync.Mutex
	broken map[string]bool // the addresses, or the name, that last failed
}

// New returns a fleet that connects once it is started. It fails if a Secret is missing or malformed.
func New(config Config) (*Fleet, error) {
	credentials, err := connection.Resolve(&config.Spec.Connection, config.Secrets)
	if err != nil {
		return nil, err
	}
	if config.Lookup == nil {
		config.Lookup = net.DefaultResolver.LookupHost
	}
	return &Fleet{config: config, credentials: credentials, broken: map[string]bool{}}, nil
}

// Start connects in the background. It comes before every other call.
func (f *Fleet) Start() {
	ctx, cancel := context.WithCancel(context.Background())
	f.cancel = cancel
	f.finishing, f.beginFinish = context.WithCancel(ctx)
	f.running.Go(func() { f.discover(ctx) })
}

// Stop breaks off the streams.
func (f *Fleet) Stop() {
	f.cancel()
	f.running.Wait()
}

// Finish lets the streams send what is left, and breaks them off when ctx ends.
func (f *Fleet) Finish(ctx context.Context) {
	defer f.cancel()
	defer context.AfterFunc(ctx, f.cancel)()
	f.beginFinish()
	f.running.Wait()
}

// Probe calls try with a new connection to each replica, and returns the first error.
func (f *Fleet) Probe(try func(*grpc.ClientConn) error) error {
	addresses, err := f.resolve()
	for _, address := range addresses {
		if err == nil {
			err = f.connect(address, try)
		}
	}
	return err
}

// discover follows DNS. While it gives no answer, the replicas last known are kept.
func (f *Fleet) discover(ctx context.Context) {
	replicas := map[string]context.CancelFunc{}
	for {
		addresses, err := f.resolve()
		f.report("the name "+f.config.Spec.Endpoint, err)
		for address, drop := range replicas {
			if len(addresses) > 0 && !slices.Contains(addresses, address) {
				drop()
				delete(replicas, address)
			}
		}
		for _, address := range addresses {
			if replicas[address] == nil {
				var replicaCtx context.Context
				replicaCtx, replicas[address] = context.WithCancel(ctx)
				f.running.Go(func() { f.keep(replicaCtx, address) })
			}
		}
		pause := lookupInterval
		if len(replicas) == 0 {
			pause = retryPause
		}
		if !f.rest(ctx, pause) {
			return
		}
	}
}

func (f *Fleet) resolve() (addresses []string, err error) {
	host, port, _ := net.SplitHostPort(f.config.Spec.Endpoint) // the spec was validated
	if host == "localhost" {
		return []string{f.config.Spec.Endpoint}, nil // its two addresses are one replica
	}
	ctx, cancel := context.WithTimeout(f.finishing, lookupInterval)
	defer cancel()
	ips, err := f.config.Lookup(ctx, host)
	slices.Sort(ips)
	if len(ips) > maxReplicas {
		ips, err = ips[:maxReplicas], fmt.Errorf("it has %d addresses, and only %d are used", len(ips), maxReplicas)
	}
	for _, ip := range ips {
		addresses = append(addresses, net.JoinHostPort(ip, port))
	}
	return addresses, err
}

// keep serves one replica until it leaves DNS.
func (f *Fleet) keep(ctx context.Context, address string) {
	defer f.report(address, nil)
	for {
		err := f.connect(address, func(conn *grpc.ClientConn) error {
			return f.config.Serve(ctx, Replica{Conn: conn, Accepted: func() { f.report(address, nil) }, Finishing: f.finishing.Done()})
		})
		if ctx.Err() == nil {
			f.report(address, err)
		}
		if !f.rest(ctx, retryPause) {
			return
		}
	}
}

// connect gives each use a connection of its own, so that no earlier failure delays it.
func (f *Fleet) connect(address string, use func(*grpc.ClientConn) error) error {
	// The certificate is checked against the endpoint's name, not the replica's address.
	authority := cmp.Or(f.credentials.TLS.ServerName, f.config.Spec.Endpoint)
	options := append(f.credentials.DialOptions(f.config.Spec.TLS != nil), grpc.WithAuthority(authority),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: pingInterval, Timeout: pingInterval}))
	conn, err := grpc.NewClient("passthrough:///"+address, options...)
	if err != nil {
		return err
	}
	defer conn.Close()
	return use(conn)
}

// report records how an address is doing.
func (f *Fleet) report(address string, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	delete(f.broken, address)
	if err != nil && f.finishing.Err() == nil {
		f.broken[address] = true
		f.config.Health.Broke(fmt.Errorf("the collector at %s: %s", address, f.credentials.Redact(err.Error())))
	}
	f.config.Health.SetDown(len(f.broken) > 0)
}

// rest waits for about the given time, so that agents do not all come at once. It reports whether to go on.
func (f *Fleet) rest(ctx context.Context, pause time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-f.finishing.Done():
	case <-time.After(pause/2 + rand.N(pause/2)):
		return true
	}
	return false
}

//go:build !rdma

package verbs

import (
	"errors"
	"time"
)

// ErrUnavailable is why no device can be opened, or nil in a build with verbs.
var ErrUnavailable = errors.New("this binary has no RDMA support: build it with -tags rdma, which needs libibverbs")

// The types and methods of verbs.go and queuepair.go, of which none can be obtained.
type (
	Device    struct{}
	Domain    struct{}
	QueuePair struct{}
	Memory    struct {
		Address             uint64
		LocalKey, RemoteKey uint32
	}
)

func Open(string, int, int) (*Device, error)           { return nil, ErrUnavailable }
func (*Device) GIDIndex() int                          { return 0 }
func (*Device) NewDomain() (*Domain, error)            { return nil, ErrUnavailable }
func (*Device) Close()                                 {}
func (*Domain) RegisterSource([]byte) (*Memory, error) { return nil, ErrUnavailable }
func (*Domain) RegisterSink([]byte) (*Memory, error)   { return nil, ErrUnavailable }
func (*Domain) NewQueuePair(int) (*QueuePair, error)   { return nil, ErrUnavailable }
func (*Domain) Close()                                 {}
func (*Memory) Close()                                 {}
func (*QueuePair) Endpoint() Endpoint                  { return Endpoint{} }
func (*QueuePair) Connect(Endpoint) error              { return ErrUnavailable }
func (*QueuePair) Read([]Request, time.Duration) error { return ErrUnavailable }
func (*QueuePair) Close()                              {}

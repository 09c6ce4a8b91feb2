// Package verbs is the project's only use of cgo: the few calls of rdma-core's
// libibverbs that one-sided READs need. Without the rdma build tag, Open fails.
package verbs

import "fmt"

// Endpoint is what the other end needs to connect to a queue pair.
type Endpoint struct {
	GID [16]byte
	LID uint16
	MTU uint8 // an ibv_mtu
	// Reads is the number of READs that this end can have in flight.
	Reads    uint8
	QPN, PSN uint32
}

// Request is one READ of Length bytes into local registered memory.
type Request struct {
	Local, Remote       uint64
	Length              uint32
	LocalKey, RemoteKey uint32
}

// Status is an ibv_wc_status other than success.
type Status int

// The statuses that callers tell apart.
const (
	RemoteInvalidRequest Status = 9
	RemoteAccessError    Status = 10
	RetryExceeded        Status = 12
)

// Failure is the first request of a chain that did not succeed. The queue pair
// is then of no more use.
type Failure struct {
	Index  int
	Status Status
	text   string
}

func (f *Failure) Error() string {
	return fmt.Sprintf("RDMA completion status %d (%s)", f.Status, f.text)
}

package stack

import (
	"context"
	"net"
	"sync"
	"time"

	"github.com/microview-io/microview/cmd/e2e/ground/load"
	"github.com/microview-io/microview/cmd/e2e/ground/run"
)

// journal notes all that this process sends to one service, for the comparison with the kernel's
// counts. It reads no protocol: round trips come from the connections, and failures from the clients' libraries.
type journal struct {
	lock    sync.Mutex // It guards traffic, and keeps its times in order.
	traffic run.Traffic
}

// Traffic returns what has reached the service so far.
func (s *Service) Traffic() run.Traffic {
	s.journal.lock.Lock()
	defer s.journal.lock.Unlock()
	return s.journal.traffic
}

func (j *journal) noteAnswer(asked time.Time) {
	j.lock.Lock()
	defer j.lock.Unlock()
	now := time.Now()
	j.traffic.RoundTrips = append(j.traffic.RoundTrips, run.RoundTrip{Answered: now, Latency: now.Sub(asked)})
}

func (j *journal) noteFailure() {
	j.lock.Lock()
	defer j.lock.Unlock()
	j.traffic.Failures = append(j.traffic.Failures, time.Now())
}

// withFailures returns a client that also notes each request that fails.
func (j *journal) withFailures(client load.Client) load.Client {
	return func(ctx context.Context, request load.Request) error {
		err := client(ctx, request)
		if err != nil {
			j.noteFailure()
		}
		return err
	}
}

// throughProxy returns a client of a proxy that notes each request as one that the proxy passed on to the
// journal's service. That hop cannot be seen from here, so its latency and its outcome are the whole request's.
func (j *journal) throughProxy(client load.Client) load.Client {
	client = j.withFailures(client)
	return func(ctx context.Context, request load.Request) error {
		defer j.noteAnswer(time.Now())
		return client(ctx, request)
	}
}

// dial opens a TCP connection whose round trips are noted.
func (j *journal) dial(ctx context.Context, network, address string) (net.Conn, error) {
	connection, err := new(net.Dialer).DialContext(ctx, network, address)
	if err != nil {
		return nil, err
	}
	return &timedConnection{TCPConn: connection.(*net.TCPConn), journal: j}, nil
}

// timedConnection notes a round trip when it reads after it has written. None of the
// ground's clients asks a second question before the first has been answered.
type timedConnection struct {
	// MySQL's driver needs the methods of TCPConn to find a connection that the server has closed.
	*net.TCPConn
	journal *journal

	lock sync.Mutex // It guards asked, because the HTTP client reads and writes on two goroutines.
	// asked is when the open question began, and is zero if there is none.
	asked time.Time
}

func (c *timedConnection) Write(data []byte) (int, error) {
	c.lock.Lock()
	if c.asked.IsZero() {
		c.asked = time.Now()
	}
	c.lock.Unlock()
	return c.TCPConn.Write(data)
}

func (c *timedConnection) Read(buffer []byte) (int, error) {
	count, err := c.TCPConn.Read(buffer)
	c.lock.Lock()
	defer c.lock.Unlock()
	if count > 0 && !c.asked.IsZero() {
		c.journal.noteAnswer(c.asked)
		c.asked = time.Time{}
	}
	return count, err
}

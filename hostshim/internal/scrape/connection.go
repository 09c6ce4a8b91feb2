package scrape

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"net/http"
	"os"
	"syscall"
	"time"
)

const maxHeader = 64 << 10

// connection asks one server the same question again and again, on its caller's goroutine. An
// http.Transport's two goroutines would cost more than the parsing and judging together.
// It follows no redirect, and has no proxy.
type connection struct {
	address string
	dial    func(ctx context.Context, network, address string) (net.Conn, error)
	request []byte

	conn    net.Conn // nil between connections
	socket  syscall.RawConn
	unwatch func() bool
	limited io.LimitedReader
	in      *bufio.Reader
}

func newConnection(request *http.Request, config *tls.Config) (*connection, error) {
	var encoded bytes.Buffer
	if err := request.Write(&encoded); err != nil {
		return nil, err
	}
	c, port := &connection{request: encoded.Bytes(), dial: new(net.Dialer).DialContext, in: bufio.NewReader(nil)}, "80"
	if request.URL.Scheme == "https" {
		c.dial, port = (&tls.Dialer{Config: config}).DialContext, "443"
	}
	c.address = net.JoinHostPort(request.URL.Hostname(), cmp.Or(request.URL.Port(), port))
	return c, nil
}

// ask returns the answer's head. Read the whole body, or hang up, before asking again.
// The connection ends with the ctx of the call that made it.
func (c *connection) ask(ctx context.Context, deadline time.Time) (*http.Response, error) {
	if c.conn != nil {
		// The server may have closed it while it was idle.
		if response, err := c.exchange(deadline); err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
			return response, err
		}
		c.hangUp()
	}
	dialCtx, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	conn, err := c.dial(dialCtx, "tcp", c.address)
	if err != nil {
		return nil, err
	}
	if c.socket, err = socketOf(conn); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	c.conn, c.limited.R, c.unwatch = conn, conn, context.AfterFunc(ctx, func() { _ = conn.Close() })
	c.in.Reset(&c.limited)
	return c.exchange(deadline)
}

func socketOf(conn net.Conn) (syscall.RawConn, error) {
	if secure, isTLS := conn.(*tls.Conn); isTLS {
		conn = secure.NetConn()
	}
	return conn.(*net.TCPConn).SyscallConn()
}

func (c *connection) exchange(deadline time.Time) (*http.Response, error) {
	if err := c.conn.SetDeadline(deadline); err != nil {
		return nil, err
	}
	if _, err := c.conn.Write(c.request); err != nil {
		return nil, err
	}
	if err := c.socket.Control(quickAck); err != nil {
		return nil, err
	}
	for c.limited.N = maxHeader; ; {
		response, err := http.ReadResponse(c.in, nil)
		switch {
		case err != nil && c.limited.N == 0:
			return nil, fmt.Errorf("the answer's header is larger than the limit of %d KiB", maxHeader>>10)
		case err != nil:
			return nil, err
		case response.StatusCode == http.StatusRequestTimeout: // some servers say so as they close an idle connection
			return nil, errors.New("HTTP 408 Request Timeout")
		case response.StatusCode >= http.StatusOK:
			c.limited.N = math.MaxInt64
			return response, nil
		}
	}
}

func (c *connection) hangUp() {
	if c.conn != nil {
		c.unwatch()
		_ = c.conn.Close()
		c.conn = nil
	}
}

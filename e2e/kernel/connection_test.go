//go:build kernel

package kernel_test

import (
	"io"
	"net"
	"testing"
	"time"

	"github.com/microview-io/microview/internal/testkit/testenv"
)

// connection is both ends of one. Whatever a test sends through it is checked to arrive unaltered.
type connection struct {
	t              testing.TB
	client, server net.Conn
}

func (s *service) listen() *net.TCPListener {
	s.t.Helper()
	return sharedMaker.listen(s.t, s.group, loopback4)
}

// connect returns a connection from outside to a new listener of the service.
func (s *service) connect() *connection {
	s.t.Helper()
	return connectTo(s.t, s.listen())
}

func connectTo(t testing.TB, listener net.Listener) *connection {
	t.Helper()
	return accept(t, listener, dial(t, listener))
}

// dial connects from outside every group.
func dial(t testing.TB, listener net.Listener) net.Conn {
	t.Helper()
	client, err := net.Dial("tcp", addressOf(listener).String())
	check(t, err)
	return client
}

func accept(t testing.TB, listener net.Listener, client net.Conn) *connection {
	t.Helper()
	server, err := listener.Accept()
	check(t, err)
	c := &connection{t: t, client: client, server: server}
	t.Cleanup(c.close)
	return c
}

func (c *connection) close() {
	c.client.Close()
	c.server.Close()
}

// abort closes one end with a reset.
func abort(t testing.TB, end net.Conn) {
	t.Helper()
	check(t, end.(*net.TCPConn).SetLinger(0))
	check(t, end.Close())
}

func (c *connection) ask(text string) {
	c.t.Helper()
	pass(c.t, c.client, c.server, text)
}

func (c *connection) answer(text string) {
	c.t.Helper()
	pass(c.t, c.server, c.client, text)
}

// exchange passes a request, and after a delay its answer.
func (c *connection) exchange(r *record, request string, delay time.Duration, answer string) {
	c.t.Helper()
	r.time(delay, func() {
		c.ask(request)
		time.Sleep(delay)
		c.answer(answer)
	})
}

// pass returns when the text has arrived, so that it never shares a packet with the next.
func pass(t testing.TB, from, to net.Conn, text string) {
	t.Helper()
	sent := make(chan error, 1)
	go func() {
		_, err := io.WriteString(from, text)
		sent <- err
	}()
	receive(t, to, text)
	check(t, <-sent)
}

func send(t testing.TB, from net.Conn, text string) {
	t.Helper()
	_, err := io.WriteString(from, text)
	check(t, err)
}

func receive(t testing.TB, to net.Conn, text string) {
	t.Helper()
	check(t, to.SetReadDeadline(time.Now().Add(testenv.Patience)))
	got := make([]byte, len(text))
	_, err := io.ReadFull(to, got)
	check(t, err)
	if string(got) != text {
		t.Fatalf("sent %.200q, and %.200q arrived", text, got)
	}
}

func closeWrite(t testing.TB, end net.Conn) {
	t.Helper()
	check(t, end.(*net.TCPConn).CloseWrite())
}

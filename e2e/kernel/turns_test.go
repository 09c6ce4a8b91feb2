//go:build kernel

package kernel_test

import "time"

// A protocol that the programs do not know is timed by its turns.
var turnScenarios = []scenario{
	{"UnknownProtocol", unknownProtocol},
	{"ServerSpeaksFirst", serverSpeaksFirst},
	{"ServerPushes", serverPushes},
	{"SSH", keystrokes},
	{"SilentConnections", silentConnections},
}

func unknownProtocol(s *service) {
	var r record
	c := s.connect()
	for range 3 {
		c.exchange(&r, "get key\r\n", 0, "VALUE key 0 2\r\n")
	}
	time.Sleep(idle)
	c.ask("set key 0 0 2\r\n")
	c.exchange(&r, "ok\r\n", slow, "STORED\r\n")
	c.exchange(&r, "get key\r\n", 0, "VALUE key 0 2\r\n")
	c.answer("ok\r\nEND\r\n")
	s.expectServed(&r)
}

// A subscriber's acknowledgement gets no answer, and the next message is not a late one.
func serverPushes(s *service) {
	var r record
	c := s.connect()
	c.exchange(&r, "SUB orders 1\r\n", 0, "+OK\r\n")
	time.Sleep(idle)
	c.answer("MSG orders 1\r\n")
	c.ask("ACK 1\r\n")
	s.expectServed(&r)
	time.Sleep(idle)
	c.answer("MSG orders 2\r\n")
	s.expectServed(&r, reading{longPolls: 1})
}

// Someone who stops typing is no outage.
func keystrokes(s *service) {
	c := s.connect()
	c.answer("SSH-2.0-server\r\n")
	c.ask("SSH-2.0-client\r\n")
	for range 3 {
		c.exchange(&record{}, "a key", 0, "its echo")
	}
	s.expectServed(&record{})
}

// A greeting is no request, and the client's time to think is not the server's.
func serverSpeaksFirst(s *service) {
	var r record
	c := s.connect()
	c.answer("220 test ESMTP\r\n")
	time.Sleep(idle)
	s.expectServed(&r)
	c.exchange(&r, "EHLO client\r\n", 0, "250 test\r\n")
	time.Sleep(idle)
	c.exchange(&r, "QUIT\r\n", slow, "221 bye\r\n")
	c.close()
	s.expectServed(&r)
}

// A health check that only connects is no request.
func silentConnections(s *service) {
	var r record
	listener := s.listen()
	for range 5 {
		connectTo(s.t, listener).close()
	}
	abort(s.t, connectTo(s.t, listener).client)
	connectTo(s.t, listener).exchange(&r, get, 0, success)
	s.expectServed(&r)
}

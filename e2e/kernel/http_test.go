//go:build kernel

package kernel_test

import (
	"fmt"
	"net/netip"
	"strings"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

const (
	get         = "GET / HTTP/1.1\r\nHost: test\r\n\r\n"
	success     = "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok"
	unavailable = "HTTP/1.1 503 Service Unavailable\r\nContent-Length: 0\r\n\r\n"
)

func postHeader(length int, more string) string {
	return fmt.Sprintf("POST / HTTP/1.1\r\nHost: test\r\n%sContent-Length: %d\r\n\r\n", more, length)
}

var httpScenarios = []scenario{
	{"IPv4", overAddress(loopback4)},
	{"IPv6", overAddress(loopback6)},
	{"MappedIPv4", overAddress(loopbackMapped)},
	{"ConcurrentClients", concurrentClients},
	{"IdleKeepAlive", idleKeepAlive},
	{"Pipelining", pipelining},
	{"LargeBodies", largeBodies},
	{"AnswersThatQuoteHTTP", answersThatQuoteHTTP},
	{"SlowUpload", slowUpload},
	{"SlowDownload", slowDownload},
	{"ExpectContinue", expectContinue},
	{"DeferredAccept", deferredAccept},
	{"AcceptQueue", acceptQueue},
	{"SocketQueue", socketQueue},
	{"Waiting", waitingRequests},
	{"ClientsThatLeave", clientsThatLeave},
	{"UnansweredRequests", unansweredRequests},
	{"HalfClosedClient", halfClosedClient},
	{"Sidecar", sidecar},
}

func overAddress(address netip.Addr) func(*service) {
	return func(s *service) {
		var r record
		web := startWeb(s.t, sharedMaker.listen(s.t, s.group, address))
		web.doMixture(&r)
		s.expectServed(&r)

		web.transport().CloseIdleConnections()
		web.transport().DisableKeepAlives = true
		web.doMixture(&r)
		s.expectServed(&r)
	}
}

// Several CPUs count at once, and none may lose another's addition.
func concurrentClients(s *service) {
	const clients, each = 8, 200
	var r record
	web := startWeb(s.t, s.listen())
	web.transport().MaxIdleConnsPerHost = clients
	var asking sync.WaitGroup
	for range clients {
		asking.Go(func() {
			for i := range each {
				web.do(&r, order{status: 200 + 300*(i%2)})
			}
		})
	}
	asking.Wait()
	s.expectServed(&r)
}

func idleKeepAlive(s *service) {
	var r record
	c := s.connect()
	for range 2 {
		time.Sleep(idle)
		s.expect(reading{waiting: 0})
		c.exchange(&r, get, 0, success)
	}
	s.expectServed(&r)
}

func pipelining(s *service) {
	var r record
	c := s.connect()

	// Each request and each answer has a packet of its own.
	began := time.Now()
	for range 3 {
		c.ask(get)
	}
	time.Sleep(slow)
	for _, answer := range []string{success, unavailable, success} {
		c.answer(answer)
	}
	r.add(3, slow, began)
	r.fail()
	s.expectServed(&r)

	// The requests share a packet.
	began = time.Now()
	c.ask(get + get + get)
	for range 3 {
		c.answer(success)
	}
	r.add(3, 0, began)
	s.expectServed(&r)

	// So do the answers.
	began = time.Now()
	c.ask(get + get + get)
	c.answer(success + unavailable + success)
	r.add(3, 0, began)
	r.fail()
	s.expectServed(&r)
}

func largeBodies(s *service) {
	var r record
	web := startWeb(s.t, s.listen())
	for i, size := range []int{1 << 10, 100 << 10, 4 << 20} {
		web.do(&r, order{body: randomBytes(seeded(uint64(i)), size)})
	}
	web.do(&r, order{})
	s.expectServed(&r)
}

func answersThatQuoteHTTP(s *service) {
	var r record
	c := s.connect()
	r.time(0, func() {
		c.ask(get)
		c.answer(fmt.Sprintf("HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n", len(unavailable)))
		c.answer(unavailable)
	})
	c.exchange(&r, get, 0, success)
	s.expectServed(&r)
}

// The time that a client takes to send is not the server's.
func slowUpload(s *service) {
	var r record
	c := s.connect()
	part := strings.Repeat("x", 1000)
	c.ask(postHeader(3*len(part), "") + part)
	time.Sleep(idle / 2)
	c.ask(part)
	time.Sleep(idle / 2)
	c.exchange(&r, part, slow, success)
	s.expectServed(&r)
}

func slowDownload(s *service) {
	var r record
	c := s.connect()
	c.exchange(&r, get, 0, "HTTP/1.1 200 OK\r\nContent-Length: 8\r\n\r\nhalf")
	time.Sleep(idle)
	c.answer("more")
	c.exchange(&r, get, 0, success)
	s.expectServed(&r)
}

func expectContinue(s *service) {
	var r record
	c := s.connect()
	for _, answer := range []string{success, unavailable} {
		r.time(slow, func() {
			c.ask(postHeader(4, "Expect: 100-continue\r\n"))
			c.answer("HTTP/1.1 100 Continue\r\n\r\n")
			c.ask("body")
			time.Sleep(slow)
			c.answer(answer)
		})
	}
	r.fail()
	s.expectServed(&r)
}

// With this option the server's socket does not exist until the request's packet has arrived.
func deferredAccept(s *service) {
	var r record
	listener := s.listen()
	withDescriptor(s.t, listener, func(descriptor int) error {
		return unix.SetsockoptInt(descriptor, unix.IPPROTO_TCP, unix.TCP_DEFER_ACCEPT, 60)
	})
	for range 3 {
		client := dial(s.t, listener)
		r.time(slow, func() {
			send(s.t, client, get)
			c := accept(s.t, listener, client)
			receive(s.t, c.server, get)
			time.Sleep(slow)
			c.answer(unavailable)
		})
		r.fail()
	}
	s.expectServed(&r)
}

func acceptQueue(s *service) {
	var r record
	listener := s.listen()
	client := dial(s.t, listener)
	r.time(slow, func() {
		send(s.t, client, get)
		s.expect(reading{waiting: 1})
		time.Sleep(slow)
		c := accept(s.t, listener, client)
		receive(s.t, c.server, get)
		c.answer(success)
	})
	s.expectServed(&r)
}

func socketQueue(s *service) {
	var r record
	c := s.connect()
	c.exchange(&r, get, 0, success)
	r.time(slow, func() {
		send(s.t, c.client, get)
		s.expect(reading{waiting: 1})
		time.Sleep(slow)
		receive(s.t, c.server, get)
		c.answer(success)
	})
	s.expectServed(&r)
}

// askOnEach leaves a request unanswered on each of several new connections.
func (s *service) askOnEach(count int) []*connection {
	listener := s.listen()
	var connections []*connection
	for range count {
		c := connectTo(s.t, listener)
		c.ask(postHeader(0, ""))
		connections = append(connections, c)
	}
	return connections
}

func waitingRequests(s *service) {
	var r record
	began := time.Now()
	connections := s.askOnEach(5)
	s.expect(reading{waiting: 5, requests: 0})
	for _, c := range connections[:2] {
		c.answer(success)
	}
	s.expect(reading{waiting: 3, requests: 2})
	for _, c := range connections[2:] {
		c.answer(success)
	}
	r.add(5, 0, began)
	s.expectServed(&r)
}

func clientsThatLeave(s *service) {
	connections := s.askOnEach(4)
	s.expect(reading{waiting: 4})
	connections[0].close()
	connections[1].server.Close()
	abort(s.t, connections[2].client)
	abort(s.t, connections[3].server)
	s.expect(reading{waiting: 0})
}

// A request has failed if the server hangs up on it, or if its client gives up after a long wait.
func unansweredRequests(s *service) {
	var r record
	began := time.Now()
	connections := s.askOnEach(3)
	connections[0].server.Close()
	abort(s.t, connections[1].server)
	r.add(2, 0, began)
	time.Sleep(idle)
	abort(s.t, connections[2].client)
	s.expect(reading{failures: 3})
	r.add(1, idle, began)
	s.expectServed(&r, reading{failures: 3})
}

// A client may end its half of the connection with its request, as netcat does.
func halfClosedClient(s *service) {
	var r record
	c := s.connect()
	r.time(slow, func() {
		c.ask(get)
		closeWrite(s.t, c.client)
		time.Sleep(slow)
		c.answer(success)
	})
	c.close()
	s.expectServed(&r)
}

func sidecar(s *service) {
	var outer, inner record
	front := s.connect()
	application := s.listen()
	hop, err := sharedMaker.dial(s.t, s.group, addressOf(application))
	check(s.t, err)
	back := accept(s.t, application, hop)
	for _, answer := range []string{success, unavailable, success} {
		outer.time(slow, func() {
			front.ask(get)
			back.exchange(&inner, get, slow, answer)
			front.answer(answer)
		})
	}
	outer.fail()
	// The hop's near end is a call of the service to itself.
	s.expectServed(&outer, reading{internalRequests: 3, internalFailures: 1, internalWaiting: 0, calls: 3, labelled(calls, s.service): 3})
	inner.checkTimes(s.t, s.read(), internalRequests)

	front.ask(get)
	back.ask(get)
	s.expect(reading{waiting: 1, internalWaiting: 1})
}

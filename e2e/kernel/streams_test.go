//go:build kernel

package kernel_test

import (
	"fmt"
	"time"
)

// The longest come first, so that the others run beside them.
var streamScenarios = []scenario{
	{"LongPollByLength", longPollByLength},
	{"LongPollByRepetition", longPollByRepetition},
	{"SlowAfterQuick", slowAfterQuick},
	{"LongPollByQuery", longPollByQuery},
	{"ServerSentEvents", serverSentEvents},
	{"WebSocket", webSocket},
}

const (
	// pollLength is beyond the 10 s after which any GET is taken for a long poll.
	pollLength = 10500 * time.Millisecond
	// repeatedPollLength is beyond the 1 s after which a repeated one is.
	repeatedPollLength = 1100 * time.Millisecond
)

func getOf(target string) string { return fmt.Sprintf("GET %s HTTP/1.1\r\nHost: test\r\n\r\n", target) }

func longPollByLength(s *service) {
	c := s.connect()
	c.exchange(&record{}, get, pollLength, success)
	s.expectServed(&record{}, reading{longPolls: 1})
}

func longPollByRepetition(s *service) {
	const polls = 4
	c := s.connect()
	c.ask(get)
	for range polls - 1 {
		time.Sleep(repeatedPollLength)
		c.answer(success)
		c.ask(get)
	}
	time.Sleep(repeatedPollLength)
	c.answer(success)
	// The first cannot be told from a slow request.
	s.expect(reading{requests: 1, longPolls: polls - 1, waiting: 0})
}

// A service that has become slow must not be excused as one that serves long polls.
func slowAfterQuick(s *service) {
	var r record
	c := s.connect()
	for range 5 {
		c.exchange(&r, get, 0, success)
	}
	for range 3 {
		c.exchange(&r, get, repeatedPollLength, success)
	}
	s.expectServed(&r)
}

func longPollByQuery(s *service) {
	var r record
	listener := s.listen()
	targets := []string{"/v1/kv/key?index=7&wait=5m", "/api/v1/pods?watch=true", "/socket.io/?EIO=4&transport=polling"}
	var polling []*connection
	for _, target := range targets {
		c := connectTo(s.t, listener)
		c.ask(getOf(target))
		polling = append(polling, c)
	}
	time.Sleep(idle)
	s.expect(reading{waiting: 0})
	for _, c := range polling {
		c.answer(success)
	}
	s.expectServed(&r, reading{longPolls: 3})

	// The words mean nothing outside a GET's query.
	c := connectTo(s.t, listener)
	c.exchange(&r, getOf("/polls/7"), slow, success)
	c.exchange(&r, "POST /jobs?wait=true HTTP/1.1\r\nContent-Length: 0\r\n\r\n", slow, success)
	c.exchange(&r, "GET / HTTP/1.1\r\nReferer: /?watch=1\r\n\r\n", slow, success)
	s.expectServed(&r, reading{longPolls: 3})
}

func serverSentEvents(s *service) {
	var r record
	c := s.connect()
	c.exchange(&r, "GET /events HTTP/1.1\r\nAccept: text/event-stream\r\n\r\n", 0,
		"HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\nTransfer-Encoding: chunked\r\n\r\n")
	for range 2 {
		time.Sleep(idle)
		c.answer("9\r\ndata: 1\n\n\r\n")
	}
	s.expectServed(&r)
	c.answer("0\r\n\r\n")
	c.exchange(&r, get, slow, success)
	s.expectServed(&r)
}

func webSocket(s *service) {
	var r record
	c := s.connect()
	c.exchange(&r, "GET /chat HTTP/1.1\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n", 0,
		"HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n")
	for range 2 {
		c.ask("\x81\x82\x00\x00\x00\x00hi")
		s.expect(reading{waiting: 0})
		time.Sleep(idle)
		c.answer("\x81\x02hi")
	}
	s.expectServed(&r)
}

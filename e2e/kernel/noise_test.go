//go:build kernel

package kernel_test

import (
	"flag"
	"math/rand/v2"
	"strings"
)

var (
	noiseSeed        = flag.Uint64("noise-seed", 1, "the seed of the damaged conversations")
	noiseConnections = flag.Int("noise-connections", 300, "how many of them to hold")
)

var noiseScenarios = []scenario{{"Noise", noise}}

// conversations has a sound one in each protocol. The client has the first turn, which may be empty.
var conversations = [][]string{
	{get, success, postHeader(4, "Expect: 100-continue\r\n"), "HTTP/1.1 100 Continue\r\n\r\n", "body", unavailable, get + get, success + success},
	{getOf("/?watch=1"), "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nok\r\n0\r\n\r\n", get, "HTTP/1.1 101 Switching Protocols\r\n\r\n", "\x81\x00"},
	{
		"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + frame(settingsFrame, 0, 0, ""), frame(settingsFrame, 0, 0, ""),
		frame(headersFrame, 5, 1, "\x82\x86\x84") + frame(headersFrame, 4, 3, "\x83\x86\x84") + frame(dataFrame, 1, 3, "body"),
		frame(headersFrame, 5, 3, "\x88\x40\x0bgrpc-status\x0213") + frame(headersFrame, 4, 1, "\x8e") + frame(dataFrame, 1, 1, "ok"),
		frame(headersFrame, 5, 5, "\x82\x86\x84") + frame(headersFrame, 5, 7, "\x82\x86\x84") + frame(resetFrame, 0, 5, "\x00\x00\x00\x08"),
		frame(headersFrame, 5, 7, "\x88\xbe"),
	},
	{
		"*2\r\n$3\r\nGET\r\n$1\r\nk\r\n*1\r\n$4\r\nPING\r\n", "$2\r\nok\r\n+PONG\r\n",
		"*3\r\n$5\r\nBLPOP\r\n$1\r\nk\r\n$1\r\n0\r\n", "*2\r\n$1\r\nk\r\n:1\r\n", "*1\r\n$4\r\nINCR\r\n", "-OOM no\r\n",
	},
	{
		"\x00\x00\x00\x08\x04\xd2\x16\x2f", "N", "\x00\x00\x00\x10\x00\x03\x00\x00user\x00u\x00\x00", "R\x00\x00\x00\x08\x00\x00\x00\x00Z\x00\x00\x00\x05I",
		"Q\x00\x00\x00\x0dSELECT 1\x00", "E\x00\x00\x00\x13SERROR\x00CXX000\x00\x00Z\x00\x00\x00\x05I",
		"P\x00\x00\x00\x08\x00\x00\x00\x00S\x00\x00\x00\x04", "1\x00\x00\x00\x04Z\x00\x00\x00\x05I",
	},
	{
		"", "\x0b\x00\x00\x00\x0a10.11.0\x00\x01\x00", "\x04\x00\x00\x01\x85\xa6\x0f\x00", "\x07\x00\x00\x02\x00\x00\x00\x02\x00\x00\x00",
		"\x09\x00\x00\x00\x03SELECT 1", "\x0b\x00\x00\x01\xff\x51\x04#HY000no",
	},
	{
		"\x16\x03\x01\x00\x06\x01\x00\x00\x02\x03\x03", "\x16\x03\x03\x00\x06\x02\x00\x00\x02\x03\x03\x14\x03\x03\x00\x01\x01",
		"\x14\x03\x03\x00\x01\x01\x17\x03\x03\x00\x02hi\x17\x03\x03\x00\x04more", "\x17\x03\x03\x00\x02ok", "\x15\x03\x03\x00\x02\x01\x00",
	},
}

// The types of HTTP/2's frames, from RFC 9113.
const (
	dataFrame     = 0
	headersFrame  = 1
	resetFrame    = 3
	settingsFrame = 4
)

func frame(kind, flags, stream byte, payload string) string {
	return string([]byte{0, 0, byte(len(payload)), kind, flags, 0, 0, 0, stream}) + payload
}

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0)) }

func randomBytes(random *rand.Rand, length int) []byte {
	bytes := make([]byte, length)
	for i := range bytes {
		bytes[i] = byte(random.Uint32())
	}
	return bytes
}

// damage returns a message with one random change, or half of the time as it is.
func damage(random *rand.Rand, message string) string {
	at := random.IntN(len(message) + 1)
	head, tail := message[:at], message[at:]
	switch random.IntN(12) {
	case 0:
		return head
	case 1:
		return head + string(randomBytes(random, 1)) + tail[min(1, len(tail)):]
	case 2:
		// Either of these makes a length as large as it can be.
		huge := []string{"\xff\xff\xff\xff", "99999999999999999999"}
		return head + huge[random.IntN(len(huge))] + tail
	case 3:
		return head + string(randomBytes(random, random.IntN(3000)))
	case 4:
		return strings.Repeat(message, random.IntN(200))
	case 5:
		other := conversations[random.IntN(len(conversations))]
		return other[random.IntN(len(other))]
	default:
		return message
	}
}

// holdDamaged plays a part of a conversation, in packets of random lengths.
func (c *connection) holdDamaged(random *rand.Rand, conversation []string) {
	for turn, message := range conversation[:1+random.IntN(len(conversation))] {
		say := c.ask
		if turn%2 == 1 {
			say = c.answer
		}
		rest := damage(random, message)
		for rest != "" {
			length := len(rest)
			if random.IntN(2) == 0 {
				length = 1 + random.IntN(len(rest))
			}
			say(rest[:length])
			rest = rest[length:]
		}
	}
}

// Whatever is sent must arrive whole, and must leave nothing behind when its connection has closed.
func noise(s *service) {
	random := seeded(*noiseSeed)
	listener := s.listen()
	for i := range *noiseConnections {
		c := connectTo(s.t, listener)
		c.holdDamaged(random, conversations[i%len(conversations)])
		switch random.IntN(4) {
		case 0:
			abort(s.t, c.client)
		case 1:
			abort(s.t, c.server)
		case 2:
			c.server.Close()
		}
		c.close()
	}
	got := s.expect(reading{waiting: 0, internalRequests: 0, calls: 0})
	if got[requests] == 0 || got[failures] == 0 || got[failures] > got[requests] {
		s.t.Errorf("the sound parts of the conversations gave %v", got)
	}

	var r record
	s.startCounting()
	connectTo(s.t, listener).exchange(&r, get, slow, success)
	s.expectServed(&r)
}

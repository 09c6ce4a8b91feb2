//go:build kernel

package kernel_test

import (
	"crypto/tls"
	"strings"
	"testing"
	"time"

	"github.com/gomodule/redigo/redis"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
)

var redisScenarios = []scenario{
	{"RedisCommands", redisCommands},
	{"RedisPipelines", redisPipelines},
	{"RedisLargeValues", redisLargeValues},
	{"RedisBlockingPop", redisBlockingPop},
	{"RedisSubscription", redisSubscription},
	{"RedisUnderTLS", redisUnderTLS},
}

func startRedis(t testing.TB, g *group) string {
	t.Helper()
	address := rig.FreeAddress(t)
	runRedis(t, g, address, "--port", portOf(address))
	return address
}

func runRedis(t testing.TB, g *group, address string, flags ...string) {
	t.Helper()
	g.start(t, databaseScript(t, `exec redis-server --bind 127.0.0.1 --save "" --enable-debug-command yes "$@"`, flags...))
	awaitListener(t, address)
}

type redisClient struct {
	redis.Conn
	t testing.TB
}

func dialRedis(t testing.TB, address string, options ...redis.DialOption) redisClient {
	t.Helper()
	conn, err := redis.Dial("tcp", address, options...)
	check(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return redisClient{conn, t}
}

func (c redisClient) send(command string) {
	c.t.Helper()
	words := strings.Fields(command)
	check(c.t, c.Send(words[0], redis.Args{}.AddFlat(words[1:])...))
}

// receive reads a reply, which must be an error that begins with a word, or with "" no error.
func (c redisClient) receive(errorWord string) {
	c.t.Helper()
	check(c.t, c.Flush())
	_, err := c.Receive()
	if errorWord == "" {
		check(c.t, err)
	} else if err == nil || !strings.HasPrefix(err.Error(), errorWord) {
		c.t.Fatalf("got %v, want the error %s", err, errorWord)
	}
}

func (c redisClient) do(r *record, least time.Duration, command, errorWord string) {
	c.t.Helper()
	r.time(least, func() {
		c.send(command)
		c.receive(errorWord)
	})
}

func redisCommands(s *service) {
	var r record
	c := dialRedis(s.t, startRedis(s.t, s.group))
	for range 50 {
		c.do(&r, 0, "SET key value", "")
		c.do(&r, 0, "GET key", "")
		c.do(&r, 0, "GET absent", "")
		c.do(&r, 0, "MGET key absent key", "")
	}
	time.Sleep(idle)
	c.do(&r, slow, "DEBUG SLEEP 0.12", "")
	s.expectServed(&r)

	// A client sends a script's hash first, and its text only if the server asks for it.
	c.do(&r, 0, "EVALSHA "+strings.Repeat("0", 40)+" 0", "NOSCRIPT")
	c.do(&r, 0, "CONFIG SET maxmemory 1", "")
	for range 3 {
		c.do(&r, 0, "SET key value", "OOM")
		r.fail()
	}
	s.expectServed(&r)
}

func redisPipelines(s *service) {
	var r record
	c := dialRedis(s.t, startRedis(s.t, s.group))
	c.do(&r, 0, "SET key value", "")
	c.do(&r, 0, "CONFIG SET maxmemory 1", "")
	for _, depth := range []int{2, 16, 100} {
		began := time.Now()
		for range depth / 2 {
			c.send("GET key")
			c.send("SET key other")
		}
		for range depth / 2 {
			c.receive("")
			c.receive("OOM")
			r.fail()
		}
		r.add(depth, 0, began)
		s.expectServed(&r)
	}
}

// The values are made of what would be commands and errors, if they were not inside a string.
func redisLargeValues(s *service) {
	var r record
	c := dialRedis(s.t, startRedis(s.t, s.group))
	for _, repeats := range []int{10, 5_000, 200_000} {
		value := strings.Repeat("*1\r\n$4\r\nPING\r\n-OOM no\r\n", repeats)
		r.time(0, func() {
			_, err := c.Do("SET", "key", value)
			check(s.t, err)
		})
		r.time(0, func() {
			got, err := redis.String(c.Do("GET", "key"))
			if err != nil || got != value {
				s.t.Fatalf("%d bytes came back as %d: %v", len(value), len(got), err)
			}
		})
	}
	s.expectServed(&r)

	// One reply has thousands of parts.
	c.do(&r, 0, "RPUSH list"+strings.Repeat(" element", 5_000), "")
	c.do(&r, 0, "LRANGE list 0 -1", "")
	c.do(&r, slow, "DEBUG SLEEP 0.12", "")
	s.expectServed(&r)
}

func redisBlockingPop(s *service) {
	var r record
	address := startRedis(s.t, s.group)
	worker, producer := dialRedis(s.t, address), dialRedis(s.t, address)
	worker.send("BLPOP jobs 0")
	check(s.t, worker.Flush())
	time.Sleep(idle)
	s.expect(reading{waiting: 0})
	producer.do(&r, 0, "RPUSH jobs job", "")
	worker.receive("")
	worker.do(&r, slow, "DEBUG SLEEP 0.12", "")
	s.expectServed(&r, reading{longPolls: 1})
}

// A message is pushed, and answers no request.
func redisSubscription(s *service) {
	var r record
	address := startRedis(s.t, s.group)
	subscriber, publisher := dialRedis(s.t, address), dialRedis(s.t, address)
	subscriber.do(&record{}, 0, "SUBSCRIBE news", "")
	s.startCounting()
	for range 2 {
		time.Sleep(idle)
		publisher.do(&r, 0, "PUBLISH news item", "")
		subscriber.receive("")
	}
	s.expectServed(&r)
}

// Unlike Go, OpenSSL sends its session tickets after the client has finished, where they could pass for an answer.
func redisUnderTLS(s *service) {
	var r record
	address, folder := rig.FreeAddress(s.t), s.t.TempDir()
	rig.TLSFlags(s.t.(*testing.T), folder, "127.0.0.1")
	runRedis(s.t, s.group, address, "--port", "0", "--tls-port", portOf(address), "--tls-auth-clients", "no",
		"--tls-cert-file", folder+"/cert.pem", "--tls-key-file", folder+"/key.pem")
	for _, version := range []uint16{tls.VersionTLS12, tls.VersionTLS13} {
		config := &tls.Config{InsecureSkipVerify: true, MinVersion: version, MaxVersion: version}
		c := dialRedis(s.t, address, redis.DialUseTLS(true), redis.DialTLSConfig(config))
		time.Sleep(idle)
		for range 10 {
			c.do(&r, 0, "PING", "")
		}
		c.do(&r, slow, "DEBUG SLEEP 0.12", "")
		s.expectServed(&r)
	}
}

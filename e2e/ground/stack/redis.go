package stack

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/gomodule/redigo/redis"

	"github.com/microview-io/microview/cmd/e2e/ground/load"
	"github.com/microview-io/microview/cmd/e2e/ground/run"
)

const (
	// itemCount is how many items each database holds.
	itemCount = 1500
	// readShare of a database's requests read an item, and the others write a session.
	readShare = 0.75
)

// writeItems makes the first ARGV[1] items lists, which fail a GET with WRONGTYPE, and the others strings.
const writeItems = `
for i = 0, ARGV[2] - 1 do
  local key = 'item:' .. i
  if i < tonumber(ARGV[1]) then
    redis.call('DEL', key)
    redis.call('RPUSH', key, 'x')
  else
    redis.call('SET', key, string.rep('x', 200))
  end
end`

// busyScript keeps the server's only thread for 0.4 s.
const busyScript = `
local function now()
  local time = redis.call('TIME')
  return time[1] + time[2] / 1e6
end
local finish = now() + 0.4
while now() < finish do
  for i = 1, 100000 do end
end`

// redisClient is a pool of connections to Redis.
type redisClient struct {
	pool *redis.Pool
	// retained numbers the keys that leak.
	retained int
}

// startRedis runs Redis as a cache, with redis_exporter beside it.
func startRedis(ctx context.Context, s *Service) error {
	metrics, err := s.chooseAddresses()
	if err != nil {
		return err
	}
	s.supervise("redis-server", "--bind", "127.0.0.1", "--port", s.port(), "--save", "")
	s.startExporter("prometheus-redis-exporter", "-redis.addr", s.address, "-web.listen-address", metrics)
	c := &redisClient{pool: &redis.Pool{
		MaxIdle: poolSize, MaxActive: poolSize, Wait: true,
		DialContext: func(ctx context.Context) (redis.Conn, error) {
			return redis.DialContext(ctx, "tcp", s.address, redis.DialContextFunc(s.journal.dial))
		},
	}}
	s.stack.onStop(func() { _ = c.pool.Close() })
	s.Load.Client = c.request
	s.Controls = Controls{
		SetErrorShare: c.setErrorShare,
		RefuseWrites:  c.refuseWrites,
		SlowQuery:     func(ctx context.Context) error { return c.do(ctx, "EVAL", busyScript, "0") },
		Lock:          c.pauseWrites,
		Retain:        c.retain,
	}
	if err := await(ctx, func(ctx context.Context) error { return c.setErrorShare(ctx, run.BackgroundErrors) }); err != nil {
		return err
	}
	// The server loads this one snapshot after each crash.
	return c.do(ctx, "SAVE")
}

func (c *redisClient) do(ctx context.Context, command string, arguments ...string) error {
	connection, err := c.pool.GetContext(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = connection.Close() }()
	_, err = redis.DoContext(connection, ctx, command, redis.Args{}.AddFlat(arguments)...)
	return err
}

func (c *redisClient) request(ctx context.Context, request load.Request) error {
	item := int(request.Key / readShare * itemCount)
	switch {
	case request.Missing:
		return c.do(ctx, "GET", "missing")
	case request.Key < readShare:
		return c.do(ctx, "GET", fmt.Sprint("item:", item))
	default:
		return c.do(ctx, "SET", fmt.Sprint("session:", item), string(filler[:request.Size]), "EX", "20")
	}
}

// brokenItems returns how many items must be unreadable for that share of all requests to fail.
func brokenItems(share float64) int { return int(share / readShare * itemCount) }

func (c *redisClient) setErrorShare(ctx context.Context, share float64) error {
	return c.do(ctx, "EVAL", writeItems, "0", fmt.Sprint(brokenItems(share)), fmt.Sprint(itemCount))
}

// refuseWrites asks for a replica that is not there, as if the only one had been lost.
func (c *redisClient) refuseWrites(ctx context.Context, refuse bool) error {
	replicas := "0"
	if refuse {
		replicas = "1"
	}
	return c.do(ctx, "CONFIG", "SET", "min-replicas-to-write", replicas)
}

// pauseWrites blocks the clients that write, as a failover does.
func (c *redisClient) pauseWrites(ctx context.Context, length time.Duration) error {
	if err := c.do(ctx, "CLIENT", "PAUSE", fmt.Sprint(length.Milliseconds()), "WRITE"); err != nil {
		return err
	}
	load.Sleep(ctx, length)
	return nil
}

// retain writes a key that never expires.
func (c *redisClient) retain(ctx context.Context, bytes int) error {
	c.retained++
	return c.do(ctx, "SET", fmt.Sprint("upload:", c.retained), strings.Repeat("x", bytes))
}

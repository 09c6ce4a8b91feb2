package stack

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/microview-io/microview/cmd/e2e/ground/load"
	"github.com/microview-io/microview/cmd/e2e/ground/run"
)

// postgresSchema has the clients read through a function, whose cost and errors depend on
// the data. An item with no parts is a division by zero, and the delay stands for a slow disk.
const postgresSchema = `
CREATE TABLE items AS SELECT id, 1 AS parts, repeat('x', 200) AS text FROM generate_series(0, %d - 1) id;
ALTER TABLE items ADD PRIMARY KEY (id);
CREATE TABLE sessions (id int PRIMARY KEY, data bytea);
CREATE TABLE delay AS SELECT 0::float AS seconds;
CREATE FUNCTION price(item int) RETURNS int LANGUAGE sql AS $$
  SELECT pg_sleep(seconds) FROM delay WHERE seconds > 0;
  SELECT 100 / parts FROM items WHERE id = item
$$`

// postgresClient is the application's pool of connections, and an administrator's access beside it.
type postgresClient struct{ pool *pgxpool.Pool }

// startPostgres runs PostgreSQL with postgres_exporter beside it.
func startPostgres(ctx context.Context, s *Service) error {
	metrics, err := s.chooseAddresses()
	if err != nil {
		return err
	}
	if _, err := s.writeFile("postgres.sh", settings{}); err != nil {
		return err
	}
	// PostgreSQL refuses to run as root. In a user namespace it has another ID, and can still read root's cache.
	s.supervise("unshare", "--user", "--map-user=nobody", "sh", "postgres.sh")
	url := "postgres://ground@" + s.address + "/postgres?sslmode=disable"
	configuration, err := pgxpool.ParseConfig(fmt.Sprint(url, "&pool_max_conns=", poolSize, "&pool_max_conn_idle_time=20s"))
	if err != nil {
		return err
	}
	configuration.ConnConfig.DialFunc = s.journal.dial
	c := &postgresClient{}
	c.pool, err = pgxpool.NewWithConfig(ctx, configuration)
	if err != nil {
		return err
	}
	s.stack.onStop(c.pool.Close)
	s.Load.Client = c.request
	s.Controls = Controls{
		SetErrorShare: c.setErrorShare,
		SetDelay:      c.setDelay,
		RefuseWrites:  c.refuseWrites,
		Lock:          c.lock,
		FillPool:      c.fillPool,
	}
	if err := await(ctx, c.pool.Ping); err != nil {
		return err
	}
	if err := c.administer(ctx, fmt.Sprintf(postgresSchema, itemCount)); err != nil {
		return err
	}
	s.startExporter("env", "DATA_SOURCE_NAME="+url, "prometheus-postgres-exporter", "--web.listen-address", metrics)
	return c.setErrorShare(ctx, run.BackgroundErrors)
}

func (c *postgresClient) request(ctx context.Context, request load.Request) error {
	item := int(request.Key / readShare * itemCount)
	var err error
	switch {
	case request.Missing:
		_, err = c.pool.Exec(ctx, "SELECT price($1)", -1)
	case request.Key < readShare:
		_, err = c.pool.Exec(ctx, "SELECT price($1)", item)
	default:
		const write = "INSERT INTO sessions VALUES ($1, $2) ON CONFLICT (id) DO UPDATE SET data = excluded.data"
		_, err = c.pool.Exec(ctx, write, item, filler[:request.Size])
	}
	return err
}

// administer runs statements on a connection of their own, so that they never wait for the pool.
func (c *postgresClient) administer(ctx context.Context, statements ...string) error {
	connection, err := pgx.ConnectConfig(ctx, c.pool.Config().ConnConfig)
	if err != nil {
		return err
	}
	defer func() { _ = connection.Close(ctx) }()
	for _, statement := range statements {
		if _, err := connection.Exec(ctx, statement); err != nil {
			return err
		}
	}
	return nil
}

func (c *postgresClient) setErrorShare(ctx context.Context, share float64) error {
	return c.administer(ctx, fmt.Sprintf("UPDATE items SET parts = (id >= %d)::int", brokenItems(share)))
}

func (c *postgresClient) setDelay(ctx context.Context, delay time.Duration) error {
	return c.administer(ctx, fmt.Sprint("UPDATE delay SET seconds = ", delay.Seconds()))
}

func (c *postgresClient) refuseWrites(ctx context.Context, refuse bool) error {
	return c.administer(ctx, fmt.Sprint("ALTER SYSTEM SET default_transaction_read_only = ", refuse), "SELECT pg_reload_conf()")
}

// lock holds the items' table as a change of its schema would.
func (c *postgresClient) lock(ctx context.Context, length time.Duration) error {
	return c.administer(ctx, "BEGIN", "LOCK TABLE items", fmt.Sprintf("SELECT pg_sleep(%f)", length.Seconds()), "COMMIT")
}

// fillPool runs a long report on each of the application's connections.
func (c *postgresClient) fillPool(ctx context.Context, length time.Duration) error {
	var reports sync.WaitGroup
	for range poolSize {
		// The clients' record tells whether the pool was full, so a report that fails needs no word.
		reports.Go(func() { _, _ = c.pool.Exec(ctx, "SELECT pg_sleep($1)", length.Seconds()) })
	}
	reports.Wait()
	return ctx.Err()
}

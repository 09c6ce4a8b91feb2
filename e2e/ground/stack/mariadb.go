package stack

import (
	"context"
	"database/sql"
	"fmt"
	"sync"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/microview-io/microview/cmd/e2e/ground/load"
	"github.com/microview-io/microview/cmd/e2e/ground/run"
)

// mariadbSchema has the clients read through a function, whose cost and errors depend on the data, as
// postgresSchema does. A failed read is rolled back, which is the only count of errors that the exporter has.
// The application has a user of its own, because read_only does not bind an administrator.
const mariadbSchema = `
CREATE DATABASE shop;
USE shop;
CREATE TABLE items (id int PRIMARY KEY, parts int, text text) SELECT seq AS id, 1 AS parts, repeat('x', 200) AS text FROM seq_0_to_%d;
CREATE TABLE sessions (id int PRIMARY KEY, data mediumblob);
CREATE TABLE delay (seconds double) SELECT 0 AS seconds;
CREATE FUNCTION price(item int) RETURNS int READS SQL DATA BEGIN
  DECLARE pause double;
  DECLARE amount int;
  SELECT seconds INTO pause FROM delay;
  DO sleep(pause);
  SELECT 100 DIV parts INTO amount FROM items WHERE id = item;
  RETURN amount;
END;
CREATE USER shop@'127.0.0.1';
GRANT SELECT, INSERT, UPDATE, EXECUTE ON shop.* TO shop@'127.0.0.1'`

// mariadbClient is the application's pool of connections, and an administrator's access beside it.
type mariadbClient struct{ pool, administrator *sql.DB }

// startMariaDB runs MariaDB with mysqld_exporter beside it.
func startMariaDB(ctx context.Context, s *Service) error {
	metrics, err := s.chooseAddresses()
	if err != nil {
		return err
	}
	if _, err := s.writeFile("mariadb.sh", settings{}); err != nil {
		return err
	}
	s.supervise("sh", "mariadb.sh")
	c := &mariadbClient{}
	c.pool, err = s.openMariaDB("shop", "shop")
	if err != nil {
		return err
	}
	c.pool.SetMaxOpenConns(poolSize)
	c.pool.SetMaxIdleConns(poolSize)
	c.pool.SetConnMaxIdleTime(20 * time.Second)
	c.administrator, err = s.openMariaDB("root", "")
	if err != nil {
		return err
	}
	// The administrator connects anew each time, and so never meets a connection that a crash has broken.
	c.administrator.SetMaxIdleConns(0)
	s.Load.Client = c.request
	s.Controls = Controls{
		SetErrorShare: c.setErrorShare,
		SetDelay:      c.setDelay,
		RefuseWrites:  c.refuseWrites,
		Lock:          c.lock,
		FillPool:      c.fillPool,
	}
	if err := await(ctx, c.administrator.PingContext); err != nil {
		return err
	}
	if err := c.administer(ctx, fmt.Sprintf(mariadbSchema, itemCount-1)); err != nil {
		return err
	}
	s.startExporter("env", "DATA_SOURCE_NAME=root@tcp("+s.address+")/", "prometheus-mysqld-exporter", "--web.listen-address", metrics)
	return c.setErrorShare(ctx, run.BackgroundErrors)
}

// openMariaDB returns a pool that lasts until the stack stops.
func (s *Service) openMariaDB(user, database string) (*sql.DB, error) {
	configuration := mysql.NewConfig()
	configuration.Addr = s.address
	configuration.DialFunc = s.journal.dial
	configuration.User = user
	configuration.DBName = database
	configuration.MultiStatements = true
	// Without this, each request would also prepare a statement and close it.
	configuration.InterpolateParams = true
	// The driver would print a line for each connection that a fault breaks.
	configuration.Logger = &mysql.NopLogger{}
	connector, err := mysql.NewConnector(configuration)
	if err != nil {
		return nil, err
	}
	pool := sql.OpenDB(connector)
	s.stack.onStop(func() { _ = pool.Close() })
	return pool, nil
}

func (c *mariadbClient) request(ctx context.Context, request load.Request) error {
	item := int(request.Key / readShare * itemCount)
	var err error
	switch {
	case request.Missing:
		_, err = c.pool.ExecContext(ctx, "SELECT price(?)", -1)
	case request.Key < readShare:
		_, err = c.pool.ExecContext(ctx, "SELECT price(?)", item)
	default:
		const write = "INSERT INTO sessions VALUES (?, ?) ON DUPLICATE KEY UPDATE data = VALUES(data)"
		_, err = c.pool.ExecContext(ctx, write, item, filler[:request.Size])
	}
	return err
}

// administer runs statements on a connection of their own, so that they never wait for the pool.
func (c *mariadbClient) administer(ctx context.Context, statements string) error {
	_, err := c.administrator.ExecContext(ctx, statements)
	return err
}

func (c *mariadbClient) setErrorShare(ctx context.Context, share float64) error {
	return c.administer(ctx, fmt.Sprintf("UPDATE shop.items SET parts = (id >= %d)", brokenItems(share)))
}

func (c *mariadbClient) setDelay(ctx context.Context, delay time.Duration) error {
	return c.administer(ctx, fmt.Sprint("UPDATE shop.delay SET seconds = ", delay.Seconds()))
}

func (c *mariadbClient) refuseWrites(ctx context.Context, refuse bool) error {
	return c.administer(ctx, fmt.Sprint("SET GLOBAL read_only = ", refuse))
}

// lock holds the items' table as a change of its schema would.
func (c *mariadbClient) lock(ctx context.Context, length time.Duration) error {
	return c.administer(ctx, fmt.Sprintf("LOCK TABLES shop.items WRITE; DO sleep(%f); UNLOCK TABLES", length.Seconds()))
}

// fillPool runs a long report on each of the application's connections.
func (c *mariadbClient) fillPool(ctx context.Context, length time.Duration) error {
	var reports sync.WaitGroup
	for range poolSize {
		// The clients' record tells whether the pool was full, so a report that fails needs no word.
		reports.Go(func() { _, _ = c.pool.ExecContext(ctx, "SELECT sleep(?)", length.Seconds()) })
	}
	reports.Wait()
	return ctx.Err()
}

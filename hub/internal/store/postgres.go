package store

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
)

const (
	connectTimeout = 5 * time.Second
	// leaderSilence is how long PostgreSQL lets a leader be silent before it ends the session, and so frees the lock.
	leaderSilence = "10s"
	// leaderLock names the lock after the table, so that the hubs of two schemas do not share it. The first half spells "mvhb".
	leaderLock = `1836476514, 'microview'::regclass::oid::int`
)

// Leader is how the other replicas reach the one that writes.
type Leader struct {
	Address string
	// Credential proves to the leader that its holder can read the database.
	Credential []byte
}

func (s *Store) openPostgres(ctx context.Context) error {
	config, err := pgx.ParseConfig(s.cfg.Postgres)
	if err != nil {
		// The parser's error quotes the string, and hides a password only if it can find it.
		return errors.New("PostgreSQL's connection string or a PG* variable is not valid, or names a file that cannot be read: write it like postgres://USER@HOST/DATABASE")
	}
	if config.ConnectTimeout == 0 {
		config.ConnectTimeout = connectTimeout
	}
	// A prepared statement would get one plan for a rare service and a common one.
	config.DefaultQueryExecMode = pgx.QueryExecModeCacheDescribe
	s.readers = stdlib.OpenDB(*config)
	s.readers.SetMaxOpenConns(maxReaders + 1)
	s.readers.SetMaxIdleConns(maxReaders + 1)
	s.closers = append(s.closers, s.readers.Close)
	if err := s.prepareSchema(ctx, s.readers); err != nil {
		return fmt.Errorf("PostgreSQL: %w", err)
	}
	return nil
}

// Lead makes this process the one that writes, unless another is. It must then call Hold every
// few seconds. A store that is not Shared is always led by the process that opened it.
func (s *Store) Lead(ctx context.Context, self Leader) (bool, error) {
	if !s.Shared() {
		return true, nil
	}
	ctx, cancel := s.limit(ctx)
	defer cancel()
	conn, err := s.readers.Conn(ctx)
	if err != nil {
		return false, err
	}
	var locked bool
	err = conn.QueryRowContext(ctx, `SELECT pg_try_advisory_lock(`+leaderLock+`)`).Scan(&locked)
	if err == nil && !locked {
		return false, conn.Close()
	}
	if err == nil {
		err = s.transactOn(ctx, conn, func(t transaction) error { return takeOffice(t, self) })
	}
	if err != nil {
		discard(conn)
		return false, err
	}
	s.writing.Lock()
	defer s.writing.Unlock()
	s.writer = conn
	return true, nil
}

func takeOffice(t transaction, self Leader) error {
	// A newer replica may have changed the schema since this one began.
	if err := checkVersion(t); err != nil {
		return err
	}
	const timeouts = `SELECT set_config('idle_session_timeout', $1, false), set_config('idle_in_transaction_session_timeout', $1, false)`
	if err := t.exec(timeouts, arguments{leaderSilence}); err != nil {
		return fmt.Errorf("%w: the hub needs PostgreSQL 14 or later", err)
	}
	return t.exec(`UPDATE microview SET leader_address = $1, leader_credential = $2`, arguments{self.Address, self.Credential})
}

// discard closes a connection for good. In the pool it would keep its lock.
func discard(conn *sql.Conn) {
	_ = conn.Raw(func(any) error { return driver.ErrBadConn }) // It returns that error.
}

// Hold keeps the lock. After an error the lock may be another's.
func (s *Store) Hold(ctx context.Context) error {
	if !s.Shared() {
		return nil
	}
	return s.transact(ctx, func(transaction) error { return nil })
}

// Resign lets another replica lead.
func (s *Store) Resign() {
	s.writing.Lock()
	defer s.writing.Unlock()
	if conn, leads := s.writer.(*sql.Conn); leads {
		discard(conn)
		s.writer = nil
	}
}

// Leader returns the replica that took the lock last. It may have died since.
func (s *Store) Leader(ctx context.Context) (Leader, error) {
	var leader Leader
	err := s.query(ctx, `SELECT leader_address, leader_credential FROM microview`, nil, func(rows *sql.Rows) error {
		return rows.Scan(&leader.Address, &leader.Credential)
	})
	return leader, err
}

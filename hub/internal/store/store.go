// Package store keeps incidents, their anomalies and the evidence, in SQLite or in PostgreSQL.
// Both run the same statements. Any number of processes may read, and one writes.
package store

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"sync"
	"time"
)

// The limits that hold unless the Config gives others.
const (
	DefaultMaxAge   = 30 * 24 * time.Hour
	DefaultMaxBytes = 1 << 30
	// MemoryMaxBytes is the default of a store in memory.
	MemoryMaxBytes = 16 << 20
)

// maxReaders bounds the connections that read at once.
const maxReaders = 4

var (
	// ErrNotFound says that the store has no such thing, or no longer.
	ErrNotFound = errors.New("it is not in the store")
	// ErrNotLeader says that this process may not write, or no longer.
	ErrNotLeader = errors.New("this hub does not hold the database's lock")
)

// Config says where a store is. With neither Folder nor Postgres, it is in memory.
type Config struct {
	// Folder holds the SQLite database. It is made if need be.
	Folder string
	// Postgres is a connection string, which the PG* variables complete.
	Postgres string
	// ReadOnly opens the database in a Folder whether or not a hub is using it.
	ReadOnly bool
	// MaxAge and MaxBytes are what Prune holds the store to.
	MaxAge   time.Duration
	MaxBytes int64
}

// Store is safe for concurrent use. One in PostgreSQL can write only between Lead and Resign.
type Store struct {
	cfg     Config
	readers *sql.DB
	// closers are called by Close, the last first.
	closers []func() error

	// writing is held for each transaction, and guards writer.
	writing sync.Mutex
	// writer is nil while this process may not write. In PostgreSQL it is the connection that holds
	// the lock, so that a hub which has lost the lock cannot commit.
	writer beginner

	mu      sync.Mutex // guards written
	written chan struct{}
}

// beginner is a *sql.DB or a *sql.Conn.
type beginner interface {
	BeginTx(context.Context, *sql.TxOptions) (*sql.Tx, error)
}

// Open opens a store, and makes its tables if it has none.
func Open(ctx context.Context, cfg Config) (*Store, error) {
	s := &Store{cfg: cfg, written: make(chan struct{})}
	var open func(context.Context) error
	switch {
	case cfg.Postgres != "" && cfg.Folder != "":
		return nil, errors.New("a store is in a folder or in PostgreSQL: give only one")
	case cfg.Postgres != "":
		open = s.openPostgres
	case cfg.Folder == "":
		s.cfg.MaxBytes = cmp.Or(cfg.MaxBytes, MemoryMaxBytes)
		open = s.openMemory
	case cfg.ReadOnly:
		open = s.openFolderToRead
	default:
		open = s.openFolder
	}
	s.cfg.MaxAge = cmp.Or(s.cfg.MaxAge, DefaultMaxAge)
	s.cfg.MaxBytes = cmp.Or(s.cfg.MaxBytes, DefaultMaxBytes)
	if err := open(ctx); err != nil {
		_ = s.Close() // The first error says more.
		return nil, err
	}
	return s, nil
}

// Close gives up the lock and the connections.
func (s *Store) Close() error {
	s.Resign()
	var err error
	for i := len(s.closers) - 1; i >= 0; i-- {
		err = errors.Join(err, s.closers[i]())
	}
	s.closers = nil
	return err
}

// Shared reports whether other hubs may use the store at the same time.
func (s *Store) Shared() bool { return s.cfg.Postgres != "" }

// Volatile reports whether the store ends with this process.
func (s *Store) Volatile() bool { return s.cfg.Postgres == "" && s.cfg.Folder == "" }

// Written returns a channel that is closed when this process next commits a change of an incident.
// Take it before reading, so that no change falls between the two.
func (s *Store) Written() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.written
}

func (s *Store) announce() {
	s.mu.Lock()
	defer s.mu.Unlock()
	close(s.written)
	s.written = make(chan struct{})
}

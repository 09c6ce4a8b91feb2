package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"modernc.org/sqlite"
	sqlitecodes "modernc.org/sqlite/lib"
)

// The store's files. An agent's checkpoints may lie beside them.
const (
	databaseName = "incidents.db"
	lockName     = "incidents.lock"
)

const (
	// writerOptions has each commit reach the disk before it returns, and lets readers go on meanwhile.
	// The log is copied to the database every 16 MiB, and is cut back to twice that after a burst.
	writerOptions = "_txlock=immediate&_pragma=busy_timeout(10000)&_pragma=journal_mode(WAL)&_pragma=synchronous(FULL)" +
		"&_pragma=wal_autocheckpoint(4096)&_pragma=journal_size_limit(33554432)&_pragma=cache_size(-16384)&_pragma=temp_store(MEMORY)"
	readerOptions = "mode=ro&_pragma=busy_timeout(10000)&_pragma=temp_store(MEMORY)"
)

func (s *Store) openSQLite(name string, connections int) (*sql.DB, error) {
	db, err := sql.Open("sqlite", name)
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(connections)
	db.SetMaxIdleConns(connections)
	s.closers = append(s.closers, db.Close)
	return db, nil
}

func fileURI(path, options string) string {
	return (&url.URL{Scheme: "file", Path: path, RawQuery: options}).String()
}

func (s *Store) openMemory(ctx context.Context) error {
	db, err := s.openSQLite(":memory:?_pragma=temp_store(MEMORY)", 1)
	if err != nil {
		return err
	}
	s.readers = db
	s.writer = db
	return s.prepareSchema(ctx, db)
}

func (s *Store) openFolder(ctx context.Context) error {
	path, err := filepath.Abs(filepath.Join(s.cfg.Folder, databaseName))
	if err != nil {
		return err
	}
	if err := s.lockFolder(); err != nil {
		return err
	}
	// SQLite would let every user read a file that it makes. It gives its log the mode of this one.
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return fmt.Errorf("the state folder cannot be written: %w", err)
	}
	file.Close()
	writer, err := s.openSQLite(fileURI(path, writerOptions), 1)
	if err != nil {
		return err
	}
	if err := s.prepareSchema(ctx, writer); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	s.writer = writer
	s.readers, err = s.openSQLite(fileURI(path, readerOptions), maxReaders)
	return err
}

// ErrTaken says that another process has the folder.
var ErrTaken = errors.New("another microview keeps its incidents")

// lockFolder keeps a second hub out. The kernel lets go of the lock however this process ends.
func (s *Store) lockFolder() error {
	if err := os.MkdirAll(s.cfg.Folder, 0o700); err != nil {
		return fmt.Errorf("the state folder cannot be written: %w", err)
	}
	lock, err := os.OpenFile(filepath.Join(s.cfg.Folder, lockName), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return fmt.Errorf("the state folder cannot be written: %w", err)
	}
	s.closers = append(s.closers, lock.Close)
	err = syscall.Flock(int(lock.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
	if errors.Is(err, syscall.EWOULDBLOCK) {
		return fmt.Errorf("%w in %s: stop it, or give this one another --state-dir", ErrTaken, s.cfg.Folder)
	}
	if err != nil {
		return fmt.Errorf("locking %s: %w", lock.Name(), err)
	}
	return nil
}

func (s *Store) openFolderToRead(ctx context.Context) error {
	path, err := filepath.Abs(filepath.Join(s.cfg.Folder, databaseName))
	if err != nil {
		return err
	}
	if _, err := os.Stat(s.cfg.Folder); err != nil {
		return fmt.Errorf("%w: give the --state-dir of a watch or a hub", err)
	}
	// Closing a descriptor would drop the locks of a hub in this process, so the file is not opened to test it.
	const mayRead = 4
	err = syscall.Access(path, mayRead)
	if errors.Is(err, fs.ErrNotExist) {
		return s.openAsEmpty(ctx)
	}
	if err != nil {
		return fmt.Errorf("%s: %w: run this as the user who runs the hub", path, err)
	}
	err = s.openReaders(ctx, fileURI(path, readerOptions))
	if log, noLog := os.Stat(path + "-wal"); err != nil && (noLog != nil || log.Size() == 0) {
		// A reader makes the log's index if there is none, which it cannot on a disk that is full or read-only.
		// With nothing in the log, the file holds everything.
		err = s.openReaders(ctx, fileURI(path, readerOptions+"&immutable=1"))
	}
	if errors.Is(err, errNoTables) {
		return s.openAsEmpty(ctx)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func (s *Store) openReaders(ctx context.Context, name string) (err error) {
	s.readers, err = s.openSQLite(name, maxReaders)
	if err != nil {
		return err
	}
	return s.prepareSchema(ctx, s.readers)
}

// openAsEmpty stands in for the database of a folder in which no hub has stored anything yet.
func (s *Store) openAsEmpty(ctx context.Context) error {
	s.cfg = Config{}
	err := s.openMemory(ctx)
	s.writer = nil
	return err
}

// IsDiskFault reports whether an error comes of a disk that is full, read-only or failing.
func IsDiskFault(err error) bool {
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		return slices.Contains([]syscall.Errno{syscall.ENOSPC, syscall.EDQUOT, syscall.EROFS, syscall.EIO}, errno)
	}
	failure, ok := errors.AsType[*sqlite.Error](err)
	if !ok {
		return false
	}
	primary := failure.Code() & 0xff
	return primary == sqlitecodes.SQLITE_FULL || primary == sqlitecodes.SQLITE_IOERR || primary == sqlitecodes.SQLITE_CANTOPEN
}

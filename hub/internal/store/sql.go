package store

import (
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/golang/snappy"

	"github.com/microview-io/microview/internal/incident/hubwire"
)

const (
	// statementTimeout ends a transaction or a query whose database does not answer.
	statementTimeout = 30 * time.Second
	// rowsPerStatement saves round trips to PostgreSQL. SQLite's driver binds in quadratic time, so it is small.
	rowsPerStatement = 32
	// stillOpen is the finish of what has not ended, so that it passes every test of "ended after".
	stillOpen = math.MaxInt64
)

// arguments are the values of a statement's placeholders, as database/sql takes them.
type arguments []any

// bind adds a value, and returns its placeholder.
func bind[T string | int | int64](a *arguments, value T) string {
	*a = append(*a, value)
	return "$" + strconv.Itoa(len(*a))
}

// bindList adds values, and returns their placeholders in brackets.
func bindList(a *arguments, values []string) string {
	placeholders := make([]string, len(values))
	for i, value := range values {
		placeholders[i] = bind(a, value)
	}
	return "(" + strings.Join(placeholders, ",") + ")"
}

// transaction is one on the connection that writes.
type transaction struct {
	ctx context.Context
	tx  *sql.Tx
}

// transact commits what body does, or none of it. It goes on when ctx ends, because
// a statement that is cancelled closes its connection, and that one holds the lock.
func (s *Store) transact(ctx context.Context, body func(transaction) error) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	if s.writer == nil {
		return ErrNotLeader
	}
	return s.transactOn(ctx, s.writer, body)
}

func (s *Store) transactOn(ctx context.Context, db beginner, body func(transaction) error) error {
	ctx, cancel := s.limit(context.WithoutCancel(ctx))
	defer cancel()
	tx, err := db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	if err := body(transaction{ctx, tx}); err != nil {
		_ = tx.Rollback() // The first error says more.
		return err
	}
	return tx.Commit()
}

// limit bounds a statement's time. One in memory is never interrupted, because the driver
// may then replace the connection, and the database would go with it.
func (s *Store) limit(ctx context.Context) (context.Context, context.CancelFunc) {
	if s.Volatile() {
		return context.WithoutCancel(ctx), func() {}
	}
	return context.WithTimeout(ctx, statementTimeout)
}

func (t transaction) exec(statement string, args arguments) error {
	_, err := t.tx.ExecContext(t.ctx, statement, args...)
	return err
}

func (t transaction) query(statement string, args arguments, scan func(*sql.Rows) error) error {
	rows, err := t.tx.QueryContext(t.ctx, statement, args...)
	if err != nil {
		return err
	}
	return scanAll(rows, scan)
}

// queryEach runs a statement over all the IDs. Its %s stands for a list of some of them.
// One that gives no rows needs no scan.
func (t transaction) queryEach(statement string, ids []string, scan func(*sql.Rows) error) error {
	for some := range slices.Chunk(ids, 4*rowsPerStatement) {
		var args arguments
		list := bindList(&args, some)
		if err := t.query(fmt.Sprintf(statement, list), args, scan); err != nil {
			return err
		}
	}
	return nil
}

// insert runs a statement over all the rows. Its %s stands for the values of some of them.
func (t transaction) insert(statement string, rows []arguments) error {
	for some := range slices.Chunk(rows, rowsPerStatement) {
		var args arguments
		tuples := make([]string, len(some))
		for i, row := range some {
			placeholders := make([]string, len(row))
			for j := range row {
				placeholders[j] = "$" + strconv.Itoa(len(args)+j+1)
			}
			args = append(args, row...)
			tuples[i] = "(" + strings.Join(placeholders, ",") + ")"
		}
		if err := t.exec(fmt.Sprintf(statement, strings.Join(tuples, ",")), args); err != nil {
			return err
		}
	}
	return nil
}

// query calls scan for each row. Scan must not use the store, which in memory has one connection.
func (s *Store) query(ctx context.Context, statement string, args arguments, scan func(*sql.Rows) error) error {
	ctx, cancel := s.limit(ctx)
	defer cancel()
	rows, err := s.readers.QueryContext(ctx, statement, args...)
	if err != nil {
		return err
	}
	return scanAll(rows, scan)
}

func scanAll(rows *sql.Rows, scan func(*sql.Rows) error) error {
	defer func() { _ = rows.Close() }() // Err has reported what matters.
	for rows.Next() {
		if err := scan(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}

// appendTo returns a scan that collects a query's one column.
func appendTo[T string | int64](list *[]T) func(*sql.Rows) error {
	return func(rows *sql.Rows) error {
		var value T
		err := rows.Scan(&value)
		*list = append(*list, value)
		return err
	}
}

// key makes a name fit for a column of text in either database.
func key(name string) string { return hubwire.Clip(name, hubwire.MaxName) }

func finishOf(end time.Time) int64 {
	if end.IsZero() {
		return stillOpen
	}
	return end.UnixMicro()
}

// maxBody bounds what a damaged row can make a reader allocate.
const maxBody = 16 << 20

// pack returns a body: JSON in Snappy's block format.
func pack[T any](value *T) ([]byte, error) {
	text, err := json.Marshal(value)
	if err != nil {
		return nil, err
	}
	return snappy.Encode(nil, text), nil
}

func unpack[T any](body []byte, value *T) error {
	if length, err := snappy.DecodedLen(body); err != nil || length > maxBody {
		return fmt.Errorf("a stored row is damaged: %w", snappy.ErrCorrupt)
	}
	text, err := snappy.Decode(nil, body)
	if err == nil {
		err = json.Unmarshal(text, value)
	}
	if err != nil {
		return fmt.Errorf("a stored row is damaged: %w", err)
	}
	return nil
}

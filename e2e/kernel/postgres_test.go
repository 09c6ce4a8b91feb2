//go:build kernel

package kernel_test

import (
	"errors"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

var postgresScenarios = []scenario{{"PostgreSQL", postgres}}

// PostgreSQL refuses to run as root. In a user namespace it has another ID, and can still read root's files.
const postgresScript = `as="unshare --user --map-user=nobody"
$as initdb --username test --auth trust --no-sync data
exec $as postgres -D data -h 127.0.0.1 -p "$1" -k "" -c dynamic_shared_memory_type=mmap -c shared_memory_type=mmap -c fsync=off`

// statement is a query, and what it should give.
type statement struct {
	sql   string
	least time.Duration
	// state is the SQLSTATE of its error, and failure says whether that is the server's fault.
	state   string
	failure bool
}

var postgresStatements = []statement{
	{sql: "SELECT 1"},
	{sql: "SELECT pg_sleep(0.12)", least: slow},
	{sql: "DO $$ BEGIN RAISE EXCEPTION USING ERRCODE = '53100'; END $$", state: "53100", failure: true},
	{sql: "DO $$ BEGIN RAISE NOTICE 'first'; RAISE EXCEPTION USING ERRCODE = 'XX000'; END $$", state: "XX000", failure: true},
	{sql: "SELECT repeat('E', 100), n FROM generate_series(1, 20000) n"},
	{sql: "SELECT repeat('Z', 2000000)"},
	{sql: "SELECT 2"},
}

func postgres(s *service) {
	ctx, address := s.t.Context(), rig.FreeAddress(s.t)
	s.start(s.t, databaseScript(s.t, postgresScript, portOf(address)))
	var conn *pgconn.PgConn
	testenv.Eventually(s.t, "PostgreSQL", func() bool {
		var err error
		// The client asks for TLS first, as most do, and is declined.
		conn, err = pgconn.Connect(ctx, "postgres://test@"+address+"/postgres?sslmode=prefer")
		return err == nil
	})
	s.startCounting()

	simple := func(sql string) error { return conn.Exec(ctx, sql).Close() }
	extended := func(sql string) error { return conn.ExecParams(ctx, sql, nil, nil, nil, nil).Read().Err }
	var r record
	for _, execute := range []func(string) error{simple, extended} {
		for _, each := range postgresStatements {
			r.time(each.least, func() {
				err := execute(each.sql)
				var refusal *pgconn.PgError
				if each.state == "" {
					check(s.t, err)
				} else if !errors.As(err, &refusal) || refusal.Code != each.state {
					s.t.Fatalf("%s gave %v", each.sql, err)
				}
			})
			if each.failure {
				r.fail()
			}
		}
		time.Sleep(idle)
		s.expectServed(&r)
	}

	// The message that ends a session has no answer.
	check(s.t, conn.Close(ctx))
	s.expectServed(&r)
}

//go:build kernel

package kernel_test

import (
	"database/sql"
	"errors"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
)

var mariaDBScenarios = []scenario{{"MariaDB", mariaDB}}

// With no table of users, the server needs no installation.
const mariaDBScript = `exec mariadbd --no-defaults --user=root --basedir="$DEBIAN/usr" --datadir="$PWD" --tmpdir="$PWD" --socket=socket \
  --bind-address=127.0.0.1 --port="$1" --skip-grant-tables --skip-name-resolve --skip-innodb --default-storage-engine=memory`

var mariaDBStatements = []statement{
	{sql: "SELECT 1"},
	{sql: "DO sleep(0.12)", least: slow},
	{sql: "SIGNAL SQLSTATE 'HY000' SET MYSQL_ERRNO = 1021", state: "HY000", failure: true},
	{sql: "SELECT repeat(x'ff', 2000000)"},
	{sql: "SELECT 2"},
}

func mariaDB(s *service) {
	ctx, address := s.t.Context(), rig.FreeAddress(s.t)
	s.start(s.t, databaseScript(s.t, mariaDBScript, portOf(address)))
	awaitListener(s.t, address)
	pool, err := sql.Open("mysql", "root@tcp("+address+")/")
	check(s.t, err)
	defer func() { _ = pool.Close() }()
	conn, err := pool.Conn(ctx)
	check(s.t, err)
	s.startCounting()

	var r record
	for _, each := range mariaDBStatements {
		r.time(each.least, func() {
			_, err := conn.ExecContext(ctx, each.sql)
			var refusal *mysql.MySQLError
			if each.state == "" {
				check(s.t, err)
			} else if !errors.As(err, &refusal) || string(refusal.SQLState[:]) != each.state {
				s.t.Fatalf("%s gave %v", each.sql, err)
			}
		})
		if each.failure {
			r.fail()
		}
	}
	s.expectServed(&r)

	// A statement is prepared, run and closed. The last of these has no answer, and must not wait for one.
	var prepared *sql.Stmt
	r.time(0, func() { prepared, err = conn.PrepareContext(ctx, "SELECT ?") })
	check(s.t, err)
	r.time(0, func() { _, err = prepared.ExecContext(ctx, 1) })
	check(s.t, err)
	check(s.t, prepared.Close())
	time.Sleep(idle)
	s.expectServed(&r)
	check(s.t, conn.Close())
	check(s.t, pool.Close())
	s.expectServed(&r)
}

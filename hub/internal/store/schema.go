package store

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// schemaVersion rises with each change that an older microview could not work with.
const schemaVersion = 1

// tables makes the schema. Times are microseconds since 1970: start and finish by the nodes' clocks, and
// changed by the hub's. A row's size is what it counts towards Config.MaxBytes.
var tables = []string{
	// This table has one row. Its leader is set only in PostgreSQL.
	`CREATE TABLE microview (version BIGINT NOT NULL, sequence BIGINT NOT NULL, record_bytes BIGINT NOT NULL,
		evidence_bytes BIGINT NOT NULL, leader_address TEXT NOT NULL, leader_credential BLOB)`,

	// The digest covers an incident's rows in the next two tables, which most of its changes leave as they are.
	`CREATE TABLE incidents (id TEXT PRIMARY KEY, sequence BIGINT NOT NULL, start BIGINT NOT NULL, finish BIGINT NOT NULL,
		changed BIGINT NOT NULL, digest BIGINT NOT NULL, size BIGINT NOT NULL, body BLOB NOT NULL)`,
	`CREATE INDEX incidents_by_start ON incidents (start, id, finish)`,
	`CREATE INDEX incidents_by_sequence ON incidents (sequence)`,
	`CREATE INDEX incidents_by_change ON incidents (changed, finish, id)`,

	// These two repeat the incident's times, so that a filtered list reads nothing but one index.
	`CREATE TABLE incident_services (incident TEXT NOT NULL, service TEXT NOT NULL, workload TEXT NOT NULL, namespace TEXT NOT NULL,
		start BIGINT NOT NULL, finish BIGINT NOT NULL, PRIMARY KEY (incident, service)) WITHOUT ROWID`,
	`CREATE INDEX incidents_by_workload ON incident_services (workload, start, incident, finish, service, namespace)`,
	`CREATE TABLE incident_namespaces (incident TEXT NOT NULL, namespace TEXT NOT NULL,
		start BIGINT NOT NULL, finish BIGINT NOT NULL, PRIMARY KEY (incident, namespace)) WITHOUT ROWID`,
	`CREATE INDEX incidents_by_namespace ON incident_namespaces (namespace, start, incident, finish)`,

	// The incident is empty for an anomaly that belongs to none.
	`CREATE TABLE anomalies (id TEXT PRIMARY KEY, incident TEXT NOT NULL, node TEXT NOT NULL, service TEXT NOT NULL, revision BIGINT NOT NULL,
		start BIGINT NOT NULL, finish BIGINT NOT NULL, changed BIGINT NOT NULL, size BIGINT NOT NULL, body BLOB NOT NULL)`,
	`CREATE INDEX anomalies_by_incident ON anomalies (incident, start, id)`,
	`CREATE INDEX lone_anomalies ON anomalies (changed) WHERE incident = ''`,

	`CREATE TABLE evidence (anomaly TEXT PRIMARY KEY, changed BIGINT NOT NULL, size BIGINT NOT NULL, body BLOB NOT NULL)`,
	`CREATE INDEX evidence_by_change ON evidence (changed)`,
}

// inPostgres rewrites a statement of tables. Text is compared by its bytes, as in SQLite.
var inPostgres = strings.NewReplacer(" BLOB", " BYTEA", " TEXT", ` TEXT COLLATE "C"`, " WITHOUT ROWID", "")

// schemaLock is the advisory lock that keeps two replicas from making the tables at once. It spells "mvschema".
const schemaLock = 0x6d76736368656d61

// errNoTables says that a database was never a hub's, or that its hub has only just begun.
var errNoTables = errors.New("it has no tables of microview's")

// prepareSchema makes the tables of an empty database, and refuses one of another version.
func (s *Store) prepareSchema(ctx context.Context, db beginner) error {
	return s.transactOn(ctx, db, func(t transaction) error {
		find := `SELECT count(*) FROM sqlite_schema WHERE name = 'microview'`
		if s.Shared() {
			find = `SELECT count(*) FROM pg_tables WHERE tablename = 'microview' AND schemaname = current_schema()`
			if err := t.exec(`SELECT pg_advisory_xact_lock($1)`, arguments{int64(schemaLock)}); err != nil {
				return err
			}
		}
		var found []int64
		if err := t.query(find, nil, appendTo(&found)); err != nil {
			return err
		}
		switch {
		case found[0] > 0:
			return checkVersion(t)
		case s.cfg.ReadOnly:
			return errNoTables
		default:
			return s.createTables(t)
		}
	})
}

func (s *Store) createTables(t transaction) error {
	for _, statement := range slices.Concat(tables, deliveryTables) {
		if s.Shared() {
			statement = inPostgres.Replace(statement)
		}
		if err := t.exec(statement, nil); err != nil {
			return err
		}
	}
	return t.exec(`INSERT INTO microview VALUES ($1, 0, 0, 0, '', NULL)`, arguments{schemaVersion})
}

func checkVersion(t transaction) error {
	var versions []int64
	if err := t.query(`SELECT version FROM microview`, nil, appendTo(&versions)); err != nil {
		return err
	}
	if len(versions) != 1 {
		return fmt.Errorf("its table microview has %d rows, and must have one", len(versions))
	}
	if versions[0] != schemaVersion {
		return fmt.Errorf("its schema has version %d, and this microview knows only version %d: use the newer microview that wrote it", versions[0], schemaVersion)
	}
	return nil
}

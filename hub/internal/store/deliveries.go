package store

import (
	"context"
	"database/sql"
	"math"
	"strings"
	"time"
)

// deliveryTables are a part of the schema. Their times are by the hub's clock. Their rows do not count
// towards Config.MaxBytes, since TrimDeliveries bounds them.
var deliveryTables = []string{
	`CREATE TABLE alert_hooks (name TEXT PRIMARY KEY, sequence BIGINT NOT NULL, addresses TEXT NOT NULL)`,
	`CREATE TABLE alert_deliveries (hook TEXT NOT NULL, incident TEXT NOT NULL, stage BIGINT NOT NULL, due BIGINT NOT NULL,
		progress BLOB, PRIMARY KEY (hook, incident))`,
	`CREATE INDEX deliveries_by_stage ON alert_deliveries (hook, stage, due, incident)`,
	`CREATE INDEX unfinished_deliveries ON alert_deliveries (hook, due, incident) WHERE stage < 2`,
}

// AlertHook is a Hook that takes incidents.
type AlertHook struct {
	Name string
	// Sequence is that of the last Change that has been looked at for it.
	Sequence int64
	// Addresses has a digest of each address of its destination. None has a space.
	Addresses []string
}

// Stage says how far a Delivery is. Its values are stored.
type Stage int64

// The stages.
const (
	// Waiting is that of an incident of which no request has told yet.
	Waiting Stage = 0
	// Begun is that of one whose start may have arrived, so that it must get its end.
	Begun Stage = 1
	// Finished marks one of which nothing more is to be told, should it change again.
	Finished Stage = 2
)

// Delivery is one incident on its way to one Hook.
type Delivery struct {
	Incident string
	Stage    Stage
	// Due is when it is next looked at or, once it is Finished, when it is forgotten.
	Due time.Time
	// Progress is the sender's own, for one that has Begun.
	Progress []byte
}

// AlertHooks returns the names of all.
func (s *Store) AlertHooks(ctx context.Context) ([]string, error) {
	var names []string
	err := s.query(ctx, `SELECT name FROM alert_hooks ORDER BY name`, nil, appendTo(&names))
	return names, err
}

// AlertHook returns one, or ErrNotFound.
func (s *Store) AlertHook(ctx context.Context, name string) (AlertHook, error) {
	var found []AlertHook
	err := s.query(ctx, `SELECT sequence, addresses FROM alert_hooks WHERE name = $1`, arguments{key(name)}, func(rows *sql.Rows) error {
		hook := AlertHook{Name: name}
		var addresses string
		err := rows.Scan(&hook.Sequence, &addresses)
		hook.Addresses = strings.Fields(addresses)
		found = append(found, hook)
		return err
	})
	return only(found, err)
}

// AddAlertHook stores a new one, which follows the changes from now on. The open incidents wait for it.
// Those that have ended within memory are Finished, so that a late change of one is no news.
func (s *Store) AddAlertHook(ctx context.Context, name string, addresses []string, now time.Time, memory time.Duration) error {
	return s.transact(ctx, func(t transaction) error {
		const hook = `INSERT INTO alert_hooks SELECT CAST($1 AS TEXT), sequence, CAST($2 AS TEXT) FROM microview`
		if err := t.exec(hook, arguments{key(name), strings.Join(addresses, " ")}); err != nil {
			return err
		}
		const deliveries = `INSERT INTO alert_deliveries (hook, incident, stage, due)
			SELECT CAST($1 AS TEXT), id, CAST($2 AS BIGINT), CAST($3 AS BIGINT) FROM incidents WHERE `
		err := t.exec(deliveries+`finish = $4`, arguments{key(name), int64(Waiting), now.UnixMicro(), int64(stillOpen)})
		if err != nil {
			return err
		}
		return t.exec(deliveries+`finish < $4 AND changed >= $5`,
			arguments{key(name), int64(Finished), now.Add(memory).UnixMicro(), int64(stillOpen), now.Add(-memory).UnixMicro()})
	})
}

// RemoveAlertHook forgets one, with its deliveries.
func (s *Store) RemoveAlertHook(ctx context.Context, name string) error {
	return s.transact(ctx, func(t transaction) error {
		if err := t.exec(`DELETE FROM alert_deliveries WHERE hook = $1`, arguments{key(name)}); err != nil {
			return err
		}
		return t.exec(`DELETE FROM alert_hooks WHERE name = $1`, arguments{key(name)})
	})
}

// SaveDeliveries stores a hook as it now is, writes some deliveries and removes those of some incidents, all or none.
func (s *Store) SaveDeliveries(ctx context.Context, hook AlertHook, deliveries []Delivery, removed []string) error {
	name := key(hook.Name)
	rows := make([]arguments, len(deliveries))
	for i, d := range deliveries {
		rows[i] = arguments{name, d.Incident, int64(d.Stage), d.Due.UnixMicro(), d.Progress}
	}
	return s.transact(ctx, func(t transaction) error {
		for _, id := range removed {
			if err := t.exec(`DELETE FROM alert_deliveries WHERE hook = $1 AND incident = $2`, arguments{name, id}); err != nil {
				return err
			}
		}
		const upsert = `INSERT INTO alert_deliveries VALUES %s
			ON CONFLICT (hook, incident) DO UPDATE SET stage = excluded.stage, due = excluded.due, progress = excluded.progress`
		if err := t.insert(upsert, rows); err != nil {
			return err
		}
		return t.exec(`UPDATE alert_hooks SET sequence = $2, addresses = $3 WHERE name = $1`,
			arguments{name, hook.Sequence, strings.Join(hook.Addresses, " ")})
	})
}

func (s *Store) deliveriesWhere(ctx context.Context, condition string, args arguments) ([]Delivery, error) {
	var deliveries []Delivery
	statement := `SELECT incident, stage, due, progress FROM alert_deliveries WHERE hook = $1 AND ` + condition
	err := s.query(ctx, statement, args, func(rows *sql.Rows) error {
		var d Delivery
		var due int64
		err := rows.Scan(&d.Incident, &d.Stage, &due, &d.Progress)
		d.Due = time.UnixMicro(due)
		deliveries = append(deliveries, d)
		return err
	})
	return deliveries, err
}

// Deliveries returns those that a hook has of some incidents. There must be at least one, and at most a few hundred.
func (s *Store) Deliveries(ctx context.Context, hook string, incidents []string) ([]Delivery, error) {
	args := arguments{key(hook)}
	list := bindList(&args, incidents)
	return s.deliveriesWhere(ctx, `incident IN `+list, args)
}

// NextDeliveries returns up to limit of those that are not Finished, the first due first.
func (s *Store) NextDeliveries(ctx context.Context, hook string, limit int) ([]Delivery, error) {
	// Every row passes the test of due. Without it SQLite takes the other index, and sorts the whole queue for each request.
	return s.deliveriesWhere(ctx, `stage < 2 AND due <= $2 ORDER BY due, incident LIMIT $3`, arguments{key(hook), int64(math.MaxInt64), limit})
}

// BegunDeliveries returns up to limit of those that have Begun.
func (s *Store) BegunDeliveries(ctx context.Context, hook string, limit int) ([]Delivery, error) {
	return s.deliveriesWhere(ctx, `stage = $2 ORDER BY due, incident LIMIT $3`, arguments{key(hook), int64(Begun), limit})
}

func (s *Store) countDeliveries(ctx context.Context, condition string, args arguments) (int64, error) {
	var count []int64
	err := s.query(ctx, `SELECT count(*) FROM alert_deliveries WHERE hook = $1 AND `+condition, args, appendTo(&count))
	return only(count, err)
}

// CountDue counts a hook's deliveries that are not Finished, and are due by a time.
func (s *Store) CountDue(ctx context.Context, hook string, by time.Time) (int64, error) {
	return s.countDeliveries(ctx, `stage < 2 AND due <= $2`, arguments{key(hook), by.UnixMicro()})
}

// CountWaiting counts those that are Waiting.
func (s *Store) CountWaiting(ctx context.Context, hook string) (int64, error) {
	return s.countDeliveries(ctx, `stage = $2`, arguments{key(hook), int64(Waiting)})
}

// DeliveryLimits bound a hook's deliveries. Those that have Begun have no limit, since each must get its end.
type DeliveryLimits struct {
	Waiting, Finished int
	// Memory is how long one that is given up stays Finished.
	Memory time.Duration
}

// TrimDeliveries gives up the oldest of those that wait beyond the limit, and returns their number.
// It forgets the Finished ones that are due, and the oldest beyond their limit.
func (s *Store) TrimDeliveries(ctx context.Context, hook string, now time.Time, limits DeliveryLimits) (lost int64, err error) {
	const excess = ` WHERE hook = $1 AND incident IN
		(SELECT incident FROM alert_deliveries WHERE hook = $1 AND stage = $2 ORDER BY due DESC, incident DESC LIMIT $3 OFFSET $4)`
	name := key(hook)
	err = s.transact(ctx, func(t transaction) error {
		result, err := t.tx.ExecContext(t.ctx, `UPDATE alert_deliveries SET stage = $5, due = $6`+excess,
			name, int64(Waiting), math.MaxInt32, limits.Waiting, int64(Finished), now.Add(limits.Memory).UnixMicro())
		if err != nil {
			return err
		}
		lost, err = result.RowsAffected()
		if err != nil {
			return err
		}
		const expired = `DELETE FROM alert_deliveries WHERE hook = $1 AND stage = $2 AND due <= $3`
		if err := t.exec(expired, arguments{name, int64(Finished), now.UnixMicro()}); err != nil {
			return err
		}
		return t.exec(`DELETE FROM alert_deliveries`+excess, arguments{name, int64(Finished), math.MaxInt32, limits.Finished})
	})
	return lost, err
}

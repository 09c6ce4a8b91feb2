package store

import (
	"context"
	"database/sql"
	"errors"
	"time"

	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/incident/hubwire"
)

// MaxMembers bounds the anomalies that one call returns.
const MaxMembers = 1000

func unpackIncident(body []byte) (incident.Incident, error) {
	var in incident.Incident
	if err := unpack(body, &in); err != nil {
		return in, err
	}
	if len(in.Causes) == 0 {
		return in, errors.New("a stored row is damaged: its incident has no cause")
	}
	return in, nil
}

func (s *Store) incidentsWhere(ctx context.Context, condition string, args arguments) ([]incident.Incident, error) {
	incidents := []incident.Incident{}
	err := s.query(ctx, `SELECT body FROM incidents WHERE `+condition, args, func(rows *sql.Rows) error {
		var body sql.RawBytes
		if err := rows.Scan(&body); err != nil {
			return err
		}
		in, err := unpackIncident(body)
		incidents = append(incidents, in)
		return err
	})
	return incidents, err
}

func (s *Store) membersWhere(ctx context.Context, condition string, args arguments) ([]incident.Member, error) {
	members := []incident.Member{}
	err := s.query(ctx, `SELECT incident, body FROM anomalies WHERE `+condition, args, func(rows *sql.Rows) error {
		var m incident.Member
		var body sql.RawBytes
		if err := rows.Scan(&m.Incident, &body); err != nil {
			return err
		}
		err := unpack(body, &m.Report)
		members = append(members, m)
		return err
	})
	return members, err
}

func only[T any](found []T, err error) (T, error) {
	var none T
	if err != nil {
		return none, err
	}
	if len(found) == 0 {
		return none, ErrNotFound
	}
	return found[0], nil
}

// Incident returns one incident, or ErrNotFound.
func (s *Store) Incident(ctx context.Context, id string) (incident.Incident, error) {
	return only(s.incidentsWhere(ctx, `id = $1`, arguments{key(id)}))
}

// Member returns one anomaly, or ErrNotFound.
func (s *Store) Member(ctx context.Context, anomaly string) (incident.Member, error) {
	return only(s.membersWhere(ctx, `id = $1`, arguments{key(anomaly)}))
}

// Members returns an incident's anomalies, the earliest first: those of one service, or all if that is empty.
// A limit of 0 stands for MaxMembers.
func (s *Store) Members(ctx context.Context, id, service string, limit int) ([]incident.Member, error) {
	if id == "" {
		return []incident.Member{}, nil
	}
	if limit <= 0 || limit > MaxMembers {
		limit = MaxMembers
	}
	var args arguments
	condition := `incident = ` + bind(&args, key(id))
	if service != "" {
		condition += ` AND service = ` + bind(&args, key(service))
	}
	condition += ` ORDER BY start, id LIMIT ` + bind(&args, limit)
	return s.membersWhere(ctx, condition, args)
}

// Evidence returns an anomaly's evidence, or ErrNotFound if it has not come or has made room for newer.
func (s *Store) Evidence(ctx context.Context, anomaly string) (incident.Evidence, error) {
	var found []incident.Evidence
	err := s.query(ctx, `SELECT body FROM evidence WHERE anomaly = $1`, arguments{key(anomaly)}, func(rows *sql.Rows) error {
		var body sql.RawBytes
		if err := rows.Scan(&body); err != nil {
			return err
		}
		evidence, err := hubwire.DecodeEvidence(anomaly, body)
		found = append(found, evidence)
		return err
	})
	return only(found, err)
}

// Namespaces returns those of all incidents, sorted. The empty one stands for services that are in none.
func (s *Store) Namespaces(ctx context.Context) ([]string, error) {
	// Each step seeks the next name in the index, where DISTINCT would read all of it.
	const statement = `WITH RECURSIVE found (name) AS (
			SELECT min(namespace) FROM incident_namespaces
			UNION ALL
			SELECT (SELECT min(namespace) FROM incident_namespaces WHERE namespace > name) FROM found WHERE name IS NOT NULL)
		SELECT name FROM found WHERE name IS NOT NULL ORDER BY name`
	namespaces := []string{}
	err := s.query(ctx, statement, nil, appendTo(&namespaces))
	return namespaces, err
}

// Change is an incident as its latest change left it.
type Change struct {
	// Sequence is higher than that of every change that was committed before.
	Sequence int64
	// Time is when the hub made the change.
	Time     time.Time
	Incident incident.Incident
}

// Changed returns up to limit of the incidents whose sequence number is above after, the lowest first.
func (s *Store) Changed(ctx context.Context, after int64, limit int) ([]Change, error) {
	var changes []Change
	const statement = `SELECT sequence, changed, body FROM incidents WHERE sequence > $1 ORDER BY sequence LIMIT $2`
	err := s.query(ctx, statement, arguments{after, limit}, func(rows *sql.Rows) error {
		var sequence, changed int64
		var body sql.RawBytes
		if err := rows.Scan(&sequence, &changed, &body); err != nil {
			return err
		}
		in, err := unpackIncident(body)
		changes = append(changes, Change{Sequence: sequence, Time: time.UnixMicro(changed), Incident: in})
		return err
	})
	return changes, err
}

// Sequence returns the number of the latest change, or 0 before the first.
func (s *Store) Sequence(ctx context.Context) (int64, error) {
	var found []int64
	err := s.query(ctx, `SELECT sequence FROM microview`, nil, appendTo(&found))
	return only(found, err)
}

// Recent returns what a joiner starts from: the incidents that are open or have changed since a time,
// their anomalies, and the anomalies of no incident that are open or as recent.
func (s *Store) Recent(ctx context.Context, since time.Time) ([]incident.Incident, []incident.Member, error) {
	const recent = `(changed >= $1 OR finish = $2)`
	const recentIncidents = `(SELECT id FROM incidents WHERE ` + recent + `)`
	args := arguments{since.UnixMicro(), int64(stillOpen)}
	incidents, err := s.incidentsWhere(ctx, `id IN `+recentIncidents+` ORDER BY start, id`, args)
	if err != nil {
		return nil, nil, err
	}
	members, err := s.membersWhere(ctx, `incident IN `+recentIncidents, args)
	if err != nil {
		return nil, nil, err
	}
	lone, err := s.membersWhere(ctx, `incident = '' AND `+recent, args)
	return incidents, append(members, lone...), err
}

// Claim says whose an anomaly is, and how much of it is stored.
type Claim struct {
	Node     string
	Revision int
}

// Claims returns that of each anomaly that the store has.
func (s *Store) Claims(ctx context.Context, anomalies []string) (map[string]Claim, error) {
	claims := map[string]Claim{}
	if len(anomalies) == 0 {
		return claims, nil
	}
	// The writer's connection has these pages in its cache, and no reader can keep it waiting.
	err := s.transact(ctx, func(t transaction) error {
		return t.queryEach(`SELECT id, node, revision FROM anomalies WHERE id IN %s`, anomalies, func(rows *sql.Rows) error {
			var id string
			var claim Claim
			err := rows.Scan(&id, &claim.Node, &claim.Revision)
			claims[id] = claim
			return err
		})
	})
	return claims, err
}

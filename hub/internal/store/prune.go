package store

import (
	"context"
	"database/sql"
	"time"
)

const (
	// LoneAge is how long an anomaly of no incident is kept after its end. An incident that starts
	// in that time may still take it as its cause.
	LoneAge = 15 * time.Minute
	// pruneRows bounds the rows that one transaction removes, so that the next batch does not wait long.
	pruneRows = 256
	// typicalIncident is a generous size for an incident with its anomalies. It says how many to remove at once.
	typicalIncident = 256 << 10
)

// Size is what a store holds, in bytes: the bodies, and an allowance for each row.
type Size struct{ Records, Evidence int64 }

// Pruned counts what was removed.
type Pruned struct {
	// Expired counts the incidents that passed Config.MaxAge.
	Expired int
	// These count what went before its time, to keep within Config.MaxBytes.
	Incidents, LoneAnomalies, Evidence int
}

// Prune removes what is too old, and then what does not fit. It removes nothing that is open but its
// evidence. It returns what it removed, even with an error, and the size that is left.
func (s *Store) Prune(ctx context.Context, now time.Time) (Pruned, Size, error) {
	var total Pruned
	var size Size
	for ctx.Err() == nil {
		p := &pruner{cfg: s.cfg, now: now, pruned: total}
		err := s.transact(ctx, p.step)
		if err != nil {
			return total, size, err
		}
		total = p.pruned
		size = p.size
		if !p.removed {
			break
		}
	}
	return total, size, nil
}

// pruner is one transaction of Prune.
type pruner struct {
	transaction
	cfg     Config
	now     time.Time
	size    Size
	pruned  Pruned
	removed bool
}

func (p *pruner) step(t transaction) error {
	p.transaction = t
	err := t.query(`SELECT record_bytes, evidence_bytes FROM microview`, nil, func(rows *sql.Rows) error {
		return rows.Scan(&p.size.Records, &p.size.Evidence)
	})
	if err != nil {
		return err
	}
	for _, remove := range p.plan() {
		if err := remove(); err != nil {
			return err
		}
		if p.removed {
			return t.exec(`UPDATE microview SET record_bytes = $1, evidence_bytes = $2`, arguments{p.size.Records, p.size.Evidence})
		}
	}
	return nil
}

// plan lists the ways to make room, the least harmful first. Evidence is most of the bytes, so it goes first while it
// has over half of the room. A storm then costs old incidents their charts long before it costs the incidents themselves.
func (p *pruner) plan() []func() error {
	var uncounted int
	plan := []func() error{
		func() error { return p.loneAnomalies(p.now.Add(-LoneAge), pruneRows, &uncounted) },
		func() error { return p.incidents(p.now.Add(-p.cfg.MaxAge), pruneRows, &p.pruned.Expired) },
		p.expiredEvidence,
	}
	excess := p.size.Records + p.size.Evidence - p.cfg.MaxBytes
	if excess <= 0 {
		return plan
	}
	const loneEvidence = `SELECT anomaly, e.size FROM anomalies a JOIN evidence e ON anomaly = id WHERE incident = '' ORDER BY a.changed LIMIT $1`
	const anyEvidence = `SELECT anomaly, size FROM evidence ORDER BY changed LIMIT $1`
	if overHalf := min(excess, p.size.Evidence-p.cfg.MaxBytes/2); overHalf > 0 {
		plan = append(plan,
			func() error { return p.evidence(loneEvidence, overHalf) },
			func() error { return p.evidence(anyEvidence, overHalf) })
	}
	return append(plan,
		func() error {
			return p.loneAnomalies(p.now, min(1+excess/rowOverhead, pruneRows), &p.pruned.LoneAnomalies)
		},
		func() error { return p.incidents(p.now, min(1+excess/typicalIncident, pruneRows), &p.pruned.Incidents) },
		func() error { return p.evidence(anyEvidence, excess) })
}

func (p *pruner) loneAnomalies(before time.Time, limit int64, count *int) error {
	var ids []string
	const statement = `SELECT id FROM anomalies WHERE incident = '' AND changed <= $1 AND finish < $2 ORDER BY changed LIMIT $3`
	if err := p.query(statement, arguments{before.UnixMicro(), int64(stillOpen), limit}, appendTo(&ids)); err != nil {
		return err
	}
	*count += len(ids)
	return p.deleteAnomalies(ids)
}

func (p *pruner) incidents(before time.Time, limit int64, count *int) error {
	var ids, anomalies []string
	const statement = `SELECT id FROM incidents WHERE changed <= $1 AND finish < $2 ORDER BY changed LIMIT $3`
	err := p.query(statement, arguments{before.UnixMicro(), int64(stillOpen), limit}, appendTo(&ids))
	if err != nil || len(ids) == 0 {
		return err
	}
	var args arguments
	members := `SELECT id FROM anomalies WHERE incident IN ` + bindList(&args, ids) + ` LIMIT ` + bind(&args, pruneRows)
	if err := p.query(members, args, appendTo(&anomalies)); err != nil {
		return err
	}
	if err := p.deleteAnomalies(anomalies); err != nil {
		return err
	}
	if len(anomalies) == pruneRows {
		// They have more anomalies, which the next step finds by them.
		return nil
	}
	p.removed = true
	*count += len(ids)
	if err := p.deleteSearchRows(ids); err != nil {
		return err
	}
	return p.queryEach(`DELETE FROM incidents WHERE id IN %s RETURNING size`, ids, subtractFrom(&p.size.Records))
}

// expiredEvidence is for that of an incident which stays open, and that which came as its anomaly was removed.
func (p *pruner) expiredEvidence() error {
	var ids []string
	const statement = `SELECT anomaly FROM evidence WHERE changed <= $1 ORDER BY changed LIMIT $2`
	if err := p.query(statement, arguments{p.now.Add(-p.cfg.MaxAge).UnixMicro(), pruneRows}, appendTo(&ids)); err != nil {
		return err
	}
	return p.deleteEvidence(ids)
}

// evidence removes the first rows of a statement, until they make up for the excess.
func (p *pruner) evidence(statement string, excess int64) error {
	var ids []string
	err := p.query(statement, arguments{pruneRows}, func(rows *sql.Rows) error {
		var id string
		var size int64
		err := rows.Scan(&id, &size)
		if excess > 0 {
			ids = append(ids, id)
			excess -= size
		}
		return err
	})
	if err != nil {
		return err
	}
	p.pruned.Evidence += len(ids)
	return p.deleteEvidence(ids)
}

func (p *pruner) deleteAnomalies(ids []string) error {
	if err := p.deleteEvidence(ids); err != nil {
		return err
	}
	return p.queryEach(`DELETE FROM anomalies WHERE id IN %s RETURNING size`, ids, subtractFrom(&p.size.Records))
}

func (p *pruner) deleteEvidence(ids []string) error {
	p.removed = p.removed || len(ids) > 0
	return p.queryEach(`DELETE FROM evidence WHERE anomaly IN %s RETURNING size`, ids, subtractFrom(&p.size.Evidence))
}

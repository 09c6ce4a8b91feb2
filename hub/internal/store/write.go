package store

import (
	"context"
	"database/sql"
	"fmt"
	"hash/fnv"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/microview-io/microview/internal/incident"
)

// rowOverhead is about what a row takes beside its body, with its entries in the indexes.
const rowOverhead = 200

// Batch is what one transaction writes. Of several entries with one ID, the last counts.
type Batch struct {
	// Time is the hub's.
	Time      time.Time
	Incidents []incident.Incident
	Members   []incident.Member
	// Evidence is by its anomaly's ID, as hubwire.EncodeEvidence gives it.
	Evidence map[string][]byte
}

// Empty reports whether there is nothing to write.
func (b *Batch) Empty() bool { return len(b.Incidents)+len(b.Members)+len(b.Evidence) == 0 }

// Write returns nil only when all of the batch is on disk. After an error it may be written again.
func (s *Store) Write(ctx context.Context, b Batch) error {
	if b.Empty() {
		return nil
	}
	err := s.transact(ctx, func(t transaction) error {
		var sequence []int64
		if err := t.query(`SELECT sequence FROM microview`, nil, appendTo(&sequence)); err != nil {
			return err
		}
		w := &batchWriter{transaction: t, changed: b.Time.UnixMicro(), sequence: sequence[0]}
		if err := w.incidents(b.Incidents); err != nil {
			return err
		}
		if err := w.members(b.Members); err != nil {
			return err
		}
		if err := w.evidence(b.Evidence); err != nil {
			return err
		}
		return t.exec(`UPDATE microview SET sequence = $1, record_bytes = record_bytes + $2, evidence_bytes = evidence_bytes + $3`,
			arguments{w.sequence, w.growth.Records, w.growth.Evidence})
	})
	if err == nil && len(b.Incidents) > 0 {
		s.announce()
	}
	return err
}

type batchWriter struct {
	transaction
	changed, sequence int64
	growth            Size
}

// lastOfEach returns the last entry of each ID in their order, and those IDs.
func lastOfEach[T any](entries []T, id func(*T) string) (last []*T, ids []string) {
	place := make(map[string]int, len(entries))
	for i := range entries {
		place[id(&entries[i])] = i
	}
	for _, i := range slices.Sorted(maps.Values(place)) {
		last = append(last, &entries[i])
		ids = append(ids, id(&entries[i]))
	}
	return last, ids
}

// subtractFrom returns a scan that takes a query's one column off a total.
func subtractFrom(total *int64) func(*sql.Rows) error {
	return func(rows *sql.Rows) error {
		var size int64
		err := rows.Scan(&size)
		*total -= size
		return err
	}
}

func (w *batchWriter) incidents(all []incident.Incident) error {
	incidents, ids := lastOfEach(all, func(in *incident.Incident) string { return in.ID })
	digests := map[string]int64{}
	err := w.queryEach(`SELECT id, digest, size FROM incidents WHERE id IN %s`, ids, func(rows *sql.Rows) error {
		var id string
		var digest, size int64
		err := rows.Scan(&id, &digest, &size)
		digests[id] = digest
		w.growth.Records -= size
		return err
	})
	if err != nil {
		return err
	}
	var rows, serviceRows, namespaceRows []arguments
	var outdated []string
	for _, in := range incidents {
		body, err := pack(in)
		if err != nil {
			return fmt.Errorf("incident %s: %w", in.ID, err)
		}
		services, namespaces := searchRows(in)
		digest := digestOf(services, namespaces)
		stored, exists := digests[in.ID]
		if exists && stored != digest {
			outdated = append(outdated, in.ID)
		}
		if !exists || stored != digest {
			serviceRows = append(serviceRows, services...)
			namespaceRows = append(namespaceRows, namespaces...)
		}
		size := int64(len(body) + rowOverhead*(1+len(services)+len(namespaces)))
		w.growth.Records += size
		w.sequence++
		rows = append(rows, arguments{in.ID, w.sequence, in.Start.UnixMicro(), finishOf(in.End), w.changed, digest, size, body})
	}
	if err := w.deleteSearchRows(outdated); err != nil {
		return err
	}
	if err := w.insert(`INSERT INTO incident_services VALUES %s`, serviceRows); err != nil {
		return err
	}
	if err := w.insert(`INSERT INTO incident_namespaces VALUES %s`, namespaceRows); err != nil {
		return err
	}
	return w.insert(`INSERT INTO incidents VALUES %s ON CONFLICT (id) DO UPDATE SET sequence = excluded.sequence, start = excluded.start,
		finish = excluded.finish, changed = excluded.changed, digest = excluded.digest, size = excluded.size, body = excluded.body`, rows)
}

func (t transaction) deleteSearchRows(incidents []string) error {
	if err := t.queryEach(`DELETE FROM incident_services WHERE incident IN %s`, incidents, nil); err != nil {
		return err
	}
	return t.queryEach(`DELETE FROM incident_namespaces WHERE incident IN %s`, incidents, nil)
}

// searchRows returns an incident's rows in the tables by which it is found.
func searchRows(in *incident.Incident) (services, namespaces []arguments) {
	namespaceOf := map[string]string{}
	for _, affected := range in.Affected {
		namespaceOf[key(affected.Service)] = key(affected.Namespace)
	}
	if len(in.Causes) > 0 {
		namespaceOf[key(in.Causes[0].Service)] = key(in.Causes[0].Namespace)
	}
	start, finish := in.Start.UnixMicro(), finishOf(in.End)
	for _, service := range slices.Sorted(maps.Keys(namespaceOf)) {
		services = append(services, arguments{in.ID, service, workloadOf(service), namespaceOf[service], start, finish})
	}
	for _, namespace := range slices.Compact(slices.Sorted(maps.Values(namespaceOf))) {
		namespaces = append(namespaces, arguments{in.ID, namespace, start, finish})
	}
	return services, namespaces
}

// workloadOf returns the last part of a name like NAMESPACE/KIND/WORKLOAD.
func workloadOf(service string) string { return service[strings.LastIndexByte(service, '/')+1:] }

func digestOf(services, namespaces []arguments) int64 {
	hash := fnv.New64a()
	_, _ = fmt.Fprint(hash, services, namespaces) // A hash takes everything.
	return int64(hash.Sum64())
}

func (w *batchWriter) members(all []incident.Member) error {
	members, ids := lastOfEach(all, func(m *incident.Member) string { return m.ID })
	if err := w.queryEach(`SELECT size FROM anomalies WHERE id IN %s`, ids, subtractFrom(&w.growth.Records)); err != nil {
		return err
	}
	var rows []arguments
	for _, m := range members {
		body, err := pack(&m.Report)
		if err != nil {
			return fmt.Errorf("anomaly %s: %w", m.ID, err)
		}
		size := int64(len(body) + rowOverhead)
		w.growth.Records += size
		rows = append(rows, arguments{m.ID, m.Incident, key(m.Node), key(m.Service), m.Revision, m.Start.UnixMicro(), finishOf(m.End), w.changed, size, body})
	}
	return w.insert(`INSERT INTO anomalies VALUES %s ON CONFLICT (id) DO UPDATE SET incident = excluded.incident, service = excluded.service,
		revision = excluded.revision, start = excluded.start, finish = excluded.finish, changed = excluded.changed, size = excluded.size, body = excluded.body`, rows)
}

func (w *batchWriter) evidence(bodies map[string][]byte) error {
	ids := slices.Sorted(maps.Keys(bodies))
	if err := w.queryEach(`SELECT size FROM evidence WHERE anomaly IN %s`, ids, subtractFrom(&w.growth.Evidence)); err != nil {
		return err
	}
	var rows []arguments
	for _, id := range ids {
		size := int64(len(bodies[id]) + rowOverhead)
		w.growth.Evidence += size
		rows = append(rows, arguments{id, w.changed, size, bodies[id]})
	}
	return w.insert(`INSERT INTO evidence VALUES %s ON CONFLICT (anomaly) DO UPDATE SET changed = excluded.changed, size = excluded.size, body = excluded.body`, rows)
}

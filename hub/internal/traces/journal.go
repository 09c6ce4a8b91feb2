package traces

import (
	"container/list"
	"slices"
	"sync"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/tracespb"
)

const (
	// retention is how long a collector keeps a window that has ended.
	retention = 5 * time.Minute
	// maxMemberships is as many as a collector is sure to remember.
	maxMemberships = 16384
)

// journal has the incident of each open and recent anomaly. Each replica's sender reads what has
// changed since it last looked, so nothing queues for one that is slow or away.
type journal struct {
	mu sync.Mutex // guards all below
	// anomalies goes by the report's ID, so each spell of an anomaly has its own entry.
	anomalies map[string]*membership
	// byRevision has every membership, and ended those whose anomaly has ended. Both have the oldest first.
	byRevision, ended list.List
	revision          uint64
	// changed is closed and replaced at each change.
	changed chan struct{}
}

type membership struct {
	report, anomaly, incident string
	// since is nil in an anomaly's first spell.
	since    *timestamppb.Timestamp
	revision uint64
	// endHeard is by the hub's clock.
	endHeard time.Time
	// inEnded is nil while the anomaly is open.
	inByRevision, inEnded *list.Element
}

func newJournal() *journal {
	return &journal{anomalies: map[string]*membership{}, changed: make(chan struct{})}
}

// record returns how many members found no room.
func (j *journal) record(members []incident.Member, now time.Time) (dropped int) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.expire(now)
	before := j.revision
	for i := range members {
		if !j.put(&members[i], now) {
			dropped++
		}
	}
	if j.revision != before {
		close(j.changed)
		j.changed = make(chan struct{})
	}
	return dropped
}

func (j *journal) put(member *incident.Member, now time.Time) bool {
	m := j.anomalies[member.ID]
	isNew := m == nil
	if isNew {
		// A later spell is news even with no incident, because it ends that of the spell before.
		if member.Incident == "" && member.SpellOf == "" {
			return true
		}
		if len(j.anomalies) == maxMemberships && !j.removeOldestEnded() {
			return false
		}
		m = &membership{report: member.ID, anomaly: member.Anomaly()}
		if member.SpellOf != "" {
			m.since = timestamppb.New(member.Start)
		}
		m.inByRevision = j.byRevision.PushBack(m)
		j.anomalies[member.ID] = m
	}
	if isNew || m.incident != member.Incident {
		j.revision++
		m.incident = member.Incident
		m.revision = j.revision
		j.byRevision.MoveToBack(m.inByRevision)
	}
	switch {
	case !member.Open() && m.inEnded == nil:
		m.endHeard = now
		m.inEnded = j.ended.PushBack(m)
	case member.Open() && m.inEnded != nil:
		// The hub had ended it for an agent that was away, and that agent is back.
		j.ended.Remove(m.inEnded)
		m.inEnded = nil
	}
	return true
}

func (j *journal) expire(now time.Time) {
	for j.ended.Len() > 0 && now.Sub(j.ended.Front().Value.(*membership).endHeard) > retention {
		j.removeOldestEnded()
	}
}

func (j *journal) removeOldestEnded() bool {
	if j.ended.Len() == 0 {
		return false
	}
	m := j.ended.Remove(j.ended.Front()).(*membership)
	j.byRevision.Remove(m.inByRevision)
	delete(j.anomalies, m.report)
	return true
}

func (j *journal) clear() {
	j.mu.Lock()
	defer j.mu.Unlock()
	clear(j.anomalies)
	j.byRevision.Init()
	j.ended.Init()
}

// since returns the memberships that changed after a revision, the revision that they bring the reader
// to, and a channel that is closed when there are more.
func (j *journal) since(revision uint64) (changes []*tracespb.Membership, next uint64, more <-chan struct{}) {
	j.mu.Lock()
	defer j.mu.Unlock()
	for element := j.byRevision.Back(); element != nil; element = element.Prev() {
		m := element.Value.(*membership)
		if m.revision <= revision {
			break
		}
		changes = append(changes, &tracespb.Membership{Anomaly: m.anomaly, Incident: m.incident, Since: m.since})
	}
	slices.Reverse(changes)
	return changes, j.revision, j.changed
}

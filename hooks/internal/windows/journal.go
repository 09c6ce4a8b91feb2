package windows

import (
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/tracespb"
)

const (
	renewal = 500 * time.Millisecond
	lease   = 3 * time.Second
	// silence ends the window of an alarm whose sources cannot be read, and so cannot end it.
	silence = time.Minute

	// An alarm outlasts its fault, in case that resumes. The traces of that wait are of no use, so up to
	// maxTrim of it is left out of the window. That is how long a collector holds spans by default.
	maxTrim = time.Second

	retention = 5 * time.Minute
	maxRecent = 4096
	// maxName is what a collector takes, in bytes.
	maxName = 1024
)

// journal is the open and recent windows. Each replica's sender reads what has
// changed since it last looked, so nothing queues for one that is slow or away.
type journal struct {
	mu       sync.Mutex
	open     map[string]*window // by service
	recent   []*window          // closed, the oldest first
	revision uint64
	changed  chan struct{} // closed and replaced at each change
}

// window is an anomaly as a collector gets it.
type window struct {
	// id is not the anomaly's, because a collector never reopens a window, and an anomaly that
	// was silent for too long gets a second one.
	id                     uint64
	serviceName, namespace string
	anomaly                hooks.Anomaly
	// end is the last time at which the anomaly is taken to have been open.
	end, lastTick time.Time
	// lastHigh is the last tick whose score reached the threshold.
	lastHigh time.Time
	revision uint64
}

func newJournal() *journal {
	return &journal{open: map[string]*window{}, changed: make(chan struct{})}
}

// record goes by the anomaly's ID and not by transitions, so a hook that is named
// in the middle of an anomaly still opens its window.
func (j *journal) record(e *hooks.Event) {
	if e.Kind != hooks.Tick && e.Kind != hooks.ServiceRemoved {
		return
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	w := j.open[e.Service]
	if w != nil && e.Anomaly.Open() && e.Anomaly.ID == w.anomaly.ID {
		// Spans are marked as they pass, so a new impact does not wait for the next renewal.
		if e.Anomaly.Impact != w.anomaly.Impact {
			j.advance()
			w.end = e.Time
			w.revision = j.revision
		}
		w.anomaly = e.Anomaly
		w.lastTick = e.Time
		if e.Verdict.Score >= e.Verdict.Threshold {
			w.lastHigh = e.Time
		}
		return
	}
	if w == nil && !e.Anomaly.Open() {
		return
	}
	j.advance()
	if w != nil {
		j.close(e.Service, e.Time.Add(-min(w.lastTick.Sub(w.lastHigh), maxTrim)))
	}
	if e.Anomaly.Open() {
		j.open[e.Service] = &window{
			id: rand.Uint64(), serviceName: clip(e.Origin.ServiceName), namespace: e.Origin.Namespace,
			anomaly: e.Anomaly, end: e.Time, lastTick: e.Time, lastHigh: e.Time, revision: j.revision,
		}
	}
}

// clip makes a name one that can be sent: a label's value may be of any length, and any bytes.
func clip(name string) string { return strings.ToValidUTF8(name[:min(len(name), maxName)], "") }

// advance begins a change. Readers that it wakes wait for the lock, and so see all of it.
func (j *journal) advance() {
	j.revision++
	close(j.changed)
	j.changed = make(chan struct{})
}

func (j *journal) close(service string, end time.Time) {
	w := j.open[service]
	delete(j.open, service)
	w.end, w.revision = end, j.revision
	j.recent = append(j.recent[max(0, len(j.recent)+1-maxRecent):], w)
}

// renew extends every lease, and forgets what is old.
func (j *journal) renew(now time.Time) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.recent = slices.DeleteFunc(j.recent, func(w *window) bool { return now.Sub(w.end) > retention })
	if len(j.open) == 0 {
		return
	}
	j.advance()
	for service, w := range j.open {
		w.end = now
		w.revision = j.revision
		if now.Sub(w.lastTick) > silence {
			j.close(service, now)
		}
	}
}

// closeAll ends the windows of an agent that is stopping.
func (j *journal) closeAll(now time.Time) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.advance()
	for service := range j.open {
		j.close(service, now)
	}
}

// since returns the windows that changed after a revision, the revision that
// they bring the reader to, and a channel that is closed when there are more.
func (j *journal) since(revision uint64) (changes []*tracespb.Window, now uint64, more <-chan struct{}) {
	j.mu.Lock()
	defer j.mu.Unlock()
	// The open ones go first, so that a window that follows another leaves no gap in a boost.
	for _, w := range j.open {
		if w.revision > revision {
			changes = append(changes, w.message(durationpb.New(lease)))
		}
	}
	for _, w := range slices.Backward(j.recent) {
		if w.revision <= revision {
			break
		}
		changes = append(changes, w.message(nil))
	}
	return changes, j.revision, j.changed
}

func (w *window) message(lease *durationpb.Duration) *tracespb.Window {
	a := &w.anomaly
	// The length is from the monotonic clock, so a step of the wall clock cannot make it negative.
	end := a.Start.Add(max(0, w.end.Sub(a.Start)))
	out := &tracespb.Window{
		Id: w.id, ServiceName: w.serviceName, Namespace: w.namespace, Lease: lease,
		Start: timestamppb.New(a.Start), End: timestamppb.New(end), Score: a.Score, Category: clip(string(a.Onset.Category)),
		Impact: string(a.Impact), Anomaly: a.ID,
	}
	for _, m := range a.Onset.Top {
		out.Metrics = append(out.Metrics, clip(m.Name))
	}
	return out
}

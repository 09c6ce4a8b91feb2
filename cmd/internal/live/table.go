package live

import (
	"slices"
	"time"

	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/lmap"
)

// Table copies a service's ticks after a time, with those of the named features that it has.
// It is empty for a service that the history does not know.
func (h *History) Table(service string, after time.Time, metrics []string) incident.Table {
	h.mu.Lock()
	defer h.mu.Unlock()
	s := h.services[service]
	if s == nil {
		return incident.Table{}
	}
	r := &s.ring
	rows := r.after(after.UnixMicro())
	n := len(rows)
	table := incident.Table{Times: make([]time.Time, n), Scores: make([]float64, n), Thresholds: make([]float64, n), Anomalous: make([]bool, n)}
	for i, row := range rows {
		table.Times[i] = time.UnixMicro(row.time)
		table.Scores[i] = row.score
		table.Thresholds[i] = row.threshold
		table.Anomalous[i] = row.anomalous
	}
	for _, metric := range metrics {
		feature := slices.Index(r.names, metric)
		if feature < 0 {
			continue
		}
		column := incident.Column{Metric: metric, Description: r.description(feature), Values: make([]float64, n)}
		for i := range rows {
			column.Values[i] = r.value(&rows[i], feature)
		}
		table.Columns = append(table.Columns, column)
	}
	return table
}

// description guesses from the name if the verdicts came with none, as those of a program's own making may.
func (r *ring) description(feature int) lmap.Description {
	if feature < len(r.descriptions) {
		return r.descriptions[feature]
	}
	return lmap.GuessDescription(r.names[feature])
}

// State returns what a service is doing.
func (h *History) State(service string) State {
	h.mu.Lock()
	defer h.mu.Unlock()
	if s := h.services[service]; s != nil {
		return s.state()
	}
	return Pending
}

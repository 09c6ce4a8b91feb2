// Package window keeps the anomaly windows that agents have published, and the incidents that the hub has put them in.
package window

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/microview-io/microview/collector/internal/tracespb"
)

const (
	// MaxName bounds the name of a service or of an operation, in bytes.
	MaxName = 1024

	maxLease   = time.Minute
	maxMetrics = 8
)

// Window is one anomaly of one service on one node. It is never changed in place.
type Window struct {
	ID                 uint64
	Service, Namespace string
	// Anomaly is the ID by which the hub knows it. It is empty if the agent is too old to say.
	Anomaly string
	// Start and End are on the agent's clock. End is the last time known to be anomalous.
	Start, End time.Time
	// Lease is zero once the window is closed.
	Lease time.Duration

	Score    float64
	Category string
	Impact   string
	// Metric is the most blamed. Metrics lists all that are, as one text, which
	// costs a marked span far less than a list of values.
	Metric, Metrics string
}

// Overlaps reports whether the window covers any time in [from, to]. An open one
// covers its lease too, which is all that is left of it if the agent dies.
func (w *Window) Overlaps(from, to time.Time) bool {
	return !to.Before(w.Start) && !from.After(w.End.Add(w.Lease))
}

// Decode checks an agent's message.
func Decode(m *tracespb.Window) (*Window, error) {
	w := &Window{
		ID: m.GetId(), Service: m.GetServiceName(), Namespace: m.GetNamespace(), Anomaly: m.GetAnomaly(),
		Start: m.GetStart().AsTime(), End: m.GetEnd().AsTime(), Lease: m.GetLease().AsDuration(),
		Score: m.GetScore(), Category: m.GetCategory(), Impact: m.GetImpact(),
		Metric: cmp.Or(m.GetMetrics()...), Metrics: strings.Join(m.GetMetrics(), ", "),
	}
	longest := max(len(w.Service), len(w.Namespace), len(w.Category), len(w.Impact))
	for _, metric := range m.GetMetrics() {
		longest = max(longest, len(metric))
	}
	switch {
	case w.Service == "":
		return nil, errors.New("it names no service")
	case longest > MaxName:
		return nil, fmt.Errorf("it has a name of %d bytes: the limit is %d", longest, MaxName)
	case len(w.Anomaly) > maxID:
		return nil, fmt.Errorf("its anomaly's ID has %d bytes: the limit is %d", len(w.Anomaly), maxID)
	case len(m.GetMetrics()) > maxMetrics:
		return nil, fmt.Errorf("it blames %d metrics: the limit is %d", len(m.GetMetrics()), maxMetrics)
	case !m.GetStart().IsValid() || !m.GetEnd().IsValid() || w.End.Before(w.Start):
		return nil, errors.New("it lacks a start or an end, or ends before it starts")
	case w.Lease < 0 || w.Lease > maxLease:
		return nil, fmt.Errorf("its lease is %v: the limit is %v", w.Lease, maxLease)
	case math.IsNaN(w.Score) || math.IsInf(w.Score, 0):
		return nil, errors.New("its score is not finite")
	}
	return w, nil
}

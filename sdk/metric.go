package sdk

import (
	"fmt"
	"maps"
	"slices"

	"github.com/microview-io/microview/internal/sdkwire"
)

// Metric names one series.
type Metric struct {
	Name string
	// Labels tell apart the series of one name. The detector sums over them, except
	// for status-like ones such as code, and those that a monitor keeps.
	Labels map[string]string
	// Aggregation combines replicas: "mean" (the default), "sum", "max", "min", or
	// the name of a function registered in the agent.
	Aggregation string
}

func (m Metric) key() string { return fmt.Sprintf("%q%q", m.Name, m.Labels) }

// entry is a metric's slots. They are never given to another metric, since an
// instrument for them may be in use for ever.
type entry struct {
	sdkwire.Metric
	deleted bool
}

// add returns the slots of a metric, which are the same each time it is asked for.
func (l *LMAP) add(m Metric, kind string, bounds []float64) (slots, []float64, error) {
	wanted := sdkwire.Metric{Name: m.Name, Labels: maps.Clone(m.Labels), Type: kind, Bounds: slices.Clone(bounds), Aggregation: m.Aggregation}
	l.mu.Lock()
	defer l.mu.Unlock()
	e, err := l.byKey[m.key()], wanted.Validate()
	switch {
	case err != nil:
	case e != nil && (e.Type != kind || !slices.Equal(e.Bounds, bounds)):
		err = fmt.Errorf("metric %s was added before with another type or other bounds", m.Name)
	case e == nil && l.used+wanted.Width() > l.hello.Slots:
		err = fmt.Errorf("no room for metric %s in %d slots: raise Options.Slots", m.Name, l.hello.Slots)
	}
	if err != nil {
		return slots{words: make([]uint64, wanted.Width())}, wanted.Bounds, wrap(err)
	}

	if e == nil {
		wanted.Slot = l.used
		e = &entry{Metric: wanted, deleted: true}
		l.entries, l.byKey[m.key()] = append(l.entries, e), e
		l.used += e.Width()
	}
	if e.deleted {
		e.deleted = false
		l.redeclare()
	}
	return slots{l.memory.Frame.Slots()[e.Slot:][:e.Width()], l.memory}, e.Bounds, nil
}

// Counter adds a counter, or returns the one of that name and labels. With an
// error it still returns an instrument, which nobody reads.
func (l *LMAP) Counter(m Metric) (*Counter, error) {
	s, _, err := l.add(m, sdkwire.Counter, nil)
	return &Counter{s}, err
}

// Gauge is like Counter, for a gauge.
func (l *LMAP) Gauge(m Metric) (*Gauge, error) {
	s, _, err := l.add(m, sdkwire.Gauge, nil)
	return &Gauge{s}, err
}

// Histogram is like Counter, for a histogram. The bounds are the buckets' upper
// limits: up to 256, finite and ascending. A last bucket holds what is above them.
func (l *LMAP) Histogram(m Metric, bounds []float64) (*Histogram, error) {
	s, bounds, err := l.add(m, sdkwire.Histogram, bounds)
	return &Histogram{s, bounds}, err
}

// Delete stops a metric from being judged. Its instruments stay safe to use, and
// its slots stay taken: adding it again carries on from its value.
func (l *LMAP) Delete(m Metric) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if e := l.byKey[m.key()]; e != nil {
		e.deleted = true
		l.redeclare()
	}
}

package declare

import (
	"github.com/microview-io/microview/lmap"
	"github.com/microview-io/microview/lmap/metric"
)

// addTimestamps appends the timestamps that time any of the chosen totals, and has those refer to them.
func (c *Choice) addTimestamps(source Source) {
	c.Metrics = len(c.Series)
	offered := map[string]int{}
	for i, s := range source.Series {
		if s.Kind == metric.Timestamp {
			offered[keyOf(s.Series)] = i
		}
	}
	if len(offered) == 0 {
		return
	}
	// The parts of a histogram share one.
	added := map[string]bool{}
	for n := range c.Metrics {
		timed := source.Series[c.Indices[n]]
		key := keyOf(metric.Series{Name: timed.Name, Labels: timed.Labels, Kind: metric.Timestamp})
		i, found := offered[key]
		if !found || timed.Kind == metric.Gauge {
			continue
		}
		c.Series[n].TimedBy = key
		if !added[key] {
			added[key] = true
			c.Indices = append(c.Indices, i)
			c.Series = append(c.Series, lmap.Series{Key: key, Name: timed.Name, Kind: metric.Timestamp})
		}
	}
}

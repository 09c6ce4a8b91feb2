package explain

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/microview-io/microview/internal/incident"
)

// placedRow is a row of one of a service's tracks.
type placedRow struct {
	row
	track *track
}

// merge joins a service's tracks in one table. Rows of the same time become one, and a feature that a track lacks
// is not observed in its rows.
func (s *Scene) merge(service string) incident.Table {
	tracks := s.tracks[service]
	rows := s.orderedRows(tracks)
	table := incident.Table{Times: s.chooseTimes(rows)}
	index := map[string]int{}
	places := map[*track][]int{}
	for _, t := range tracks {
		for _, f := range t.features {
			i, known := index[f.metric]
			if !known {
				i = len(table.Columns)
				index[f.metric] = i
				unobserved := slices.Repeat([]float64{math.NaN()}, len(table.Times))
				table.Columns = append(table.Columns, incident.Column{Metric: f.metric, Description: f.description, Values: unobserved})
			}
			places[t] = append(places[t], i)
		}
	}

	for _, r := range rows {
		n, chosen := slices.BinarySearchFunc(table.Times, r.time, time.Time.Compare)
		if !chosen {
			continue
		}
		for i, place := range places[r.track] {
			x := r.value(i)
			cell := &table.Columns[place].Values[n]
			if math.IsNaN(*cell) {
				*cell = x
			} else if !math.IsNaN(x) && x != *cell {
				s.note(fmt.Sprintf("%s gives other values for service %.60q than an earlier input does at the same times, and those are left out", r.track.input.name, service))
			}
		}
	}
	s.dropOthersTicks(&table)
	s.markAnomalies(&table, rows)
	return table
}

// dropOthersTicks removes a service's empty rows if those are usual for it. In a file whose services tick at different
// times, they are only the others' ticks. Where they are rare they stay, since they may show that it fell silent.
func (s *Scene) dropOthersTicks(table *incident.Table) {
	var kept []int
	for n := range table.Times {
		if slices.ContainsFunc(table.Columns, func(c incident.Column) bool { return !math.IsNaN(c.Values[n]) }) {
			kept = append(kept, n)
		}
	}
	normal := s.window.normalRows(table.Times)
	keptNormal, _ := slices.BinarySearch(kept, normal)
	if keptNormal < minNormalRows || keptNormal > normal*2/3 {
		return
	}
	table.Times = pick(table.Times, kept)
	for i := range table.Columns {
		table.Columns[i].Values = pick(table.Columns[i].Values, kept)
	}
}

// onsetRows is how many ticks before its alarm a fault may have begun.
const onsetRows = 10

// markAnomalies keeps the earlier faults that a detector has marked from passing for normal, unless hardly any rows would be left.
func (s *Scene) markAnomalies(table *incident.Table, rows []placedRow) {
	anomalous := make([]bool, len(table.Times))
	for _, r := range rows {
		n, chosen := slices.BinarySearchFunc(table.Times, r.time, time.Time.Compare)
		if chosen && r.anomalous {
			for i := max(0, n-onsetRows); i <= n; i++ {
				anomalous[i] = true
			}
		}
	}
	calmRows := 0
	for _, marked := range anomalous[:s.window.normalRows(table.Times)] {
		if !marked {
			calmRows++
		}
	}
	if calmRows >= minNormalRows && slices.Contains(anomalous, true) {
		table.Anomalous = anomalous
	}
}

// pick keeps the elements at some indices, which must rise, in place.
func pick[T time.Time | float64](values []T, indices []int) []T {
	for n, i := range indices {
		values[n] = values[i]
	}
	return values[:len(indices)]
}

// value is NaN for a feature that was not observed, or that is infinite.
func (r placedRow) value(i int) float64 {
	switch {
	case i < len(r.values) && !math.IsInf(r.values[i], 0):
		return r.values[i]
	case i >= len(r.values) && r.track.features[i].fromZero:
		return 0
	default:
		return math.NaN()
	}
}

// orderedRows returns the rows of a service's tracks by time. Those of later days are moved, all by the same time, to
// end a day before the others begin.
func (s *Scene) orderedRows(tracks []*track) []placedRow {
	var rows, later []placedRow
	for _, t := range tracks {
		for _, r := range slices.Concat(t.normal, t.fault) {
			if t.input.isLaterDay {
				later = append(later, placedRow{r, t})
			} else {
				rows = append(rows, placedRow{r, t})
			}
		}
	}
	byTime := func(a, b placedRow) int { return a.time.Compare(b.time) }
	slices.SortStableFunc(rows, byTime)
	slices.SortStableFunc(later, byTime)
	if len(later) == 0 {
		return rows
	}
	begin := s.window.At
	if len(rows) > 0 && rows[0].time.Before(begin) {
		begin = rows[0].time
	}
	end := later[len(later)-1].time
	for i := range later {
		later[i].time = begin.Add(-laterDay).Add(later[i].time.Sub(end))
	}
	return append(later, rows...)
}

// chooseTimes applies the window to the rows of all tracks together, as each has applied it to its own.
func (s *Scene) chooseTimes(rows []placedRow) []time.Time {
	times := make([]time.Time, len(rows))
	for i, r := range rows {
		times[i] = r.time
	}
	times = slices.CompactFunc(times, time.Time.Equal)
	normal := s.window.normalRows(times)
	reach := s.window.reach(usualStep(times))
	end := normal
	for end < len(times) && s.window.isFault(times[end], end-normal) && times[end].Sub(s.window.At) <= reach {
		end++
	}
	return times[max(0, normal-s.normalRows):end]
}

// usualStep returns the median time between two rows, or 0 if there are not two.
func usualStep(times []time.Time) time.Duration {
	if len(times) < 2 {
		return 0
	}
	steps := make([]time.Duration, len(times)-1)
	for i := range steps {
		steps[i] = times[i+1].Sub(times[i])
	}
	slices.Sort(steps)
	return steps[(len(steps)-1)/2]
}

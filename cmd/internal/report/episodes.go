package report

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/microview-io/microview/internal/anomaly"
	"github.com/microview-io/microview/lmap"
)

// episode is an anomaly in a replay, with its first and last rows.
type episode struct {
	anomaly.Record
	First, Last int
}

// Later names the metrics that led its aftermath.
func (e *episode) Later() []string { return anomaly.LaterNames(&e.Record) }

// Harm names its impact and the metric that shows it.
func (e *episode) Harm() string { return anomaly.HarmWords(&e.Record) }

// Outcome says how it ended, or that it has not.
func (e *episode) Outcome() string {
	if e.Adopted {
		return anomaly.AdoptedWords
	}
	return cmp.Or(string(e.Course), "open")
}

// episodeFinder gathers rows into episodes.
type episodeFinder struct {
	tracker                 anomaly.Tracker
	open                    *episode
	rows, flagged, episodes int
}

// add takes the next row, and returns the episode that it ends, if any.
func (f *episodeFinder) add(row int, v *lmap.Verdict) (ended *episode) {
	f.rows++
	record := f.tracker.Observe(v.Time, v, nil)
	if record.ID == "" {
		return nil
	}
	if f.open == nil {
		f.open = &episode{First: row}
		f.episodes++
	}
	e := f.open
	e.Record = record
	if !v.Anomalous {
		f.open = nil
		return e
	}
	f.flagged++
	e.Last = row
	return nil
}

// Episodes prints a replay for people: a line for each run of anomalous rows.
type Episodes struct {
	terminal *Terminal
	episodeFinder
}

// NewEpisodes returns a printer to the terminal.
func NewEpisodes(t *Terminal) *Episodes { return &Episodes{terminal: t} }

// Row takes the verdict on the next row.
func (e *Episodes) Row(row int, v *lmap.Verdict) error { return e.print(e.add(row, v)) }

func (e *Episodes) print(ended *episode) error {
	if ended == nil {
		return nil
	}
	t := e.terminal
	text := t.explain(ended.Onset, ended.Score, ended.Threshold)
	if ended.Course == lmap.Persistent {
		text += t.tag(string(ended.Course))
	}
	if later := ended.Later(); len(later) > 0 {
		text += "  later: " + Plain(strings.Join(later, ", "))
	}
	if ended.Adopted {
		text += "  " + t.paint(yellow, anomaly.AdoptedWords)
	}
	text += t.harm(&ended.Record)
	_, err := fmt.Fprintf(t.Out, "%s  rows %-13s %s\n",
		t.paint(dim, ended.Start.Format(time.DateTime)), fmt.Sprintf("%d-%d", ended.First, ended.Last), text)
	return err
}

// Close prints the last episode and the totals.
func (e *Episodes) Close() error {
	if err := e.print(e.open); err != nil {
		return err
	}
	_, err := fmt.Fprintf(e.terminal.Out, "Anomalies: %d, covering %d of the %d rows after training.\n", e.episodes, e.flagged, e.rows)
	return err
}

package report

import (
	"fmt"
	"time"

	"github.com/microview-io/microview/lmap"
)

// Episodes prints a replay for people: a line for each run of anomalous rows.
type Episodes struct {
	terminal *Terminal

	first, last int // rows of the open episode
	began       time.Time
	worst       lmap.Verdict // of the open episode, if it is anomalous

	rows, flagged, episodes int
}

// NewEpisodes returns a printer to the terminal.
func NewEpisodes(t *Terminal) *Episodes { return &Episodes{terminal: t} }

// Row takes the verdict on the next row.
func (e *Episodes) Row(row int, v *lmap.Verdict) error {
	e.rows++
	if !v.Anomalous {
		return e.endEpisode()
	}
	if !e.worst.Anomalous {
		e.first, e.began = row, v.Time
	}
	if !e.worst.Anomalous || v.Score-v.Threshold > e.worst.Score-e.worst.Threshold {
		v.CopyTo(&e.worst)
	}
	e.last = row
	e.flagged++
	return nil
}

func (e *Episodes) endEpisode() error {
	if !e.worst.Anomalous {
		return nil
	}
	e.worst.Anomalous = false
	e.episodes++
	_, err := fmt.Fprintf(e.terminal.Out, "%s  rows %-13s %s\n",
		e.terminal.paint(dim, e.began.Format(time.DateTime)), fmt.Sprintf("%d-%d", e.first, e.last), e.terminal.explain(&e.worst))
	return err
}

// Close prints the last episode and the totals.
func (e *Episodes) Close() error {
	if err := e.endEpisode(); err != nil {
		return err
	}
	_, err := fmt.Fprintf(e.terminal.Out, "Anomalies: %d, covering %d of the %d rows after training.\n", e.episodes, e.flagged, e.rows)
	return err
}

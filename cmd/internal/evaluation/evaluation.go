// Package evaluation compares verdicts with labels, and searches for the settings that
// match them best. Labels never reach a detector.
package evaluation

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/microview-io/microview/cmd/internal/recording"
	"github.com/microview-io/microview/lmap"
)

// Result compares verdicts with labels row by row. It uses no point adjustment: flagging
// one row of an event counts as one true positive, and not as all of the event's rows.
type Result struct {
	Rows         int `json:"rows"`
	LabelledRows int `json:"labelledRows"`

	Precision        float64 `json:"precision"`
	Recall           float64 `json:"recall"`
	F1               float64 `json:"f1"`
	AveragePrecision float64 `json:"averagePrecision"`
	// HealthyFlagged is the share of unlabelled rows that were flagged.
	HealthyFlagged float64 `json:"healthyFlagged"`

	// An event is a run of labelled rows, and is caught if any of them is flagged. A
	// false alarm is a run of flagged rows of which none is labelled.
	Events       int `json:"events"`
	EventsCaught int `json:"eventsCaught"`
	FalseAlarms  int `json:"falseAlarms"`
	// The delays run from a caught event's first row to its first flagged one.
	MedianDelayRows     int     `json:"medianDelayRows"`
	MedianDelaySeconds  float64 `json:"medianDelaySeconds"`
	LongestDelaySeconds float64 `json:"longestDelaySeconds"`
}

// Tally gathers judged rows. It keeps each one's score.
type Tally struct {
	healthyScores, labelledScores []float64
	truePositives, falsePositives int
	events, alarms                int
	// trueAlarms counts the alarms that have a labelled row.
	trueAlarms int
	// delayRows and delays have one entry for each event that was caught.
	delayRows []int
	delays    []time.Duration

	// These describe the latest event, which is a run of labelled rows.
	inEvent, eventCaught bool
	eventRows            int
	eventBegan           time.Time

	// These describe the latest alarm, which is a run of flagged rows.
	inAlarm, alarmIsTrue bool
}

// Add takes the next row.
func (t *Tally) Add(at time.Time, score float64, flagged, labelled bool) {
	if flagged && !t.inAlarm {
		t.alarms++
		t.alarmIsTrue = false
	}
	if labelled && !t.inEvent {
		t.events++
		t.eventCaught = false
		t.eventRows = 0
		t.eventBegan = at
	}
	t.inAlarm = flagged
	t.inEvent = labelled
	if !labelled {
		t.healthyScores = append(t.healthyScores, score)
		if flagged {
			t.falsePositives++
		}
		return
	}
	t.labelledScores = append(t.labelledScores, score)
	if flagged {
		t.truePositives++
		if !t.alarmIsTrue {
			t.trueAlarms++
			t.alarmIsTrue = true
		}
		if !t.eventCaught {
			t.eventCaught = true
			t.delayRows = append(t.delayRows, t.eventRows)
			t.delays = append(t.delays, at.Sub(t.eventBegan))
		}
	}
	t.eventRows++
}

// Result sums up the rows so far. A ratio whose denominator is 0 is given as 0.
func (t *Tally) Result() Result {
	ratio := func(part, whole int) float64 { return float64(part) / float64(max(whole, 1)) }
	r := Result{
		Rows:             len(t.healthyScores) + len(t.labelledScores),
		LabelledRows:     len(t.labelledScores),
		Precision:        ratio(t.truePositives, t.truePositives+t.falsePositives),
		Recall:           ratio(t.truePositives, len(t.labelledScores)),
		F1:               ratio(2*t.truePositives, t.truePositives+t.falsePositives+len(t.labelledScores)),
		AveragePrecision: t.averagePrecision(),
		HealthyFlagged:   ratio(t.falsePositives, len(t.healthyScores)),
		Events:           t.events,
		EventsCaught:     len(t.delays),
		FalseAlarms:      t.alarms - t.trueAlarms,
	}
	if n := len(t.delays); n > 0 {
		slices.Sort(t.delayRows)
		slices.Sort(t.delays)
		r.MedianDelayRows = t.delayRows[n/2]
		r.MedianDelaySeconds = t.delays[n/2].Seconds()
		r.LongestDelaySeconds = t.delays[n-1].Seconds()
	}
	return r
}

// averagePrecision is the mean, over labelled rows, of the precision among all rows
// that score at least as much.
func (t *Tally) averagePrecision() float64 {
	slices.Sort(t.healthyScores)
	slices.Sort(t.labelledScores)
	atLeast := func(scores []float64, score float64) float64 {
		below, _ := slices.BinarySearch(scores, score)
		return float64(len(scores) - below)
	}
	sum := 0.0
	for _, score := range t.labelledScores {
		truePositives := atLeast(t.labelledScores, score)
		sum += truePositives / (truePositives + atLeast(t.healthyScores, score))
	}
	return sum / float64(max(len(t.labelledScores), 1))
}

// labelRecorder is a Source that remembers which of its rows are labelled. A replay
// reads ahead, so a row's label must be kept until its verdict comes.
type labelRecorder struct {
	recording.Source
	column   int
	labelled []bool
}

func (l *labelRecorder) Read(row *recording.Row) error {
	err := l.Source.Read(row)
	if err == nil {
		l.labelled = append(l.labelled, isLabel(row.Values[l.column]))
	}
	return err
}

// Observer is shown each judged row.
type Observer func(row int, v *lmap.Verdict, labelled bool)

// Evaluate replays a source without its column of labels, in which any number but 0
// marks an anomalous row. observe may be nil.
func Evaluate(ctx context.Context, src recording.Source, label string, cfg lmap.Config, observe Observer) (Result, error) {
	return EvaluateWithin(ctx, src, label, cfg, recording.Window{}, observe)
}

// EvaluateWithin is like Evaluate, but counts only the rows in a window. It still learns from those before.
func EvaluateWithin(ctx context.Context, src recording.Source, label string, cfg lmap.Config, window recording.Window, observe Observer) (Result, error) {
	l := &labelRecorder{Source: src, column: recording.FindColumn(src.Names(), label)}
	if l.column < 0 {
		return Result{}, fmt.Errorf("there is no column %q of numbers: mark anomalous rows with 1 in one, and name it with --label", label)
	}
	features, err := recording.Without(l, label)
	if err != nil {
		return Result{}, err
	}
	var tally Tally
	sieve := recording.Sieve{Window: window}
	err = recording.Replay(ctx, features, cfg, func(row int, v *lmap.Verdict) error {
		if !sieve.Pass(v.Time) {
			return nil
		}
		tally.Add(v.Time, v.Score, v.Anomalous, l.labelled[row])
		if observe != nil {
			observe(row, v, l.labelled[row])
		}
		return nil
	})
	return tally.Result(), cmp.Or(err, sieve.Err())
}

package recording

import (
	"errors"
	"fmt"
	"slices"

	"github.com/microview-io/microview/internal/series/chart"
)

// A file that was downloaded from the page has the detector's own verdicts beside the features, and has a fault in its
// middle. This file keeps a replay from judging the first, and from learning the second.

// A fault begins before its alarm opens, so the last of the calm rows are judged and not learned from. Their share is
// one in marginDivisor.
const marginDivisor = 5

// IsVerdict reports whether a column holds microview's own verdicts, of one service or of the only one.
func IsVerdict(column string) bool {
	return slices.Contains([]string{chart.ScoreColumn, chart.ThresholdColumn, chart.AnomalousColumn}, featureOf(column))
}

func featureOf(column string) string {
	if _, feature, found := SplitColumn(column); found {
		return feature
	}
	return column
}

// featureRows is a Source without its columns of verdicts.
type featureRows struct {
	view
	marks []int
	// alarmed says of each of the first rows that were read whether a service had an alarm in it.
	alarmed []bool
}

func withoutVerdicts(src Source) (*featureRows, error) {
	f := &featureRows{view: view{Source: src}}
	for i, name := range src.Names() {
		switch {
		case featureOf(name) == chart.AnomalousColumn:
			f.marks = append(f.marks, i)
		case !IsVerdict(name):
			f.names = append(f.names, name)
			f.columns = append(f.columns, i)
		}
	}
	if len(f.names) == 0 && len(src.Names()) > 0 {
		return nil, errors.New("it has only microview's own verdicts, and no metric to judge: the anomaly was an outage that left no series")
	}
	return f, nil
}

func (f *featureRows) Read(row *Row) error {
	if err := f.view.Read(row); err != nil {
		return err
	}
	if len(f.alarmed) < 2*defaultTrainRows {
		f.alarmed = append(f.alarmed, slices.ContainsFunc(f.marks, func(i int) bool { return f.sourceRow.Values[i] == 1 }))
	}
	return nil
}

// trainingRows chooses among a recording's first rows those to learn from. That is their first half, unless they have an
// alarm. Then it is most of the first calm stretch that is long enough and ends in an alarm.
func trainingRows(alarmed []bool) (first, count int, err error) {
	if !slices.Contains(alarmed, true) {
		return 0, len(alarmed) / 2, nil
	}
	for row, isAlarmed := range alarmed {
		if !isAlarmed {
			continue
		}
		if calm := row - first; calm >= minTrainRows {
			return first, min(calm-calm/marginDivisor, defaultTrainRows), nil
		}
		first = row + 1
	}
	return 0, 0, fmt.Errorf("fewer than %d calm rows come before its alarm, so the fault would be learned as normal: give --model, or choose with --train-rows", minTrainRows)
}

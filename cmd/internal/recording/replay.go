package recording

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/microview-io/microview/lmap"
)

const (
	// intervalRows is how many rows are read ahead to find the recording's interval.
	intervalRows = 64
	// If the caller does not say how many rows to train on, training takes half of
	// the recording, but no more than defaultTrainRows.
	defaultTrainRows = 600
	minTrainRows     = 20
)

// Replay runs rows through a detector, and calls judged for each after the first
// cfg.WarmupSteps. With a model, training needs no rows. It takes cfg.Interval from
// the rows' times.
func Replay(ctx context.Context, src Source, cfg lmap.Config, judged func(row int, v *lmap.Verdict) error) error {
	_, unjudged, err := run(ctx, src, cfg, judged)
	if err == nil && unjudged > 0 {
		return fmt.Errorf("training takes %d rows and there are only %d: lower --train-rows", cfg.WarmupSteps, unjudged)
	}
	return err
}

// Train learns from every row.
func Train(ctx context.Context, rows *Spool, cfg lmap.Config) (*lmap.Model, error) {
	cfg.WarmupSteps = rows.Len()
	if rows.Len() < minTrainRows {
		return nil, fmt.Errorf("%d data rows are too few to learn from: a model needs %d", rows.Len(), minTrainRows)
	}
	detector, _, err := run(ctx, rows.Rows(), cfg, nil)
	if err != nil {
		return nil, err
	}
	return detector.Model(), nil
}

// run returns the detector and, if training took all the rows, their number.
func run(ctx context.Context, src Source, cfg lmap.Config, judged func(int, *lmap.Verdict) error) (_ *lmap.Detector, unjudged int, err error) {
	features, err := withoutVerdicts(src)
	if err != nil {
		return nil, 0, err
	}
	src = features
	trainOnHalf := cfg.WarmupSteps == 0 && !cfg.Model.Covers(src.Names())
	ahead := intervalRows
	if trainOnHalf {
		ahead = 2 * defaultTrainRows
	}
	head, err := readAhead(src, ahead)
	if err != nil {
		return nil, 0, err
	}
	// The rows before first are neither learned from nor judged.
	first := 0
	if trainOnHalf {
		first, cfg.WarmupSteps, err = trainingRows(features.alarmed)
		if err != nil {
			return nil, 0, err
		}
	}
	cfg.Interval, err = medianInterval(head[:min(len(head), intervalRows)])
	if err != nil {
		return nil, 0, err
	}
	detector, err := lmap.NewDetector(cfg, src.Names())
	if err != nil {
		return nil, 0, err
	}

	var row Row
	for n := first; ctx.Err() == nil; n++ {
		if n < len(head) {
			row = head[n]
		} else {
			err := src.Read(&row)
			if errors.Is(err, io.EOF) {
				if n <= cfg.WarmupSteps {
					unjudged = n
				}
				return detector, unjudged, nil
			}
			if err != nil {
				return nil, 0, err
			}
		}
		verdict := detector.Step(row.Time, row.Values)
		if n >= first+cfg.WarmupSteps {
			if err := judged(n, verdict); err != nil {
				return nil, 0, err
			}
		}
	}
	return nil, 0, errors.New("interrupted")
}

func readAhead(src Source, rows int) (head []Row, err error) {
	for len(head) < rows {
		var row Row
		if err := src.Read(&row); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		head = append(head, row)
	}
	if len(head) < 2 {
		return nil, fmt.Errorf("%d data rows are too few to learn from", len(head))
	}
	return head, nil
}

// Interval returns the time between rows that Replay would take.
func Interval(src Source) (time.Duration, error) {
	head, err := readAhead(src, intervalRows)
	if err != nil {
		return 0, err
	}
	return medianInterval(head)
}

// medianInterval returns the median time between rows.
func medianInterval(rows []Row) (time.Duration, error) {
	gaps := make([]time.Duration, len(rows)-1)
	for i := range gaps {
		gaps[i] = rows[i+1].Time.Sub(rows[i].Time)
	}
	slices.Sort(gaps)
	median := gaps[len(gaps)/2]
	if median < 0 {
		return 0, errors.New("the first rows run against the order of the rest: sort the rows by time")
	}
	if median == 0 {
		// The timestamps are too coarse to tell most rows apart, so the mean is used instead.
		return max(0, rows[len(rows)-1].Time.Sub(rows[0].Time)/time.Duration(len(gaps))), nil
	}
	// A live run's ticks jitter around a round interval, so a median within 5% of one is taken to be that interval.
	if round := median.Round(10 * time.Millisecond); (round - median).Abs() < median/20 {
		return round, nil
	}
	return median, nil
}

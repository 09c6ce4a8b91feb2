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
	// paceRows are read ahead to find the recording's interval.
	paceRows = 64
	// Without a stated number, training takes half of a short recording, and
	// defaultTrainRows of a long one.
	defaultTrainRows = 600
)

// Replay runs a recording through a detector, and calls judged for each row
// after the first cfg.WarmupSteps. It takes cfg.Interval from the rows' times.
func Replay(ctx context.Context, r *Reader, cfg lmap.Config, judged func(row int, v *lmap.Verdict) error) error {
	ahead := paceRows
	if cfg.WarmupSteps == 0 {
		ahead = 2 * defaultTrainRows
	}
	var head []Row
	for len(head) < ahead {
		var row Row
		if err := r.Read(&row); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		head = append(head, row)
	}
	if len(head) < 2 {
		return fmt.Errorf("%d data rows are too few to learn from", len(head))
	}
	if cfg.WarmupSteps == 0 {
		cfg.WarmupSteps = len(head) / 2
	}
	var err error
	if cfg.Interval, err = pace(head[:min(len(head), paceRows)]); err != nil {
		return err
	}
	detector, err := lmap.NewDetector(cfg, r.Names)
	if err != nil {
		return err
	}

	var row Row
	for n := 0; ctx.Err() == nil; n++ {
		if n < len(head) {
			row = head[n]
		} else if err := r.Read(&row); errors.Is(err, io.EOF) {
			if n <= cfg.WarmupSteps {
				return fmt.Errorf("training takes %d rows and there are only %d: lower --train-rows", cfg.WarmupSteps, n)
			}
			return nil
		} else if err != nil {
			return err
		}
		if v := detector.Step(row.Time, row.Values); n >= cfg.WarmupSteps {
			if err := judged(n, v); err != nil {
				return err
			}
		}
	}
	return errors.New("interrupted")
}

// pace returns the median time between rows.
func pace(rows []Row) (time.Duration, error) {
	gaps := make([]time.Duration, len(rows)-1)
	for i := range gaps {
		gaps[i] = rows[i+1].Time.Sub(rows[i].Time)
	}
	slices.Sort(gaps)
	median := gaps[len(gaps)/2]
	if median < 0 {
		return 0, errors.New("time runs backwards: sort the rows oldest first")
	}
	if median == 0 { // times are coarser than rows
		return max(0, rows[len(rows)-1].Time.Sub(rows[0].Time)/time.Duration(len(gaps))), nil
	}
	return median, nil
}

package cadence

import (
	"testing"
	"time"
)

func TestSchedule(t *testing.T) {
	at := func(ms int64) time.Time { return time.UnixMilli(1_800_000_000_000 + ms) }
	for now, want := range map[int64]int64{10: 50, 50: 50, 70: 150} {
		if s := New(at(now), 100*time.Millisecond, 50*time.Millisecond); !s.Due.Equal(at(want)) {
			t.Errorf("from %d the first is %v", now, s.Due)
		}
	}
	s := New(at(0), 100*time.Millisecond, 0)
	for _, step := range []struct{ now, missed, due int64 }{{-1, 0, 100}, {199, 0, 200}, {520, 3, 600}} {
		if missed := s.Advance(at(step.now)); int64(missed) != step.missed || !s.Due.Equal(at(step.due)) {
			t.Errorf("at %d: missed %d, due %v", step.now, missed, s.Due)
		}
	}
}

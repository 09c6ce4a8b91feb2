package lmap

import (
	"testing"
	"time"
)

func TestAnAlarmKeepsItsCategoryToItsEnd(t *testing.T) {
	d, _ := NewDetector(Config{Interval: time.Second, WarmupSteps: 50}, []string{"cpu_seconds", "heap_bytes"})
	var seen []Category
	for n := range 200 {
		x := []float64{1.5 + float64(n%3), 1e8}
		if n == 100 {
			x[1] = 9e9
		}
		if v := d.Step(time.Time{}, x); v.Transition == AnomalyStart || v.Transition == AnomalyEnd || n == 199 {
			seen = append(seen, v.Category)
		}
	}
	if len(seen) != 3 || seen[0] != CategoryMemory || seen[1] != CategoryMemory || seen[2] != "" {
		t.Errorf("got %q", seen)
	}
}

package run

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"
)

func TestStoredTrafficKeepsEachLatencyInItsBucket(t *testing.T) {
	start := time.Date(2026, 1, 31, 12, 0, 0, 0, time.UTC)
	kept := map[time.Duration]time.Duration{
		41_200:                   42 * time.Microsecond,
		250 * time.Microsecond:   250 * time.Microsecond,
		250*time.Microsecond + 1: 260 * time.Microsecond,
		2401 * time.Microsecond:  2500 * time.Microsecond,
		5 * time.Second:          5 * time.Second,
	}
	given := Traffic{Failures: []time.Time{start.Add(7 * time.Millisecond)}}
	want := given
	answered := start
	for exact, rounded := range kept {
		answered = answered.Add(3 * time.Millisecond)
		given.RoundTrips = append(given.RoundTrips, RoundTrip{answered, exact})
		want.RoundTrips = append(want.RoundTrips, RoundTrip{answered, rounded})
	}
	folder := t.TempDir()
	written := Run{Version: Version, Sources: Kernel, Span: Span{Start: start}, Traffic: map[string]Traffic{"cache": given}}
	if err := written.Write(folder); err != nil {
		t.Fatal(err)
	}
	read, err := Read(folder)
	if err != nil {
		t.Fatal(err)
	}
	if got := read.Traffic["cache"]; !reflect.DeepEqual(got, want) {
		t.Errorf("got  %v\nwant %v", got, want)
	}
}

func TestTheSourcesOfARun(t *testing.T) {
	read := func(labels string) (*Run, error) {
		folder := t.TempDir()
		if err := os.WriteFile(filepath.Join(folder, LabelsFile), []byte(labels), 0o644); err != nil {
			t.Fatal(err)
		}
		return ReadLabels(folder)
	}
	if r, err := read(`{"version": 1}`); err != nil || r.Sources != Exporters {
		t.Errorf("labels that do not say gave %+v, %v", r, err)
	}
	if _, err := read(`{"version": 1, "sources": "ebpf"}`); err == nil || !strings.Contains(err.Error(), `"ebpf"`) {
		t.Errorf("unknown sources gave %v", err)
	}
}

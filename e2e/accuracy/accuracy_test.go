//go:build accuracy

// Package accuracy_test prints the detectors' figures, on the public labelled data and live.
package accuracy_test

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/internal/evaluation"
	"github.com/microview-io/microview/cmd/internal/recording"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// file is a recording. Its labels are apart from its rows, and no method reads them.
type file struct {
	names []string
	times []time.Time
	rows  [][]float64
	train int

	labels   []bool
	culprits []culprit
}

type culprit struct {
	first, end int
	metrics    []string
}

func readFile(t *testing.T, name string, train int) *file {
	t.Helper()
	in, err := os.Open(testenv.Data(t, "metrics/"+name))
	check(t, err)
	defer in.Close()
	reader, err := recording.NewReader(in, recording.Options{})
	check(t, err)
	f := &file{names: slices.DeleteFunc(slices.Clone(reader.Names()), func(name string) bool { return name == "label" }), train: train}
	for {
		var row recording.Row
		if err = reader.Read(&row); errors.Is(err, io.EOF) {
			return f
		}
		check(t, err)
		width := len(f.names)
		f.times, f.rows, f.labels = append(f.times, row.Time), append(f.rows, row.Values[:width]), append(f.labels, slices.Contains(row.Values[width:], 1))
	}
}

func readSet(t *testing.T, set string) (files []*file) {
	t.Helper()
	table := func(name string) [][]string {
		text, err := os.ReadFile(testenv.Data(t, "metrics/"+name))
		check(t, err)
		lines, err := csv.NewReader(strings.NewReader(string(text))).ReadAll()
		check(t, err)
		return lines
	}
	number := func(text string) int {
		n, err := strconv.Atoi(text)
		check(t, err)
		return n
	}
	for _, entry := range table("index.csv") {
		if !strings.HasPrefix(entry[0], strings.ToLower(set)+"/") {
			continue
		}
		f := readFile(t, entry[0], number(entry[1]))
		for _, c := range table("culprits.csv") {
			if c[0] == entry[0] {
				f.culprits = append(f.culprits, culprit{number(c[1]), number(c[2]), strings.Fields(c[3])})
			}
		}
		files = append(files, f)
	}
	return files
}

// outcome is one method's figures on one set.
type outcome struct {
	precisions                       []float64 // by file
	events, caught, healthy, flagged float64
	explained, named                 float64
	rows                             int
	cpu                              time.Duration
	bytes                            int
}

func cpuTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage)
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

func liveBytes() int {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // the first only empties pools
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

func (o *outcome) add(f *file, m method) {
	scores, flags, named := make([]float64, len(f.rows)), make([]bool, len(f.rows)), make([]bool, len(f.rows))
	before, began := liveBytes(), cpuTime()
	judge := m.train(f)
	for row := f.train; row < len(f.rows); row++ {
		var top []string
		scores[row], flags[row], top = judge(row)
		if flags[row] && f.labels[row] {
			named[row] = slices.ContainsFunc(f.culprits, func(c culprit) bool {
				return row >= c.first && row < c.end && slices.ContainsFunc(top, func(name string) bool { return slices.Contains(c.metrics, name) })
			})
		}
	}
	o.cpu, o.rows = o.cpu+cpuTime()-began, o.rows+len(f.rows)
	o.bytes = max(o.bytes, liveBytes()-before)
	runtime.KeepAlive(judge)

	var tally evaluation.Tally
	for row := f.train; row < len(f.rows); row++ {
		tally.Add(f.times[row], scores[row], flags[row], f.labels[row])
	}
	r := tally.Result()
	healthy := float64(r.Rows - r.LabelledRows)
	o.precisions = append(o.precisions, r.AveragePrecision)
	o.events, o.caught = o.events+float64(r.Events), o.caught+float64(r.EventsCaught)
	o.healthy, o.flagged = o.healthy+healthy, o.flagged+healthy*r.HealthyFlagged
	for _, c := range f.culprits { // blame is judged at an event's first flagged row
		if first := slices.Index(flags[c.first:c.end], true); first >= 0 {
			o.explained++
			if named[c.first+first] {
				o.named++
			}
		}
	}
}

func (o *outcome) meanPrecision() (mean float64) {
	for _, p := range o.precisions {
		mean += p / float64(len(o.precisions))
	}
	return mean
}

func TestLabelledSets(t *testing.T) {
	fmt.Println("| Set | Method | Mean AP | Events caught | Healthy rows flagged | Culprit in top three | Files where its AP is above `adaptive`'s | CPU a row | Memory kept |")
	fmt.Println("|---|---|---|---|---|---|---|---|---|")
	for _, target := range []struct {
		set               string
		precision, caught float64
	}{{"SMD", 0.55, 0.78}, {"ASD", 0.50, 0.80}} {
		files, outcomes := readSet(t, target.set), make([]outcome, len(methods))
		for i, m := range methods {
			o, wins := &outcomes[i], 0
			for n, f := range files {
				o.add(f, m)
				if o.precisions[n] > outcomes[0].precisions[n] {
					wins++
				}
			}
			fmt.Printf("| %s | %s | %.3f | %.0f%% | %.2f%% | %.0f%% | %d of %d | %.1f µs | %.0f KiB |\n", target.set, m.name, o.meanPrecision(), 100*o.caught/o.events,
				100*o.flagged/o.healthy, 100*o.named/o.explained, wins, len(files), 1e6*o.cpu.Seconds()/float64(o.rows), math.Ceil(float64(o.bytes)/1024))
		}
		if o := outcomes[0]; o.meanPrecision() < target.precision || o.caught/o.events < target.caught || o.flagged/o.healthy > 0.015 || o.named/o.explained < 0.8 {
			t.Errorf("on %s adaptive misses a target", target.set)
		}
	}
}

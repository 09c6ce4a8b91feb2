// Package causes_test prints how often the true cause of a fault is named, in public data and in the demo.
package causes_test

import (
	"encoding/csv"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/internal/explain"
	"github.com/microview-io/microview/cmd/internal/recording"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

var list = flag.Bool("list", false, "print the first three causes of each fault whose labelled cause is not first")

// rowInterval is the time between the data set's rows.
const rowInterval = 5 * time.Minute

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// fault is one line of labels.csv.
type fault struct {
	path, symptom, cause string
	at                   time.Time
}

func readFaults(t *testing.T, prefix string) (faults []fault) {
	t.Helper()
	root := testenv.Data(t, "causes/petshop")
	file, err := os.Open(filepath.Join(root, "labels.csv"))
	check(t, err)
	defer file.Close()
	lines, err := csv.NewReader(file).ReadAll()
	check(t, err)
	for _, line := range lines[1:] {
		cell := func(name string) string { return line[slices.Index(lines[0], name)] }
		if strings.HasPrefix(filepath.Base(cell("file")), prefix) {
			at, err := recording.ParseTime(cell("at"))
			check(t, err)
			faults = append(faults, fault{path: filepath.Join(root, cell("file")), symptom: cell("symptom"), cause: cell("cause"), at: at})
		}
	}
	if len(faults) == 0 {
		t.Fatalf("labels.csv has no %s files", prefix)
	}
	return faults
}

// setting is one way to call the command.
type setting struct {
	calm, calls bool
	// rowsLate moves --at from the labelled time.
	rowsLate int
}

// rank does what the command does, and also ranks the same tables by the baseline.
func (s setting) rank(t *testing.T, f fault) (causes []incident.Cause, baseline []string) {
	t.Helper()
	at := f.at.Add(time.Duration(s.rowsLate) * rowInterval)
	folder := filepath.Dir(f.path)
	scene := explain.NewScene(explain.Window{At: at}, func(string) {})
	if s.calm {
		check(t, scene.ReadFile(t.Context(), filepath.Join(folder, "calm.csv.gz"), recording.Options{}))
	}
	check(t, scene.ReadFile(t.Context(), f.path, recording.Options{}))
	var calls []incident.Call
	if s.calls {
		var err error
		calls, err = explain.ReadCalls(filepath.Join(folder, "calls.csv"))
		check(t, err)
	}
	result, err := scene.Explain(calls)
	check(t, err)
	tables, err := scene.Tables()
	check(t, err)
	return result.Causes, byLargestZScore(tables, at)
}

// tally counts the faults whose labelled cause came first, and among the first three.
type tally struct{ faults, first, inThree int }

// add takes the place of the labelled cause from 0, or -1 if it was not ranked.
func (c *tally) add(place int) {
	c.faults++
	if place == 0 {
		c.first++
	}
	if place >= 0 && place < 3 {
		c.inThree++
	}
}

func (c tally) String() string {
	return fmt.Sprintf("%d (%.0f%%)\t%d (%.0f%%)", c.first, 100*float64(c.first)/float64(c.faults), c.inThree, 100*float64(c.inThree)/float64(c.faults))
}

// score runs every fault in one setting.
func (s setting) score(t *testing.T, faults []fault) (ours, baseline tally) {
	t.Helper()
	for _, f := range faults {
		causes, byZScore := s.rank(t, f)
		place := slices.IndexFunc(causes, func(c incident.Cause) bool { return c.Service == f.cause })
		ours.add(place)
		baseline.add(slices.Index(byZScore, f.cause))
		if *list && place != 0 {
			name := filepath.Join(filepath.Base(filepath.Dir(f.path)), filepath.Base(f.path))
			fmt.Printf("%+v %s (%s): %s is at place %d of %d\n", s, name, f.symptom, f.cause, place+1, len(causes))
			for _, c := range causes[:min(len(causes), 3)] {
				fmt.Printf("    %s: %s\n", c.Service, c.Reason)
			}
		}
	}
	return ours, baseline
}

func TestHeldOutCausesAreNamed(t *testing.T) {
	faults := readFaults(t, "test-")
	ours, baseline := setting{calls: true}.score(t, faults)
	if 100*ours.first < 70*ours.faults || 100*ours.inThree < 85*ours.faults || ours.first <= baseline.first {
		t.Errorf("first and in three: %v, where 70%% and 85%% are asked. The largest z-score has %v", ours, baseline)
	}
}

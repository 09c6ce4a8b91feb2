//go:build accuracy

package tuning_test

import (
	"compress/gzip"
	"encoding/csv"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/internal/testkit/testenv"
	"github.com/microview-io/microview/lmap"
)

// labelledFile is one file of a labelled set. The detector gets only its metrics, times and rows.
type labelledFile struct {
	name, set string
	metrics   []string
	times     []time.Time
	rows      [][]float64
	labels    []bool
	// trainingRows come first, and have no labels.
	trainingRows int
}

// readLabelledFiles reads every file that the data folder's index lists.
func readLabelledFiles(t *testing.T) (files []*labelledFile) {
	t.Helper()
	for _, entry := range readTable(t, "index.csv")[1:] {
		folder, _, _ := strings.Cut(entry[0], "/")
		table := readTable(t, entry[0])
		// The first column has the time, and the last has the label.
		label := len(table[0]) - 1
		f := &labelledFile{name: entry[0], set: strings.ToUpper(folder), metrics: table[0][1:label]}
		f.trainingRows = int(parseNumber(t, entry[1]))
		for _, line := range table[1:] {
			values := make([]float64, len(line))
			for i, text := range line {
				values[i] = parseNumber(t, text)
			}
			f.times = append(f.times, time.Unix(int64(values[0]), 0))
			f.rows = append(f.rows, values[1:label])
			f.labels = append(f.labels, values[label] == 1)
		}
		files = append(files, f)
	}
	return files
}

func readTable(t *testing.T, name string) [][]string {
	t.Helper()
	file, err := os.Open(testenv.Data(t, "metrics/"+name))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	var text io.Reader = file
	if strings.HasSuffix(name, ".gz") {
		text, err = gzip.NewReader(file)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
	}
	table, err := csv.NewReader(text).ReadAll()
	if err != nil {
		t.Fatalf("%s: %v", name, err)
	}
	return table
}

func parseNumber(t *testing.T, text string) float64 {
	x, err := strconv.ParseFloat(text, 64)
	if err != nil {
		t.Fatal(err)
	}
	return x
}

// result is how a detector did on the labelled part of one file. An event is a run of
// labelled rows, and is caught if any of them is flagged.
type result struct {
	averagePrecision            float64
	events, eventsCaught        int
	healthyRows, healthyFlagged int
}

// judge runs a detector with default settings over the file.
func (f *labelledFile) judge(t *testing.T) (r result) {
	t.Helper()
	detector, err := lmap.NewDetector(lmap.Config{Interval: f.times[1].Sub(f.times[0]), WarmupSteps: f.trainingRows}, f.metrics)
	if err != nil {
		t.Fatal(err)
	}
	var labelledScores, healthyScores []float64
	caught := false
	for row, values := range f.rows {
		verdict := detector.Step(f.times[row], values)
		if row < f.trainingRows {
			continue
		}
		if !f.labels[row] {
			healthyScores = append(healthyScores, verdict.Score)
			if verdict.Anomalous {
				r.healthyFlagged++
			}
			continue
		}
		labelledScores = append(labelledScores, verdict.Score)
		if !f.labels[row-1] {
			r.events++
			caught = false
		}
		if verdict.Anomalous && !caught {
			r.eventsCaught++
			caught = true
		}
	}
	r.healthyRows = len(healthyScores)
	r.averagePrecision = averagePrecision(labelledScores, healthyScores)
	return r
}

// averagePrecision is the mean, over labelled rows, of the precision among all rows that score at
// least as much. It is the figure of microview evaluate, whose package lmap may not import.
func averagePrecision(labelledScores, healthyScores []float64) float64 {
	slices.Sort(labelledScores)
	slices.Sort(healthyScores)
	atLeast := func(scores []float64, score float64) float64 {
		below, _ := slices.BinarySearch(scores, score)
		return float64(len(scores) - below)
	}
	sum := 0.0
	for _, score := range labelledScores {
		truePositives := atLeast(labelledScores, score)
		sum += truePositives / (truePositives + atLeast(healthyScores, score))
	}
	return sum / float64(len(labelledScores))
}

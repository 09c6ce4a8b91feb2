package chart

import (
	"encoding/csv"
	"io"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/microview-io/microview/internal/anomaly/nodeapi"
)

// These columns hold the detector's own verdicts, under the names that remote write uses. They are not features.
const (
	ScoreColumn     = "microview_score"
	ThresholdColumn = "microview_threshold"
	AnomalousColumn = "microview_anomalous"
)

// A spreadsheet runs a cell that starts with one of these as a formula, unless an apostrophe comes first.
const formulaStarts = "=+-@\t\r'"

// EscapeName returns a name as one line that a spreadsheet takes for text.
func EscapeName(name string) string {
	name = strings.NewReplacer("\n", " ", "\r", " ").Replace(name)
	if name != "" && strings.Contains(formulaStarts, name[:1]) {
		return "'" + name
	}
	return name
}

// UnescapeName removes the apostrophe that EscapeName adds.
func UnescapeName(name string) string {
	if len(name) > 1 && name[0] == '\'' && strings.Contains(formulaStarts, name[1:2]) {
		return name[1:]
	}
	return name
}

// Sheet is some columns with rising times of their own. Each column has a value for each time.
type Sheet struct {
	Times   []nodeapi.Time
	Columns []nodeapi.Series
}

// NewSheet has an anomaly's series after a column that marks its alarm. Each name gets the prefix.
func NewSheet(prefix string, ticks nodeapi.Ticks, series []nodeapi.BlamedSeries) Sheet {
	marks := make([]float64, len(ticks.Anomalous))
	for i, anomalous := range ticks.Anomalous {
		if anomalous {
			marks[i] = 1
		}
	}
	sheet := Sheet{Times: ticks.Times, Columns: []nodeapi.Series{{Metric: prefix + AnomalousColumn, Values: marks}}}
	for _, s := range series {
		sheet.Columns = append(sheet.Columns, nodeapi.Series{Metric: prefix + s.Metric, Values: s.Values})
	}
	return sheet
}

// WriteAnomaly writes one anomaly as a recording, with its scores.
func WriteAnomaly(to io.Writer, ticks nodeapi.Ticks, series []nodeapi.BlamedSeries) error {
	scores := []nodeapi.Series{{Metric: ScoreColumn, Values: ticks.Scores}, {Metric: ThresholdColumn, Values: ticks.Thresholds}}
	return WriteSheets(to, []Sheet{{Times: ticks.Times, Columns: scores}, NewSheet("", ticks, series)})
}

// WriteSheets writes one recording, with a row for each time that any sheet has. A sheet's cells are empty in the rows
// of other times, and where its columns are too short.
func WriteSheets(to io.Writer, sheets []Sheet) error {
	out := csv.NewWriter(to)
	cells := []string{"time"}
	for _, sheet := range sheets {
		for _, column := range sheet.Columns {
			cells = append(cells, EscapeName(column.Metric))
		}
	}
	// next has the index of each sheet's first time that is not written yet.
	next := make([]int, len(sheets))
	for {
		if err := out.Write(cells); err != nil {
			return err
		}
		now, found := earliest(sheets, next)
		if !found {
			out.Flush()
			return out.Error()
		}
		cells = append(cells[:0], now.UTC().Format(time.RFC3339Nano))
		for i, sheet := range sheets {
			row := math.MaxInt
			if next[i] < len(sheet.Times) && sheet.Times[next[i]].Time.Equal(now) {
				row = next[i]
				next[i]++
			}
			for _, column := range sheet.Columns {
				cells = append(cells, cell(column.Values, row))
			}
		}
	}
}

func earliest(sheets []Sheet, next []int) (first time.Time, found bool) {
	for i, sheet := range sheets {
		if next[i] < len(sheet.Times) && (!found || sheet.Times[next[i]].Time.Before(first)) {
			first = sheet.Times[next[i]].Time
			found = true
		}
	}
	return first, found
}

func cell(values []float64, row int) string {
	if row >= len(values) || math.IsNaN(values[row]) {
		return ""
	}
	return strconv.FormatFloat(values[row], 'g', -1, 64)
}

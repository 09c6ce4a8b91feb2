package incident

import (
	"time"

	"github.com/microview-io/microview/lmap"
)

// Table is some ticks of one service, feature by feature. A value that was not observed is NaN.
type Table struct {
	// Times rise, and every other slice is parallel to them.
	Times []time.Time
	// Scores, Thresholds and Anomalous are nil if no detector has judged the ticks.
	Scores, Thresholds []float64
	Anomalous          []bool
	Columns            []Column
}

// Column is one feature of a Table.
type Column struct {
	Metric      string
	Description lmap.Description
	// Values are as the feature has them, before the description's Scale.
	Values []float64
}

// These bound an Evidence.
const (
	MaxEvidenceTicks  = 4096
	MaxEvidenceSeries = 12
)

// Evidence is the series that an anomaly's signs and blame rest on, at every tick from before its onset
// to after its end. Each replaces the earlier ones of its anomaly. A value that was not observed is NaN.
type Evidence struct {
	// Anomaly is the anomaly's ID.
	Anomaly string
	// Times rise, have whole microseconds, and every other slice of values is parallel to them.
	Times              []time.Time
	Scores, Thresholds []float64
	Anomalous          []bool
	// Series has the most telling first.
	Series []Series
	// Complete is set once nothing more will be added, and Truncated if ticks were left out.
	Complete, Truncated bool
}

// Series is one feature of an Evidence.
type Series struct {
	Metric string
	// Values times Scale are in the Unit, which is as in lmap.Measurement.
	Values []float64
	Scale  float64
	Unit   string
	Part   lmap.Part
}

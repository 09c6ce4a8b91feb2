// Package mvr writes and reads raw recordings: every call that an agent made on its LMAPs, with the series as
// their sources described them. It stores nothing that was derived from them, so a recording can be judged again
// under other settings, or by a later release. docs/recording-format.md specifies the file.
package mvr

import (
	"time"

	"github.com/microview-io/microview/internal/series/declare"
	"github.com/microview-io/microview/lmap"
)

// Op says what a Call is. The numbers are those of the file.
type Op uint8

// The ops. Each comment names the fields that the Call has beside Service.
const (
	// Configure makes the service's LMAP, or reconfigures it: Time and Settings.
	Configure Op = iota + 1
	// SetSeries adds a source or replaces its series: Source and Offered.
	SetSeries
	// RemoveSource has Source.
	RemoveSource
	// LeftOut is recorded though it only asks, because it has the LMAP lay out its features.
	LeftOut
	// Observe has Source, Stamp and Values.
	Observe
	// Suspend has Source.
	Suspend
	// Stall has Source and Waited.
	Stall
	// Fail has Source.
	Fail
	// Step has Time.
	Step
	// SourceDown is the agent's notice of that name: Time, Source and Detail.
	SourceDown
	// SourceUp is the agent's notice of that name: Time and Source.
	SourceUp
	// SourceGone is the agent's notice of that name: Time and Source.
	SourceGone
	// RemoveService ends the service's LMAP: Time.
	RemoveService
)

// Call is one thing that an agent did to one service.
type Call struct {
	Op              Op
	Service, Source string
	Time            time.Time
	Stamp, Waited   time.Duration
	// Values has one value for each series that the source offers, whether or not it was judged.
	Values []float64
	Detail string
	// Settings and Offered are never changed, so they may be kept.
	Settings *Settings
	Offered  *declare.Source
}

// Settings are what an LMAP's configuration is made from.
type Settings struct {
	// Analysis is a v1alpha1.Analysis as JSON.
	Analysis string
	Phase    uint8
	// Model is the user's model or the agent's checkpoint, or nil. The pointer stays the same for as long as the
	// agent's did, because an LMAP that is given another forgets what it has learned.
	Model *lmap.Model
	// Packets is set for a network monitor, whose series are the features of its sketches.
	Packets bool
}

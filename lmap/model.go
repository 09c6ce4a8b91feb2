package lmap

import (
	"fmt"
	"slices"
	"strings"

	"github.com/microview-io/microview/lmap/internal/harm"
	"github.com/microview-io/microview/lmap/internal/modelformat"
	"github.com/microview-io/microview/lmap/internal/perfeature"
	"github.com/microview-io/microview/lmap/internal/tuning"
)

// A model serves intervals up to this many times longer or shorter than its own. Beyond that, the
// spread of a rate differs too much from what was learned.
const intervalSlack = 1.5

// Model is what a detector has learned, by feature name. Give it to another in
// Config.Model. It never changes, so it is safe for concurrent use.
type Model struct {
	data  modelformat.Data
	index map[string]int
}

// Model returns what the detector has learned, or nil during the warm-up.
func (d *Detector) Model() *Model { return d.snapshot(func(int) bool { return true }, nil, false) }

// snapshot also says which features are rates, if that is known and not only guessed from their names.
func (d *Detector) snapshot(keep func(feature int) bool, requests harm.Saved, knowsRates bool) *Model {
	var features []int
	for i := range d.verdict.Names {
		if keep(i) {
			features = append(features, i)
		}
	}
	if d.verdict.Warmup < 1 || len(features) == 0 {
		return nil
	}
	data := modelformat.New(string(d.cfg.Algorithm), d.cfg.settings(), perfeature.Pick(d.verdict.Names, features))
	d.scorer.Save(data, features)
	data.Requests = requests
	if knowsRates {
		data.SetRates(func(j int) bool { return d.traits[features[j]].Part.IsRate() })
	}
	return newModel(data)
}

func newModel(data *modelformat.Data) *Model {
	m := &Model{data: *data, index: make(map[string]int, len(data.Features))}
	for i, name := range data.Features {
		// JSON would replace invalid bytes too, but only after the checksum had been taken.
		m.data.Features[i] = strings.ToValidUTF8(name, "\ufffd")
		m.index[name] = i
	}
	return m
}

// ParseModel reads a model's file. It refuses one that is damaged, or of a later version.
func ParseModel(text []byte) (*Model, error) {
	data, err := modelformat.Decode(text, func(data *modelformat.Data) error { return configOf(data).Validate() })
	if err != nil {
		return nil, err
	}
	return newModel(data), nil
}

// MarshalText returns the model's file, which is JSON.
func (m *Model) MarshalText() ([]byte, error) { return m.data.Encode() }

// Config returns the settings that the model was learned with, and the model itself.
func (m *Model) Config() Config {
	cfg := configOf(&m.data)
	cfg.Model = m
	return cfg
}

func configOf(d *modelformat.Data) Config {
	return Config{Algorithm: Algorithm(d.Algorithm), Interval: d.Interval, SketchSize: d.SketchSize, Rank: d.Rank, Percentile: d.Percentile}
}

// Checksum identifies the model. That of a nil model is empty.
func (m *Model) Checksum() string {
	if m == nil {
		return ""
	}
	if m.data.Checksum != "" {
		return m.data.Checksum
	}
	return m.data.Sum()
}

// Features names the features that the model knows.
func (m *Model) Features() []string { return slices.Clone(m.data.Features) }

// Covers reports whether the model knows at least half of the features, so that a
// detector of them needs no warm-up. A nil model covers nothing.
func (m *Model) Covers(features []string) bool {
	known := 0
	for _, name := range features {
		if _, ok := m.find(name); ok {
			known++
		}
	}
	return known > 0 && 2*known >= len(features)
}

func (m *Model) find(name string) (i int, known bool) {
	if m != nil {
		i, known = m.index[name]
	}
	return i, known
}

// suits says why the model cannot serve a detector of these settings, if it cannot.
func (m *Model) suits(cfg Config) error {
	own := configOf(&m.data)
	ratio := float64(cfg.Interval) / float64(own.Interval)
	// The seasonal regime has channels that the others lack.
	sameChannels := (tuning.RegimeOf(cfg.Interval) == tuning.Seasonal) == (tuning.RegimeOf(own.Interval) == tuning.Seasonal)
	switch {
	case cfg.Algorithm != own.Algorithm:
		return fmt.Errorf("the model is for the %s detector, not %s: train one with --detector %[2]s", own.Algorithm, cfg.Algorithm)
	case ratio > intervalSlack || ratio < 1/intervalSlack || !sameChannels:
		return fmt.Errorf("the model was learned at an interval of %v, not %v: use that interval, or train on a recording of this one", own.Interval, cfg.Interval)
	case cfg.Algorithm == Classic && (cfg.Rank != own.Rank || cfg.Percentile != own.Percentile):
		return fmt.Errorf("the model's threshold is for rank %d and percentile %v: use those, or train again", own.Rank, own.Percentile)
	default:
		return nil
	}
}

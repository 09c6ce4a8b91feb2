// Package modelformat encodes and checks a model's file, which docs/models.md specifies.
package modelformat

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/microview-io/microview/lmap/internal/tuning"
)

const (
	formatName = "microview model"
	// Version 2 adds Requests.
	version = 2
	// maxDirection is far above what a sketch's capped rows can add up to.
	maxDirection = 1e12
)

// Data is the file's content. The checksum depends on the order and the names of its fields.
type Data struct {
	Format   string `json:"format"`
	Version  int    `json:"version"`
	Checksum string `json:"checksum"`

	Algorithm  string        `json:"algorithm"`
	Interval   time.Duration `json:"intervalNanoseconds"`
	SketchSize int           `json:"sketchSize"`
	Rank       int           `json:"rank"`
	Percentile float64       `json:"percentile"`
	Steps      int           `json:"steps"`
	Features   []string      `json:"features"`

	// Scores is the adaptive detector's histogram of scores, or the classic one's threshold.
	Scores Numbers `json:"scores"`
	// SuddenScores is the histogram of sudden changes, which only the seasonal regime has.
	SuddenScores Numbers            `json:"jolts,omitempty"`
	Vectors      map[string]Numbers `json:"vectors"`
	Sketches     map[string]Sketch  `json:"sketches"`
	// Requests has what is usual for each group of requests, for the second scorer.
	Requests map[string]Numbers `json:"requests,omitempty"`
}

// Sketch is a saved Frequent Directions sketch, with a number for each feature in each direction.
type Sketch struct {
	Weight     float64   `json:"weight"`
	Directions []Numbers `json:"directions"`
}

// New returns a model of the present version that has learned nothing.
func New(algorithm string, settings tuning.Settings, features []string) *Data {
	return &Data{
		Format: formatName, Version: version, Algorithm: algorithm, Features: features,
		Interval: settings.Interval, SketchSize: settings.SketchSize, Rank: settings.Rank, Percentile: settings.Percentile,
		Vectors: map[string]Numbers{}, Sketches: map[string]Sketch{},
	}
}

// Sum computes the checksum. It covers the content and not its layout, which editors and templates change.
func (d Data) Sum() string {
	d.Checksum = ""
	sum := sha256.New()
	_ = json.NewEncoder(sum).Encode(d) // No field can fail to encode.
	return hex.EncodeToString(sum.Sum(nil))
}

// Encode returns the file, with its checksum.
func (d Data) Encode() ([]byte, error) {
	if d.Checksum == "" {
		d.Checksum = d.Sum()
	}
	text, err := json.MarshalIndent(d, "", " ")
	return append(text, '\n'), err
}

// Decode reads a file. It refuses one that is damaged, that is of a later version, or
// whose settings checkSettings refuses.
func Decode(text []byte, checkSettings func(*Data) error) (*Data, error) {
	text = bytes.TrimPrefix(text, []byte("\ufeff"))
	var head struct {
		Format  string
		Version int
	}
	if err := json.Unmarshal(text, &head); err != nil || head.Format != formatName {
		return nil, errors.New("it is damaged, or not a model: write one with microview train")
	}
	if head.Version > version {
		return nil, fmt.Errorf("it is a newer model, of version %d, and this microview reads up to %d: upgrade, or train again", head.Version, version)
	}
	data := new(Data)
	err := json.Unmarshal(text, data)
	if err == nil {
		err = data.check(checkSettings)
	}
	if err != nil {
		return nil, fmt.Errorf("the model is damaged (%w): copy it again, or train again", err)
	}
	return data, nil
}

func (d *Data) check(checkSettings func(*Data) error) error {
	if d.Sum() != d.Checksum {
		return errors.New("its checksum does not match")
	}
	if err := checkSettings(d); err != nil {
		return err
	}
	hasSettings := d.Algorithm != "" && d.Interval != 0 && d.SketchSize != 0 && d.Rank != 0 && d.Percentile != 0
	hasHistory := d.Steps >= 0 && len(d.Features) > 0 && len(d.Scores) > 0
	if !hasSettings || !hasHistory || slices.Min(slices.Concat(d.Scores, d.SuddenScores)) < 0 {
		return errors.New("a part of it is missing")
	}
	for name, values := range d.Vectors {
		if len(values) != len(d.Features) || !isSigned(name) && slices.Min(values) < 0 {
			return fmt.Errorf("vector %.40q does not fit its features", name)
		}
	}
	for name, values := range d.Requests {
		if slices.ContainsFunc(values, func(x float64) bool { return x < 0 }) {
			return fmt.Errorf("the history of requests %.40q has a negative number", name)
		}
	}
	for name, sketch := range d.Sketches {
		if !sketch.fits(len(d.Features)) {
			return fmt.Errorf("sketch %.40q does not fit its features", name)
		}
	}
	return nil
}

// isSigned reports whether a vector holds levels, which may be negative, and not sizes or weights.
func isSigned(name string) bool {
	return strings.HasSuffix(name, "mean") || strings.HasPrefix(name, "hour.") || name == "former" || name == "previous"
}

func (s Sketch) fits(features int) bool {
	if s.Weight < 0 || s.Weight > 2*tuning.LongestMemory || len(s.Directions) > tuning.MaxSketchSize {
		return false
	}
	for _, direction := range s.Directions {
		if len(direction) != features || max(slices.Max(direction), -slices.Min(direction)) > maxDirection {
			return false
		}
	}
	return true
}

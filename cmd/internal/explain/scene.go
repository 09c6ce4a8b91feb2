// Package explain gathers what several services did around one moment, from recordings or from Prometheus,
// and has package cause rank them as the hub would. docs/explain.md is its manual.
package explain

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/incident/cause"
)

const (
	// maxValues bounds the values that are kept of all inputs. They take 8 bytes each, and are copied once.
	maxValues = 1 << 25
	// maxNormalRows is two minutes at the default interval, or four days of rows that are five minutes apart.
	maxNormalRows = 1200
	// minNormalRows is how far that number may be lowered to stay within maxValues.
	minNormalRows = 20
	// maxListed is how many names a note or an error gives.
	maxListed = 5
)

var errTooManyValues = fmt.Errorf("there are more values around --at than the limit of %d: give fewer services or metrics, or lower --after", maxValues)

// Scene holds the rows of each service that lie around the start of a fault.
type Scene struct {
	window Window
	notify func(text string)
	noted  map[string]bool

	// tracks has a service's track from each input that has the service.
	tracks map[string][]*track
	// normalRows is how many rows from before the fault a track keeps, and values counts the values in all tracks.
	normalRows, values int
	// valueLimit is maxValues, except in tests.
	valueLimit int
	// first and last are the earliest and the latest time that was read, leaving out the recordings of later days.
	first, last time.Time
}

// NewScene returns an empty scene. notify is told, once each, the things that are no error but that a user should know.
func NewScene(window Window, notify func(text string)) *Scene {
	return &Scene{
		window: window, notify: notify, noted: map[string]bool{},
		tracks: map[string][]*track{}, normalRows: maxNormalRows, valueLimit: maxValues,
	}
}

func (s *Scene) note(text string) {
	if !s.noted[text] {
		s.noted[text] = true
		s.notify(text)
	}
}

// makeRoom keeps the scene within its limit, by shortening every service's past alike.
func (s *Scene) makeRoom() error {
	for s.values > s.valueLimit {
		if s.normalRows == minNormalRows {
			return errTooManyValues
		}
		s.normalRows = max(minNormalRows, s.normalRows*3/4)
		for _, tracks := range s.tracks {
			for _, t := range tracks {
				s.values -= t.forget(s.normalRows)
			}
		}
	}
	return nil
}

// Tables returns each service's rows, from all inputs. Those of later days are moved before the others.
func (s *Scene) Tables() (map[string]incident.Table, error) {
	tables := map[string]incident.Table{}
	var withoutPast []string
	hasFault, hasBoth := false, false
	for _, service := range slices.Sorted(maps.Keys(s.tracks)) {
		table := s.merge(service)
		normal := s.window.normalRows(table.Times)
		hasFault = hasFault || normal < len(table.Times)
		if normal > 0 {
			hasBoth = hasBoth || normal < len(table.Times)
			tables[service] = table
		} else if len(table.Times) > 0 {
			withoutPast = append(withoutPast, service)
		}
	}
	if !hasBoth {
		return nil, s.outsideError(hasFault, len(tables) > 0)
	}
	if len(withoutPast) > 0 {
		s.note("left out for having no row before --at: " + listNames(withoutPast))
	}
	return tables, nil
}

// outsideError says why no service has rows on both sides of the fault's start.
func (s *Scene) outsideError(hasFault, hasNormal bool) error {
	at := timeText(s.window.At)
	switch {
	case len(s.tracks) == 0:
		return errors.New("there are no rows")
	case s.last.IsZero():
		return fmt.Errorf("--at is %s, but the rows begin at %s: choose a later time", at, timeText(s.earliestOfLaterDays()))
	case s.last.Before(s.window.At):
		return fmt.Errorf("--at is %s, which is after the last row: choose a time from %s to %s", at, timeText(s.first), timeText(s.last))
	case !s.first.Before(s.window.At):
		return fmt.Errorf("--at is %s, and no row lies before it to show what is normal: choose a time after %s", at, timeText(s.first))
	case hasFault && hasNormal:
		return fmt.Errorf("no service has rows both before and after %s: check that the files name their services alike", at)
	case hasFault:
		return fmt.Errorf("no row lies in the %v before %s: raise --before", s.window.Before, at)
	default:
		return fmt.Errorf("--at is %s, which is in a gap between the rows: choose another time, or raise --after", at)
	}
}

func (s *Scene) earliestOfLaterDays() (earliest time.Time) {
	for _, tracks := range s.tracks {
		for _, t := range tracks {
			if earliest.IsZero() || t.input.first.Before(earliest) {
				earliest = t.input.first
			}
		}
	}
	return earliest
}

// Explain ranks the services. The calls may name services that the scene does not have.
func (s *Scene) Explain(calls []incident.Call) (*Result, error) {
	tables, err := s.Tables()
	if err != nil {
		return nil, err
	}
	if s.normalRows < maxNormalRows {
		s.note(fmt.Sprintf("there are so many columns that only the last %d rows before --at are taken as normal", s.normalRows))
	}
	result := &Result{services: len(tables)}
	for _, table := range tables {
		normal := s.window.normalRows(table.Times)
		result.cover(table.Times[:normal], table.Times[normal:])
	}
	// If --at lies in a gap, the rows after that are still the fault's. So the ranking is given the first of them.
	result.Causes = cause.Explain(tables, result.start, s.matchCalls(calls))
	return result, nil
}

// listNames quotes the first few names, and counts the rest.
func listNames(names []string) string {
	text := fmt.Sprintf("%.60q", names[:min(len(names), maxListed)])
	if len(names) > maxListed {
		text += fmt.Sprintf(" and %d more", len(names)-maxListed)
	}
	return text
}

func timeText(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.999Z07:00") }

package explain

import (
	"fmt"
	"slices"
	"time"

	"github.com/microview-io/microview/lmap"
)

// input is one file or range while it is read into a scene.
type input struct {
	scene  *Scene
	name   string
	tracks map[string]*track
	// first is the time of its first row, once it has one.
	first   time.Time
	hasRows bool
	// isLaterDay is set if all its rows count as normal, although they come after the fault.
	isLaterDay bool
	// lastWanted is the time of the latest row that was not beyond the window.
	lastWanted time.Time
}

func (s *Scene) newInput(name string) *input {
	return &input{scene: s, name: name, tracks: map[string]*track{}}
}

// track returns the place for a service's rows from this input.
func (in *input) track(service string) *track {
	t := in.tracks[service]
	if t == nil {
		t = &track{input: in, service: service, index: map[string]int{}}
		in.tracks[service] = t
	}
	return t
}

// see takes note of the time of a row.
func (in *input) see(at time.Time) {
	s := in.scene
	if !in.hasRows {
		in.hasRows = true
		in.first = at
		in.lastWanted = at
		in.isLaterDay = s.window.isLaterDay(at)
	}
	if in.isLaterDay {
		return
	}
	if s.first.IsZero() || at.Before(s.first) {
		s.first = at
	}
	if s.last.IsZero() || at.After(s.last) {
		s.last = at
	}
}

// isDone reports whether the input has come so far that no service can want another row of it.
func (in *input) isDone(at time.Time) bool {
	w := in.scene.window
	return at.Sub(w.At) > max(w.After, maxDefaultAfter) && at.Sub(in.lastWanted) > maxDefaultAfter
}

// feature is a column of a track.
type feature struct {
	metric      string
	description lmap.Description
	// fromZero is set for a counter that joined late, and is taken to have been zero in the rows that lack it.
	fromZero bool
}

// row has a value for each of the features that its track had at the time.
type row struct {
	time   time.Time
	values []float64
	// anomalous is set if a detector has judged the row, and had an alarm open.
	anomalous bool
}

// track is what is kept of one service from one input.
type track struct {
	input    *input
	service  string
	features []feature
	index    map[string]int
	hasRows  bool
	// normal has the latest rows before the fault, and fault the first ones from its start on.
	normal, fault []row
	// previous is the time that the latest row came with, and repeats counts the rows before it that had the same.
	previous time.Time
	repeats  int
}

// column returns the place of a feature in a row, adding it if it is new.
func (t *track) column(f feature) int {
	i, known := t.index[f.metric]
	if !known {
		i = len(t.features)
		t.index[f.metric] = i
		t.features = append(t.features, f)
	}
	return i
}

// add keeps a copy of a row, if that lies in the window.
func (t *track) add(r row) error {
	in := t.input
	s := in.scene
	in.see(r.time)
	if !t.hasRows {
		t.hasRows = true
		s.tracks[t.service] = append(s.tracks[t.service], t)
	}
	at := t.distinct(r.time)
	switch {
	case in.isLaterDay || s.window.isNormal(at):
		t.normal = append(t.normal, row{at, slices.Clone(r.values), r.anomalous})
		s.values -= t.forget(s.normalRows)
	case at.Before(s.window.At):
		in.lastWanted = at
		return nil
	case s.window.isFault(at, len(t.fault)):
		t.fault = append(t.fault, row{at, slices.Clone(r.values), r.anomalous})
	default:
		if s.window.isFault(at, maxFaultRows-1) {
			s.note(fmt.Sprintf("only the first %d rows from --at on are looked at", maxFaultRows))
		}
		return nil
	}
	in.lastWanted = at
	s.values += len(r.values)
	return s.makeRoom()
}

// distinct moves a row by some nanoseconds if the file's times are too coarse to tell it from the one before.
func (t *track) distinct(at time.Time) time.Time {
	if at.Equal(t.previous) {
		t.repeats++
	} else {
		t.repeats = 0
	}
	t.previous = at
	return at.Add(time.Duration(t.repeats))
}

// forget drops all but the latest normal rows, and returns the number of values that it freed.
func (t *track) forget(keep int) (freed int) {
	for len(t.normal) > keep {
		freed += len(t.normal[0].values)
		t.normal[0] = row{}
		t.normal = t.normal[1:]
	}
	return freed
}

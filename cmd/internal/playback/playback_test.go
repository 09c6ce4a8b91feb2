package playback

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/microview-io/microview/cmd/internal/recording"
	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/series/declare"
	"github.com/microview-io/microview/internal/series/mvr"
	"github.com/microview-io/microview/lmap"
	"github.com/microview-io/microview/lmap/metric"
)

func open(t *testing.T, paths ...string) *Recording {
	t.Helper()
	r, err := Open(paths...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = r.Close() })
	return r
}

func play(t *testing.T, options Options, paths ...string) (events *eventLog, notes []string) {
	t.Helper()
	events = newEventLog()
	options.Note = func(text string) { notes = append(notes, text) }
	if err := open(t, paths...).Play(t.Context(), options, events); err != nil {
		t.Fatal(err)
	}
	return events, notes
}

func at(seconds float64) time.Time {
	return time.Unix(1_800_000_000, 0).Add(time.Duration(seconds * 1e9))
}

// script writes a recording in virtual time, in which each service has a gauge that spikes from 20 s to 22 s.
type script struct {
	*mvr.Writer
	services []string
	ticks    int
	random   *rand.Rand
}

func (s *script) add(service, analysis string) {
	s.Record(mvr.Call{Op: mvr.Configure, Service: service, Time: s.now(), Settings: &mvr.Settings{Analysis: analysis}})
	offered := &declare.Source{Series: []declare.Offered{{Series: metric.Series{Name: "queue_depth"}}}}
	s.Record(mvr.Call{Op: mvr.SetSeries, Service: service, Source: "source", Offered: offered})
	if !slices.Contains(s.services, service) {
		s.services = append(s.services, service)
	}
}

func (s *script) remove(service string) {
	s.Record(mvr.Call{Op: mvr.RemoveService, Service: service, Time: s.now()})
	s.services = slices.DeleteFunc(s.services, func(name string) bool { return name == service })
}

func (s *script) now() time.Time { return at(0).Add(time.Duration(s.ticks) * 100 * time.Millisecond) }

func (s *script) runUntil(seconds float64) {
	for s.now().Before(at(seconds)) {
		for _, service := range s.services {
			depth := 10 + s.random.Float64()
			if !s.now().Before(at(20)) && s.now().Before(at(22)) {
				depth *= 50
			}
			s.Record(mvr.Call{Op: mvr.Observe, Service: service, Source: "source", Stamp: s.now().Sub(at(-1)), Values: []float64{depth}})
			s.Record(mvr.Call{Op: mvr.Step, Service: service, Time: s.now()})
		}
		s.ticks++
		time.Sleep(100 * time.Millisecond)
	}
}

const quickWarmup = `{"detector":{"warmup":"5s"}}`

// write appends a run to a recording, and returns the recording's files.
func write(t *testing.T, folder string, fileBytes int64, run func(s *script)) []string {
	synctest.Test(t, func(t *testing.T) {
		w, err := mvr.Append(folder+"/run.mvr", mvr.Options{FileBytes: fileBytes, Files: 1000})
		if err != nil {
			t.Fatal(err)
		}
		run(&script{Writer: w, random: rand.New(rand.NewPCG(1, 2))})
		if err := w.Close(); err != nil {
			t.Fatal(err)
		}
	})
	paths, _ := filepath.Glob(folder + "/run*.mvr")
	return paths
}

func twoServices(s *script) {
	s.add("a", quickWarmup)
	s.add("b", quickWarmup)
	s.runUntil(30)
}

func TestAWindowShowsAPartOfTheSameEvents(t *testing.T) {
	paths := write(t, t.TempDir(), 0, twoServices)
	whole, _ := play(t, Options{}, paths...)
	part, notes := play(t, Options{Service: "b", Window: recording.Window{Start: at(21), End: at(25)}}, paths...)
	expectSameEvents(t, part, &eventLog{lines: map[string][]string{"b": whole.lines["b"][210:251]}})
	if len(notes) != 1 || !strings.Contains(notes[0], "anomaly from before the window") {
		t.Errorf("the notes are %q", notes)
	}
}

func TestAReplayOfNothingSaysWhatThereIs(t *testing.T) {
	r := open(t, write(t, t.TempDir(), 0, twoServices)...)
	for want, options := range map[string]Options{
		`the services are ["a" "b"]`:   {Service: "c"},
		"from 2027-01-15T08:00:00Z to": {Window: recording.Window{Start: at(100)}},
		"to 2027-01-15T08:00:29Z":      {Window: recording.Window{End: at(-100)}},
	} {
		if err := r.Play(t.Context(), options, newEventLog()); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestAnAlarmEndsWithItsLMAP(t *testing.T) {
	paths := write(t, t.TempDir(), 0, func(s *script) {
		for _, service := range []string{"removed", "replaced", "kept"} {
			s.add(service, quickWarmup)
		}
		s.runUntil(21)
		s.remove("removed")
		s.add("replaced", `{"detector":{"algorithm":"classic"}}`)
		s.add("kept", `{"detector":{"falseAlarmPeriod":"2h"}}`)
	})
	for service, ends := range map[string]int{"removed": 1, "replaced": 1, "kept": 0} {
		events, _ := play(t, Options{Service: service}, paths...)
		if events.count(lmap.AnomalyStart) != 1 || events.count(lmap.AnomalyEnd) != ends {
			t.Errorf("%s has %d starts and %d ends", service, events.count(lmap.AnomalyStart), events.count(lmap.AnomalyEnd))
		}
	}
}

func TestAGapKeepsWhatWasLearnedAndFollowsWhatChanged(t *testing.T) {
	paths := write(t, t.TempDir(), 1, func(s *script) {
		s.add("stays", quickWarmup)
		s.add("goes", quickWarmup)
		s.runUntil(10)
		s.remove("goes")
		s.add("comes", quickWarmup)
		s.runUntil(30)
	})
	// Each file has one second.
	events, notes := play(t, Options{}, slices.Delete(paths, 9, 13)...)
	if events.count(lmap.WarmedUp) != 3 || events.count(lmap.AnomalyStart) != 2 || events.count(hooks.ServiceRemoved) != 1 {
		t.Errorf("the events are %v", events.counts)
	}
	if len(notes) != 1 || !strings.Contains(notes[0], "a part is missing") {
		t.Errorf("the notes are %q", notes)
	}
}

func TestTrainingSpansARestartAndKeepsToItsWindow(t *testing.T) {
	folder := t.TempDir()
	write(t, folder, 0, func(s *script) {
		s.add("a", quickWarmup)
		s.runUntil(10)
	})
	r := open(t, write(t, folder, 0, func(s *script) {
		s.ticks = 120
		s.add("a", quickWarmup)
		s.runUntil(30)
	})...)
	model, ticks, err := r.Train(t.Context(), Options{Service: "a", Window: recording.Window{Start: at(5), End: at(18)}}, 0)
	if err != nil || ticks < 108 || ticks > 111 {
		t.Fatalf("it learned from %d ticks of the 11 s: %v", ticks, err)
	}
	// The second run can find the spike only if it needs no warm-up.
	events := newEventLog()
	options := Options{}.WithConfig(func(cfg *lmap.Config) {
		cfg.Warmup = time.Hour
		cfg.Model = model
	})
	if err := r.Play(t.Context(), options, events); err != nil || events.count(lmap.AnomalyStart) != 1 {
		t.Errorf("the model finds %d anomalies: %v", events.count(lmap.AnomalyStart), err)
	}
}

func TestAGzippedStreamIsKnownAndCanBeReadAgain(t *testing.T) {
	paths := write(t, t.TempDir(), 0, twoServices)
	file, err := os.ReadFile(paths[0])
	var zipped bytes.Buffer
	zipper := gzip.NewWriter(&zipped)
	_, writeErr := zipper.Write(file)
	if err := errors.Join(err, writeErr, zipper.Close()); err != nil {
		t.Fatal(err)
	}
	in := bufio.NewReader(&zipped)
	if !Sniff(in) || Sniff(bufio.NewReader(strings.NewReader("time,a\n1,2\n"))) {
		t.Fatal("the content is mistaken")
	}
	r := FromStream("standard input", in)
	t.Cleanup(func() { _ = r.Close() })
	if _, err := r.OneService(t.Context(), ""); !strings.Contains(fmt.Sprint(err), `one of ["a" "b"] with --service`) {
		t.Errorf("got %v", err)
	}
	got := newEventLog()
	if err := r.Play(t.Context(), Options{}, got); err != nil {
		t.Fatal(err)
	}
	want, _ := play(t, Options{}, paths...)
	expectSameEvents(t, got, want)
}

// The fixture has 5 s of watch on a process, and then a run of three ticks that starts from a model.
func TestVersion1StaysPlayable(t *testing.T) {
	events, notes := play(t, Options{}, "testdata/v1.mvr")
	if events.count("pid_threads") < 10 || events.count("m3") != 3 || events.count(lmap.WarmedUp) != 2 || len(notes) != 1 {
		t.Errorf("the events are %v, and the notes %q", events.counts, notes)
	}
}

// FuzzCalls makes calls in any order, since a file that decodes need not have come from an agent.
func FuzzCalls(f *testing.F) {
	f.Add([]byte{1, 0, 2, 3, 5, 9, 9, 1, 5, 200, 9, 1, 7, 3, 8, 0, 9, 1, 3, 0, 13, 0})
	f.Add([]byte{1, 0, 2, 251, 4, 0, 5, 9, 9, 1, 2, 7, 6, 0, 5, 3, 9, 255, 1, 1, 5, 9, 9, 1})
	f.Fuzz(func(t *testing.T, program []byte) {
		p := newPlayer(t.Context(), Options{})
		p.hook = hooks.Func(func(_ context.Context, e *hooks.Event) error {
			if v := &e.Verdict; len(v.Features) != len(v.Names) {
				t.Errorf("%d features have %d names", len(v.Features), len(v.Names))
			}
			return nil
		})
		for i := 0; i+1 < len(program); i += 2 {
			n := program[i+1]
			series := declare.Offered{Series: metric.Series{Name: "requests_total", Kind: metric.Kind(n / 4), Bound: float64(n % 4)}}
			call := mvr.Call{
				Op: mvr.Op(program[i] % 16), Source: fmt.Sprint(program[i] / 128), Time: at(float64(i) - float64(n)/50),
				Stamp: time.Duration(i) * time.Second, Waited: time.Duration(int8(n)) * time.Second, Values: []float64{float64(int8(n)), float64(i)},
				Settings: &mvr.Settings{Analysis: []string{quickWarmup, `{"interval":"1m"}`}[n%2]},
				Offered:  &declare.Source{Series: []declare.Offered{series, series}},
			}
			if p.Call(&call) != nil {
				return
			}
		}
	})
}

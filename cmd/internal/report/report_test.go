package report

import (
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/hooks"
	"github.com/microview-io/microview/internal/anomaly"
	"github.com/microview-io/microview/lmap"
)

func TestNamesFromATargetStayText(t *testing.T) {
	var out strings.Builder
	const hostile = "a\x1b[2J\nb"
	event := &hooks.Event{
		Service: hostile, Verdict: lmap.Verdict{Transition: lmap.AnomalyStart},
		Anomaly: hooks.Anomaly{Onset: hooks.Evidence{Top: []hooks.BlamedMetric{{Name: hostile, Share: 1}}}},
	}
	for _, printer := range []Printer{NewText(NewTerminal(&out, &out), nil), NewJSONL(&out)} {
		out.Reset()
		if err := printer.Handle(t.Context(), event); err != nil || strings.Contains(out.String(), "\x1b") || strings.Count(out.String(), "\n") != 1 {
			t.Errorf("printed %q, %v", out.String(), err)
		}
	}
}

// secondFault has a mild fault, a far larger one that joins it, and the end of both.
var secondFault = []lmap.Verdict{
	{
		Time: time.Unix(0, 0).UTC(), Anomalous: true, Transition: lmap.AnomalyStart, Score: 20, Threshold: 10, Category: lmap.CategoryLatency,
		Top: []lmap.Blame{{Metric: "lock_wait", Share: 1}}, Measurements: []lmap.Measurement{{Observed: 1, Expected: 0.002, Unit: "s"}},
	},
	{Time: time.Unix(1, 0), Anomalous: true, Transition: lmap.AnomalyChange, Score: 90, Threshold: 10, Category: lmap.CategoryLoad, Top: []lmap.Blame{{Metric: "backlog", Share: 1}}},
	{Time: time.Unix(2, 0), Transition: lmap.AnomalyEnd, Category: lmap.CategoryLoad, Course: lmap.Transient},
}

func TestAReplayBlamesTheOnset(t *testing.T) {
	var out strings.Builder
	episodes := NewEpisodes(NewTerminal(&out, &out))
	for row := range secondFault {
		_ = episodes.Row(row, &secondFault[row])
	}
	if want := "1970-01-01 00:00:00  rows 0-1           lock_wait 100%  [latency]  score 90 > 10  later: backlog\n"; out.String() != want {
		t.Errorf("printed %q, want %q", out.String(), want)
	}
}

func TestTheLinesOfOneAnomalyShareItsID(t *testing.T) {
	var out strings.Builder
	id := handleAll(t, NewJSONL(&out), secondFault)
	const want = `{"event":"anomaly_start","time":"1970-01-01T00:00:00.000000Z","service":"pg","id":"ID","score":20,"threshold":10,` +
		`"top":[{"metric":"lock_wait","share":1,"observed":1,"expected":0.002,"unit":"s"}],"category":"latency"}
{"event":"anomaly_change","time":"1970-01-01T00:00:01.000000Z","service":"pg","id":"ID","score":90,"threshold":10,"top":[{"metric":"backlog","share":1}],"category":"load"}
{"event":"anomaly_end","time":"1970-01-01T00:00:02.000000Z","service":"pg","id":"ID","category":"latency","course":"transient"}
`
	if strings.ReplaceAll(out.String(), id, "ID") != want {
		t.Errorf("printed\n%s", out.String())
	}
}

// adoptedSlowdown has an anomaly that is later found to slow requests, and that never recovers.
var adoptedSlowdown = []lmap.Verdict{
	{Time: time.Unix(0, 0).UTC(), Anomalous: true, Transition: lmap.AnomalyStart, Score: 20, Threshold: 10, Top: []lmap.Blame{{Metric: "heap", Share: 1}}},
	{
		Time: time.Unix(1, 0).UTC(), Anomalous: true, Transition: lmap.AnomalyChange, Score: 15, Threshold: 10, Impact: lmap.ImpactLatency,
		Top: []lmap.Blame{{Metric: "duration", Share: 1}}, Measurements: []lmap.Measurement{{Observed: 0.4, Expected: 0.02, Unit: "s"}},
	},
	{Time: time.Unix(90, 0).UTC(), Transition: lmap.AnomalyEnd, Impact: lmap.ImpactLatency, Course: lmap.Persistent, Adopted: true},
}

// handleAll gives a printer the verdicts of one anomaly, and returns its ID.
func handleAll(t *testing.T, printer Printer, verdicts []lmap.Verdict) (id string) {
	t.Helper()
	var tracker anomaly.Tracker
	for _, v := range verdicts {
		e := &hooks.Event{Time: v.Time, Service: "pg", Verdict: v, Anomaly: tracker.Observe(v.Time, &v, nil)}
		if err := printer.Handle(t.Context(), e); err != nil {
			t.Fatal(err)
		}
		id = e.Anomaly.ID
	}
	return id
}

func TestJSONLinesCarryTheImpact(t *testing.T) {
	var out strings.Builder
	id := handleAll(t, NewJSONL(&out), adoptedSlowdown)
	const want = `{"event":"anomaly_start","time":"1970-01-01T00:00:00.000000Z","service":"pg","id":"ID","score":20,"threshold":10,"top":[{"metric":"heap","share":1}]}
{"event":"anomaly_change","time":"1970-01-01T00:00:01.000000Z","service":"pg","id":"ID","score":15,"threshold":10,` +
		`"top":[{"metric":"duration","share":1,"observed":0.4,"expected":0.02,"unit":"s"}],"impact":"latency"}
{"event":"anomaly_end","time":"1970-01-01T00:01:30.000000Z","service":"pg","id":"ID","impact":"latency","course":"persistent",` +
		`"adopted":true,"detail":"did not recover: it became the new level"}
`
	if strings.ReplaceAll(out.String(), id, "ID") != want {
		t.Errorf("printed\n%s", out.String())
	}
}

func TestPeopleAreToldOfTheHarmAndThatItStayed(t *testing.T) {
	var live, replayed, page strings.Builder
	handleAll(t, NewText(NewTerminal(&live, &live), nil), adoptedSlowdown)
	episodes := NewEpisodes(NewTerminal(&replayed, &replayed))
	// The blamed metrics are not among the verdicts' names, as up never is.
	var report Page
	for row := range adoptedSlowdown {
		_ = episodes.Row(row, &adoptedSlowdown[row])
		report.Row(row, &adoptedSlowdown[row], false)
	}
	if err := report.Write(&page); err != nil {
		t.Fatal(err)
	}
	for _, text := range []string{live.String(), replayed.String(), page.String()} {
		if !strings.Contains(text, "latency (duration at 0.4 s against 0.02 s)") || !strings.Contains(text, "did not recover: it became the new level") {
			t.Errorf("printed\n%s", text)
		}
	}
	if text := live.String(); strings.Contains(text, "calm") || strings.Contains(text, "also") {
		t.Errorf("printed\n%s", text)
	}
}

func TestJSONTimesAlwaysHaveAFraction(t *testing.T) {
	var out strings.Builder
	_ = NewJSONL(&out).Fault(time.Unix(0, 0), "cart", "cpu", true)
	if want := `{"event":"fault_start","time":"1970-01-01T00:00:00.000000Z","service":"cart","fault":"cpu"}` + "\n"; out.String() != want {
		t.Errorf("printed %s", out.String())
	}
}

func TestProgressInAPipeIsAFewLines(t *testing.T) {
	var out strings.Builder
	p := NewProgress(NewTerminal(&out, &out), slog.Default())
	for n := range 200 {
		_ = p.Handle(t.Context(), &hooks.Event{Time: time.Unix(int64(n), 0), Verdict: lmap.Verdict{Warmup: min(1, float64(n)/100)}})
	}
	if want := "warming up: 0%\nwarming up: 25%\nwarming up: 50%\nwarming up: 75%\n"; out.String() != want {
		t.Errorf("printed %q", out.String())
	}
}

func TestServicesShareTheRowsOfARecording(t *testing.T) {
	path := filepath.Join(t.TempDir(), "run.csv")
	r, err := NewRecorder(path, true)
	if err != nil {
		t.Fatal(err)
	}
	for n, service := range []string{"a", "b", "b", "b", "a"} {
		v := lmap.Verdict{Names: []string{"x"}, Features: []float64{float64(n)}, FromZero: []bool{false}}
		if n == 4 {
			v = lmap.Verdict{Names: []string{"x", "errors"}, Features: []float64{4, 9}, FromZero: []bool{false, true}}
		}
		_ = r.Handle(t.Context(), &hooks.Event{Service: service, Time: time.Unix(int64(n), 0), Verdict: v})
	}
	err = r.Close()
	const want = "time,a/x,b/x,a/errors\n1970-01-01T00:00:00Z,0,1,0\n1970-01-01T00:00:02Z,,2,0\n1970-01-01T00:00:03Z,4,3,9\n"
	if got, _ := os.ReadFile(path); string(got) != want || err != nil {
		t.Errorf("wrote\n%s%v", got, err)
	}
}

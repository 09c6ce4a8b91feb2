package top

import (
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode"

	tea "charm.land/bubbletea/v2"
	uv "github.com/charmbracelet/ultraviolet"

	"github.com/microview-io/microview/cmd/internal/live"
	"github.com/microview-io/microview/cmd/internal/report"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/lmap"
)

var noon = time.Date(2026, 1, 31, 12, 0, 0, 0, time.Local)

func snapshot(rows ...Row) Snapshot { return Snapshot{Time: live.Time{Time: noon}, Services: rows} }

func calm(name string) Row {
	return Row{Live: true, Service: live.Service{Name: name, State: live.Calm, Score: 1.25, Threshold: 10, Warmup: 1, Features: 3}}
}

func newView(rows ...Row) *view {
	v := &view{terminal: report.NewTerminal(io.Discard, io.Discard), title: "here"}
	v.update(snapshot(rows...), nil)
	return v
}

// enter presses the keys that a terminal's bytes stand for, using the decoder that Bubble Tea uses.
func (v *view) enter(text string) (last action) {
	var decoder uv.EventDecoder
	for text != "" {
		size, event := decoder.Decode([]byte(text))
		if key, isKey := event.(uv.KeyPressEvent); isKey {
			last = v.press(tea.KeyPressMsg(key))
		}
		text = text[max(size, 1):]
	}
	return last
}

func (v *view) text(cells, height int) string {
	var text strings.Builder
	for _, l := range v.draw(cells, height) {
		text.WriteString(l.String() + "\n")
	}
	return text.String()
}

func TestAScreen(t *testing.T) {
	bad, warming, down := calm("payment"), calm("cart"), calm("catalog")
	bad.State, bad.Score, bad.Trend = live.Anomalous, 480, live.Values{math.NaN(), 0.1, 0.9, 1.1, 48}
	bad.LastIncident = &live.Incident{Start: live.Time{Time: noon.Add(-3 * time.Second)}, Score: 512, Category: "errors", Top: []live.Blame{{Metric: "errors_total", Share: 0.97}}}
	warming.State, warming.Warmup = live.WarmingUp, 0.999
	down.SourcesDown = []live.Source{{Source: "pid:7", Detail: "it has ended"}}
	const want = `microview  12:00:00  3 services, 1 anomalous  here

  SERVICE  STATE        SCORE        LAST MINUTE  LAST ANOMALY  BLAMED
> payment  anomalous     480 / 10.0   ▁▄▅█        for 3 s       errors_total
  catalog  degraded      1.2 / 10.0               -             pid:7 is down: …
  cart     warming 99%  -                         -             -



────────────────────────────────────────────────────────────────────────────────
payment  3 features
Anomaly at Jan 31 11:59:57.000, still open, category errors, score 512
  97% errors_total


↑↓ select   o open page   / filter   p pause   q quit
`
	if got := newView(bad, down, warming).text(80, 16); got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

// incidentOf began an hour before noon. It is open if it has no length.
func incidentOf(id, cause string, length time.Duration) incident.Incident {
	in := incident.Incident{ID: id, Start: noon.Add(-time.Hour), Impacts: []lmap.Impact{lmap.ImpactLatency}}
	if length > 0 {
		in.End = in.Start.Add(length)
	}
	in.Causes = []incident.Cause{{Service: cause, Reason: "queries took 1.0 s (normally 2 ms)"}, {Service: "web", Reason: "it was busy"}}
	in.Affected = []incident.Affected{{Service: "web", Effect: incident.Waited}}
	in.Summarize()
	return in
}

func TestIncidentsComeFirst(t *testing.T) {
	silent := calm("mail")
	silent.State = live.Pending
	s := snapshot(silent, calm("web"))
	s.Incidents = []incident.Incident{incidentOf("newer", "redis", 3*time.Second), incidentOf("older", "pg", 0)}
	v := newView()
	v.update(s, nil)
	const want = `microview  12:00:00  2 services, none anomalous, 1 with no samples  here

  INCIDENT         LASTED       IMPACT   CAUSE
  Jan 31 11:00:00  3 s          latency  redis: queries took 1.0 s (normally 2 …
> Jan 31 11:00:00  open 60 min  latency  pg: queries took 1.0 s (normally 2 ms)…

  SERVICE  STATE       SCORE        LAST ANOMALY  BLAMED
  mail     no samples  -            -             -
  web      calm         1.2 / 10.0  -             -


────────────────────────────────────────────────────────────────────────────────
Incident older  2 services
pg: queries took 1.0 s (normally 2 ms); web waited on it
Less likely: web: it was busy


↑↓ select   o open page   / filter   p pause   q quit
`
	if got := v.text(80, 18); got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
	for _, step := range [][2]string{{"", "/incidents/older"}, {"k", "/incidents/newer"}, {"jj", "/service?name=mail"}, {"g/redis\r", "/incidents/newer"}} {
		v.enter(step[0])
		v.update(s, nil)
		if _, fragment := v.link(); fragment != step[1] || v.enter("o") != open {
			t.Errorf("after %q it would open %s, want %s", step[0], fragment, step[1])
		}
	}
}

func TestAnImpactAndANewLevelAreShown(t *testing.T) {
	slow := calm("cart")
	slow.LastIncident = &live.Incident{
		Start: live.Time{Time: noon.Add(-time.Minute)}, End: live.Time{Time: noon}, Impact: "latency", Adopted: true, Top: []live.Blame{{Metric: "wait", Share: 1}},
	}
	got := newView(slow).text(80, 16)
	for _, want := range []string{"latency: new level of wait", ", impact latency", "It did not recover: it became the new level"} {
		if !strings.Contains(got, want) {
			t.Errorf("%q is not in\n%s", want, got)
		}
	}
}

func TestTheCursorStaysOnTheWorstUntilItIsMoved(t *testing.T) {
	a, b, c := calm("a"), calm("b"), calm("cq")
	v := newView(a, b, c)
	expect := func(want string) {
		t.Helper()
		if got := v.selected().Name; got != want {
			t.Fatalf("%s is selected, want %s", got, want)
		}
	}
	v.update(snapshot(c, a, b), nil)
	expect("cq")
	v.enter("\x1b[B")
	v.update(snapshot(b, c, a), nil)
	expect("a")

	v.enter("gp")
	v.update(snapshot(a), nil)
	expect("b")
	if v.enter("p/Qx\x7f\r") != stay || len(v.rows) != 1 || v.enter("o") != open {
		t.Errorf("the filter %q leaves %v", v.filter, v.rows)
	}
	v.update(Snapshot{}, errors.New("no answer"))
	expect("cq")
	if !strings.Contains(v.text(80, 24), "is old") || v.enter("/none\r\r") != stay || v.enter("q") != quit {
		t.Errorf("after a failure it shows\n%s", v.text(80, 24))
	}
}

// holds checks what must be true of any screen.
func holds(t *testing.T, v *view, cells, height int) {
	t.Helper()
	lines := v.draw(cells, height)
	bad := slices.ContainsFunc(lines, func(l line) bool {
		return (line{{text: l.String()}}).cells() > cells || strings.ContainsFunc(l.String(), func(r rune) bool { return !unicode.IsPrint(r) })
	})
	hidden := cells > 5 && height > 14 && len(v.rows) > 0 && !strings.Contains(v.text(cells, height), "\n> ")
	if len(lines) != height || bad || hidden {
		t.Fatalf("in %d by %d:\n%s", cells, height, v.text(cells, height))
	}
}

func TestAnyNamesFitAnyScreenAndStayText(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	pieces := []string{"cart", "/", " ", "\x1b[2J", "\n", "\u009b", "\u202e", "支払い", "e\u0301", "किताब", "1\ufe0f\u20e3", "👍🏽", "🇮🇹", "\xff", strings.Repeat("long", 20)}
	name := func() (text string) {
		for range random.IntN(6) {
			text += pieces[random.IntN(len(pieces))]
		}
		return text
	}
	v := newView()
	for range 500 {
		s := snapshot()
		for range random.IntN(40) {
			r := calm(name())
			r.Node, r.State, r.Score, r.Warnings = name(), live.State(name()), math.Pow(10, 9*random.Float64()), []string{name()}
			r.Trend = slices.Repeat(live.Values{r.Score - 2, math.NaN(), math.Inf(1)}, random.IntN(30))
			r.LastIncident = &live.Incident{Finding: name(), Top: []live.Blame{{Metric: name()}}}
			s.Services, s.Notes = append(s.Services, r), []string{name()}
		}
		for range random.IntN(3) * random.IntN(9) {
			in := incidentOf(name(), name(), time.Duration(random.IntN(3))*time.Hour)
			in.Impacts = []lmap.Impact{lmap.Impact(name())}
			s.Incidents = append(s.Incidents, in)
		}
		s.ofCluster = random.IntN(2) == 0
		v.update(s, nil)
		v.enter([]string{"j", "G", "\x1b[5~", "\x1b[6~", "/ca", "\x1b", "k"}[random.IntN(7)])
		holds(t, v, 1+random.IntN(160), 1+random.IntN(50))
	}
}

func FuzzKeys(f *testing.F) {
	f.Add("\x1b[A\x1bOB/é\x7f\x1b[1;5C\r\x1b[")
	f.Fuzz(func(t *testing.T, keys string) {
		v := newView(calm("a"), calm("b"))
		if v.enter(keys) == open && v.selected() == nil {
			t.Error("it would open nothing")
		}
		holds(t, v, 40, 20)
	})
}

package explain

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/internal/recording"
	"github.com/microview-io/microview/cmd/internal/report"
	"github.com/microview-io/microview/internal/incident"
)

// origin is the Unix time from which the tests count seconds.
const origin = 1_800_000_000

func second(n float64) time.Time { return time.UnixMilli(int64((origin + n) * 1000)) }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// csvOf writes rows that are a step apart, from one second up to another. Each value is its row's second.
func csvOf(header string, from, to, step float64) string {
	var text strings.Builder
	text.WriteString("time," + header + "\n")
	for n := 0.0; from+n*step < to; n++ {
		at := from + n*step
		fmt.Fprintf(&text, "%.3f%s\n", origin+at, strings.Repeat(fmt.Sprintf(",%g", at), strings.Count(header, ",")+1))
	}
	return text.String()
}

// notedScene is a scene that keeps its notes.
type notedScene struct {
	*Scene
	notes string
}

func sceneOf(t *testing.T, window Window, files ...string) *notedScene {
	t.Helper()
	s := &notedScene{}
	s.Scene = NewScene(window, func(text string) { s.notes += text + "\n" })
	for i, file := range files {
		check(t, s.Read(t.Context(), fmt.Sprint("file", i), strings.NewReader(file), recording.Options{}))
	}
	return s
}

func (s *notedScene) tables(t *testing.T) map[string]incident.Table {
	t.Helper()
	tables, err := s.Tables()
	check(t, err)
	return tables
}

func columnOf(t *testing.T, table incident.Table, metric string) incident.Column {
	t.Helper()
	i := slices.IndexFunc(table.Columns, func(c incident.Column) bool { return c.Metric == metric })
	if i < 0 {
		t.Fatalf("there is no column %s in %v", metric, table.Columns)
	}
	return table.Columns[i]
}

func TestFilesAreJoinedWhateverTheirOrderAndColumns(t *testing.T) {
	files := []string{
		csvOf(`shop/Deployment/api/depth,"shop/Deployment/api/hits{path=""/a/b""}",label`, 0, 2, 1),
		csvOf("pg/depth,shop/Deployment/api/depth", 2, 4, 1),
		csvOf("pg/locks", 1, 4, 1),
	}
	random := rand.New(rand.NewPCG(1, 1))
	for range 10 {
		random.Shuffle(len(files), func(i, j int) { files[i], files[j] = files[j], files[i] })
		s := sceneOf(t, Window{At: second(3)}, files...)
		tables := s.tables(t)
		api, pg := tables["shop/Deployment/api"], tables["pg"]
		got := fmt.Sprint(len(tables), columnOf(t, api, "depth").Values, columnOf(t, api, `hits{path="/a/b"}`).Values,
			columnOf(t, pg, "depth").Values, columnOf(t, pg, "locks").Values)
		if got != "2 [0 1 2 3] [0 1 NaN NaN] [NaN 2 3] [1 2 3]" || !strings.Contains(s.notes, `SERVICE/FEATURE: ["label"]`) {
			t.Fatalf("%s, with the notes %q", got, s.notes)
		}
	}
}

func TestTheWindowSuitsTheRows(t *testing.T) {
	for name, c := range map[string]struct {
		window        Window
		step          float64
		normal, fault int
	}{
		"ticks":            {step: 0.05, normal: 1200, fault: 201},
		"seconds":          {step: 1, normal: 1200, fault: 100},
		"scrapes":          {step: 15, normal: 1200, fault: 41},
		"hours":            {step: 3600, normal: 1200, fault: 5},
		"as the user says": {window: Window{Before: 10 * time.Second, After: 300 * time.Second}, step: 1, normal: 10, fault: 301},
		"too far":          {window: Window{After: 100 * time.Hour}, step: 1, normal: 1200, fault: maxFaultRows},
	} {
		c.window.At = second(0)
		s := sceneOf(t, c.window, csvOf("api/depth", -2000*c.step, 11000*c.step, c.step))
		times := s.tables(t)["api"].Times
		normal := c.window.normalRows(times)
		if normal != c.normal || len(times)-normal != c.fault || strings.Contains(s.notes, "only the first") != (c.fault == maxFaultRows) {
			t.Errorf("%s: %d normal rows and %d of the fault, with the notes %q", name, normal, len(times)-normal, s.notes)
		}
	}
}

func TestARecordingOfALaterDayIsNormalAndOneOfALaterHourIsNot(t *testing.T) {
	s := sceneOf(t, Window{At: second(1)}, csvOf("api/depth", 0, 3, 1), csvOf("api/depth", 90000, 90002, 1), csvOf("api/depth", 7200, 7300, 1))
	table := s.tables(t)["api"]
	if got := fmt.Sprint(table.Columns[0].Values); got != "[90000 90001 0 1 2]" || s.window.normalRows(table.Times) != 3 || !strings.Contains(s.notes, "file1 begins") {
		t.Errorf("%s at %v, with the notes %q", got, table.Times, s.notes)
	}
}

func TestRowsOfOneTimeStayApartWithinAFile(t *testing.T) {
	const file = "time,api/depth\n1800000000,1\n1800000000,2\n1800000001,Inf\n1800000001,4\n"
	s := sceneOf(t, Window{At: second(1)}, file, file)
	if got := fmt.Sprint(s.tables(t)["api"].Columns[0].Values); got != "[1 2 NaN 4]" || s.notes != "" {
		t.Errorf("%s, with the notes %q", got, s.notes)
	}
	s = sceneOf(t, Window{At: second(1)}, file, strings.Replace(file, ",4", ",5", 1))
	s.tables(t)
	if !strings.Contains(s.notes, "file1 gives other values") {
		t.Errorf("the notes are %q", s.notes)
	}
}

func TestEmptyRowsStayOnlyIfTheyAreUnusual(t *testing.T) {
	text := "time,steady/x,turns/x\n"
	for n := range 110 {
		cells := [2]string{"1", "1"}
		if n >= 100 {
			cells[0] = ""
		}
		if n%2 == 0 {
			cells[1] = ""
		}
		text += fmt.Sprintf("%d,%s,%s\n", origin+n, cells[0], cells[1])
	}
	tables := sceneOf(t, Window{At: second(100)}, text).tables(t)
	if steady, turns := len(tables["steady"].Times), len(tables["turns"].Columns[0].Values); steady != 110 || turns != 55 {
		t.Errorf("%d and %d rows", steady, turns)
	}
}

func TestAFileFromThePageSaysWhichRowsAreAServicesAndWhichWereAnomalous(t *testing.T) {
	text := "time,api/microview_anomalous,api/microview_score,api/x,stalled/microview_anomalous\n"
	for n := range 110 {
		api, stalled := "0,3,1", "0"
		switch {
		case n == 50:
			api = "1,30,9"
		case n >= 105:
			api = ",,"
			stalled = "1"
		}
		text += fmt.Sprintf("%d,%s,%s\n", origin+n, api, stalled)
	}
	tables := sceneOf(t, Window{At: second(100)}, text).tables(t)
	api := tables["api"]
	up := columnOf(t, tables["stalled"], "up").Values
	if len(api.Columns) != 1 || len(api.Times) != 105 || !api.Anomalous[50] || api.Anomalous[51] || up[104] != 1 || up[105] != 0 {
		t.Errorf("%v and %v", api, up)
	}
}

func TestThePastIsShortenedToStayWithinTheLimit(t *testing.T) {
	file := csvOf("a/x,a/y,b/x,b/y", -1000, 100, 1)
	s := sceneOf(t, Window{At: second(0)})
	s.valueLimit = 1000
	check(t, s.Read(t.Context(), "file", strings.NewReader(file), recording.Options{}))
	result, err := s.Explain(nil)
	check(t, err)
	if result.faultRows != 100 || result.normalRows < 100 || result.normalRows > 150 || !strings.Contains(s.notes, "only the last") {
		t.Errorf("%+v, with the notes %q", result, s.notes)
	}
	s = sceneOf(t, Window{At: second(0)})
	s.valueLimit = 400
	if err := s.Read(t.Context(), "file", strings.NewReader(file), recording.Options{}); !errors.Is(err, errTooManyValues) {
		t.Errorf("the error is %v", err)
	}
}

func TestATimeOutsideTheRowsIsRefusedWithItsCause(t *testing.T) {
	early, late := csvOf("api/depth", 0, 10, 1), csvOf("api/depth", 7200, 7210, 1)
	for cause, c := range map[string]struct {
		window Window
		files  []string
	}{
		"after the last row: choose a time from 2027-01-15T08:00:00Z to 2027-01-15T08:00:09Z": {Window{At: second(10)}, []string{early}},
		"no row lies before it":                  {Window{At: second(0)}, []string{early}},
		"the rows begin at 2027-01-15T08:00:00Z": {Window{At: second(-1e6)}, []string{late, early}},
		"in a gap":                               {Window{At: second(3600)}, []string{early, late}},
		"raise --before":                         {Window{At: second(7200), Before: time.Minute}, []string{early, late}},
		"name their services alike":              {Window{At: second(7200)}, []string{early, csvOf("API/depth", 7200, 7210, 1)}},
		"there are no rows":                      {Window{At: second(0)}, []string{"time,api/depth\n"}},
	} {
		if _, err := sceneOf(t, c.window, c.files...).Explain(nil); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%v, and not %q", err, cause)
		}
	}
}

func TestAFaultIsFoundAfterAGapAndAfterOneNormalRow(t *testing.T) {
	const header, fault = "time,api/request_seconds:mean,pg/request_seconds:mean\n", "1800000300,0.01,1\n1800000301,0.01,1\n1800000302,0.01,1\n"
	for _, normal := range []string{"1800000299,0.01,0.002\n", "1800000000,0.01,0.002\n1800000001,0.01,0.002\n"} {
		result, err := sceneOf(t, Window{At: second(299.5)}, header+normal+fault).Explain(nil)
		check(t, err)
		if len(result.Causes) != 1 || result.Causes[0].Service != "pg" {
			t.Errorf("the causes are %v", result.Causes)
		}
	}
	result, err := sceneOf(t, Window{At: second(2)}, header+"1800000000,0.01,0.002\n1800000001,0.01,0.002\n"+fault).Explain(nil)
	check(t, err)
	if len(result.Causes) != 1 {
		t.Errorf("with --at before the gap, the causes are %v", result.Causes)
	}
}

func TestACallMayNameAServiceByItsLastPartOrInAnotherCase(t *testing.T) {
	s := sceneOf(t, Window{At: second(1)}, csvOf("shop/web/x,shop/pg/x,bank/pg/x,Cache/x", 0, 2, 1))
	got := s.matchCalls([]incident.Call{{Caller: "web", Callee: "cache"}, {Caller: "WEB", Callee: "pg"}})
	want := []incident.Call{{Caller: "shop/web", Callee: "Cache"}, {Caller: "shop/web", Callee: "pg"}}
	if !slices.Equal(got, want) || !strings.Contains(s.notes, `no service: ["pg"];`) {
		t.Errorf("%v, with the notes %q", got, s.notes)
	}
}

func TestTextShowsTheFirstTenAndNoControlCharacter(t *testing.T) {
	result := &Result{}
	for i := range 12 {
		result.Causes = append(result.Causes, incident.Cause{Service: fmt.Sprint("s\x1b", i), Reason: "slow\nand late"})
	}
	var out strings.Builder
	check(t, result.WriteText(report.NewTerminal(&out, io.Discard)))
	text := out.String()
	if !strings.HasPrefix(text, "Likeliest cause  s 0: slow and late\n") || !strings.Contains(text, " 10  s 9  slow and late\n     and 2 more") {
		t.Error(text)
	}
}

func FuzzScene(f *testing.F) {
	f.Add(csvOf(`a/latency,"b/calls:mean{peer=""a""}"`, 0, 6, 1), csvOf("a/up", 90000, 90003, 1), int64(3))
	f.Add("time;a/b/c\n1800000002;1,5\n1800000001;1e308\n", "time,a/b/c\n0001-01-01,1\n9999-01-01,2\n", int64(2))
	f.Fuzz(func(t *testing.T, first, other string, at int64) {
		s := NewScene(Window{At: time.Unix(origin+at%1e10, 0)}, func(string) {})
		for _, file := range []string{first, other} {
			if s.Read(t.Context(), "file", strings.NewReader(file), recording.Options{}) != nil {
				return
			}
		}
		tables, err := s.Tables()
		if err != nil {
			return
		}
		for table := range maps.Values(tables) {
			for n := 1; n < len(table.Times); n++ {
				if !table.Times[n].After(table.Times[n-1]) {
					t.Fatalf("the times do not rise: %v", table.Times)
				}
			}
			if slices.ContainsFunc(table.Columns, func(c incident.Column) bool { return len(c.Values) != len(table.Times) }) {
				t.Fatalf("the columns are not parallel to the times: %v", table)
			}
		}
		result, err := s.Explain(nil)
		check(t, err)
		check(t, result.WriteJSON(io.Discard))
	})
}

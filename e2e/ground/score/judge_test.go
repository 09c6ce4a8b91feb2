package score

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/cmd/e2e/ground/run"
)

func at(second float64) time.Time {
	return time.Date(2026, 1, 31, 12, 0, 0, 0, time.UTC).Add(time.Duration(second * float64(time.Second)))
}

// exampleRun has 1,000 s of a proxy and the application that it calls, each at 50 requests
// a second. Every request to the application fails from 100 to 140 s, and from 300 to 305 s.
func exampleRun() *run.Run {
	r := &run.Run{
		Span:     run.Span{Start: at(0), End: at(1000)},
		Services: []run.Service{{Name: "app", Rate: 50}, {Name: "proxy", Rate: 50, Calls: "app", HeldOut: true}},
		Faults: []run.Fault{
			{Service: "app", Kind: run.Leak, Span: run.Span{Start: at(100), End: at(140)}, OutOfMemory: at(101)},
			{Service: "app", Kind: "crash", HeldOut: true, Span: run.Span{Start: at(300), End: at(305)}},
			{Service: "app", Kind: "throttle", Span: run.Span{Start: at(500), End: at(505)}},
		},
		Clients: map[string][]run.Request{},
	}
	for i := range 50_000 {
		sent := at(float64(i) / 50)
		failed := r.Faults[0].Contains(sent) || r.Faults[1].Contains(sent)
		r.Clients["app"] = append(r.Clients["app"], run.Request{Sent: sent, Failed: failed})
		r.Clients["proxy"] = append(r.Clients["proxy"], run.Request{Sent: sent})
	}
	return r
}

// judge takes events as lines of: the second, the service, the end of the event's name, and an impact or "-".
func judge(t *testing.T, everyAlarmHarms bool, events ...string) Outcome {
	t.Helper()
	var lines strings.Builder
	for _, text := range events {
		var second float64
		var service, name, impact string
		if _, err := fmt.Sscan(text, &second, &service, &name, &impact); err != nil {
			t.Fatal(err)
		}
		fmt.Fprintf(&lines, `{"event":"anomaly_%s","time":%q,"service":%q,"impact":%q}`+"\n",
			name, at(second).Format(time.RFC3339Nano), service, strings.Trim(impact, "-"))
	}
	r := exampleRun()
	anomalies, err := ReadAnomalies(strings.NewReader(lines.String()), r.End, everyAlarmHarms)
	if err != nil {
		t.Fatal(err)
	}
	return Judge(r, anomalies)
}

func TestFigures(t *testing.T) {
	outcome := judge(t, false,
		// The first fault has two anomalies, and its impact comes late.
		"100.25 app start -", "102 app change errors", "110 app end errors", "111 app start errors", "141 app end errors",
		// The second is reported only in the caller, which does not count.
		"300.5 app start -", "306 app end -", "300.5 proxy start errors", "306 proxy end errors",
		// These are in calm time, and the last never ends.
		"600 app start -", "602 app end -", "992 proxy start latency",
	)
	want := Figures{
		Reported: Tally{1, 2}, Painless: Tally{0, 1}, Gross: Tally{1, 2}, GrossDelays: []time.Duration{2 * time.Second},
		Leaks: Tally{0, 1}, Lasting: Tally{0, 1}, MostAnomalies: 2,
		Calm: 2 * 860 * time.Second, CalmAnomalous: 10 * time.Second, CalmAnomalies: 2, HarmlessImpacts: 1,
	}
	if got := outcome.Figures(); !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
	if got := outcome.HeldOutKinds().Figures(); got.Reported != (Tally{0, 1}) || got.Calm != 0 {
		t.Errorf("held-out kinds: %+v", got)
	}
	if got := outcome.HeldOutServices().Figures(); got.Reported.Of != 0 || got.CalmAnomalies != 1 {
		t.Errorf("held-out services: %+v", got)
	}
	text := Tables([]Column{{"mine", outcome}}) + outcome.Details()
	for _, part := range []string{"1 of 2 (50%)", "2.00 s, 2.00 s", "2.09 (1)", "Held-out kinds", "MISSED  12:05:00.0 app crash", "NO HARM 12:16:32.0 proxy"} {
		if !strings.Contains(text, part) {
			t.Errorf("%q is not in\n%s", part, text)
		}
	}
}

func TestAnAlarmThatStaysOpenCatchesNothingMore(t *testing.T) {
	got := judge(t, false, "100.5 app start saturation", "200 app change saturation").Figures()
	if got.Reported != (Tally{1, 2}) || got.Leaks != (Tally{1, 1}) || got.HarmlessImpacts != 0 || got.CalmAnomalous != 760*time.Second {
		t.Errorf("%+v", got)
	}
	if got := judge(t, false, "100.5 app start errors", "200 app change latency").Figures(); got.HarmlessImpacts != 1 || got.Leaks.Met != 0 {
		t.Errorf("errors, and a new impact in calm time, gave %+v", got)
	}
}

func TestEveryAlarmOfADetectorWithoutImpactsCounts(t *testing.T) {
	got := judge(t, true, "301 app start -", "302 app end -", "600 app start -", "601 app end -").Figures()
	if got.Reported != (Tally{1, 2}) || got.HarmlessImpacts != 1 {
		t.Errorf("%+v", got)
	}
}

func TestErrorTargetsHaveDeadlines(t *testing.T) {
	fault := func(kind string, delay float64, requests int) FaultOutcome {
		label := run.Fault{Kind: kind, Span: run.Span{Start: at(0), End: at(60)}}
		return FaultOutcome{Fault: label, Hurt: true, Report: &Report{Time: at(delay)}, RequestsBeforeReport: requests}
	}
	got := Outcome{Faults: []FaultOutcome{
		fault(run.MildErrors, 45, 450), fault(run.MildErrors, 46, 460), fault(run.AllFailing, 50, 5), fault(run.AllFailing, 10, 6),
	}}.Figures()
	if got.MildErrors != (Tally{1, 2}) || got.AllFailing != (Tally{1, 2}) {
		t.Errorf("%+v", got)
	}
}

package run

import (
	"math/rand/v2"
	"reflect"
	"testing"
	"time"
)

var start = time.Date(2026, 1, 31, 12, 0, 0, 0, time.UTC)

func seconds(from, to float64) Span {
	return Span{start.Add(time.Duration(from * float64(time.Second))), start.Add(time.Duration(to * float64(time.Second)))}
}

// calmRun returns half an hour of one service, with Poisson arrivals and the background's failures.
func calmRun(rate float64) *Run {
	random := rand.New(rand.NewPCG(1, 2))
	r := &Run{Version: Version, Span: seconds(0, 1800), Services: []Service{{Name: "a", Rate: rate}}}
	var requests []Request
	for sent := start; sent.Before(r.End); sent = sent.Add(time.Duration(random.ExpFloat64() / rate * float64(time.Second))) {
		latency := time.Duration(1+5*random.ExpFloat64()) * time.Millisecond
		requests = append(requests, Request{sent.Truncate(time.Millisecond), latency, random.Float64() < BackgroundErrors})
	}
	r.Clients = map[string][]Request{"a": requests}
	return r
}

// spoil changes one in so many of the requests of a span.
func spoil(r *Run, span Span, every int, change func(*Request)) {
	requests := SentIn(r.Clients["a"], span)
	for i := 0; i < len(requests); i += every {
		change(&requests[i])
	}
}

func fail(r *Request) { r.Failed = true }

func delay(by time.Duration) func(*Request) { return func(r *Request) { r.Latency += by } }

func TestWhatHurts(t *testing.T) {
	for _, c := range []struct {
		name        string
		rate        float64
		span        Span
		every       int
		change      func(*Request)
		hurt, gross bool
	}{
		{"the background", 300, seconds(100, 200), 1, delay(0), false, false},
		{"half fail", 40, seconds(100, 102), 2, fail, true, true},
		{"5% fail for a minute", 10, seconds(100, 160), 20, fail, true, false},
		{"all of a quiet service fail", 0.2, seconds(100, 160), 1, fail, true, false},
		{"one request fails", 10, seconds(100, 101), 100, fail, false, false},
		{"all are slower by 50 ms", 40, seconds(100, 160), 1, delay(50 * time.Millisecond), false, false},
		{"all are slower by 200 ms", 40, seconds(100, 100.5), 1, delay(200 * time.Millisecond), true, true},
		{"a tenth are slow", 100, seconds(100, 110), 10, delay(time.Second), true, false},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := calmRun(c.rate)
			r.Faults = []Fault{{Service: "a", Span: c.span}}
			spoil(r, c.span, c.every, c.change)
			e := r.Experience(r.Services[0])
			if e.Hurt(c.span) != c.hurt || e.Gross(c.span) != c.gross {
				t.Errorf("hurt is %v and gross is %v", e.Hurt(c.span), e.Gross(c.span))
			}
			if want := r.Length() - c.span.Length() - Aftermath; e.Calm.Length() != want {
				t.Errorf("calm for %v, want %v; unplanned harm: %v", e.Calm.Length(), want, e.Unplanned)
			}
		})
	}
}

func TestUnplannedHarmIsTightAndNotCalm(t *testing.T) {
	r := calmRun(300)
	spoil(r, seconds(500, 503), 1, fail)
	e := r.Experience(r.Services[0])
	if len(e.Unplanned) != 1 || !seconds(499, 500.1).Contains(e.Unplanned[0].Start) || !seconds(502.9, 504.1).Contains(e.Unplanned[0].End) {
		t.Fatalf("unplanned harm: %v", e.Unplanned)
	}
	for second, want := range map[time.Duration]bool{498: true, 501: false, 530: false, 536: true} {
		if e.Calm.Contains(start.Add(second*time.Second)) != want {
			t.Errorf("calm at %d s should be %v", second, want)
		}
	}
}

func TestAFaultEndsTheCalmOfRelatedServicesOnly(t *testing.T) {
	r := &Run{
		Span:     seconds(0, 100),
		Services: []Service{{Name: "proxy", Calls: "app"}, {Name: "app"}, {Name: "other"}},
		Faults:   []Fault{{Service: "app", Span: seconds(10, 20)}},
	}
	for name, want := range map[string]time.Duration{"proxy": 60 * time.Second, "app": 60 * time.Second, "other": 100 * time.Second} {
		if got := r.Experience(r.Service(name)).Calm.Length(); got != want {
			t.Errorf("%s is calm for %v, want %v", name, got, want)
		}
	}
}

func TestARunReadsBackAsWritten(t *testing.T) {
	r := calmRun(10)
	r.Sources = AllSources
	r.Faults = []Fault{{Service: "a", Kind: Leak, Span: seconds(1, 9), OutOfMemory: start.Add(5 * time.Second)}}
	folder := t.TempDir()
	if err := r.Write(folder); err != nil {
		t.Fatal(err)
	}
	got, err := Read(folder)
	if err != nil || !reflect.DeepEqual(got, r) {
		t.Errorf("the run differs, or gave the error %v", err)
	}
	r.Version++
	if err := r.Write(folder); err != nil {
		t.Fatal(err)
	}
	if _, err := Read(folder); err == nil {
		t.Error("a later version was read")
	}
}

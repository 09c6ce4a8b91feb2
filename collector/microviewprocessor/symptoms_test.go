package microviewprocessor

import (
	"math"
	"math/rand/v2"
	"strconv"
	"testing"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/microview-io/microview/collector/internal/spantest"
	"github.com/microview-io/microview/collector/internal/tracespb"
	"github.com/microview-io/microview/collector/internal/window"
)

func onlySymptoms(c *Config) {
	c.Wait = 0
	c.Keep = keepSymptoms
	c.NormalShare = 0
}

func child(kind ptrace.SpanKind) func(ptrace.ResourceSpans) {
	return func(r ptrace.ResourceSpans) {
		span := r.ScopeSpans().At(0).Spans().At(0)
		span.SetParentSpanID(pcommon.SpanID{1})
		span.SetKind(kind)
	}
}

func TestOnlyAnAnomalysSymptomsAreMarked(t *testing.T) {
	const usual = 10 * time.Millisecond
	served, internal := child(ptrace.SpanKindServer), child(ptrace.SpanKindInternal)
	b := start(t, onlySymptoms)
	for range blockSpans {
		b.request("browse", noon.Add(-time.Minute), usual)
		b.request("browse", noon.Add(-time.Minute), usual, served)
		b.request("checkout", noon.Add(-time.Minute), 10*usual)
	}
	own, others, calm := noon, noon.Add(time.Minute), noon.Add(2*time.Minute)
	b.anomaly("frontend", own, own, 5)
	b.anomaly("cart", others, others, 5)
	for name, c := range map[string]struct {
		got  map[string]any
		mark string
		want symptom
	}{
		"slow":                         {b.request("browse", own, usual+1), anomalyKey, symptomSlow},
		"failed":                       {b.request("browse", own, usual, failed), anomalyKey, symptomFailed},
		"as quick as ever":             {got: b.request("browse", own, usual)},
		"always slow":                  {got: b.request("checkout", own, 9*usual)},
		"of a new operation":           {b.request("new", own, 0), anomalyKey, symptomUnknown},
		"of another namespace":         {b.request("browse", own, usual, inNamespace("staging")), anomalyKey, symptomUnknown},
		"called, and a little slow":    {got: b.request("browse", own, 2*usual, served)},
		"called, and very slow":        {b.request("browse", own, 3*usual, served), anomalyKey, symptomSlow},
		"internal":                     {got: b.request("query", own, time.Second, internal)},
		"internal, and failed":         {b.request("query", own, 0, internal, failed), anomalyKey, symptomFailed},
		"a slow bystander":             {b.request("browse", others, 2*usual), bystanderKey, symptomSlow},
		"a failed bystander":           {b.request("new", others, 0, failed), bystanderKey, symptomFailed},
		"a new bystander":              {got: b.request("new", others, time.Second)},
		"a bystander, but no root":     {got: b.request("browse", others, time.Second, served)},
		"slow and failed in calm time": {got: b.request("browse", calm, time.Second, failed)},
	} {
		if c.mark == "" && len(c.got) > 0 || c.mark != "" && (c.got[c.mark] != true || c.got[symptomKey] != string(c.want)) {
			t.Errorf("a span that is %s has %v", name, c.got)
		}
	}
}

func TestAShareOfNormalTracesIsMarkedWithinATenthOfTheBudget(t *testing.T) {
	const traces = 4000
	for budget, want := range map[int]float64{100_000: 0.1 * traces, 100: 10} {
		b := start(t, func(c *Config) {
			onlySymptoms(c)
			c.NormalShare = 0.1
			c.MaxTracesPerSecond = budget
		})
		b.anomaly("cart", noon, noon, 5)
		random := rand.New(rand.NewPCG(1, 0))
		marked := 0.0
		for range traces {
			trace := random.Int()
			span := b.send(trace, "cart", noon, noon)
			if isMarked(span) != isMarked(b.send(trace, "cart", noon, noon)) {
				t.Fatal("two spans of a trace got different answers")
			}
			if span.Attributes().AsRaw()[symptomKey] == string(symptomNone) {
				marked++
			}
		}
		if math.Abs(marked-want) > want/5 {
			t.Errorf("with a budget of %d, %v normal traces were marked, want about %v", budget, marked, want)
		}
	}
}

// operation feeds a model with the spans of one operation, at a steady rate.
type operation struct {
	model *symptoms
	span  ptrace.Span
	now   time.Time
	pause time.Duration
}

func newOperation(perSecond int) *operation {
	span := spantest.Add(ptrace.NewTraces(), 1, "frontend", "browse", noon, noon)
	return &operation{model: newSymptoms(), span: span, now: noon, pause: time.Second / time.Duration(perSecond)}
}

func (o *operation) next(took time.Duration, calm bool) symptom {
	o.now = o.now.Add(o.pause)
	o.span.SetStartTimestamp(pcommon.NewTimestampFromTime(o.now))
	o.span.SetEndTimestamp(pcommon.NewTimestampFromTime(o.now.Add(took)))
	return o.model.judge("", "frontend", o.span, calm)
}

// run returns the symptom of the last span.
func (o *operation) run(length, took time.Duration, calm bool) (last symptom) {
	for range length / o.pause {
		last = o.next(took, calm)
	}
	return last
}

func TestAboutOneSpanInFortyIsSlowWhateverTheDistribution(t *testing.T) {
	// Each maps a percentile to a duration.
	for name, quantile := range map[string]func(float64) float64{
		"narrow":      func(p float64) float64 { return 1 + p/100 },
		"exponential": func(p float64) float64 { return -math.Log(1 - p) },
		"heavy":       func(p float64) float64 { return math.Pow(1-p, -0.7) },
	} {
		for seed := range uint64(5) {
			const spans = 40000
			random, o := rand.New(rand.NewPCG(seed, 0)), newOperation(40)
			slow, worst, missed := 0, 0, 0
			for i := range spans {
				p := random.Float64()
				isSlow := o.next(time.Duration(quantile(p)*float64(time.Millisecond<<seed)), true) == symptomSlow
				if isSlow {
					slow++
				}
				if p > 0.99 && i > rememberedBlocks*blockSpans {
					worst++
					if !isSlow {
						missed++
					}
				}
			}
			if slow < spans/50 || slow > spans/30 || missed > worst/100 {
				t.Errorf("%s, seed %d: %d of %d spans are slow, but not %d of the %d worst", name, seed, slow, spans, missed, worst)
			}
		}
	}
}

func TestOnlyALastingSlowdownOfACalmServiceIsLearned(t *testing.T) {
	for _, perSecond := range []int{50, 2000} {
		o := newOperation(perSecond)
		o.run(time.Minute, time.Millisecond, true)
		if o.run(time.Minute, time.Second, false) != symptomSlow {
			t.Errorf("at %d a second, an anomaly was learned", perSecond)
		}
		if o.run(25*time.Second, time.Second, true) != symptomSlow {
			t.Errorf("at %d a second, a short slowdown was learned", perSecond)
		}
		if o.run(20*time.Second, time.Second, true) != symptomNone {
			t.Errorf("at %d a second, a lasting slowdown was not learned", perSecond)
		}
	}
}

func TestEndlessNamesDoNotPushOutAUsualDuration(t *testing.T) {
	o := newOperation(100)
	other := spantest.Add(ptrace.NewTraces(), 1, "frontend", "other", noon, noon)
	for i := range 5 * generationSize {
		other.SetName("/item/" + strconv.Itoa(i))
		o.model.judge("", "frontend", other, true)
		if i%50 == 0 {
			o.next(time.Millisecond, true)
		}
	}
	if n := o.model.operations.Len(); n > 2*generationSize || o.next(time.Second, true) != symptomSlow {
		t.Errorf("%d operations are remembered, or not the one in use", n)
	}
}

func TestAMarkNamesTheIncidentThatTheHubNamedLast(t *testing.T) {
	for _, keep := range []string{keepAll, keepSymptoms} {
		b := start(t, func(c *Config) {
			c.Wait = 0
			c.Keep = keep
		})
		later := noon.Add(time.Minute)
		for i, w := range []*window.Window{
			{Service: "frontend", Anomaly: "harmful", Start: noon, End: noon, Score: 5},
			{Service: "frontend", Anomaly: "harmless", Start: noon, End: noon, Score: 9},
			{Service: "cart", Anomaly: "carts", Start: later, End: later, Score: 5},
		} {
			w.ID = uint64(i)
			if err := b.windows.Put(w, time.Now()); err != nil {
				t.Fatal(err)
			}
		}
		for _, step := range []struct {
			anomaly, incident string
			own, bystander    any
		}{
			{"unrelated", "a", nil, nil}, {"harmful", "b", "b", nil}, {"carts", "c", "b", "c"}, {"harmful", "c", "c", "c"}, {"carts", "", "c", nil},
		} {
			if err := b.windows.Assign(&tracespb.Membership{Anomaly: step.anomaly, Incident: step.incident}); err != nil {
				t.Fatal(err)
			}
			own, bystander := b.request("browse", noon, 0, failed), b.request("browse", later, 0, failed)
			if own[anomalyKey] != true || own[incidentKey] != step.own || bystander[bystanderKey] != true || bystander[incidentKey] != step.bystander {
				t.Errorf("keeping %s, after %+v: the spans have %v and %v", keep, step, own, bystander)
			}
		}
	}
}

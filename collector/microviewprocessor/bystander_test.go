package microviewprocessor

import (
	"math/rand/v2"
	"reflect"
	"strconv"
	"testing"
	"time"

	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/microview-io/microview/collector/internal/spantest"
	"github.com/microview-io/microview/collector/internal/window"
)

var noon = time.Unix(1e9, 0)

// request sends a span of the frontend, and returns its attributes.
func (b *bench) request(operation string, start time.Time, took time.Duration, edits ...func(ptrace.ResourceSpans)) map[string]any {
	b.lastID++
	batch := ptrace.NewTraces()
	span := spantest.Add(batch, int(b.lastID), "frontend", operation, start, start.Add(took))
	for _, edit := range edits {
		edit(batch.ResourceSpans().At(0))
	}
	if err := b.processor.ConsumeTraces(b.t.Context(), batch); err != nil {
		b.t.Fatal(err)
	}
	return span.Attributes().AsRaw()
}

func failed(r ptrace.ResourceSpans) {
	r.ScopeSpans().At(0).Spans().At(0).Status().SetCode(ptrace.StatusCodeError)
}

func inNamespace(name string) func(ptrace.ResourceSpans) {
	return func(r ptrace.ResourceSpans) { r.Resource().Attributes().PutStr(namespaceKey, name) }
}

func TestABystanderIsSlowOrFailedInAnotherServicesAnomaly(t *testing.T) {
	const usual, long = 10 * time.Millisecond, 30 * time.Millisecond
	b := start(t, noWait)
	for range blockSpans {
		b.request("browse", noon.Add(-time.Minute), usual)
		b.request("checkout", noon.Add(-time.Minute), 2*long)
	}
	if err := b.windows.Put(&window.Window{Service: "cart", Namespace: "shop", Start: noon, End: noon.Add(time.Second)}, time.Now()); err != nil {
		t.Fatal(err)
	}
	marked, unmarked := map[string]any{bystanderKey: true, bystanderOfKey: "cart"}, map[string]any{}
	for name, c := range map[string]struct{ got, want map[string]any }{
		"slow":                   {b.request("browse", noon, long), marked},
		"failed":                 {b.request("new", noon, usual, failed), marked},
		"in the same namespace":  {b.request("browse", noon, long, inNamespace("shop")), marked},
		"in another namespace":   {b.request("browse", noon, long, inNamespace("staging")), unmarked},
		"as quick as ever":       {b.request("browse", noon, usual), unmarked},
		"always slow":            {b.request("checkout", noon, long), unmarked},
		"of an unknown duration": {b.request("new", noon, long), unmarked},
		"not a root":             {b.request("", noon, long, failed), unmarked},
		"after the anomaly":      {b.request("browse", noon.Add(2*time.Second), long, failed), unmarked},
	} {
		if !reflect.DeepEqual(c.got, c.want) {
			t.Errorf("a span that is %s has %v", name, c.got)
		}
	}

	off := start(t, func(c *Config) { c.Wait, c.Bystanders = 0, false })
	off.anomaly("cart", noon, noon, 5)
	if got := off.request("browse", noon, long, failed); len(got) > 0 {
		t.Errorf("with bystanders off, a span has %v", got)
	}
}

func TestAServicesOwnAnomalyIsNotLearnedAsItsUsualLatency(t *testing.T) {
	b := start(t, noWait)
	later := noon.Add(time.Minute)
	b.anomaly("frontend", noon, noon, 5)
	b.anomaly("cart", later, later, 5)
	for range blockSpans {
		b.request("browse", noon.Add(-time.Minute), time.Millisecond)
	}
	for range 2 * blockSpans {
		b.request("browse", noon, time.Second)
	}
	if len(b.request("browse", later, 2*time.Millisecond)) == 0 {
		t.Error("a slow span is not marked")
	}
}

func TestBystandersTakeATenthOfTheBudget(t *testing.T) {
	const budget = 100
	b := start(t, func(c *Config) { c.Wait, c.MaxTracesPerSecond = 0, budget })
	b.anomaly("cart", noon, noon, 5)
	bystanders, own := 0, 0
	for range budget {
		if len(b.request("browse", noon, 0, failed)) > 0 {
			bystanders++
		}
	}
	for i := range budget {
		if isMarked(b.send(1000+i, "cart", noon, noon)) {
			own++
		}
	}
	if bystanders != budget/10 || own != budget-bystanders || b.count("over_budget") != budget {
		t.Errorf("%d bystanders and %d of the service's own were marked, and %d counted as not", bystanders, own, b.count("over_budget"))
	}
}

func TestAboutOneSpanInTwentyIsSlowAndSoIsEveryWorstOne(t *testing.T) {
	for seed := range uint64(20) {
		const spans, percentile99 = 20000, 4.605 // of an exponential distribution
		random, l := rand.New(rand.NewPCG(seed, 0)), newLatencies()
		slow, scale := 0, float64(time.Microsecond<<seed)
		for i := range spans {
			switch x := random.ExpFloat64(); {
			case i%(10*blockSpans) >= 10*blockSpans-2*slowRank:
				l.slow("frontend", "browse", time.Duration(100*scale)) // a stall
			case l.slow("frontend", "browse", time.Duration(x*scale)):
				slow++
			case x > percentile99 && i >= blockSpans:
				t.Fatalf("seed %d: span %d, of %.1f times the mean, is not slow", seed, i, x)
			}
		}
		if slow < spans/25 || slow > spans/14 {
			t.Errorf("seed %d: %d of %d spans are slow", seed, slow, spans)
		}
	}
}

func TestEndlessNamesDoNotPushOutAnOperationInUse(t *testing.T) {
	l := newLatencies()
	for i := range 5 * generationSize {
		l.slow("frontend", "/item/"+strconv.Itoa(i), time.Second)
		if i%50 == 0 {
			l.slow("frontend", "browse", time.Millisecond)
		}
	}
	if n := l.operations.Len(); n > 2*generationSize || !l.slow("frontend", "browse", time.Second) {
		t.Errorf("%d operations are remembered, or not the one in use", n)
	}
}

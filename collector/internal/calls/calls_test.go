package calls

import (
	"cmp"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/microview-io/microview/collector/internal/spantest"
)

var noon = time.Unix(1e9, 0)

type span struct {
	service    string
	id, parent uint64
	kind       ptrace.SpanKind
}

func spanID(n uint64) (id pcommon.SpanID) {
	binary.BigEndian.PutUint64(id[:], n)
	return id
}

func (s span) addTo(batch ptrace.Traces, trace int) ptrace.Span {
	added := spantest.Add(batch, trace, s.service, "operation", noon, noon)
	added.SetSpanID(spanID(s.id))
	added.SetParentSpanID(spanID(s.parent))
	added.SetKind(s.kind)
	return added
}

func subscribed() *Graph {
	g := NewGraph()
	g.Subscribe()
	return g
}

func learn(g *Graph, now time.Time, trace int, spans ...span) {
	batch := ptrace.NewTraces()
	for _, s := range spans {
		s.addTo(batch, trace)
	}
	g.Learn(batch, now)
}

func known(g *Graph) []Call {
	calls, _ := g.Since(0)
	slices.SortFunc(calls, func(a, b Call) int { return cmp.Or(cmp.Compare(a.Caller, b.Caller), cmp.Compare(a.Callee, b.Callee)) })
	return calls
}

const client, server, internal = ptrace.SpanKindClient, ptrace.SpanKindServer, ptrace.SpanKindInternal

func TestCallsAreFoundInAnyOrderOfArrival(t *testing.T) {
	// The proxy has no client spans, and the bank's spans have no kind.
	spans := []span{
		{"proxy", 1, 0, server}, {"web", 2, 1, server}, {"web", 3, 2, internal}, {"web", 4, 3, client}, {"cart", 5, 4, server},
		{"web", 6, 2, client}, {"payment", 7, 6, server}, {"payment", 8, 7, client}, {"bank", 9, 8, internal},
	}
	want := []Call{{"payment", "bank"}, {"proxy", "web"}, {"web", "cart"}, {"web", "payment"}}
	for seed := range 100 {
		rand.New(rand.NewPCG(uint64(seed), 0)).Shuffle(len(spans), func(i, j int) { spans[i], spans[j] = spans[j], spans[i] })
		g := subscribed()
		for i, s := range spans {
			learn(g, noon.Add(time.Duration(i)*time.Second), seed, s)
		}
		if got := known(g); !slices.Equal(got, want) {
			t.Fatalf("seed %d: got %v", seed, got)
		}
	}
}

func TestSpansOfDifferentTracesAreNotJoined(t *testing.T) {
	g := subscribed()
	learn(g, noon, 1, span{"web", 1, 0, client})
	learn(g, noon, 2, span{"cart", 2, 1, server})
	if got := known(g); len(got) > 0 {
		t.Errorf("got %v", got)
	}
}

func TestARareCallIsFoundAmongManyInternalSpans(t *testing.T) {
	g := subscribed()
	learn(g, noon, 0, span{"web", 1, 0, client})
	batch := ptrace.NewTraces()
	s := span{"busy", 1, 2, internal}.addTo(batch, 1)
	for id := range uint64(10 << slotBits) {
		s.SetSpanID(spanID(id + 3))
		g.Learn(batch, noon)
	}
	learn(g, noon, 2, span{"web", 1, 0, client})
	learn(g, noon, 0, span{"before", 2, 1, server})
	learn(g, noon, 2, span{"after", 2, 1, server})
	if got := known(g); !slices.Equal(got, []Call{{"web", "after"}, {"web", "before"}}) {
		t.Errorf("got %v", got)
	}
}

func TestASlotIsFreedWhenTheOtherEndNeverComes(t *testing.T) {
	g := subscribed()
	batch := ptrace.NewTraces()
	s := span{"busy", 1, 0, client}.addTo(batch, 1)
	for id := range uint64(10 << slotBits) {
		s.SetSpanID(spanID(id + 1))
		g.Learn(batch, noon)
	}
	learn(g, noon.Add(slotSeconds*time.Second), 2, span{"web", 1, 0, client}, span{"cart", 2, 1, server})
	if got := known(g); !slices.Equal(got, []Call{{"web", "cart"}}) {
		t.Errorf("got %v", got)
	}
}

func TestAClientsSpanNamesItsPeer(t *testing.T) {
	for attributes, want := range map[string]string{
		"peer.service=cart": "cart",
		"service.peer.name=cart server.address=10.0.0.1":         "cart",
		"db.system.name=redis server.address=cache.shop.svc":     "cache",
		"db.system=postgresql net.peer.name=pg":                  "pg",
		"db.system=postgresql net.peer.name=pg peer.service=sql": "sql",
		"db.system=redis server.address=10.0.0.1":                "",
		"db.system=redis server.address=::1":                     "",
		"db.system=redis server.address=localhost":               "",
		"db.system=redis server.address=/run/redis.sock":         "",
		"server.address=cart.shop.svc":                           "",
		"peer.service=web":                                       "",
		"peer.service=\xff":                                      "",
		"peer.service=" + strings.Repeat("x", maxName+1):         "",
	} {
		g, batch := subscribed(), ptrace.NewTraces()
		s := span{"web", 1, 0, client}.addTo(batch, 1)
		for attribute := range strings.FieldsSeq(attributes) {
			key, value, _ := strings.Cut(attribute, "=")
			s.Attributes().PutStr(key, value)
		}
		g.Learn(batch, noon)
		if got := known(g); want == "" && len(got) > 0 || want != "" && !slices.Equal(got, []Call{{"web", want}}) {
			t.Errorf("%.60q: got %v, want a call to %q", attributes, got, want)
		}
	}
}

func TestCallsAreBoundedAndExpire(t *testing.T) {
	g, batch := subscribed(), ptrace.NewTraces()
	attributes := span{"web", 1, 0, client}.addTo(batch, 1).Attributes()
	call := func(callee int, now time.Time) int {
		attributes.PutStr("peer.service", strconv.Itoa(callee))
		return g.Learn(batch, now)
	}
	ignored := 0
	for callee := range maxCalls + 5 {
		ignored += call(callee, noon)
	}
	all, revision := g.Since(0)
	if len(all) != maxCalls || ignored != 5 {
		t.Fatalf("%d calls are known, and %d were counted as ignored", len(all), ignored)
	}
	later := noon.Add(memory + time.Second)
	call(7, later)
	g.Forget(later)
	call(-1, later)
	if added, _ := g.Since(revision); !slices.Equal(added, []Call{{"web", "-1"}}) || len(known(g)) != 2 {
		t.Errorf("%v were added, and %d are known", added, len(known(g)))
	}
}

func TestNothingIsLearnedWithNoHub(t *testing.T) {
	g := NewGraph()
	g.Subscribe()()
	learn(g, noon, 1, span{"web", 1, 0, client}, span{"cart", 2, 1, server})
	if len(known(g)) > 0 || g.pending != nil {
		t.Error("spans were looked at")
	}
}

func FuzzLearn(f *testing.F) {
	batch := ptrace.NewTraces()
	span{"web", 1, 0, client}.addTo(batch, 1).Attributes().PutStr("peer.service", "pg")
	span{"cart", 2, 1, server}.addTo(batch, 1)
	seed, _ := new(ptrace.ProtoMarshaler).MarshalTraces(batch)
	f.Add(seed)
	g := subscribed()
	f.Fuzz(func(t *testing.T, wire []byte) {
		batch, err := new(ptrace.ProtoUnmarshaler).UnmarshalTraces(wire)
		if err != nil {
			return
		}
		clear(g.calls)
		g.Learn(batch, noon)
		for _, call := range known(g) {
			if !usable(call.Caller) || !usable(call.Callee) || call.Caller == call.Callee {
				t.Errorf("%q was learned", call)
			}
		}
	})
}

// BenchmarkLearn has calls of two spans each, in batches of an SDK's size.
func BenchmarkLearn(b *testing.B) {
	const calls = 256
	g, batch := subscribed(), ptrace.NewTraces()
	var spans []ptrace.Span
	for _, s := range []span{{"web", 1, 3, client}, {"cart", 2, 1, server}} {
		first := s.addTo(batch, 0)
		first.Attributes().PutStr("http.request.method", "GET")
		first.Attributes().PutStr("server.address", "cart")
		list := batch.ResourceSpans().At(batch.ResourceSpans().Len() - 1).ScopeSpans().At(0).Spans()
		for range calls - 1 {
			list.At(0).CopyTo(list.AppendEmpty())
		}
		for _, added := range list.All() {
			spans = append(spans, added)
		}
	}
	b.ReportAllocs()
	for round := 0; b.Loop(); round++ {
		for i, s := range spans {
			var id pcommon.TraceID
			binary.BigEndian.PutUint64(id[8:], uint64(round*calls+i%calls))
			s.SetTraceID(id)
		}
		g.Learn(batch, noon.Add(time.Duration(round)*50*time.Millisecond))
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*len(spans)), "ns/span")
}

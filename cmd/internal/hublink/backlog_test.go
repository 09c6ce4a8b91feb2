package hublink

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/microview-io/microview/internal/control/controlpb"
	"github.com/microview-io/microview/internal/incident/hubwire"
)

const wideOpen = 1 << 30

// drain returns the data of all that can be sent now, and the last number.
func drain(b *backlog) (sent []string, last uint64) {
	for {
		next, found := b.next()
		if !found {
			return sent, last
		}
		sent = append(sent, string(next.data))
		last = next.number
	}
}

func expectSent(t *testing.T, b *backlog, want ...string) uint64 {
	t.Helper()
	got, last := drain(b)
	if !slices.Equal(got, want) {
		t.Fatalf("sent %q, want %q", got, want)
	}
	return last
}

func TestAFullBacklogDropsEvidenceAndThenHarmlessReports(t *testing.T) {
	var dropped []class
	b := newBacklog(3*(itemOverhead+2), func(c class) { dropped = append(dropped, c) })
	b.put("a", harmfulReport, false, []byte("a1"))
	b.put("b", harmlessReport, false, []byte("b1"))
	b.put("b", evidence, false, []byte("be"))
	for _, id := range []string{"c", "d", "e"} {
		b.put(id, harmfulReport, false, []byte(id+"1"))
	}
	if want := []class{evidence, harmlessReport, harmfulReport}; !slices.Equal(dropped, want) {
		t.Errorf("dropped %v, want %v", dropped, want)
	}
	expectSent(t, b, "c1", "d1", "e1")
}

func TestOnlyTheLatestIsSentAndAnAcknowledgementOfAnOlderOneKeepsIt(t *testing.T) {
	b := newBacklog(wideOpen, nil)
	b.put("a", harmlessReport, true, []byte("a1"))
	b.put("a", evidence, false, []byte("ae"))
	b.put("b", harmlessReport, false, []byte("b1"))
	b.put("a", harmfulReport, true, []byte("a2"))
	last := expectSent(t, b, "a2", "b1", "ae")
	b.put("a", harmfulReport, false, []byte("a3"))
	b.acknowledge(last, wideOpen)
	b.acknowledge(expectSent(t, b, "a3"), wideOpen)
	if owed, bytes := b.size(); owed != 0 || bytes != 0 {
		t.Errorf("%d items of %d bytes are left", owed, bytes)
	}
}

func TestANewSessionGetsWhatIsUnacknowledgedOrStillOpen(t *testing.T) {
	b := newBacklog(wideOpen, nil)
	b.put("open", harmfulReport, true, []byte("open"))
	b.put("ended", harmfulReport, false, []byte("ended"))
	b.acknowledge(expectSent(t, b, "open", "ended"), wideOpen)
	b.put("harmless", harmlessReport, false, []byte("harmless"))
	b.put("harmful", harmfulReport, false, []byte("harmful"))
	expectSent(t, b, "harmless", "harmful")
	b.rewind()
	expectSent(t, b, "harmful", "harmless", "open")
}

func TestReportsPassEvidenceThatWaitsForItsWindow(t *testing.T) {
	b := newBacklog(wideOpen, nil)
	b.acknowledge(0, 3)
	b.put("a", evidence, false, []byte("a-one"))
	last := expectSent(t, b, "a-one")
	b.put("a", evidence, false, []byte("a-two"))
	b.put("b", harmfulReport, false, []byte("b1"))
	b.put("a", evidence, false, []byte("a-three"))
	expectSent(t, b, "b1")
	b.acknowledge(last, 3)
	expectSent(t, b, "a-three")
}

// Sessions break at random, and each loses what it had not acknowledged.
func TestEveryItemArrivesOrIsCounted(t *testing.T) {
	for seed := range uint64(40) {
		random := rand.New(rand.NewPCG(seed, 0))
		limit := []int{wideOpen, 12 * itemOverhead}[seed%2]
		dropped := 0
		b := newBacklog(limit, func(class) { dropped++ })
		latest, stored := map[itemKey]string{}, map[itemKey]string{}
		var wire []outgoing
		commit := func(count int) {
			for _, m := range wire[:count] {
				stored[m.itemKey] = string(m.data)
				b.acknowledge(m.number, 20)
			}
			wire = wire[count:]
		}
		send := func() bool {
			next, found := b.next()
			if found {
				wire = append(wire, next)
			}
			return found
		}
		for step := range 1000 {
			switch chance := random.IntN(20); {
			case chance < 8:
				id, c := fmt.Sprint(step/20+random.IntN(9)), evidence+class(random.IntN(3))
				latest[itemKey{id, c == evidence}] = fmt.Sprint(step)
				b.put(id, c, c != evidence && random.IntN(2) == 0, fmt.Append(nil, step))
			case chance < 16:
				send()
			case chance < 19:
				commit(random.IntN(len(wire) + 1))
			default:
				wire = nil
				b.rewind()
			}
			if _, bytes := b.size(); bytes > limit {
				t.Fatalf("seed %d: it holds %d bytes", seed, bytes)
			}
		}
		for send() || len(wire) > 0 {
			commit(len(wire))
		}
		missing := 0
		for key, want := range latest {
			if stored[key] != want {
				missing++
			}
		}
		if owed, _ := b.size(); owed > 0 || missing > dropped || (dropped > 0) != (limit != wideOpen) {
			t.Errorf("seed %d: %d are owed, %d missing, and %d counted as dropped", seed, owed, missing, dropped)
		}
	}
}

func TestTheHubMayOnlyReadTheAPI(t *testing.T) {
	api := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Query().Has("large") {
			_, _ = w.Write(make([]byte, hubwire.MaxAnswerBytes+1))
			return
		}
		w.WriteHeader(http.StatusTeapot)
		_, _ = fmt.Fprint(w, r.Method, " ", r.URL)
	})
	for _, c := range []struct {
		api          http.Handler
		path, answer string
	}{
		{api, "/api/v1/ticks?service=a", "418 GET /api/v1/ticks?service=a"},
		{api, "/metrics", "400"},
		{api, "/api/v1/%zz", "400"},
		{api, "/api/v1/ticks?large", `502 {"error":"the answer is larger`},
		{nil, "/api/v1/overview", `403 {"error":"this node's agent runs with --page none`},
	} {
		a := answer(t.Context(), c.api, &controlpb.Question{Id: 7, PathAndQuery: c.path})
		if got := fmt.Sprintf("%d %s", a.GetStatus(), a.GetBody()); a.GetId() != 7 || !strings.HasPrefix(got, c.answer) {
			t.Errorf("%s gives %.200s", c.path, got)
		}
	}
}

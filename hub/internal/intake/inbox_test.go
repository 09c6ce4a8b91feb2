package intake

import (
	"context"
	"fmt"
	"testing"
	"testing/synctest"

	"github.com/microview-io/microview/internal/incident"
)

func put(t *testing.T, in *Inbox, m Message) {
	t.Helper()
	if err := in.Put(t.Context(), m); err != nil {
		t.Fatal(err)
	}
}

func TestAReportPassesEvidenceButIsNotAcknowledgedBeforeIt(t *testing.T) {
	in := NewInbox(nil)
	busy, quiet := NewReceipt(), NewReceipt()
	put(t, in, Message{Receipt: busy, Number: 1, Evidence: []byte{1}, Size: evidencePerBatch})
	put(t, in, Message{Receipt: busy, Number: 2, Evidence: []byte{1}, Size: evidencePerBatch})
	put(t, in, Message{Receipt: busy, Number: 3, Report: &incident.Report{}})
	put(t, in, Message{Receipt: quiet, Number: 7, Report: &incident.Report{}})
	if first := in.take(); len(first.messages) != 3 || first.acknowledgements[busy] != 1 || first.acknowledgements[quiet] != 7 {
		t.Errorf("the first batch is %+v", first)
	}
	if second := in.take(); len(second.messages) != 1 || second.acknowledgements[busy] != 3 {
		t.Errorf("the second is %+v", second)
	}
}

func TestAFullInboxHoldsAnAgentBack(t *testing.T) {
	for _, large := range []Message{{Size: maxReportBytes / 2}, {Size: maxEvidenceBytes / 2, Evidence: []byte{1}}} {
		synctest.Test(t, func(t *testing.T) {
			in := NewInbox(nil)
			large.Receipt = NewReceipt()
			put(t, in, large)
			ctx, cancel := context.WithCancel(t.Context())
			results := make(chan error, 2)
			for range 2 {
				go func() { results <- in.Put(ctx, large) }()
			}
			for want := range 2 {
				synctest.Wait()
				if len(results) != want {
					t.Fatalf("after %d batches, %d more messages are in", want, len(results))
				}
				if want == 0 {
					in.take()
				}
			}
			cancel()
			if first, second := <-results, <-results; first != nil || second == nil {
				t.Errorf("they end with %v and %v", first, second)
			}
		})
	}
}

func TestAgentsTakeTurnsAtAFullInbox(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const agents = 20
		in := NewInbox(nil)
		for n := range agents {
			go func() {
				m := Message{Node: fmt.Sprint(n), Receipt: NewReceipt(), Size: maxReportBytes/agents - messageOverhead}
				for in.Put(t.Context(), m) == nil {
					m.Number++
				}
			}()
		}
		synctest.Wait()
		in.take()
		synctest.Wait()
		if heard := len(in.take().acknowledgements); heard != agents {
			t.Errorf("a batch has only %d of the %d agents that wait", heard, agents)
		}
	})
}

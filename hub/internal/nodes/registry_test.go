package nodes

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/microview-io/microview/internal/incident"
)

func attach(t *testing.T, r *Registry, node string) *Session {
	t.Helper()
	s, err := r.Attach(node)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestANodeKeepsItsSessionUntilThatFallsSilent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := NewRegistry()
		first := attach(t, r, "a")
		time.Sleep(staleAfter)
		if err := first.Status(incident.NodeStatus{Node: "a"}, 1); err != nil {
			t.Fatal(err)
		}
		if _, err := r.Attach("a"); !errors.Is(err, ErrDuplicate) {
			t.Errorf("a second agent got %v", err)
		}
		time.Sleep(staleAfter)
		second := attach(t, r, "a")
		<-first.Ended()
		first.Close()
		if first.Status(incident.NodeStatus{Node: "a"}, 1) == nil || r.Connected() != 1 {
			t.Errorf("the old session still counts: %d are connected", r.Connected())
		}
		second.Close()
		if list, _ := r.Nodes(t.Context()); len(list) != 1 || list[0].Connected {
			t.Errorf("just after its agent has left, the nodes are %+v", list)
		}
		time.Sleep(memory)
		if list, _ := r.Nodes(t.Context()); len(list) != 0 {
			t.Errorf("an hour later, the nodes are %+v", list)
		}
	})
}

func TestNodesThatAreAwayMakeRoom(t *testing.T) {
	r := NewRegistry()
	var last *Session
	for i := range maxNodes {
		last = attach(t, r, fmt.Sprint(i))
	}
	if _, err := r.Attach("more"); !errors.Is(err, ErrFull) {
		t.Errorf("got %v", err)
	}
	last.Close()
	more := attach(t, r, "more")
	if more.Status(incident.NodeStatus{}, maxStatusBytes+1) == nil {
		t.Error("a status beyond the limit was kept")
	}
}

func TestQuestionsAreBoundedInNumberAndTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := NewRegistry()
		s := attach(t, r, "a")
		results := make(chan error)
		for range maxQuestions + 1 {
			go func() {
				_, err := r.Ask(t.Context(), "a", "/api/v1/overview")
				results <- err
			}()
		}
		if err := <-results; !errors.Is(err, ErrBusy) {
			t.Errorf("one too many gives %v", err)
		}
		s.Answer((<-s.Questions()).ID, Answer{Status: 200})
		if err := <-results; err != nil {
			t.Errorf("the one that was answered gives %v", err)
		}
		for range maxQuestions - 1 {
			if err := <-results; !errors.Is(err, context.DeadlineExceeded) {
				t.Errorf("one with no answer gives %v", err)
			}
		}
		s.Close()
		if _, err := r.Ask(t.Context(), "a", "/api/v1/overview"); !errors.Is(err, ErrAway) {
			t.Errorf("a node that has left gives %v", err)
		}
	})
}

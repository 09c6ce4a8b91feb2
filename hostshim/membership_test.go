package hostshim

import (
	"maps"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/microview-io/microview/api/v1alpha1"
)

func TestAUserCannotJoinAnothersService(t *testing.T) {
	r := newRegistry()
	defer r.close()
	_ = r.addMonitored("watched", settings{})
	for _, c := range []struct {
		service, id string
		uid         uint32
		want        string
	}{
		{"cart", "a", 70001, ""}, {"cart", "b", 70001, ""}, {"cart", "b", 70001, "already attached"}, {"cart", "c", 70002, "another user"},
		{"watched", "d", 70001, "another user"}, {"watched", "e", 0, ""},
	} {
		if err := r.join(c.service, c.id, c.uid, v1alpha1.Analysis{}); (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("%+v gave %v", c, err)
		}
	}
}

func TestAServiceLingersUnlessItIsDeleted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRegistry()
		defer r.close()
		for _, name := range []string{"deleted", "exited", "restarted"} {
			_ = r.join(name, "first", 1, v1alpha1.Analysis{})
			r.leave(name, "first", map[string]departure{"deleted": deleted, "exited": vanished, "restarted": vanished}[name])
		}
		after := func(d time.Duration, want ...string) {
			time.Sleep(d)
			r.mu.Lock()
			defer r.mu.Unlock()
			if got := slices.Sorted(maps.Keys(r.services)); !slices.Equal(got, want) {
				t.Fatalf("services are %v, want %v", got, want)
			}
		}
		after(linger-time.Second, "exited", "restarted")
		if err := r.join("restarted", "second", 1, v1alpha1.Analysis{}); err != nil || r.hasSource("restarted", "first") {
			t.Fatalf("joining again left the old source, or gave %v", err)
		}
		after(linger, "restarted")
	})
}

func TestOnlyTheLastApplicationsCrashIsAFailure(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRegistry()
		defer r.close()
		_ = r.addMonitored("watched", settings{})
		r.setSource("watched", "exporter", sourceState{})
		failed := func(name string) (ids []string) {
			r.mu.Lock()
			defer r.mu.Unlock()
			for id, state := range r.services[name].sources {
				if state.failed {
					ids = append(ids, id)
				}
			}
			return ids
		}
		for _, name := range []string{"watched", "own"} {
			for how, want := range map[departure][]string{vanished: {"sdk:2"}, dismissed: nil} {
				_ = r.join(name, "sdk:1", 0, v1alpha1.Analysis{})
				_ = r.join(name, "sdk:2", 0, v1alpha1.Analysis{})
				r.leave(name, "sdk:1", vanished)
				r.leave(name, "sdk:2", how)
				if got := failed(name); !slices.Equal(got, want) {
					t.Errorf("%s, departure %d: %q have failed", name, how, got)
				}
			}
		}
		time.Sleep(2 * linger)
		if r.hasSource("watched", "sdk:2") || !r.hasSource("watched", "exporter") {
			t.Error("a monitor's service should outlast its application, with its other sources")
		}
	})
}

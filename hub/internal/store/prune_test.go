package store_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/microview-io/microview/hub/internal/store"
	"github.com/microview-io/microview/internal/testkit/incidenttest"
)

func prune(t *testing.T, s *store.Store, now time.Time) (store.Pruned, store.Size) {
	t.Helper()
	pruned, size, err := s.Prune(t.Context(), now)
	check(t, err)
	return pruned, size
}

func hasMember(t *testing.T, s *store.Store, id string) bool {
	_, err := s.Member(t.Context(), id)
	return err == nil
}

func hasEvidence(t *testing.T, s *store.Store, id string) bool {
	_, err := s.Evidence(t.Context(), id)
	return err == nil
}

func TestWhatHasEndedIsKeptForItsAge(t *testing.T) {
	eachStore(t, store.Config{MaxAge: 24 * time.Hour}, func(t *testing.T, s *store.Store) {
		var crowd []string
		for i := range 300 {
			crowd = append(crowd, fmt.Sprint("shop/Deployment/", i))
		}
		for _, batch := range []store.Batch{
			whole(t, noon, incidenttest.Incident("ended", noon, time.Second, crowd...), 2), lone(t, "lone", noon, time.Second, 2),
			whole(t, noon, incidenttest.Incident("open", noon, 0, "pg"), 2), lone(t, "lone-open", noon, 0, 2),
		} {
			check(t, s.Write(t.Context(), batch))
		}
		prune(t, s, noon.Add(store.LoneAge-time.Second))
		if !hasEvidence(t, s, "lone-0") {
			t.Error("an anomaly of no incident went early")
		}
		prune(t, s, noon.Add(23*time.Hour))
		if hasMember(t, s, "lone-0") || hasEvidence(t, s, "lone-0") || !hasEvidence(t, s, "ended-299") {
			t.Error("after 23 hours, only the anomaly of no incident should have gone")
		}
		pruned, _ := prune(t, s, noon.Add(25*time.Hour))
		if got := listAll(t, s, store.Query{}); pruned != (store.Pruned{Expired: 1}) || !slices.Equal(got, []string{"open"}) || !hasMember(t, s, "lone-open-0") {
			t.Errorf("after 25 hours it has removed %+v, and has %v", pruned, got)
		}

		// With all gone, the sizes that were added and taken off must cancel.
		check(t, s.Write(t.Context(), whole(t, noon, incidenttest.Incident("open", noon, time.Second, "pg", "api"), 9)))
		check(t, s.Write(t.Context(), lone(t, "lone-open", noon, time.Second, 9)))
		_, size := prune(t, s, noon.Add(25*time.Hour))
		if namespaces, _ := s.Namespaces(t.Context()); size != (store.Size{}) || len(namespaces) > 0 {
			t.Errorf("an empty store has the size %+v, and the namespaces %q", size, namespaces)
		}
	})
}

func TestEvidenceMakesRoomBeforeIncidentsDo(t *testing.T) {
	const limit = 200 << 10
	eachStore(t, store.Config{MaxBytes: limit}, func(t *testing.T, s *store.Store) {
		now := noon
		write := func(id string, lasted time.Duration, ticks int) {
			now = now.Add(time.Second)
			check(t, s.Write(t.Context(), whole(t, now, incidenttest.Incident(id, now, lasted, "pg"), ticks)))
		}
		write("open", 0, 500)
		write("first", time.Second, 500)
		check(t, s.Write(t.Context(), lone(t, "lone", now, time.Second, 500)))
		for i := range 3 {
			write(fmt.Sprint("large", i), time.Second, 500)
		}
		pruned, _ := prune(t, s, now)
		if pruned != (store.Pruned{Evidence: 1}) || hasEvidence(t, s, "lone-0") {
			t.Errorf("the evidence of no incident should go first, and %+v went", pruned)
		}
		write("large3", time.Second, 500)
		prune(t, s, now)
		if hasEvidence(t, s, "open-0") || !hasEvidence(t, s, "large3-0") || len(listAll(t, s, store.Query{})) != 6 {
			t.Error("the oldest evidence should go next, and no incident")
		}
		for i := range 100 {
			write(fmt.Sprint("small", i), time.Second, 0)
		}
		pruned, size := prune(t, s, now)
		left := listAll(t, s, store.Query{})
		if total := size.Records + size.Evidence; total > limit || total < limit*9/10 || pruned.Incidents != 106-len(left) {
			t.Errorf("it holds %+v in %d incidents, having removed %+v", size, len(left), pruned)
		}
		if left[0] != "small99" || left[len(left)-1] != "open" || slices.Contains(left, "first") {
			t.Errorf("the oldest that have ended should go last of all, and %v are left", left)
		}
	})
}

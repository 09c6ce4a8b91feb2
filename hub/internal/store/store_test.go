package store_test

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"path"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/microview-io/microview/hub/internal/store"
	"github.com/microview-io/microview/hub/internal/store/storetest"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/incident/hubwire"
	"github.com/microview-io/microview/internal/testkit/incidenttest"
)

var noon = time.Date(2026, 1, 31, 12, 0, 0, 0, time.UTC)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// eachStore runs a test on a store of every kind.
func eachStore(t *testing.T, limits store.Config, test func(*testing.T, *store.Store)) {
	t.Run("memory", func(t *testing.T) { test(t, storetest.Open(t, limits)) })
	storetest.Each(t, func(t *testing.T, cfg store.Config) {
		cfg.MaxAge = limits.MaxAge
		cfg.MaxBytes = limits.MaxBytes
		test(t, storetest.Open(t, cfg))
	})
}

// whole returns a batch of an incident, an anomaly of each of its services, and their evidence of so many ticks.
func whole(t testing.TB, at time.Time, in incident.Incident, ticks int) store.Batch {
	t.Helper()
	batch := store.Batch{Time: at, Incidents: []incident.Incident{in}, Evidence: map[string][]byte{}}
	for i, service := range in.Services {
		report := incidenttest.Report(fmt.Sprint(in.ID, "-", i), service, in.Start.Add(time.Duration(i)*time.Millisecond))
		report.Node = "node-1"
		if !in.Open() {
			report = incidenttest.Ended(report, in.End.Sub(in.Start))
		}
		batch.Members = append(batch.Members, incident.Member{Report: report, Incident: in.ID})
		if ticks > 0 {
			evidence := incidenttest.Evidence(report.ID, in.Start, ticks)
			encoded, err := hubwire.EncodeEvidence(&evidence)
			check(t, err)
			batch.Evidence[report.ID] = encoded
		}
	}
	return batch
}

// lone is like whole, for one anomaly of no incident.
func lone(t testing.TB, id string, at time.Time, lasted time.Duration, ticks int) store.Batch {
	batch := whole(t, at, incidenttest.Incident(id, at, lasted, "batch"), ticks)
	batch.Incidents = nil
	batch.Members[0].Incident = ""
	return batch
}

func idsOf(incidents []incident.Incident) []string {
	var ids []string
	for _, in := range incidents {
		ids = append(ids, in.ID)
	}
	return ids
}

func listAll(t testing.TB, s *store.Store, q store.Query) []string {
	t.Helper()
	var ids []string
	for {
		page, err := s.List(t.Context(), q)
		check(t, err)
		ids = append(ids, idsOf(page.Incidents)...)
		if page.Next == "" {
			return ids
		}
		if len(page.Incidents) != cmp.Or(q.Limit, store.DefaultLimit) {
			t.Fatalf("a page that is not the last has %d incidents", len(page.Incidents))
		}
		q.After = page.Next
	}
}

func TestAnIncidentIsReadAsItWasLastWritten(t *testing.T) {
	eachStore(t, store.Config{}, func(t *testing.T, s *store.Store) {
		ctx := t.Context()
		if page, err := s.List(ctx, store.Query{}); err != nil || page.Incidents == nil {
			t.Errorf("an empty store lists %#v, %v", page, err)
		}
		written := s.Written()
		check(t, s.Write(ctx, whole(t, noon, incidenttest.Incident("a", noon, 0, "pg"), 3)))
		<-written
		want := whole(t, noon, incidenttest.Incident("a", noon, time.Second, "pg", "api", `'; DROP TABLE incidents; --`), 40)
		twice := want
		twice.Incidents = append([]incident.Incident{incidenttest.Incident("a", noon, 0, "older")}, want.Incidents...)
		check(t, s.Write(ctx, twice))

		if got, err := s.Incident(ctx, "a"); err != nil || !reflect.DeepEqual(got, want.Incidents[0]) {
			t.Errorf("the incident is %+v, %v", got, err)
		}
		if got, err := s.Members(ctx, "a", "", 0); err != nil || !reflect.DeepEqual(got, want.Members) {
			t.Errorf("its members are %+v, %v", got, err)
		}
		if got, err := s.Members(ctx, "a", "api", 1); err != nil || !reflect.DeepEqual(got, want.Members[1:2]) {
			t.Errorf("those of api are %+v, %v", got, err)
		}
		if got, err := s.Evidence(ctx, "a-0"); err != nil || !reflect.DeepEqual(got, incidenttest.Evidence("a-0", noon, 40)) {
			t.Errorf("the evidence is %+v, %v", got, err)
		}
		claims, err := s.Claims(ctx, []string{"a-0", "unknown"})
		if err != nil || len(claims) != 1 || claims["a-0"] != (store.Claim{Node: "node-1", Revision: 2}) {
			t.Errorf("the claims are %v, %v", claims, err)
		}

		_, noIncident := s.Incident(ctx, "\x00\xff")
		_, noMember := s.Member(ctx, "\x00\xff")
		_, noEvidence := s.Evidence(ctx, "\x00\xff")
		for _, err := range []error{noIncident, noMember, noEvidence} {
			if !errors.Is(err, store.ErrNotFound) {
				t.Errorf("an ID of nothing gives %v", err)
			}
		}
		if _, err := s.List(ctx, store.Query{After: "yesterday"}); !errors.Is(err, store.ErrBadCursor) {
			t.Errorf("a bad cursor gives %v", err)
		}
	})
}

// matches is what Query's comments say.
func matches(in incident.Incident, q store.Query) bool {
	visible := func(namespace string) bool { return q.Visible == nil || slices.Contains(q.Visible, namespace) }
	isService := func(service string) bool {
		return (service == q.Service || path.Base(service) == q.Service) && visible(incident.NamespaceOf(service))
	}
	return (in.Open() || !in.End.Before(q.Since)) && (q.Until.IsZero() || !in.Start.After(q.Until)) &&
		(q.Service == "" || slices.ContainsFunc(in.Services, isService)) &&
		(q.Namespace == "" || visible(q.Namespace) && slices.Contains(in.Namespaces(), q.Namespace)) &&
		slices.ContainsFunc(in.Namespaces(), visible)
}

func TestListsAgreeWithAPlainSearch(t *testing.T) {
	eachStore(t, store.Config{}, func(t *testing.T, s *store.Store) {
		random := rand.New(rand.NewPCG(1, 2))
		pick := func(list ...string) string { return list[random.IntN(len(list))] }
		namespace := func() string { return pick("shop", "bank", "Zoo", "a-b") }
		service := func() string {
			return pick(namespace()+"/Deployment/", namespace()+"/Deployment/", "") + pick("pg", "api", "web")
		}
		moment := func() time.Time { return noon.Add(time.Duration(random.IntN(40)) * time.Second) }
		latest := map[string]incident.Incident{}
		for range 6 {
			batch := store.Batch{Time: noon}
			for range 40 {
				in := incidenttest.Incident(incidenttest.ID(random.IntN(100)), moment(), time.Duration(random.IntN(5))*time.Second, service(), service())
				latest[in.ID] = in
				batch.Incidents = append(batch.Incidents, in)
			}
			check(t, s.Write(t.Context(), batch))
		}
		if got, err := s.Namespaces(t.Context()); err != nil || !slices.Equal(got, []string{"", "Zoo", "a-b", "bank", "shop"}) {
			t.Errorf("the namespaces are %q, %v", got, err)
		}
		found := 0
		for range 150 {
			q := store.Query{Service: pick("", "", service()), Namespace: pick("", "", namespace()), Limit: 5 + random.IntN(30)}
			q.Since = []time.Time{{}, moment()}[random.IntN(2)]
			q.Until = []time.Time{{}, moment()}[random.IntN(2)]
			many := append(slices.Repeat([]string{"other"}, 40), namespace(), "")
			q.Visible = [][]string{nil, nil, nil, {}, {namespace()}, {namespace(), namespace()}, many}[random.IntN(7)]
			var want []incident.Incident
			for _, in := range latest {
				if matches(in, q) {
					want = append(want, in)
				}
			}
			slices.SortFunc(want, func(a, b incident.Incident) int { return cmp.Or(b.Start.Compare(a.Start), cmp.Compare(b.ID, a.ID)) })
			if got := listAll(t, s, q); !slices.Equal(got, idsOf(want)) {
				t.Fatalf("%+v\ngot  %v\nwant %v", q, got, idsOf(want))
			}
			found += len(want)
		}
		if found < 1000 {
			t.Errorf("the queries found only %d incidents", found)
		}
	})
}

func TestChangesComeInTheOrderInWhichTheyWereMade(t *testing.T) {
	eachStore(t, store.Config{}, func(t *testing.T, s *store.Store) {
		for _, id := range []string{"c", "b", "a", "c"} {
			check(t, s.Write(t.Context(), whole(t, noon, incidenttest.Incident(id, noon, 0, "pg"), 0)))
		}
		var got []string
		for after := int64(0); ; {
			changes, err := s.Changed(t.Context(), after, 2)
			check(t, err)
			if len(changes) == 0 {
				break
			}
			for _, change := range changes {
				got = append(got, fmt.Sprint(change.Incident.ID, change.Sequence))
				after = change.Sequence
			}
		}
		if !slices.Equal(got, []string{"b2", "a3", "c4"}) {
			t.Errorf("got %v", got)
		}
	})
}

func TestRecentHasWhatIsOpenOrHasLatelyChanged(t *testing.T) {
	eachStore(t, store.Config{}, func(t *testing.T, s *store.Store) {
		old := noon.Add(-time.Hour)
		for _, batch := range []store.Batch{
			whole(t, old, incidenttest.Incident("old", old, time.Second, "pg"), 0), lone(t, "lone-old", old, time.Second, 0),
			whole(t, old, incidenttest.Incident("open", old, 0, "pg"), 0), lone(t, "lone-open", old, 0, 0),
			whole(t, noon, incidenttest.Incident("recent", old, time.Hour, "pg"), 0), lone(t, "lone-recent", noon, time.Second, 0),
		} {
			check(t, s.Write(t.Context(), batch))
		}
		incidents, members, err := s.Recent(t.Context(), noon)
		check(t, err)
		got := idsOf(incidents)
		for _, m := range members {
			got = append(got, m.ID)
		}
		slices.Sort(got)
		if want := []string{"lone-open-0", "lone-recent-0", "open", "open-0", "recent", "recent-0"}; !slices.Equal(got, want) {
			t.Errorf("got %v", got)
		}
	})
}

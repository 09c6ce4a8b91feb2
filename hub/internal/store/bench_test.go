package store_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/microview-io/microview/hub/internal/store"
	"github.com/microview-io/microview/hub/internal/store/storetest"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/testkit/incidenttest"
	"github.com/microview-io/microview/internal/testkit/postgrestest"
)

const (
	storedIncidents = 100_000
	// The incidents are this far apart, which makes a month of them.
	incidentSpacing = 26 * time.Second
)

func benchNamespace(n int) string { return fmt.Sprint("team-", n) }

func benchService(n int) string { return fmt.Sprintf("%s/Deployment/app-%d", benchNamespace(n/50), n) }

// fill stores incidents of 1 to 6 of 10,000 services in 200 namespaces. One service is in a third of them, the
// first is still open, one in a hundred has evidence, and the last has 1,000 anomalies.
func fill(b *testing.B, s *store.Store) {
	random := rand.New(rand.NewPCG(1, 2))
	batch := store.Batch{Time: noon, Evidence: map[string][]byte{}}
	for i := range storedIncidents {
		services := []string{benchService(1 + random.IntN(9999))}
		if i%3 == 0 {
			services = append(services, benchService(0))
		}
		for range random.IntN(5) {
			services = append(services, benchService(1+random.IntN(9999)))
		}
		for i == storedIncidents-1 && len(services) < store.MaxMembers {
			services = append(services, benchService(len(services)))
		}
		ticks := 0
		if i%100 == 0 {
			ticks = 530
		}
		in := incidenttest.Incident(incidenttest.ID(i), noon.Add(time.Duration(i)*incidentSpacing), time.Duration(min(i, 3))*time.Second, services...)
		one := whole(b, noon, in, ticks)
		in.Affected = in.Affected[:min(len(in.Affected), incident.MaxAffected)]
		batch.Incidents = append(batch.Incidents, in)
		batch.Members = append(batch.Members, one.Members...)
		for id, evidence := range one.Evidence {
			batch.Evidence[id] = evidence
		}
		if i%1000 == 999 {
			check(b, s.Write(b.Context(), batch))
			batch = store.Batch{Time: noon, Evidence: map[string][]byte{}}
		}
	}
}

// BenchmarkReading gives the mean and the longest time of each way to read a store of 100,000 incidents.
func BenchmarkReading(b *testing.B) {
	b.Run("SQLite", func(b *testing.B) {
		s := storetest.Open(b, store.Config{Folder: b.TempDir()})
		fill(b, s)
		read(b, s)
	})
	b.Run("PostgreSQL", func(b *testing.B) {
		cfg := store.Config{Postgres: postgrestest.Start(b).URL}
		s := storetest.Open(b, cfg)
		fill(b, s)
		// Autovacuum does this to a store that fills over a month.
		execute(b, cfg, `VACUUM ANALYZE`)
		read(b, s)
	})
}

func read(b *testing.B, s *store.Store) {
	ctx := b.Context()
	measure := func(name string, read func() (int, error)) {
		b.Run(name, func(b *testing.B) {
			var longest time.Duration
			for b.Loop() {
				began := time.Now()
				found, err := read()
				check(b, err)
				longest = max(longest, time.Since(began))
				b.ReportMetric(float64(found), "found")
			}
			b.ReportMetric(longest.Seconds()*1000, "longest-ms")
		})
	}
	list := func(name string, q store.Query) {
		measure(name, func() (int, error) {
			page, err := s.List(ctx, q)
			return len(page.Incidents), err
		})
	}
	var all []string
	for n := range 200 {
		all = append(all, benchNamespace(n))
	}
	end := noon.Add(storedIncidents * incidentSpacing)
	lately, middle := end.Add(-5*time.Minute), noon.Add(15*24*time.Hour)
	list("newest", store.Query{})
	list("500", store.Query{Limit: store.MaxLimit})
	list("late-page", store.Query{After: fmt.Sprint(noon.Add(time.Hour).UnixMicro(), "-0")})
	list("last-5-minutes", store.Query{Since: lately})
	list("one-hour", store.Query{Since: middle, Until: middle.Add(time.Hour)})
	list("rare-service", store.Query{Service: benchService(777)})
	list("common-service", store.Query{Service: "app-0"})
	list("common-service-lately", store.Query{Service: benchService(0), Since: lately})
	list("namespace", store.Query{Namespace: benchNamespace(7)})
	list("common-service-in-no-namespace", store.Query{Service: "app-0", Namespace: "none"})
	list("common-service-in-its-namespace", store.Query{Service: "app-0", Namespace: benchNamespace(0)})
	list("3-visible", store.Query{Visible: all[5:8]})
	list("200-visible", store.Query{Visible: all})
	list("200-visible-lately", store.Query{Visible: all, Since: lately})
	list("hidden-service", store.Query{Visible: slices.Clone(all[1:]), Service: "app-0"})
	measure("namespaces", func() (int, error) {
		namespaces, err := s.Namespaces(ctx)
		return len(namespaces), err
	})
	incidentWithMembers := func(id string) ([]incident.Member, error) {
		if _, err := s.Incident(ctx, id); err != nil {
			return nil, err
		}
		return s.Members(ctx, id, "", 0)
	}
	next := 0
	measure("incident-with-evidence", func() (int, error) {
		next = (next + 3700) % storedIncidents
		members, err := incidentWithMembers(incidenttest.ID(next))
		for _, m := range members {
			_, err := s.Evidence(ctx, m.ID)
			check(b, err)
		}
		return len(members), err
	})
	measure("incident-of-1000-anomalies", func() (int, error) {
		members, err := incidentWithMembers(incidenttest.ID(storedIncidents - 1))
		return len(members), err
	})
}

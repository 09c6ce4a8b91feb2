// Package storetest gives tests an empty store of each kind.
package storetest

import (
	"testing"

	"github.com/microview-io/microview/hub/internal/store"
	"github.com/microview-io/microview/internal/testkit/postgrestest"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

// Each runs a test on SQLite, and on PostgreSQL.
func Each(t *testing.T, test func(t *testing.T, cfg store.Config)) {
	t.Run("SQLite", func(t *testing.T) { test(t, store.Config{Folder: t.TempDir()}) })
	t.Run("PostgreSQL", func(t *testing.T) { test(t, store.Config{Postgres: postgrestest.Start(t).URL}) })
}

// Open returns a store that may write, and closes it when the test ends.
func Open(t testing.TB, cfg store.Config) *store.Store {
	t.Helper()
	s, err := store.Open(t.Context(), cfg)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := s.Close(); err != nil {
			t.Error(err)
		}
	})
	// PostgreSQL frees the lock of a store that has just been closed a moment later.
	testenv.Eventually(t, "the database's lock", func() bool {
		leads, err := s.Lead(t.Context(), store.Leader{})
		if err != nil {
			t.Fatal(err)
		}
		return leads
	})
	return s
}

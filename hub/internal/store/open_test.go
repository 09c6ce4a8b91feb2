package store_test

import (
	"compress/gzip"
	"database/sql"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/microview-io/microview/hub/internal/store"
	"github.com/microview-io/microview/hub/internal/store/storetest"
	"github.com/microview-io/microview/internal/testkit/incidenttest"
	"github.com/microview-io/microview/internal/testkit/postgrestest"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

func expectError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %q", err, want)
	}
}

// execute runs a statement behind the store's back.
func execute(t testing.TB, cfg store.Config, statement string) {
	t.Helper()
	driver, name := "pgx", cfg.Postgres
	if cfg.Folder != "" {
		driver, name = "sqlite", filepath.Join(cfg.Folder, "incidents.db")
	}
	db, err := sql.Open(driver, name)
	check(t, err)
	_, err = db.Exec(statement)
	check(t, errors.Join(err, db.Close()))
}

func TestANewerSchemaIsRefused(t *testing.T) {
	storetest.Each(t, func(t *testing.T, cfg store.Config) {
		check(t, storetest.Open(t, cfg).Close())
		execute(t, cfg, `UPDATE microview SET version = 2`)
		for _, cfg.ReadOnly = range []bool{false, true} {
			_, err := store.Open(t.Context(), cfg)
			expectError(t, err, "its schema has version 2, and this microview knows only version 1")
		}
	})
}

func unzip(t *testing.T, name string) io.Reader {
	t.Helper()
	file, err := os.Open(filepath.Join("testdata", name))
	check(t, err)
	t.Cleanup(func() { file.Close() })
	text, err := gzip.NewReader(file)
	check(t, err)
	return text
}

// The fixtures are what version 1 made of one incident: SQLite's file, and the output of pg_dump. They are never rewritten.
func TestAStoreOfVersion1GoesOnWorking(t *testing.T) {
	use := func(t *testing.T, cfg store.Config) {
		s := storetest.Open(t, cfg)
		in, err := s.Incident(t.Context(), "5f1c0a77d2e94b03")
		check(t, err)
		if want := "shop/StatefulSet/pg: requests took 1.0 s (normally 2 ms); shop/Deployment/api waited on it"; in.Summary != want || in.End.Sub(noon) != 3*time.Second {
			t.Errorf("the incident is %+v", in)
		}
		members, err := s.Members(t.Context(), in.ID, "", 0)
		check(t, err)
		evidence, err := s.Evidence(t.Context(), members[1].ID)
		if err != nil || members[1].Service != "shop/Deployment/api" || len(evidence.Times) != 5 || len(evidence.Series) != 12 {
			t.Errorf("%v: %+v has the evidence %+v", err, members[1], evidence)
		}
		check(t, s.Write(t.Context(), whole(t, noon, incidenttest.Incident("new", noon.Add(time.Hour), time.Second, "pg"), 5)))
		if got := listAll(t, s, store.Query{Service: "pg"}); !slices.Equal(got, []string{"new", in.ID}) {
			t.Errorf("it lists %v", got)
		}
		_, err = s.AlertHooks(t.Context())
		check(t, err)
		if pruned, size := prune(t, s, noon.AddDate(1, 0, 0)); pruned.Expired != 2 || size != (store.Size{}) {
			t.Errorf("a year later it removes %+v, which leaves %+v", pruned, size)
		}
	}
	t.Run("SQLite", func(t *testing.T) {
		folder := t.TempDir()
		data, err := io.ReadAll(unzip(t, "v1.db.gz"))
		check(t, errors.Join(err, os.WriteFile(filepath.Join(folder, "incidents.db"), data, 0o600)))
		use(t, store.Config{Folder: folder})
	})
	t.Run("PostgreSQL", func(t *testing.T) {
		server := postgrestest.Start(t)
		load := server.Command("psql", "--set", "ON_ERROR_STOP=1", server.URL)
		load.Stdin = unzip(t, "v1.sql.gz")
		if output, err := load.CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, output)
		}
		use(t, store.Config{Postgres: server.URL})
	})
}

func TestAFolderHasOneWriterAndAnyReaders(t *testing.T) {
	cfg := store.Config{Folder: filepath.Join(t.TempDir(), "odd ?#%name")}
	reading := store.Config{Folder: cfg.Folder, ReadOnly: true}
	_, err := store.Open(t.Context(), reading)
	expectError(t, err, "no such file or directory")
	check(t, os.Mkdir(cfg.Folder, 0o700))
	if got := listAll(t, storetest.Open(t, reading), store.Query{}); len(got) > 0 {
		t.Errorf("a folder with no database has %v", got)
	}

	writer := storetest.Open(t, cfg)
	_, err = store.Open(t.Context(), cfg)
	expectError(t, err, "another microview keeps its incidents in")
	batch := whole(t, noon, incidenttest.Incident("a", noon, 0, "pg"), 0)
	check(t, writer.Write(t.Context(), batch))
	reader := storetest.Open(t, reading)
	if got := listAll(t, reader, store.Query{}); len(got) != 1 || reader.Write(t.Context(), batch) == nil {
		t.Errorf("beside the writer, a reader has %v, or could write", got)
	}
	files, err := os.ReadDir(cfg.Folder)
	check(t, err)
	for _, file := range files {
		if info, err := file.Info(); err != nil || info.Mode() != 0o600 {
			t.Errorf("%s has the mode %v", file.Name(), info.Mode())
		}
	}
	check(t, errors.Join(reader.Close(), writer.Close()))
	if got := listAll(t, storetest.Open(t, reading), store.Query{}); len(got) != 1 {
		t.Errorf("after the writer, a reader has %v", got)
	}
	storetest.Open(t, cfg)
}

func TestAFileThatIsNoDatabaseIsLeftAlone(t *testing.T) {
	path := filepath.Join(t.TempDir(), "incidents.db")
	text := strings.Repeat("somebody's notes\n", 100)
	check(t, os.WriteFile(path, []byte(text), 0o600))
	_, err := store.Open(t.Context(), store.Config{Folder: filepath.Dir(path)})
	expectError(t, err, "incidents.db: file is not a database")
	if now, _ := os.ReadFile(path); string(now) != text || store.IsDiskFault(err) {
		t.Error("it was changed, or taken for a full disk")
	}
}

func TestOnlyTheHolderOfTheLockCanWrite(t *testing.T) {
	ctx := t.Context()
	cfg := store.Config{Postgres: postgrestest.Start(t).URL}
	first := storetest.Open(t, cfg)
	second, err := store.Open(ctx, cfg)
	check(t, err)
	defer func() { check(t, second.Close()) }()
	self := store.Leader{Address: "second:7421", Credential: []byte("key")}
	batch := whole(t, noon, incidenttest.Incident("a", noon, 0, "pg"), 0)
	if leads, err := second.Lead(ctx, self); leads || err != nil || !errors.Is(second.Write(ctx, batch), store.ErrNotLeader) {
		t.Fatalf("a second store leads, or writes: %v", err)
	}

	execute(t, cfg, `SELECT pg_terminate_backend(pid) FROM pg_locks WHERE locktype = 'advisory'`)
	testenv.Eventually(t, "the second to lead", func() bool {
		leads, err := second.Lead(ctx, self)
		check(t, err)
		return leads
	})
	if first.Write(ctx, batch) == nil || first.Hold(ctx) == nil || first.Write(ctx, batch) == nil {
		t.Error("the first goes on without the lock")
	}
	check(t, second.Write(ctx, batch))
	if leader, err := first.Leader(ctx); err != nil || leader.Address != self.Address || len(listAll(t, first, store.Query{})) != 1 {
		t.Errorf("the first sees the leader %+v, %v, or not its incident", leader, err)
	}
}

func TestAnErrorNeverShowsThePassword(t *testing.T) {
	for _, text := range []string{"postgres://me:hunter2@127.0.0.1:port/db", "postgres://me:hunter2@/db?host=" + t.TempDir()} {
		if _, err := store.Open(t.Context(), store.Config{Postgres: text}); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got %v", err)
		}
	}
}

// Package postgrestest runs Debian's PostgreSQL for a test.
package postgrestest

import (
	"context"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/microview-io/microview/internal/testkit/testenv"
)

// Server is a PostgreSQL on loopback that has one empty database.
type Server struct {
	// URL reaches it, with no password.
	URL string

	t               testing.TB
	tree, data      string
	port            string
	running         *exec.Cmd
	exited          chan struct{}
	programs, loads string
}

// Start starts a server that lasts as long as the test.
func Start(t testing.TB) *Server {
	t.Helper()
	s := &Server{t: t, tree: os.Getenv("MICROVIEW_DATABASES"), data: filepath.Join(t.TempDir(), "data")}
	programs, _ := filepath.Glob(s.tree + "/usr/lib/postgresql/*/bin")
	libraries, _ := filepath.Glob(s.tree + "/usr/lib/*-linux-gnu")
	if s.tree == "" || len(programs) == 0 || len(libraries) == 0 {
		testenv.Missing(t, "PostgreSQL, which make test provides")
	}
	s.programs = programs[0]
	s.loads = libraries[0]
	s.run(exec.Command("cp", "-a", s.template(), s.data))

	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	s.port = strconv.Itoa(listener.Addr().(*net.TCPAddr).Port)
	listener.Close()
	s.URL = "postgres://test@127.0.0.1:" + s.port + "/postgres?sslmode=disable"
	t.Cleanup(s.Crash)
	s.Restart()
	return s
}

// template returns a data folder to copy. It is kept beside the programs, because initdb takes seconds.
func (s *Server) template() string {
	template := s.tree + ".initdb"
	if _, err := os.Stat(template); err == nil {
		return template
	}
	draft, err := os.MkdirTemp(filepath.Dir(template), "initdb-")
	if err != nil {
		s.t.Fatal(err)
	}
	defer os.RemoveAll(draft)
	s.run(s.Command("initdb", "--username", "test", "--auth", "trust", "--encoding", "UTF8", "--no-locale", "--no-sync", draft))
	_ = os.Rename(draft, template) // Another test may have been quicker.
	return template
}

// Command returns one of PostgreSQL's programs, such as psql.
func (s *Server) Command(program string, arguments ...string) *exec.Cmd {
	line := append([]string{filepath.Join(s.programs, program)}, arguments...)
	if os.Geteuid() == 0 {
		// PostgreSQL refuses to run as root. In a user namespace it has another ID, and can still use root's files.
		line = append([]string{"unshare", "--user", "--map-user=nobody"}, line...)
	}
	command := exec.Command(line[0], line[1:]...)
	command.Env = []string{"LD_LIBRARY_PATH=" + s.loads, "PATH=" + os.Getenv("PATH")}
	return command
}

func (s *Server) run(command *exec.Cmd) {
	s.t.Helper()
	if output, err := command.CombinedOutput(); err != nil {
		s.t.Fatalf("%v: %v\n%s", command, err, output)
	}
}

// Restart starts a server that has crashed, and waits until it answers.
func (s *Server) Restart() {
	s.t.Helper()
	log, err := os.Create(s.data + ".log")
	if err != nil {
		s.t.Fatal(err)
	}
	defer log.Close()
	server := s.Command("postgres", "-D", s.data, "-h", "127.0.0.1", "-p", s.port, "-k", "", "-c", "dynamic_shared_memory_type=mmap")
	server.Stderr = log
	if err := server.Start(); err != nil {
		s.t.Fatal(err)
	}
	exited := make(chan struct{})
	s.running = server
	s.exited = exited
	go func() {
		_ = server.Wait() // Its log says why it ended.
		close(exited)
	}()
	testenv.Eventually(s.t, "PostgreSQL", func() bool {
		select {
		case <-exited:
			text, _ := os.ReadFile(log.Name())
			s.t.Fatalf("PostgreSQL ended:\n%s", text)
		default:
		}
		conn, err := pgconn.Connect(context.Background(), s.URL)
		return err == nil && conn.Close(context.Background()) == nil
	})
}

// Crash ends the server at once, with no checkpoint.
func (s *Server) Crash() {
	if s.running != nil {
		_ = s.running.Process.Signal(syscall.SIGQUIT) // It may have ended already.
		<-s.exited
		s.running = nil
	}
}

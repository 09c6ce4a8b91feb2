//go:build kernel

package kernel_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"math/rand/v2"
	"net/http"
	"os/exec"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/gomodule/redigo/redis"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/microview-io/microview/cmd/e2e/internal/rig"
	"github.com/microview-io/microview/internal/testkit/testenv"
)

// tiers is a stack four services deep, and one service apart from it, under a steady random load.
//
//	edge ─► web ─┬─► api ──┬─► pg        search
//	             └─► cart ─┴─► redis
type tiers struct {
	t         *testing.T
	groups    map[string]*group
	addresses map[string]string
	setups    map[string]tier
}

func startTiers(t *testing.T) *tiers {
	t.Helper()
	s := &tiers{t: t, groups: map[string]*group{}, addresses: map[string]string{}}
	for _, name := range []string{"pg", "redis", "api", "cart", "web", "edge", "search"} {
		s.groups[name] = newGroup(t, name)
		s.addresses[name] = rig.FreeAddress(t)
	}
	at := s.addresses
	s.groups["pg"].start(t, databaseScript(t, postgresScript, portOf(at["pg"])))
	testenv.Eventually(t, "PostgreSQL", func() bool { return s.execute("CREATE TABLE IF NOT EXISTS orders (id int)") == nil })
	s.setups = map[string]tier{
		"api": {Postgres: at["pg"], Redis: at["redis"]}, "cart": {Redis: at["redis"]}, "search": {},
		"web": {Calls: map[string]float64{at["api"]: 0.7, at["cart"]: 0.4}}, "edge": {Calls: map[string]float64{at["web"]: 1}},
	}
	for _, name := range []string{"redis", "api", "cart", "web", "edge", "search"} {
		s.launch(name)
	}
	s.load("edge", 40)
	s.load("search", 20)
	return s
}

func (s *tiers) launch(name string) {
	address := s.addresses[name]
	if name == "redis" {
		runRedis(s.t, s.groups[name], address, "--port", portOf(address))
		return
	}
	setup := s.setups[name]
	setup.Address = address
	text, err := json.Marshal(setup)
	check(s.t, err)
	s.groups[name].start(s.t, playing(tierRole, exec.Command(thisBinary(s.t), string(text))))
	awaitListener(s.t, address)
}

// load sends Poisson arrivals, however many requests are waiting.
func (s *tiers) load(name string, perSecond float64) {
	ctx, client := s.t.Context(), newTierClient()
	var requests sync.WaitGroup
	s.t.Cleanup(requests.Wait)
	requests.Go(func() {
		for ctx.Err() == nil {
			time.Sleep(time.Duration(rand.ExpFloat64() / perSecond * float64(time.Second)))
			requests.Go(func() { _ = ask(ctx, client, s.addresses[name]) }) // Failures are what the faults are for.
		}
	})
}

func (s *tiers) watch(flags ...string) *rig.Process {
	arguments := append([]string{"watch", "--kernel", "on", "--output", "jsonl"}, flags...)
	for name, g := range s.groups {
		arguments = append(arguments, name+"="+g.Target())
	}
	process := rig.Start(s.t, arguments...)
	for name := range s.groups {
		process.AwaitCalm(name)
	}
	return process
}

func (s *tiers) execute(sql string) error {
	conn, err := pgconn.Connect(s.t.Context(), postgresURL(s.addresses["pg"]))
	if err != nil {
		return err
	}
	err = conn.Exec(s.t.Context(), sql).Close()
	return errors.Join(err, conn.Close(context.Background()))
}

// A breakage starts a fault in a service, and returns what ends it.
type breakage func(s *tiers, service string) (mend func())

func misbehave(fault tierFault) breakage {
	return func(s *tiers, service string) func() {
		tell := func(fault tierFault) {
			text, err := json.Marshal(fault)
			check(s.t, err)
			response, err := http.Post("http://"+s.addresses[service]+faultPath, "application/json", bytes.NewReader(text))
			check(s.t, err)
			check(s.t, response.Body.Close())
		}
		tell(fault)
		return func() { tell(tierFault{}) }
	}
}

func lockTable(s *tiers, service string) func() {
	conn, err := pgconn.Connect(s.t.Context(), postgresURL(s.addresses[service]))
	check(s.t, err)
	check(s.t, conn.Exec(s.t.Context(), "BEGIN; LOCK TABLE orders").Close())
	return func() { check(s.t, conn.Close(context.Background())) }
}

func renameTable(s *tiers, _ string) func() {
	check(s.t, s.execute("ALTER TABLE orders RENAME TO gone"))
	return func() { check(s.t, s.execute("ALTER TABLE gone RENAME TO orders")) }
}

func pauseWrites(s *tiers, service string) func() {
	conn, err := redis.Dial("tcp", s.addresses[service])
	check(s.t, err)
	_, err = conn.Do("CLIENT", "PAUSE", 60_000, "WRITE")
	check(s.t, err)
	return func() {
		_, err := conn.Do("CLIENT", "UNPAUSE")
		check(s.t, err)
		check(s.t, conn.Close())
	}
}

func suspend(s *tiers, service string) func() {
	check(s.t, s.groups[service].Signal(syscall.SIGSTOP))
	return func() { check(s.t, s.groups[service].Signal(syscall.SIGCONT)) }
}

func crash(s *tiers, service string) func() {
	check(s.t, s.groups[service].Kill())
	return func() { s.launch(service) }
}

func throttle(s *tiers, service string) func() {
	check(s.t, s.groups[service].SetQuota(time.Millisecond, 500*time.Millisecond))
	return func() { check(s.t, s.groups[service].RemoveQuota()) }
}

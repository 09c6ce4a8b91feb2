package traces

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"unicode"

	"github.com/prometheus/client_golang/prometheus/testutil"
	"go.uber.org/goleak"
	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/proto"

	"github.com/microview-io/microview/api/v1alpha1"
	"github.com/microview-io/microview/hub/internal/hookset"
	"github.com/microview-io/microview/internal/incident"
	"github.com/microview-io/microview/internal/testkit/testenv"
	"github.com/microview-io/microview/internal/tracespb"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// replica stands in for a collector. It sends one good call and one bad one on each stream.
type replica struct {
	tracespb.UnimplementedIncidentsServer
	server       *grpc.Server
	address      string
	opened, open atomic.Int32
	token        atomic.Value
	incidents    sync.Map
}

// startReplica gives an old one only the service that it had before there were incidents.
func startReplica(t *testing.T, address string, old bool) *replica {
	t.Helper()
	listener, err := net.Listen("tcp", address)
	if err != nil {
		t.Fatal(err)
	}
	r := &replica{server: grpc.NewServer(), address: listener.Addr().String()}
	tracespb.RegisterWindowsServer(r.server, tracespb.UnimplementedWindowsServer{})
	if !old {
		tracespb.RegisterIncidentsServer(r.server, r)
	}
	go func() { _ = r.server.Serve(listener) }()
	t.Cleanup(r.server.Stop)
	return r
}

func (r *replica) Exchange(stream tracespb.Incidents_ExchangeServer) error {
	r.token.Store(strings.Join(metadata.ValueFromIncomingContext(stream.Context(), "authorization"), ""))
	r.opened.Add(1)
	r.open.Add(1)
	defer r.open.Add(-1)
	if err := stream.Send(&tracespb.Calls{Calls: []*tracespb.Call{{Caller: "web", Callee: "cart"}, {Caller: "web", Callee: "\x1b[2J"}}}); err != nil {
		return err
	}
	for {
		message, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		for _, m := range message.Memberships {
			r.incidents.Store(m.Anomaly, m.Incident)
		}
	}
}

// await waits for the anomaly "carts" to be in an incident.
func (r *replica) await(t *testing.T, of string) {
	t.Helper()
	testenv.Eventually(t, "the anomaly to be in "+of, func() bool {
		got, _ := r.incidents.Load("carts")
		return got == of
	})
}

func (r *replica) hook(name, token string) hookset.Hook {
	key := v1alpha1.SecretKey{Name: "collector", Key: "token"}
	traces := &v1alpha1.Traces{Endpoint: r.address, Connection: v1alpha1.Connection{BearerToken: &key}}
	return hookset.Hook{Name: name, Spec: v1alpha1.HookSpec{Traces: traces}, Secrets: map[string][]byte{key.String(): []byte(token)}}
}

// bench is a running link, with what it has logged and heard.
type bench struct {
	*Link
	hooks *hookset.Set
	stop  func()

	mu     sync.Mutex
	logged strings.Builder
	calls  []incident.Call
}

func start(t *testing.T, hooks ...hookset.Hook) *bench {
	b := &bench{hooks: hookset.New()}
	b.Link = New(slog.New(slog.NewTextHandler(b, nil)), func(calls []incident.Call) {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.calls = append(b.calls, calls...)
	})
	b.hooks.Replace(hooks)
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { b.Run(ctx, b.hooks) })
	b.stop = func() {
		cancel()
		running.Wait()
	}
	t.Cleanup(b.stop)
	return b
}

func (b *bench) Write(line []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.logged.Write(line)
}

func (b *bench) hasLogged(text string) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return strings.Contains(b.logged.String(), text)
}

func (b *bench) isUp() bool { return testutil.ToFloat64(b.up.WithLabelValues("traces")) == 1 }

func TestACollectorLearnsOfIncidentsAndTellsOfCalls(t *testing.T) {
	r := startReplica(t, "127.0.0.1:0", false)
	b := start(t, r.hook("traces", "secret"), hookset.Hook{Name: "of another kind"})
	b.Tell(member("carts", "first", true))
	r.await(t, "first")
	b.Tell(member("carts", "merged", false))
	r.await(t, "merged")
	testenv.Eventually(t, "the good call alone", func() bool {
		b.mu.Lock()
		defer b.mu.Unlock()
		return slices.Equal(b.calls, []incident.Call{{Caller: "web", Callee: "cart"}})
	})
	if refused := testutil.ToFloat64(b.refusedCalls); refused != 1 || !b.isUp() {
		t.Errorf("%v calls were refused, and up is %v", refused, b.isUp())
	}

	t.Log("one that restarts is told again")
	r.server.Stop()
	testenv.Eventually(t, "the hook to be down", func() bool { return !b.isUp() && b.hasLogged("the collector at "+r.address) })
	r = startReplica(t, r.address, false)
	r.await(t, "merged")
	b.stop()
	if left, _, _ := b.journal.since(0); len(left) > 0 {
		t.Errorf("the next term would begin with %v", left)
	}
}

func TestOnlyAChangedHookIsConnectedAnew(t *testing.T) {
	steady, rotated, removed := startReplica(t, "127.0.0.1:0", false), startReplica(t, "127.0.0.1:0", false), startReplica(t, "127.0.0.1:0", false)
	b := start(t, steady.hook("steady", "secret"), rotated.hook("rotated", ""), removed.hook("removed", "secret"))
	b.Tell(member("carts", "first", true))
	steady.await(t, "first")
	removed.await(t, "first")
	testenv.Eventually(t, "the empty Secret to be named", func() bool { return b.hasLogged("collector/token is missing or empty") })

	b.hooks.Replace([]hookset.Hook{steady.hook("steady", "secret"), rotated.hook("rotated", "new")})
	rotated.await(t, "first")
	testenv.Eventually(t, "the removed hook's stream to end", func() bool { return removed.open.Load() == 0 })
	b.Tell(member("carts", "second", true))
	steady.await(t, "second")
	if steady.opened.Load() != 1 || rotated.token.Load() != "Bearer new" || testutil.CollectAndCount(b.up) != 2 {
		t.Errorf("%d streams went to the steady hook, the token is %q, and %d hooks have a metric",
			steady.opened.Load(), rotated.token.Load(), testutil.CollectAndCount(b.up))
	}
}

func TestAnOldCollectorIsNoFault(t *testing.T) {
	b := start(t, startReplica(t, "127.0.0.1:0", true).hook("traces", "secret"))
	b.Tell(member("carts", "first", true))
	testenv.Eventually(t, "a word of the old collector", func() bool { return b.hasLogged("too old") })
	if !b.isUp() || b.hasLogged("WARN") {
		t.Error("it is taken to be down")
	}
}

func FuzzDecodeCalls(f *testing.F) {
	for _, calls := range [][]*tracespb.Call{
		{{Caller: "web", Callee: "cart"}, {Caller: "web"}, {Caller: "a\n", Callee: "b"}, {Caller: "a", Callee: strings.Repeat("x", maxName+1)}},
		slices.Repeat([]*tracespb.Call{{Caller: "a", Callee: "b"}}, maxCalls+1),
	} {
		seed, _ := proto.Marshal(&tracespb.Calls{Calls: calls})
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, wire []byte) {
		var message tracespb.Calls
		if proto.Unmarshal(wire, &message) != nil {
			return
		}
		calls := decodeCalls(&message)
		if len(calls) > maxCalls {
			t.Errorf("%d calls were taken", len(calls))
		}
		for _, call := range calls {
			for _, name := range []string{call.Caller, call.Callee} {
				if name == "" || len(name) > maxName || strings.ContainsFunc(name, unicode.IsControl) {
					t.Errorf("the name %q was taken", name)
				}
			}
		}
	})
}

//go:build kernel

package kernel_test

import (
	"errors"
	"net"
	"net/netip"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/microview-io/microview/internal/testkit/testenv"
)

func TestCalls(t *testing.T) {
	t.Parallel()
	runScenarios(t, []scenario{
		{"ByAddress", callsByAddress},
		{"ManyPeers", callsToManyPeers},
		{"Refused", refusedCalls},
		{"Reset", resetCalls},
		{"TimedOut", timedOutCalls},
		{"Retransmitted", retransmittedCalls},
		{"RetransmittedOutOfOrder", lateRequest},
	})
}

func listenOutside(t testing.TB, address netip.Addr) net.Listener {
	t.Helper()
	listener, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.AddrPortFrom(address, 0)))
	check(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	return listener
}

// call returns a connection from the service to a listener.
func (s *service) call(listener net.Listener) *connection {
	s.t.Helper()
	client, err := sharedMaker.dial(s.t, s.group, addressOf(listener))
	check(s.t, err)
	return accept(s.t, listener, client)
}

// expectCalled checks the service's calls to one peer against the record.
func (s *service) expectCalled(peer string, r *record) {
	s.t.Helper()
	got := s.expect(reading{
		labelled(calls, peer): float64(len(r.spans)), labelled(callFailures, peer): float64(r.failed),
		labelled(refused, peer): 0, labelled(resets, peer): 0,
	})
	r.checkTimes(s.t, got, labelled(calls, peer))
}

func (c *connection) exchangeMixture(r *record) {
	c.t.Helper()
	c.exchange(r, get, 0, success)
	c.exchange(r, get, slow, success)
	c.exchange(r, get, 0, "HTTP/1.1 404 Not Found\r\nContent-Length: 0\r\n\r\n")
	c.exchange(r, get, 0, unavailable)
	r.fail()
}

func callsByAddress(s *service) {
	for _, address := range []netip.Addr{loopback4, loopback6} {
		var r record
		listener := listenOutside(s.t, address)
		s.call(listener).exchangeMixture(&r)
		s.call(listener).exchangeMixture(&r)
		s.expectCalled(addressOf(listener).String(), &r)
	}

	// An IPv6 socket that reaches an IPv4 address has the same peer as an IPv4 socket.
	var r record
	listener := listenOutside(s.t, loopback4)
	client, err := sharedMaker.dial(s.t, s.group, netip.AddrPortFrom(loopbackMapped, addressOf(listener).Port()))
	check(s.t, err)
	accept(s.t, listener, client).exchangeMixture(&r)
	s.call(listener).exchangeMixture(&r)
	s.expectCalled(addressOf(listener).String(), &r)
	s.expect(reading{calls: 24, requests: 0, internalRequests: 0, waiting: 0})
}

func callsToManyPeers(s *service) {
	const named, peers = 24, 30
	want := reading{calls: peers, labelled(calls, "other"): peers - named}
	for i := range peers {
		listener := listenOutside(s.t, loopback4)
		s.call(listener).exchange(&record{}, get, 0, success)
		if i < named {
			want[labelled(calls, addressOf(listener).String())] = 1
		}
	}
	s.expect(want)
}

func refusedCalls(s *service) {
	// A socket that is bound and does not listen refuses connections, and keeps others from its port.
	holder, err := unix.Socket(unix.AF_INET, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	check(s.t, err)
	defer func() { _ = unix.Close(holder) }()
	check(s.t, unix.Bind(holder, socketAddress(netip.AddrPortFrom(loopback4, 0))))
	bound, err := unix.Getsockname(holder)
	check(s.t, err)
	peer := netip.AddrPortFrom(loopback4, uint16(bound.(*unix.SockaddrInet4).Port))
	for range 3 {
		if _, err := sharedMaker.dial(s.t, s.group, peer); !errors.Is(err, unix.ECONNREFUSED) {
			s.t.Fatalf("the connection was not refused: %v", err)
		}
	}
	s.expect(reading{labelled(refused, peer.String()): 3, refused: 3, resets: 0})
}

// A peer that hangs never answers or closes, so the caller's own close must end the call.
func timedOutCalls(s *service) {
	var r record
	listener := listenOutside(s.t, loopback4)
	hung := s.call(listener)
	r.time(idle, func() {
		hung.ask(get)
		time.Sleep(idle)
		check(s.t, hung.client.Close())
	})
	r.fail()

	// A caller that has only finished writing still gets its answer.
	halfClosed := s.call(listener)
	r.time(slow, func() {
		halfClosed.ask(get)
		closeWrite(s.t, halfClosed.client)
		time.Sleep(slow)
		halfClosed.answer(success)
	})
	s.expectCalled(addressOf(listener).String(), &r)
}

func resetCalls(s *service) {
	listener := listenOutside(s.t, loopback4)
	for range 2 {
		c := s.call(listener)
		c.ask(get)
		abort(s.t, c.server)
	}
	// Neither an orderly end nor the caller's own reset is the peer's fault.
	orderly, abandoned := s.call(listener), s.call(listener)
	orderly.exchange(&record{}, get, 0, success)
	orderly.close()
	abandoned.exchange(&record{}, get, 0, success)
	abort(s.t, abandoned.client)
	s.expect(reading{labelled(resets, addressOf(listener).String()): 2, resets: 2, refused: 0})
}

// listenWithLoss returns a listener of a group, in a network namespace of its own. Of the long packets that are sent
// to it, the first and then every third is lost. A bare acknowledgement is not long.
func (s *service) listenWithLoss(g *group) (*socketMaker, net.Listener) {
	maker := &socketMaker{isolated: true}
	maker.start(s.t)
	s.t.Cleanup(maker.stop)
	inNamespace := func(program string, arguments ...string) {
		enter := []string{"--net", "--target", strconv.Itoa(maker.process.Process.Pid), testenv.Program(s.t, program)}
		if output, err := exec.Command("nsenter", append(enter, arguments...)...).CombinedOutput(); err != nil {
			s.t.Fatalf("%s: %v: %s", program, err, output)
		}
	}
	inNamespace("ip", "link", "set", "lo", "up")
	listener := maker.listen(s.t, g, loopback4)
	inNamespace("nft", "table ip loss { chain input { type filter hook input priority 0; tcp dport "+
		strconv.Itoa(int(addressOf(listener).Port()))+" meta length > 200 numgen inc mod 3 == 0 drop; }; }")
	return maker, listener
}

// The first of two commands is lost, and so arrives after the second.
func lateRequest(s *service) {
	maker, listener := s.listenWithLoss(s.group)
	client, err := maker.dial(s.t, newGroup(s.t, "unwatched"), addressOf(listener))
	check(s.t, err)
	c := accept(s.t, listener, client)
	const short = "*1\r\n$4\r\nPING\r\n"
	long := "*2\r\n$3\r\nGET\r\n$200\r\n" + strings.Repeat("k", 200) + "\r\n"
	c.exchange(&record{}, short, 0, "+PONG\r\n")
	send(s.t, c.client, long)
	send(s.t, c.client, short)
	receive(s.t, c.server, long+short)
	c.answer("$-1\r\n+PONG\r\n")
	s.expect(reading{requests: 3, waiting: 0, uncounted: 0})
}

func retransmittedCalls(s *service) {
	maker, listener := s.listenWithLoss(newGroup(s.t, "unwatched"))
	peer := addressOf(listener)
	client, err := maker.dial(s.t, s.group, peer)
	check(s.t, err)
	c := accept(s.t, listener, client)

	var r record
	for range 8 {
		c.exchange(&r, postHeader(200, "")+strings.Repeat("x", 200), 0, success)
	}
	var resent uint32
	withDescriptor(s.t, client.(syscall.Conn), func(descriptor int) error {
		info, err := unix.GetsockoptTCPInfo(descriptor, unix.IPPROTO_TCP, unix.TCP_INFO)
		resent = info.Total_retrans
		return err
	})
	if resent == 0 {
		s.t.Fatal("no packet was lost")
	}
	s.expectCalled(peer.String(), &r)
	s.expect(reading{labelled(retransmissions, peer.String()): float64(resent)})
}

func TestAWatchedPeerIsNamedAsItsService(t *testing.T) {
	t.Parallel()
	front, back := newGroup(t, "front"), newGroup(t, "back")
	m := watch(t, countingInterval, front, back)
	caller, callee := m.service(t, front), m.service(t, back)
	var r record
	// Two ports of one service are one peer.
	caller.call(callee.listen()).exchangeMixture(&r)
	caller.call(callee.listen()).exchangeMixture(&r)
	caller.expectCalled("back", &r)
	caller.expect(reading{calls: 8, requests: 0, internalRequests: 0})
	callee.expectServed(&r)
}

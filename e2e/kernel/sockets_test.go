//go:build kernel

package kernel_test

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"strconv"
	"sync"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

// socketMaker is a process that makes sockets inside cgroups, and hands them to the test. A socket
// belongs for ever to the cgroup in which it was made, and so do those that it accepts. One test can
// thus hold both ends of a connection, and decide what each packet has and when it is sent.
type socketMaker struct {
	// isolated puts the process, and so its sockets, in a network namespace of its own.
	isolated bool

	mu      sync.Mutex
	process *exec.Cmd
	link    *net.UnixConn
}

var sharedMaker socketMaker

// makeSockets is the maker's own loop. Each byte that it reads is an address family.
func makeSockets() error {
	const link = 3
	family := make([]byte, 1)
	for {
		n, err := unix.Read(link, family)
		if errors.Is(err, unix.EINTR) {
			continue
		}
		if n <= 0 {
			return errors.Join(errors.New("the test has gone"), err)
		}
		socket, err := unix.Socket(int(family[0]), unix.SOCK_STREAM, 0)
		if err != nil {
			return err
		}
		if err := unix.Sendmsg(link, family, unix.UnixRights(socket), nil, 0); err != nil {
			return err
		}
		// The test waits for this byte, or its own close might not be the socket's last.
		_ = unix.Close(socket)
		if _, err := unix.Write(link, family); err != nil {
			return err
		}
	}
}

func (m *socketMaker) start(t testing.TB) {
	t.Helper()
	ends, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_SEQPACKET|unix.SOCK_CLOEXEC, 0)
	check(t, err)
	ours, theirs := os.NewFile(uintptr(ends[0]), "link"), os.NewFile(uintptr(ends[1]), "link")
	defer ours.Close()
	defer theirs.Close()
	link, err := net.FileConn(ours)
	check(t, err)
	m.link = link.(*net.UnixConn)

	command := playing(socketMakerRole, exec.Command(thisBinary(t)))
	command.ExtraFiles = []*os.File{theirs}
	command.Stderr = os.Stderr
	if m.isolated {
		command.SysProcAttr = &syscall.SysProcAttr{Cloneflags: unix.CLONE_NEWNET}
	}
	check(t, command.Start())
	m.process = command
}

func thisBinary(t testing.TB) string {
	t.Helper()
	path, err := os.Executable()
	check(t, err)
	return path
}

func (m *socketMaker) stop() {
	if m.process != nil {
		_ = m.process.Process.Kill()
		_ = m.process.Wait()
	}
}

// socket returns a new TCP socket of the group, for the family of an address.
func (m *socketMaker) socket(t testing.TB, g *group, address netip.Addr) *os.File {
	t.Helper()
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.process == nil {
		m.start(t)
	}
	pid := strconv.Itoa(m.process.Process.Pid)
	check(t, g.write("cgroup.procs", pid))
	// The maker must not be in a group when that is stopped, killed or removed.
	home := &group{Group: addToTree(t, "socket-maker")}
	defer func() { check(t, home.write("cgroup.procs", pid)) }()

	message := []byte{unix.AF_INET6}
	if address.Is4() {
		message[0] = unix.AF_INET
	}
	_, err := m.link.Write(message)
	check(t, err)
	control := make([]byte, unix.CmsgSpace(4))
	_, _, _, _, err = m.link.ReadMsgUnix(message, control)
	check(t, err)
	_, err = m.link.Read(message)
	check(t, err)
	parsed, err := unix.ParseSocketControlMessage(control)
	check(t, err)
	sockets, err := unix.ParseUnixRights(&parsed[0])
	check(t, err)
	return os.NewFile(uintptr(sockets[0]), "socket")
}

// listen returns a listener of the group, at a free port.
func (m *socketMaker) listen(t testing.TB, g *group, address netip.Addr) *net.TCPListener {
	t.Helper()
	socket := m.socket(t, g, address)
	defer socket.Close()
	check(t, unix.Bind(int(socket.Fd()), socketAddress(netip.AddrPortFrom(address, 0))))
	check(t, unix.Listen(int(socket.Fd()), unix.SOMAXCONN))
	listener, err := net.FileListener(socket)
	check(t, err)
	t.Cleanup(func() { listener.Close() })
	return listener.(*net.TCPListener)
}

// dial connects from inside the group.
func (m *socketMaker) dial(t testing.TB, g *group, to netip.AddrPort) (net.Conn, error) {
	t.Helper()
	socket := m.socket(t, g, to.Addr())
	defer socket.Close()
	err := unix.Connect(int(socket.Fd()), socketAddress(to))
	for errors.Is(err, unix.EINTR) {
		err = unix.Connect(int(socket.Fd()), socketAddress(to))
	}
	if err != nil {
		return nil, err
	}
	return net.FileConn(socket)
}

func socketAddress(address netip.AddrPort) unix.Sockaddr {
	if address.Addr().Is4() {
		return &unix.SockaddrInet4{Addr: address.Addr().As4(), Port: int(address.Port())}
	}
	return &unix.SockaddrInet6{Addr: address.Addr().As16(), Port: int(address.Port())}
}

var (
	loopback4 = netip.MustParseAddr("127.0.0.1")
	loopback6 = netip.IPv6Loopback()
	// loopbackMapped makes an IPv6 socket whose packets are IPv4.
	loopbackMapped = netip.AddrFrom16(loopback4.As16())
)

func addressOf(listener net.Listener) netip.AddrPort {
	address := listener.Addr().(*net.TCPAddr).AddrPort()
	return netip.AddrPortFrom(address.Addr().Unmap(), address.Port())
}

// withDescriptor calls a function of a socket's descriptor, such as one that sets an option.
func withDescriptor(t testing.TB, socket syscall.Conn, call func(descriptor int) error) {
	t.Helper()
	raw, err := socket.SyscallConn()
	check(t, err)
	var failure error
	check(t, raw.Control(func(descriptor uintptr) { failure = call(int(descriptor)) }))
	check(t, failure)
}

package scrape

import "golang.org/x/sys/unix"

// quickAck has the kernel acknowledge the next segments at once. A server that writes its header and body apart, with
// Nagle's algorithm on, would otherwise wait 40 ms for a delayed acknowledgement, and that would count as its work.
// The option does not last (tcp(7)), so it is set after each request.
func quickAck(fd uintptr) {
	// Without it the answer is only later.
	_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_QUICKACK, 1)
}

package source

import "net/netip"

// Names knows what users call the things that the kernel knows only by number. It must be safe for concurrent
// use, and answer from memory. Each method returns "" for what it does not know.
type Names interface {
	// Peer returns the service that answers at an address.
	Peer(address netip.AddrPort) string
	// Cgroup returns the service that runs in a cgroup. The folder is in the v2 tree, and may lie below the service's own.
	Cgroup(folder string) string
}

package discovery

import (
	"net/netip"
	"path/filepath"
	"sync/atomic"
)

// names answers from the latest scan.
type names struct {
	// byFolder has each group under its folder in every hierarchy. A map is never changed once it is stored.
	byFolder atomic.Pointer[map[string]string]
}

func (n *names) publish(groups []*group, watched *services) {
	byFolder := map[string]string{}
	for _, g := range groups {
		name := g.name
		if s := watched.byKey[g.key]; s != nil {
			name = s.name
		}
		for _, folder := range g.folders {
			byFolder[folder] = name
		}
	}
	n.byFolder.Store(&byFolder)
}

// Cgroup implements source.Names. It also knows the groups that are not watched, such as a job's or a login's.
func (n *names) Cgroup(folder string) string {
	byFolder := n.byFolder.Load()
	for ; byFolder != nil && folder != filepath.Dir(folder); folder = filepath.Dir(folder) {
		if name, found := (*byFolder)[folder]; found {
			return name
		}
	}
	return ""
}

// Peer implements source.Names. A cgroup does not tell its addresses.
func (*names) Peer(netip.AddrPort) string { return "" }

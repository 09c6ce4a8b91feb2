package kernel

import (
	"encoding/binary"
	"net/netip"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	"github.com/cilium/ebpf"
)

// rootName is the rival's name for the kernel's own threads, and for processes that are in no cgroup.
const rootName = "root"

// leastRivalry is the wait that earns a rival a name. On a busy machine, every cgroup is now and then in another's way,
// and the names would be used up before a noisy one came.
const leastRivalry = 50 * time.Millisecond

func newPeers(w *Watch) parties {
	p := newParties(w.counts.PeerClaims[:], w.programs.redirect)
	if w.programs.names != nil {
		p.patience = clusterPatience
	}
	p.name = w.programs.peerName
	p.describe = w.layout.addPeer
	p.wordsOf = func(slot uint32) []*uint64 {
		peer := &w.counts.Peers[slot]
		words := []*uint64{&peer.Requests.Nanoseconds, &peer.Requests.Failures, &peer.Refused, &peer.Resets, &peer.Retransmissions}
		for i := range peer.Requests.Buckets {
			words = append(words, &peer.Requests.Buckets[i])
		}
		return words
	}
	return p
}

func newRivals(w *Watch) parties {
	p := newParties(w.counts.RivalClaims[:], w.programs.redirect)
	// A rival has no lesser name, so it waits for the next walk of the tree.
	p.patience = time.Minute
	p.isMinor = func(slot uint32) bool {
		return time.Duration(atomic.LoadUint64(&w.counts.RivalNanoseconds[slot])) < leastRivalry
	}
	// This fails only if the party has been evicted already.
	p.forget = func(party bpfParty) { _ = w.programs.objects.PartySlots.Delete(party) }
	p.name = w.programs.rivalName
	p.describe = w.layout.addRival
	p.wordsOf = func(slot uint32) []*uint64 { return []*uint64{&w.counts.RivalNanoseconds[slot]} }
	return p
}

func (p *Programs) redirect(party bpfParty, slot uint32) {
	// This fails if the party has been evicted. It then takes a slot again when it is next seen.
	_ = p.objects.PartySlots.Update(party, slot, ebpf.UpdateExist)
}

// peerName prefers the cluster's name, then the watched service that has answered, and then the address.
func (p *Programs) peerName(party bpfParty, _ time.Time) (name string, final bool) {
	address := addressOf(party)
	if p.names != nil {
		if name := p.names.Peer(address); name != "" {
			return name, true
		}
	}
	var number uint64
	if p.objects.PeerServices.Lookup(party, &number) == nil {
		if w := p.findWatch(func(w *Watch) bool { return w.serviceNumber == number }); w != nil {
			return w.target.Service, true
		}
	}
	return address.String(), false
}

func addressOf(party bpfParty) netip.AddrPort {
	var address [16]byte
	binary.NativeEndian.PutUint64(address[:8], party.Address[0])
	binary.NativeEndian.PutUint64(address[8:], party.Address[1])
	return netip.AddrPortFrom(netip.AddrFrom16(address).Unmap(), uint16(party.Port))
}

// rivalName prefers the innermost watched service, then the cluster's or the machine's name, and then the folder's.
func (p *Programs) rivalName(party bpfParty, now time.Time) (name string, final bool) {
	folder, final := p.folders.find(party.Address[0], now)
	if folder == "" {
		return otherName, final
	}
	for inside := folder; len(inside) >= len(p.folders.mount) && inside != "/"; inside = filepath.Dir(inside) {
		if w := p.findWatch(func(w *Watch) bool { return w.target.Folder == inside }); w != nil {
			return w.target.Service, true
		}
	}
	if p.names != nil {
		if name := p.names.Cgroup(folder); name != "" {
			return strings.ToValidUTF8(name, "?"), true
		}
	}
	if folder == p.folders.mount {
		return rootName, true
	}
	return strings.ToValidUTF8(filepath.Base(folder), "?"), true
}

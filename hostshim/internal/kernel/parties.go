package kernel

import (
	"sync/atomic"
	"time"
)

const (
	otherSlot = 0
	otherName = "other"
	// spareSlots are never named, so that a new party can be counted until the shim has found where it belongs.
	spareSlots = 8
	// A name that this machine knows comes at once. One from a cluster may need an answer from its API server.
	localPatience, clusterPatience = time.Second, 5 * time.Second
	// minorPatience is the time that a party has to show that it is not minor.
	minorPatience = time.Second
	// renamePause is how often names are looked up again, because an address can pass to another service.
	renamePause = 5 * time.Second
	// maxKnownParties bounds those of one table whose names are looked up again.
	maxKnownParties = 1024
)

// parties names the slots that a watch's peers, or its rivals, have taken. bpf/parties.h has the kernel's half.
type parties struct {
	claims []bpfClaim
	// redirect has the kernel count a party in another slot.
	redirect func(party bpfParty, slot uint32)
	// If isMinor is set, a party gets no name while that holds for its slot. It is then forgotten, and may come again.
	isMinor func(slot uint32) bool
	forget  func(party bpfParty)
	// patience is how long a party waits for a name that is final, before it gets a lesser one.
	patience time.Duration
	// name returns a party's name. If that is not final, a better one may be known soon.
	name func(party bpfParty, now time.Time) (name string, final bool)
	// wordsOf lists a slot's counters, and describe adds their series.
	wordsOf  func(slot uint32) []*uint64
	describe func(name string, slot uint32)

	named map[string]uint32
	// known has the slot of each party that has a name.
	known map[bpfParty]uint32
	// waitingSince has the time at which each slot that has no name yet was first seen.
	waitingSince map[uint32]time.Time
	// moved has the slot to which each of these slots' parties went at the last poll.
	moved     map[uint32]uint32
	renamedAt time.Time
}

func newParties(claims []bpfClaim, redirect func(bpfParty, uint32)) parties {
	return parties{
		claims: claims, redirect: redirect, patience: localPatience, named: map[string]uint32{otherName: otherSlot},
		known: map[bpfParty]uint32{}, waitingSince: map[uint32]time.Time{}, moved: map[uint32]uint32{},
	}
}

func (p *parties) poll(now time.Time) {
	// No hook that looked up one of these slots before its party moved is still running.
	for from, to := range p.moved {
		p.merge(from, to)
	}
	clear(p.moved)
	for slot := range p.claims {
		if atomic.LoadUint64(&p.claims[slot].State) == uint64(bpfClaimStateCLAIM_READY) {
			p.settle(uint32(slot), now)
		}
	}
	if now.Sub(p.renamedAt) >= renamePause {
		p.renamedAt = now
		p.rename(now)
	}
}

// settle names a slot that a party has taken, or moves the party to the slot that has its name.
func (p *parties) settle(slot uint32, now time.Time) {
	party := p.claims[slot].Party
	if _, seen := p.waitingSince[slot]; !seen {
		p.waitingSince[slot] = now
	}
	waited := now.Sub(p.waitingSince[slot])
	if p.isMinor != nil && p.isMinor(slot) {
		if waited >= minorPatience {
			delete(p.waitingSince, slot)
			p.forget(party)
			p.moved[slot] = otherSlot
		}
		return
	}
	name, final := p.name(party, now)
	if !final && !p.full() && waited < p.patience {
		return
	}
	delete(p.waitingSince, slot)

	target, hasSlot := p.named[name]
	if !hasSlot && !p.full() {
		p.giveName(slot, name)
		p.remember(party, slot)
		return
	}
	p.move(party, target)
	p.moved[slot] = target
}

func (p *parties) full() bool { return len(p.named) >= len(p.claims)-spareSlots }

func (p *parties) giveName(slot uint32, name string) {
	atomic.StoreUint64(&p.claims[slot].State, uint64(bpfClaimStateCLAIM_NAMED))
	p.named[name] = slot
	p.describe(name, slot)
}

func (p *parties) move(party bpfParty, slot uint32) {
	p.redirect(party, slot)
	p.remember(party, slot)
}

func (p *parties) remember(party bpfParty, slot uint32) {
	if _, known := p.known[party]; known || len(p.known) < maxKnownParties {
		p.known[party] = slot
	}
}

// merge adds what a party has counted in a slot to another, and frees the first.
func (p *parties) merge(from, to uint32) {
	sums := p.wordsOf(to)
	for i, word := range p.wordsOf(from) {
		atomic.AddUint64(sums[i], atomic.SwapUint64(word, 0))
	}
	atomic.StoreUint64(&p.claims[from].State, uint64(bpfClaimStateCLAIM_FREE))
}

// rename moves each party whose name has changed. What it has counted stays under its former name.
func (p *parties) rename(now time.Time) {
	for party, slot := range p.known {
		name, final := p.name(party, now)
		if !final || name == otherName {
			continue
		}
		if target := p.slotFor(name); target != slot {
			p.move(party, target)
		}
	}
}

// slotFor returns a name's slot, and takes a free one for a new name if there is room.
func (p *parties) slotFor(name string) uint32 {
	if slot, known := p.named[name]; known || p.full() {
		return slot
	}
	for slot := uint32(otherSlot + 1); int(slot) < len(p.claims); slot++ {
		if atomic.CompareAndSwapUint64(&p.claims[slot].State, uint64(bpfClaimStateCLAIM_FREE), uint64(bpfClaimStateCLAIM_NAMED)) {
			p.giveName(slot, name)
			return slot
		}
	}
	return otherSlot
}

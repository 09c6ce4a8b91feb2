package kernel

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"
)

// table plays the kernel's part for a table of parties, with one counter a slot.
type table struct {
	parties
	now     time.Time
	slots   map[bpfParty]uint32
	counts  []uint64
	series  map[string]uint32
	nameFor map[bpfParty]string
}

func newTable(t *testing.T) *table {
	x := &table{
		now: time.Unix(0, 0), slots: map[bpfParty]uint32{}, counts: make([]uint64, bpfLimitPEER_SLOTS),
		series: map[string]uint32{otherName: otherSlot}, nameFor: map[bpfParty]string{},
	}
	x.parties = newParties(make([]bpfClaim, len(x.counts)), func(party bpfParty, slot uint32) { x.slots[party] = slot })
	x.wordsOf = func(slot uint32) []*uint64 { return []*uint64{&x.counts[slot]} }
	x.name = func(party bpfParty, _ time.Time) (string, bool) {
		if name, known := x.nameFor[party]; known {
			return name, true
		}
		return fmt.Sprint("port ", party.Port), false
	}
	x.describe = func(name string, slot uint32) {
		for earlier, taken := range x.series {
			if earlier == name || taken == slot {
				t.Errorf("%s gets slot %d, and %s has slot %d", name, slot, earlier, taken)
			}
		}
		x.series[name] = slot
	}
	return x
}

func (x *table) count(party bpfParty) {
	_, known := x.slots[party]
	for slot := 1; !known && slot < len(x.claims); slot++ {
		if x.claims[slot].State == uint64(bpfClaimStateCLAIM_FREE) {
			x.claims[slot] = bpfClaim{State: uint64(bpfClaimStateCLAIM_READY), Party: party}
			x.slots[party] = uint32(slot)
			known = true
		}
	}
	x.counts[x.slots[party]]++
}

func (x *table) wait(d time.Duration) {
	for end := x.now.Add(d); x.now.Before(end); x.now = x.now.Add(100 * time.Millisecond) {
		x.poll(x.now)
	}
}

func TestAddressesOfOneServiceShareASlotHoweverManyComeAndGo(t *testing.T) {
	x := newTable(t)
	for port := range uint32(2000) {
		party := bpfParty{Port: port}
		x.nameFor[party] = "cart"
		x.count(party)
		x.wait(100 * time.Millisecond)
		x.count(party)
	}
	x.wait(time.Second)
	if got := x.counts[x.series["cart"]]; got != 4000 || len(x.series) != 2 {
		t.Errorf("cart has %d calls, and the series are %v; want all 4000 in one", got, x.series)
	}
}

func TestNoCallIsLostAndNamesAreBounded(t *testing.T) {
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 0))
		x := newTable(t)
		const calls = 3000
		for range calls {
			party := bpfParty{Port: random.Uint32N(200)}
			x.count(party)
			switch random.IntN(20) {
			case 0:
				x.nameFor[party] = fmt.Sprint("service ", random.IntN(40))
			case 1:
				delete(x.slots, party) // an eviction
			case 2:
				x.wait(300 * time.Millisecond)
			}
		}
		x.wait(3 * time.Second)
		var total uint64
		for _, slot := range x.series {
			total += x.counts[slot]
		}
		if total != calls || len(x.series) != 25 {
			t.Errorf("seed %d: %d series have %d calls, want 24 and other to have %d", seed, len(x.series), total, calls)
		}
	}
}

func TestAnAddressThatPassesToAnotherServiceIsCountedThereFromThenOn(t *testing.T) {
	x := newTable(t)
	party := bpfParty{Port: 80}
	for _, name := range []string{"cart", "mail"} {
		x.nameFor[party] = name
		x.wait(renamePause)
		x.count(party)
		x.wait(time.Second)
	}
	// A service that is down for a while keeps its name.
	delete(x.nameFor, party)
	x.wait(2 * renamePause)
	x.count(party)
	if cart, mail := x.counts[x.series["cart"]], x.counts[x.series["mail"]]; cart != 1 || mail != 2 {
		t.Errorf("cart has %d calls and mail %d, want 1 and 2", cart, mail)
	}
}

func TestMinorPartiesLeaveTheNamesToOneThatMatters(t *testing.T) {
	x := newTable(t)
	x.isMinor = func(slot uint32) bool { return x.counts[slot] < 10 }
	x.forget = func(party bpfParty) { delete(x.slots, party) }
	for port := range uint32(100) {
		x.count(bpfParty{Port: port})
		x.wait(200 * time.Millisecond)
	}
	x.wait(2 * time.Second)
	noisy := bpfParty{Port: 7}
	x.nameFor[noisy] = "noisy"
	for range 10 {
		x.count(noisy)
	}
	x.wait(100 * time.Millisecond)
	if got, others := x.counts[x.series["noisy"]], x.counts[otherSlot]; got != 10 || others != 100 || len(x.series) != 2 {
		t.Errorf("noisy has %d and other %d, of the series %v; want 10 and 100", got, others, x.series)
	}
}

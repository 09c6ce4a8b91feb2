// Gives each peer and each rival of a watch a slot to be counted in.
//
// A party takes a free slot when it is first seen, so that no count waits for the shim. The shim then names the
// slot. If that name has a slot already, or there are too many names, it moves the party and frees the slot.
#pragma once

#include "region.h"

#define MAX_PARTIES 8192
#define OTHER_SLOT 0

// A party that is evicted takes a slot again, and the shim moves it back.
struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
	__uint(max_entries, MAX_PARTIES);
	__type(key, struct party);
	__type(value, u32);
} party_slots SEC(".maps");

static __always_inline u32 claim_slot(struct claim *claims, u32 slots, struct party *party)
{
#pragma nounroll
	for (u32 slot = OTHER_SLOT + 1; slot < slots; slot++) {
		struct claim *claim = &claims[slot];
		if (claim->state != CLAIM_FREE)
			continue;
		if (__sync_val_compare_and_swap(&claim->state, CLAIM_FREE, CLAIM_TAKEN) != CLAIM_FREE)
			continue;
		claim->party = *party;
		u32 taken = slot;
		if (bpf_map_update_elem(&party_slots, party, &taken, BPF_NOEXIST)) {
			// Another CPU has just given this party a slot.
			claim->state = CLAIM_FREE;
			u32 *given = bpf_map_lookup_elem(&party_slots, party);
			return given ? *given : OTHER_SLOT;
		}
		__sync_lock_test_and_set(&claim->state, CLAIM_READY);
		return slot;
	}
	return OTHER_SLOT;
}

SEPARATE int slot_of(struct watch *watch, struct party *argument)
{
	if (!watch || !argument)
		return OTHER_SLOT;
	// Linux 6.1 does not take a function's argument as a map's key.
	struct party party = *argument;
	u32 *known = bpf_map_lookup_elem(&party_slots, &party);
	if (known)
		return *known;
	if (party.port)
		return claim_slot(watch->peer_claims, PEER_SLOTS, &party);
	return claim_slot(watch->rival_claims, RIVAL_SLOTS, &party);
}

static __always_inline struct peer *peer_of(struct watch *watch, struct party *party)
{
	u64 slot = (u32)slot_of(watch, party);
	OPAQUE(slot);
	if (slot >= PEER_SLOTS)
		return &watch->peers[OTHER_SLOT];
	return &watch->peers[slot];
}

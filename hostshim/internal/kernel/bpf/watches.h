// Finds the watch that a cgroup counts to.
#pragma once

#include "region.h"

// Containers lie about six levels deep, and those in a nested cluster twice that.
#define MAX_CGROUP_DEPTH 24
#define CACHED_CGROUPS 4096
#define NO_WATCH MAX_WATCHES

struct region_map {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__uint(max_entries, 1);
	__type(key, u32);
	__uint(value_size, sizeof(struct watch));
};

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);
	__uint(max_entries, MAX_WATCHES);
	__type(key, u32);
	__array(values, struct region_map);
} regions SEC(".maps");

// This has the index in regions of each watched cgroup, by its ID.
struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(max_entries, MAX_WATCHES);
	__type(key, u64);
	__type(value, u32);
} watched_cgroups SEC(".maps");

// The shim raises the generation when it has changed watched_cgroups, which voids all that was cached.
volatile u32 generation;

// Each entry has 28 bits of a cgroup's ID, 24 of the generation and 12 of an index, so that one store writes it whole.
// The ID's lowest 12 bits are the entry's place.
u64 cgroup_cache[CACHED_CGROUPS];

// watch_index_of returns the index of the innermost watch at or above a cgroup, or NO_WATCH.
static __always_inline u32 watch_index_of(struct cgroup *cgroup)
{
	u64 id = cgroup->kn->id;
	u64 tag = (id / CACHED_CGROUPS) << 24 | (generation & 0xffffff);
	u64 *entry = &cgroup_cache[id % CACHED_CGROUPS];
	u64 cached = *(volatile u64 *)entry;
	if (cached >> 12 == tag)
		return cached & 0xfff;

	u32 index = NO_WATCH;
	for (int depth = 0; depth < MAX_CGROUP_DEPTH; depth++) {
		u32 *found = bpf_map_lookup_elem(&watched_cgroups, &id);
		if (found) {
			index = *found & 0xfff;
			break;
		}
		struct cgroup_subsys_state *parent = cgroup->self.parent;
		if (!parent)
			break;
		cgroup = parent->cgroup;
		id = cgroup->kn->id;
	}
	*entry = tag << 12 | index;
	return index;
}

static __always_inline struct watch *watch_at(u32 index)
{
	if (index == NO_WATCH)
		return NULL;
	void *region = bpf_map_lookup_elem(&regions, &index);
	if (!region)
		return NULL;
	u32 only = 0;
	return bpf_map_lookup_elem(region, &only);
}

// What the programs count for one watched cgroup. The shim takes the layout from the compiled object.
#pragma once

#include "linux.h"

#define CACHE_LINE __attribute__((aligned(64)))

enum limit {
	MAX_WATCHES = 4095,
	BUCKETS = 15,
	// The first slot of each of these two tables is "other".
	PEER_SLOTS = 33,
	RIVAL_SLOTS = 41,
	// This ring is longer than the ten seconds for which a request counts as waiting.
	WAITING_SECONDS = 16,
	// Each CPU counts in one of so many such rings, so that few of them share a cache line.
	WAITING_SHARDS = 8,
};

// Why something was not counted.
enum uncounted {
	UNCOUNTED_MULTIPLEXED_SERVED,
	UNCOUNTED_MULTIPLEXED_CALLED,
	UNCOUNTED_UNPARSED,
	UNCOUNTED_STREAMS,
	UNCOUNTED_SOCKETS,
	UNCOUNTED_THREADS,
	UNCOUNTED_REASONS,
};

// A slot of a peer or a rival goes through these states in order. The shim makes the last step, or frees it again.
enum claim_state {
	CLAIM_FREE,
	CLAIM_TAKEN,
	CLAIM_READY,
	CLAIM_NAMED,
};

struct requests {
	u64 buckets[BUCKETS];
	u64 nanoseconds;
	u64 failures;
};

struct served {
	struct requests requests;
	u64 waiting;
	u64 long_polls;
};

struct peer {
	struct requests requests;
	u64 refused;
	u64 resets;
	u64 retransmissions;
};

// A party is a peer or a rival of one watch. A rival has no port, and its cgroup's ID is the first word of its address.
struct party {
	u32 watch_serial;
	u32 port;
	// An IPv4 address is mapped to IPv6.
	u64 address[2];
};

struct claim {
	u64 state;
	struct party party;
};

// A watch is a region, as docs/region.md specifies it. Agents read it up to the last peer that has a name.
struct watch {
	u64 magic;
	u64 stamp;
	u64 rest_of_header[6];

	struct served external;
	struct served internal;
	u64 running;
	u64 runqueue_nanoseconds;
	u64 crashes;
	u64 uncounted[UNCOUNTED_REASONS];
	u64 rival_nanoseconds[RIVAL_SLOTS];
	struct peer peers[PEER_SLOTS];

	// The serial tells this watch from earlier ones at its index. Watches of one service share its number.
	u64 serial CACHE_LINE;
	u64 service;

	// These count the requests that wait, external and internal, by the second in which they came. A request may
	// leave on another CPU than it came on, so only the sum of the shards means anything.
	s32 waiting_since[2][WAITING_SHARDS][WAITING_SECONDS] CACHE_LINE;

	s64 stopped_threads;
	// This is set if the last of its threads to leave a CPU had been stopped.
	u64 last_thread_stopped;
	u64 last_seen_stopped;
	u64 answers_at_last_beat;
	// Waits behind rivals have been counted up to this time, on the scheduler's clock.
	u64 rivals_counted_until;
	// This is how much it has lately waited behind others, beyond what is fair.
	u64 contention;

	struct claim peer_claims[PEER_SLOTS];
	struct claim rival_claims[RIVAL_SLOTS];
};

static __always_inline void count_uncounted(struct watch *watch, enum uncounted reason)
{
	__sync_fetch_and_add(&watch->uncounted[reason], 1);
}

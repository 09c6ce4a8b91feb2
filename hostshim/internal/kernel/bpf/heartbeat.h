// A timer that stamps every region and sets its gauges. It runs while the shim is stopped, and ends when the shim
// does. So a stamp that moves shows an agent that the hooks are still counting.
#pragma once

#include "requests.h"
#include "watches.h"

#define CLOCK_MONOTONIC 1

struct heartbeat {
	struct bpf_timer timer;
};

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, 1);
	__type(key, u32);
	__type(value, struct heartbeat);
} heartbeats SEC(".maps");

// The shim sets these two. No watch has an index of watch_limit or more.
volatile u32 watch_limit;
volatile u64 heartbeat_period;

struct ring {
	s32 counts[WAITING_SECONDS];
};

// sum_ring adds up the recent seconds of a ring, and clears those that are about to be used again.
SEPARATE int sum_ring(struct ring *ring, u32 second)
{
	if (!ring)
		return 0;
	s32 waiting = 0;
	for (u32 age = 0; age < LONG_POLL_SECONDS; age++)
		waiting += ring->counts[(second - age) % WAITING_SECONDS];
	// The next second's is left alone, because a hook may have read the clock later.
	for (u32 age = LONG_POLL_SECONDS; age < WAITING_SECONDS - 1; age++)
		UPDATE(ring->counts[(second - age) % WAITING_SECONDS], 0);
	return waiting;
}

static __always_inline u64 count_waiting(s32 (*shards)[WAITING_SECONDS], u32 second)
{
	s32 waiting = 0;
	for (u32 shard = 0; shard < WAITING_SHARDS; shard++)
		waiting += sum_ring((struct ring *)shards[shard], second);
	return waiting > 0 ? waiting : 0;
}

// is_stopped reports whether the service stands still. One stopped process among others that work is no such thing.
static __always_inline bool is_stopped(struct watch *watch)
{
	if (watch->stopped_threads <= 0)
		return false;
	// Every answer adds to these sums.
	u64 answers = watch->external.requests.nanoseconds + watch->internal.requests.nanoseconds;
	bool unanswered = watch->external.waiting > 0 && answers == watch->answers_at_last_beat;
	watch->answers_at_last_beat = answers;
	return watch->last_thread_stopped || unanswered;
}

static long stamp_watch(u32 index, u64 *now)
{
	struct watch *watch = watch_at(index);
	if (!watch)
		return NEXT;
	watch->external.waiting = count_waiting(watch->waiting_since[0], second_of(*now));
	watch->internal.waiting = count_waiting(watch->waiting_since[1], second_of(*now));
	bool stopped = is_stopped(watch);
	watch->running = !stopped;
	if (stopped)
		watch->last_seen_stopped = *now;
	watch->stamp = *now;
	return NEXT;
}

static int beat(void *map, u32 *key, struct heartbeat *heartbeat)
{
	u64 now = bpf_ktime_get_ns();
	bpf_loop(watch_limit, stamp_watch, &now, 0);
	bpf_timer_start(&heartbeat->timer, heartbeat_period, 0);
	return 0;
}

// The shim runs this once when it has first set the period. It is attached to nothing, and returns an error's number.
SEC("tc")
int start_heartbeat(struct __sk_buff *unused)
{
	u32 only = 0;
	struct heartbeat *heartbeat = bpf_map_lookup_elem(&heartbeats, &only);
	if (!heartbeat)
		return 1;
	long failure = bpf_timer_init(&heartbeat->timer, &heartbeats, CLOCK_MONOTONIC);
	if (!failure)
		failure = bpf_timer_set_callback(&heartbeat->timer, beat);
	if (!failure)
		failure = bpf_timer_start(&heartbeat->timer, 0, 0);
	return -failure;
}

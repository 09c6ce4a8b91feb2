// Counts requests: those that wait, those that were answered, and those that never will be.
#pragma once

#include "connection.h"
#include "parties.h"

// A request that is this old no longer counts as waiting, and is a long poll if it could be one.
#define LONG_POLL_SECONDS 10
// A request that may block counts like any other if it was answered sooner than this, which is not slow.
#define UNBLOCKED_TIME (25 * MILLISECOND)
// An asker that leaves after this long has timed out. One that leaves sooner has changed its mind.
#define TIMEOUT (1 * SECOND)
// Pipelined requests that are left over for this long after an answer were part of that answer.
#define LEFTOVER_TIME (250 * MILLISECOND)

// The shim reads these from the compiled object. The last bucket has no bound.
const volatile u64 bucket_bounds[BUCKETS - 1] = {
	250 * MICROSECOND, 500 * MICROSECOND, 1 * MILLISECOND, 2500 * MICROSECOND, 5 * MILLISECOND,
	10 * MILLISECOND, 25 * MILLISECOND, 50 * MILLISECOND, 100 * MILLISECOND, 250 * MILLISECOND,
	500 * MILLISECOND, 1 * SECOND, 2500 * MILLISECOND, 5 * SECOND,
};

// second_of counts in units of 2^30 ns, which are near enough to seconds and need no division.
static __always_inline u32 second_of(u64 time) { return time >> 30; }

static __always_inline struct served *served_of(struct watch *watch, struct connection *connection)
{
	return connection->is_internal ? &watch->internal : &watch->external;
}

static __always_inline struct requests *requests_of(struct watch *watch, struct connection *connection)
{
	if (connection->is_call)
		return &peer_of(watch, &connection->peer)->requests;
	return &served_of(watch, connection)->requests;
}

// add_waiting changes the number of requests that have waited since some second. The heartbeat forgets old
// seconds, so a request whose end is never seen does not wait for ever.
static __always_inline void add_waiting(struct watch *watch, struct connection *connection, u64 now, u32 since, s32 change)
{
	if (connection->is_call || second_of(now) - since >= LONG_POLL_SECONDS)
		return;
	s32 *ring = watch->waiting_since[connection->is_internal & 1][bpf_get_smp_processor_id() % WAITING_SHARDS];
	__sync_fetch_and_add(&ring[since % WAITING_SECONDS], change);
}

static __always_inline int count_latency(struct watch *watch, struct connection *connection, u64 latency, u64 count)
{
	struct requests *requests = requests_of(watch, connection);
	u32 bucket = 0;
	while (bucket < BUCKETS - 1 && latency > bucket_bounds[bucket])
		bucket++;
	__sync_fetch_and_add(&requests->buckets[bucket], count);
	__sync_fetch_and_add(&requests->nanoseconds, latency * count);
	return 0;
}

SEPARATE int count_failures(struct watch *watch, struct connection *connection, u64 count)
{
	if (watch && connection)
		__sync_fetch_and_add(&requests_of(watch, connection)->failures, count);
	return 0;
}

static __always_inline void count_long_polls(struct watch *watch, struct connection *connection, u64 count)
{
	if (!connection->is_call)
		__sync_fetch_and_add(&served_of(watch, connection)->long_polls, count);
}

// outlasts_requests reports whether a wait was too long to be for an ordinary request. A stop explains any wait.
static __always_inline bool outlasts_requests(struct watch *watch, u64 started_at, u64 latency)
{
	return latency >= LONG_POLL_SECONDS * SECOND && watch->last_seen_stopped < started_at;
}

static __always_inline bool is_long_poll(struct watch *watch, struct connection *connection, u64 latency)
{
	if (connection->may_block)
		return latency >= UNBLOCKED_TIME;
	return connection->may_poll && outlasts_requests(watch, connection->started_at, latency);
}

static __always_inline u64 time_since(u64 then, u64 now) { return now > then ? now - then : 0; }

// take_pending removes up to count requests from those that are pending, and returns how many that was.
static __always_inline s32 take_pending(struct watch *watch, struct connection *connection, u64 now, s32 count)
{
	s32 pending = *(volatile s32 *)&connection->pending;
	if (count > pending)
		count = pending;
	if (count <= 0)
		return 0;
	if (!connection->may_block)
		add_waiting(watch, connection, now, connection->waiting_second, -count);
	__sync_fetch_and_add(&connection->pending, -count);
	return count;
}

// finish_requests counts the oldest pending requests as answered at some time.
SEPARATE int finish_requests(struct watch *watch, struct connection *connection, u64 now, s32 count, bool failed)
{
	if (!watch || !connection)
		return 0;
	u64 latency = time_since(connection->started_at, now);
	bool long_poll = !failed && is_long_poll(watch, connection, latency);
	count = take_pending(watch, connection, now, count);
	if (count == 0)
		return 0;
	if (long_poll)
		count_long_polls(watch, connection, count);
	else
		count_latency(watch, connection, latency, count);
	if (latency < SECOND)
		connection->ever_quick = 1;
	else
		connection->ever_slow = 1;
	connection->answered_at = now;

	// A pipeline that never runs empty would otherwise be timed from its very first request.
	s32 left = connection->pending;
	if (left > 0 && connection->came_apart) {
		connection->came_apart = 0;
		connection->started_at = connection->asked_at;
		if (!connection->may_block) {
			add_waiting(watch, connection, now, connection->waiting_second, -left);
			add_waiting(watch, connection, now, second_of(now), left);
		}
		connection->waiting_second = second_of(now);
	}
	return count;
}

// begin_requests adds the segment's requests to those that are pending.
static __always_inline void begin_requests(struct watch *watch, struct connection *connection, struct segment *segment)
{
	u64 now = segment->now;
	bool partly_answered = connection->pending > 0 && connection->answered_at > connection->asked_at;
	if (partly_answered && time_since(connection->answered_at, now) > LEFTOVER_TIME)
		finish_requests(watch, connection, connection->answered_at, ALL_PENDING, false);

	if (connection->pending <= 0) {
		connection->pending = 0;
		connection->started_at = now;
		connection->waiting_second = second_of(now);
		connection->may_block = segment->may_block;
		connection->may_poll = segment->may_poll;
		connection->came_apart = 0;
	} else {
		connection->came_apart = 1;
	}
	if (segment->requests > 1 || connection->came_apart)
		UPDATE(connection->pipelined, 1);
	connection->asked_at = now;
	connection->backlogged = segment->backlogged;
	if (!connection->may_block)
		add_waiting(watch, connection, now, connection->waiting_second, segment->requests);
	__sync_fetch_and_add(&connection->pending, segment->requests);
}

// continue_request takes more bytes of a pending request. If the answerer had read all before them, it was the
// asker that was slow, and the gap is no part of the latency.
static __always_inline void continue_request(struct connection *connection, struct segment *segment)
{
	if (segment->unread == 0 && !connection->backlogged)
		connection->started_at += time_since(connection->asked_at, segment->now);
	connection->asked_at = segment->now;
	connection->backlogged = segment->backlogged;
}

// abandon_requests ends those that were pending when the connection closed.
static __always_inline void abandon_requests(struct watch *watch, struct connection *connection, u64 now)
{
	if (connection->protocol == PROTOCOL_UNKNOWN || connection->protocol >= PROTOCOL_TLS) {
		// The last message may have been a farewell, which gets no answer.
		take_pending(watch, connection, now, ALL_PENDING);
		return;
	}
	u64 waited = time_since(connection->started_at, now);
	bool failed = !is_long_poll(watch, connection, waited) && (!connection->asker_closed || waited >= TIMEOUT);
	s32 count = finish_requests(watch, connection, now, ALL_PENDING, failed);
	if (failed && count > 0)
		count_failures(watch, connection, count);
}

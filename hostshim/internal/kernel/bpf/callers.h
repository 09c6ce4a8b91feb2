// Joins the two ends of a connection when both are watched on this machine. That names a call's peer, and shows a
// hop inside one service.
//
// Addresses cannot do it, because they may be translated on the way. A segment's sequence and acknowledgement
// numbers are the same at both ends, and are 64 random bits.
#pragma once

#include "requests.h"

// An introduction lives only from one hook to the other, unless the other end is not watched.
#define MAX_INTRODUCTIONS 1024

struct introduction {
	struct party dialled;
	u64 service;
};

struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
	__uint(max_entries, MAX_INTRODUCTIONS);
	__type(key, u64);
	__type(value, struct introduction);
} introductions SEC(".maps");

// This has the number of the service that has answered each peer's calls.
struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
	__uint(max_entries, MAX_PARTIES);
	__type(key, struct party);
	__type(value, u64);
} peer_services SEC(".maps");

// meet takes a segment from the asker. Both ends try with the first of each second, because either may be the
// first to be watched.
SEPARATE int meet(struct watch *watch, struct connection *connection, u64 numbers, u32 local_port, u64 now)
{
	if (!watch || !connection)
		return 0;
	connection->introduced_second = second_of(now);
	if (connection->is_call) {
		struct introduction own = {.dialled = connection->peer, .service = watch->service};
		bpf_map_update_elem(&introductions, &numbers, &own, BPF_ANY);
		return 0;
	}
	struct introduction *caller = bpf_map_lookup_elem(&introductions, &numbers);
	if (!caller)
		return 0;
	connection->caller_known = 1;
	bool is_internal = caller->service == watch->service;
	if (is_internal && caller->dialled.port != local_port) {
		// A mesh has diverted a call to the service's own sidecar. That is no request to this service.
		take_pending(watch, connection, now, ALL_PENDING);
		connection->protocol = PROTOCOL_IGNORED;
	} else {
		// Linux 6.1 does not take a function's argument as a map's value.
		u64 service = watch->service;
		bpf_map_update_elem(&peer_services, &caller->dialled, &service, BPF_ANY);
		if (is_internal)
			take_pending(watch, connection, now, ALL_PENDING);
		connection->is_internal = is_internal;
	}
	bpf_map_delete_elem(&introductions, &numbers);
	return 0;
}

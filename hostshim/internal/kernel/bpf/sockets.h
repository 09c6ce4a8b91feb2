// The hooks on a watched cgroup's packets. They let every packet pass, and this kind of program cannot change one.
//
// Where watched cgroups nest, a hook runs once for each of them. A segment's sequence number shows the repeat.
#pragma once

#include "callers.h"
#include "headers.h"
#include "protocols.h"
#include "watches.h"

#define PASS 1
#define NO_SERIAL 0xffffffff
#define SSH_PORT 22
// This is from include/net/sock.h.
#define RCV_SHUTDOWN 1
#define MAX_EARLY_CONNECTIONS 1024
// Hardly any window is this large, so a segment that lies further ahead is not the peer's.
#define MAX_GAP (1 << 26)
// An answerer with this much unread is holding the asker back. It is about half of a new socket's window.
#define BACKLOG 32768

// These two have an entry for each socket, which the kernel frees with it.
struct {
	__uint(type, BPF_MAP_TYPE_SK_STORAGE);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__type(key, int);
	__type(value, struct connection);
} connections SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_SK_STORAGE);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__type(key, int);
	__type(value, struct streams);
} http2_streams SEC(".maps");

// A request that comes with the end of the handshake, as under TCP_DEFER_ACCEPT, is seen before its socket
// exists. Its connection waits here, by its early_key.
struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
	__uint(max_entries, MAX_EARLY_CONNECTIONS);
	__type(key, u64);
	__type(value, struct connection);
} early_connections SEC(".maps");

static const struct connection new_connection;

static __always_inline struct sock *sock_of(struct tcp_sock *socket) { return &socket->inet_conn.icsk_inet.sk; }

SEPARATE int fold_remote_address(struct __sk_buff *context, struct packet *packet)
{
	if (!packet)
		return 0;
	struct party remote = {};
	read_remote(context, packet, &remote);
	u64 folded = remote.address[0] ^ remote.address[1];
	return folded ^ folded >> 32;
}

static __always_inline u64 early_key(struct __sk_buff *context, struct packet *packet)
{
	return (u64)fold_remote_address(context, packet) << 32 | (u32)packet->remote_port << 16 | packet->local_port;
}

// begin_connection starts to follow one for a watch.
SEPARATE int begin_connection(struct __sk_buff *context, struct packet *packet, struct connection *connection, struct watch *watch, bool accepted)
{
	if (!packet || !connection || !watch)
		return 0;
	// A new entry is zero already, and the other direction's hook may be writing it.
	if (connection->watch_serial != 0)
		*connection = new_connection;
	// Keystrokes are no requests. The session in which microview was started is past the banner by which SSH is known.
	if ((accepted ? packet->local_port : packet->remote_port) == SSH_PORT)
		connection->protocol = PROTOCOL_IGNORED;
	if (!accepted) {
		connection->is_call = 1;
		connection->peer.watch_serial = watch->serial;
		read_remote(context, packet, &connection->peer);
	}
	connection->watch_serial = watch->serial;
	if (!accepted)
		return 0;
	u64 key = early_key(context, packet);
	struct connection *early = bpf_map_lookup_elem(&early_connections, &key);
	if (early && early->watch_serial == watch->serial) {
		*connection = *early;
		bpf_map_delete_elem(&early_connections, &key);
	}
	return 0;
}

// watch_of_connection finds the watch, and begins the connection if it is new to that.
static __always_inline struct watch *watch_of_connection(struct __sk_buff *context, struct packet *packet, struct tcp_sock *socket, struct connection *connection)
{
	u32 current = generation;
	if (connection->generation == current)
		return watch_at(connection->watch_index);
	u32 index = watch_index_of(sock_of(socket)->sk_cgrp_data.cgroup);
	struct watch *watch = watch_at(index);
	if (watch && connection->watch_serial != watch->serial) {
		// An accepted socket inherits its listener's backlog, which shows the role however old the connection is.
		// A backlog can be zero, but a socket that connects is first seen with its own SYN.
		bool is_asked_first = packet->is_ingress && socket->bytes_sent == 0 && context->len > packet->payload;
		begin_connection(context, packet, connection, watch, sock_of(socket)->sk_max_ack_backlog > 0 || is_asked_first);
		connection->retransmissions = socket->total_retrans;
	}
	connection->watch_index = index;
	connection->generation = current;
	return watch;
}

static __always_inline struct connection *early_connection(struct __sk_buff *context, struct packet *packet, struct watch *watch)
{
	u64 key = early_key(context, packet);
	bpf_map_update_elem(&early_connections, &key, &new_connection, BPF_NOEXIST);
	struct connection *connection = bpf_map_lookup_elem(&early_connections, &key);
	if (connection)
		connection->watch_serial = watch->serial;
	return connection;
}

// place_unexpected takes a segment that does not follow the last one, and sets where its new bytes begin. It returns 0 if it has none.
SEPARATE int place_unexpected(struct packet *packet, struct segment *segment, struct connection *connection, u32 sequence)
{
	if (!packet || !segment || !connection)
		return 0;
	struct flow *flow = segment->is_ask ? &connection->asks : &connection->answers;
	u32 *next_sequence = &connection->next_sequence[segment->is_ask & 1];
	u32 length = segment->end - segment->begin;
	s32 gap = sequence - *next_sequence;
	if (gap > MAX_GAP)
		return 0;
	if (gap < 0 && -gap >= length) {
		// A segment comes late after a loss, and on loopback when its sender moves to another CPU.
		bool fills_hole = packet->is_ingress && sequence == connection->hole_sequence && length == connection->hole_length;
		if (!fills_hole || flow->lost || flow->skip > 0 || flow->framing_length > 0)
			return 0;
		connection->hole_length = 0;
		return 1;
	}
	*next_sequence = sequence + length;
	if (gap <= 0) {
		segment->begin -= gap;
	} else if (gap <= flow->skip) {
		flow->skip -= gap;
	} else {
		lose_place(flow);
		connection->hole_sequence = sequence - gap;
		connection->hole_length = gap;
	}
	return 1;
}

// open_segment describes the bytes of the packet that have not been seen before. It returns 0 if there are none.
static __always_inline int open_segment(struct __sk_buff *context, struct packet *packet, struct segment *segment, struct connection *connection, struct watch *watch)
{
	struct flow *flow = segment->is_ask ? &connection->asks : &connection->answers;
	u32 *next_sequence = &connection->next_sequence[segment->is_ask & 1];
	// A SYN takes a sequence number before any payload.
	u32 sequence = packet->sequence + !!(packet->flags & TCP_SYN);
	segment->begin = packet->payload;
	segment->end = context->len;
	if (!flow->started || sequence == *next_sequence)
		*next_sequence = sequence + segment->end - segment->begin;
	else if (!place_unexpected(packet, segment, connection, sequence))
		return 0;
	UPDATE(flow->started, 1);
	segment->cursor = segment->begin;
	move_window(context, segment);
	*(u64 *)segment->head = *(u64 *)segment->window;
	*(u64 *)(segment->head + 8) = *(u64 *)(segment->window + 8);

	if (segment->is_ask && !connection->caller_known && connection->introduced_second != second_of(segment->now))
		meet(watch, connection, (u64)packet->sequence << 32 | packet->acknowledgement, packet->local_port, segment->now);
	return 1;
}

// take_segment does all that needs no socket. It returns 0 if the packet has nothing new.
SEPARATE int take_segment(struct __sk_buff *context, struct packet *packet, struct segment *segment, struct connection *connection, struct watch *watch)
{
	if (!packet || !segment || !connection || !watch || !open_segment(context, packet, segment, connection, watch))
		return 0;
	if (connection->protocol != PROTOCOL_HTTP2)
		follow_segment(context, segment, connection, watch);
	return 1;
}

static __always_inline struct streams *streams_of(struct tcp_sock *socket, struct connection *connection, u64 flags)
{
	struct streams *streams = bpf_sk_storage_get(&http2_streams, socket, NULL, flags);
	if (!streams)
		streams = bpf_sk_storage_get(&http2_streams, socket, NULL, 0);
	if (!streams || streams->watch_serial == connection->watch_serial)
		return streams;
	if (streams->watch_serial != 0) {
		// They are those of an earlier watch.
		bpf_sk_storage_delete(&http2_streams, socket);
		return NULL;
	}
	streams->watch_serial = connection->watch_serial;
	return streams;
}

static __always_inline void follow_payload(struct __sk_buff *context, struct packet *packet, struct tcp_sock *socket, struct connection *connection, struct watch *watch, bool is_early)
{
	struct segment segment = {.is_ask = packet->is_ingress != connection->is_call};
	if (connection->protocol == PROTOCOL_IGNORED)
		return;
	segment.now = bpf_ktime_get_ns();
	// The socket's own counts are often in another CPU's cache, so they are read only where they can matter.
	u32 length = context->len - packet->payload;
	bool may_go_on = segment.is_ask && (connection->pending > 0 || length >= BACKLOG);
	if (connection->is_call) {
		segment.backlogged = segment.is_ask && socket->write_seq != packet->sequence + length;
	} else if (!is_early && (may_go_on || connection->first_request)) {
		segment.unread = socket->rcv_nxt - socket->copied_seq;
		segment.backlogged = segment.unread + length >= BACKLOG;
	}
	if (!take_segment(context, packet, &segment, connection, watch))
		return;

	if (connection->protocol == PROTOCOL_HTTP2) {
		struct streams *streams = is_early ? NULL : streams_of(socket, connection, BPF_SK_STORAGE_GET_F_CREATE);
		parse_http2(context, &segment, connection, watch, streams);
	}
	if (segment.failures)
		count_failures(watch, connection, segment.failures);
	if (segment.unparsed)
		count_uncounted(watch, UNCOUNTED_UNPARSED);
}

static __always_inline void follow_close(struct packet *packet, struct tcp_sock *socket, struct connection *connection, struct watch *watch)
{
	bool from_asker = packet->is_ingress != connection->is_call;
	bool is_reset = packet->flags & TCP_RST;
	if (from_asker)
		connection->asker_closed = 1;
	// An asker that has sent its FIN may still be reading. Only its own socket says that it is not.
	bool still_reads = from_asker && !is_reset && !(connection->is_call && sock_of(socket)->sk_shutdown & RCV_SHUTDOWN);
	if (connection->closed || still_reads)
		return;
	connection->closed = 1;
	u8 state = sock_of(socket)->__sk_common.skc_state;
	if (connection->is_call && is_reset && packet->is_ingress) {
		if (state == BPF_TCP_SYN_SENT)
			__sync_fetch_and_add(&peer_of(watch, &connection->peer)->refused, 1);
		else if (state == BPF_TCP_ESTABLISHED)
			__sync_fetch_and_add(&peer_of(watch, &connection->peer)->resets, 1);
	}
	if (connection->pending > 0)
		abandon_requests(watch, connection, bpf_ktime_get_ns());
	if (connection->protocol == PROTOCOL_HTTP2)
		abandon_streams(watch, connection, streams_of(socket, connection, 0), bpf_ktime_get_ns());
}

static __always_inline void follow_call(struct packet *packet, struct tcp_sock *socket, struct connection *connection, struct watch *watch)
{
	// The kernel counts a retransmission before it sends it, and a repeated SYN too.
	s32 retransmitted = socket->total_retrans - connection->retransmissions;
	if (retransmitted > 0) {
		connection->retransmissions += retransmitted;
		__sync_fetch_and_add(&peer_of(watch, &connection->peer)->retransmissions, retransmitted);
	}
}

static __always_inline void follow_packet(struct __sk_buff *context, bool is_ingress)
{
	struct packet packet = {.is_ingress = is_ingress};
	if (!read_headers(context, &packet))
		return;
	bool has_payload = context->len > packet.payload;
	bool connects = !is_ingress && (packet.flags & (TCP_SYN | TCP_ACK)) == TCP_SYN;
	bool closes = packet.flags & (TCP_FIN | TCP_RST);
	struct bpf_sock *any_socket = context->sk;
	if (!(has_payload || connects || closes) || !any_socket)
		return;
	struct tcp_sock *socket = bpf_skc_to_tcp_sock(any_socket);
	if (!socket)
		return;

	struct connection *connection;
	struct watch *watch;
	u8 state = sock_of(socket)->__sk_common.skc_state;
	bool is_early = state == BPF_TCP_LISTEN;
	if (is_early) {
		if (!is_ingress || !has_payload)
			return;
		watch = watch_at(watch_index_of(sock_of(socket)->sk_cgrp_data.cgroup));
		connection = watch ? early_connection(context, &packet, watch) : NULL;
	} else {
		connection = bpf_sk_storage_get(&connections, socket, NULL, BPF_SK_STORAGE_GET_F_CREATE);
		// Creating an entry fails if the other direction's hook has just done so.
		if (!connection)
			connection = bpf_sk_storage_get(&connections, socket, NULL, 0);
		if (!connection) {
			watch = watch_at(watch_index_of(sock_of(socket)->sk_cgrp_data.cgroup));
			if (watch)
				count_uncounted(watch, UNCOUNTED_SOCKETS);
			return;
		}
		connection->prefetch = 0;
		if (connects && connection->closed) {
			// The socket is used again, perhaps for another peer.
			connection->generation = 0;
			connection->watch_serial = NO_SERIAL;
		}
		watch = watch_of_connection(context, &packet, socket, connection);
	}
	if (!watch || !connection)
		return;

	if (connection->is_call && !is_ingress)
		follow_call(&packet, socket, connection, watch);
	if (has_payload && !(packet.flags & TCP_RST))
		follow_payload(context, &packet, socket, connection, watch, is_early);
	if (closes && !is_early)
		follow_close(&packet, socket, connection, watch);
}

SEC("cgroup_skb/ingress")
int count_ingress(struct __sk_buff *context)
{
	follow_packet(context, true);
	return PASS;
}

SEC("cgroup_skb/egress")
int count_egress(struct __sk_buff *context)
{
	follow_packet(context, false);
	return PASS;
}

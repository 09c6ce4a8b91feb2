// TLS. Only the records' types and lengths can be read. They tell the handshake from requests, and HTTP/2 from
// protocols that take turns.
#pragma once

#include "requests.h"

#define TLS_FRAMING 5
#define TLS_CHANGE_CIPHER_SPEC 0x14
#define TLS_HANDSHAKE 0x16
#define TLS_APPLICATION_DATA 0x17
#define TLS_CLIENT_HELLO 1
#define TLS_MAX_LENGTH (16384 + 2048)
// Encryption adds this much to a record: in TLS 1.3, and in TLS 1.2 with AES-GCM and with ChaCha20.
#define TLS13_OVERHEAD 17
#define TLS12_GCM_OVERHEAD 24
#define TLS12_CHACHA_OVERHEAD 16
#define TLS_ALERT_LENGTH 2
// These frames of HTTP/2 are shorter than any request of HTTP/1.
#define SETTINGS_ACK_LENGTH 9
#define WINDOW_UPDATE_LENGTH 13
#define PING_LENGTH 17
// The first records of HTTP/2 are no longer than these: the client's preface with eight settings and a window update,
// and the server's six settings with an acknowledgement and a window update. An exchange of HTTP/1 is rarely so short.
#define LONGEST_PREFACE (94 + TLS12_GCM_OVERHEAD)
#define LONGEST_SETTINGS (67 + TLS12_GCM_OVERHEAD)
// OpenSSL sends two tickets after a handshake of TLS 1.3. Their records have 74 bytes if they only name a session, and
// about 280 if they hold it.
#define OPENSSL_TICKETS 2
#define TICKET_LENGTH_REMAINDER 10
#define SHORTEST_TICKET 74
#define LONGEST_TICKET 400
// A ClientHello with a post-quantum key has about 1,800 bytes.
#define HELLO_SCAN 4096

// What is known of whether the client can speak HTTP/2. Nothing is, if the handshake came before the watch.
enum multiplexing {
	MULTIPLEXING_UNKNOWN,
	MULTIPLEXING_NOT_OFFERED,
	MULTIPLEXING_OFFERED,
};

static __always_inline bool is_tls_record(u8 *header)
{
	u32 length = header[3] << 8 | header[4];
	return header[0] >= TLS_CHANGE_CIPHER_SPEC && header[0] <= TLS_APPLICATION_DATA && header[1] == 3 && header[2] <= 3 &&
	       length <= TLS_MAX_LENGTH;
}

static __always_inline bool is_client_hello(struct segment *segment)
{
	return segment->head[0] == TLS_HANDSHAKE && is_tls_record(segment->head) && segment->head[5] == TLS_CLIENT_HELLO;
}

// find_h2 looks for the name of HTTP/2 in the list of protocols that a ClientHello offers.
SEPARATE int find_h2(struct __sk_buff *packet, struct segment *segment, struct connection *connection)
{
	if (!segment || !connection || peek(packet, segment) == 0)
		return STOP;
	for (u32 i = 0; i < PEEK - 2; i++) {
		if (big_endian24(segment->bytes + i) == (2 << 16 | 'h' << 8 | '2')) {
			connection->may_multiplex = MULTIPLEXING_OFFERED;
			return STOP;
		}
	}
	segment->cursor += PEEK - 2;
	return NEXT;
}

static long find_h2_step(u32 step, struct walk *walk)
{
	return find_h2(walk->packet, walk->segment, walk->connection) == STOP;
}

static __always_inline bool has_plaintext_length(u32 length, u32 plaintext)
{
	return length == plaintext + TLS13_OVERHEAD || length == plaintext + TLS12_GCM_OVERHEAD || length == plaintext + TLS12_CHACHA_OVERHEAD;
}

static __always_inline bool is_http2_control_frame(struct connection *connection, u32 length)
{
	switch (connection->may_multiplex) {
	case MULTIPLEXING_OFFERED:
		return has_plaintext_length(length, SETTINGS_ACK_LENGTH) || has_plaintext_length(length, WINDOW_UPDATE_LENGTH) ||
		       has_plaintext_length(length, PING_LENGTH);
	case MULTIPLEXING_UNKNOWN:
		// A database's commands can be short too, so fewer lengths count.
		return length == WINDOW_UPDATE_LENGTH + TLS13_OVERHEAD || length == PING_LENGTH + TLS13_OVERHEAD;
	default:
		return false;
	}
}

SEPARATE int read_tls_record(struct __sk_buff *packet, struct segment *segment, struct connection *connection)
{
	if (!segment || !connection || !read_framing(packet, segment, &connection->asks, TLS_FRAMING))
		return STOP;
	if (!is_tls_record(segment->bytes)) {
		lose_place(&connection->asks);
		return STOP;
	}
	u8 type = segment->bytes[0];
	u32 length = segment->bytes[3] << 8 | segment->bytes[4];
	pass(segment, &connection->asks, length);
	UPDATE(connection->asks.lost, 0);
	// The record after a change of cipher ends the handshake. In TLS 1.3 it looks like application data.
	bool is_finished = connection->finished_due;
	connection->finished_due = type == TLS_CHANGE_CIPHER_SPEC;
	if (is_finished && type == TLS_APPLICATION_DATA)
		connection->tickets_due = OPENSSL_TICKETS;
	if (type != TLS_HANDSHAKE)
		connection->handshaking = 0;
	if (type != TLS_APPLICATION_DATA || is_finished || length == TLS_ALERT_LENGTH + TLS13_OVERHEAD)
		return NEXT;
	if (is_http2_control_frame(connection, length)) {
		connection->protocol = PROTOCOL_IGNORED;
		segment->requests = 0;
		return STOP;
	}
	segment->requests = connection->pending <= 0;
	if (connection->last_request_length == 0)
		connection->last_request_length = length;
	return NEXT;
}

static long tls_step(u32 step, struct walk *walk)
{
	return read_tls_record(walk->packet, walk->segment, walk->connection) == STOP;
}

SEPARATE int parse_tls_ask(struct __sk_buff *packet, struct segment *segment, struct connection *connection)
{
	if (!segment || !connection)
		return 0;
	struct walk walk = {packet, segment, connection};
	if (connection->asks.skip == 0 && is_client_hello(segment)) {
		connection->handshaking = 1;
		connection->first_request = 1;
		connection->may_multiplex = MULTIPLEXING_NOT_OFFERED;
	}
	if (connection->handshaking) {
		bpf_loop(HELLO_SCAN / (PEEK - 2), find_h2_step, &walk, 0);
		segment->cursor = segment->begin;
	}
	pass(segment, &connection->asks, connection->asks.skip);
	bpf_loop(MAX_STEPS, tls_step, &walk, 0);
	return 0;
}

// answers_preface reports whether a connection's first exchange was that of HTTP/2's settings. The frame that proves
// it to be HTTP/2 comes only after that.
static __always_inline bool answers_preface(struct segment *segment, struct connection *connection)
{
	return connection->first_request && connection->may_multiplex == MULTIPLEXING_OFFERED &&
	       connection->last_request_length <= LONGEST_PREFACE && (segment->head[3] << 8 | segment->head[4]) <= LONGEST_SETTINGS;
}

// looks_like_ticket knows the session tickets of OpenSSL, which pads each to whole blocks of AES.
static __always_inline bool looks_like_ticket(u8 *header)
{
	u32 length = header[3] << 8 | header[4];
	return length % 16 == TICKET_LENGTH_REMAINDER && length >= SHORTEST_TICKET && length <= LONGEST_TICKET;
}

static __always_inline void parse_tls_answer(struct segment *segment, struct connection *connection, struct watch *watch)
{
	bool is_ticket = connection->tickets_due > 0 && looks_like_ticket(segment->head);
	connection->tickets_due = is_ticket ? connection->tickets_due - 1 : 0;
	// One segment may have both tickets, and the start of the answer too.
	u32 record = TLS_FRAMING + (segment->head[3] << 8 | segment->head[4]);
	if (is_ticket && segment->end - segment->begin != record) {
		connection->tickets_due = 0;
		is_ticket = segment->end - segment->begin == OPENSSL_TICKETS * record;
	}
	if (connection->pending <= 0)
		return;
	// The end of the handshake and a session ticket can follow the first request. A server that has not read the
	// request cannot be answering it.
	if (connection->first_request && (segment->head[0] != TLS_APPLICATION_DATA || segment->unread > 0 || is_ticket))
		return;
	// A client may send its first request before it acknowledges the settings, so the next exchange is left out too.
	bool follows_preface = connection->follows_preface;
	connection->follows_preface = answers_preface(segment, connection);
	if (connection->follows_preface || follows_preface)
		take_pending(watch, connection, segment->now, ALL_PENDING);
	else
		segment->answers = ALL_PENDING;
	connection->first_request = 0;
}

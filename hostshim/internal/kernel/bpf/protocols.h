// Recognises a connection's protocol, and counts what its parser finds in a segment.
#pragma once

#include "http1.h"
#include "http2.h"
#include "mysql.h"
#include "postgresql.h"
#include "redis.h"
#include "tls.h"

// A connection that is older than the watch may be met in the middle of a large request.
#define MAX_GUESSES 64
// Output that follows no request, after a pause this long, shows a side that speaks when it likes.
#define PUSH_PAUSE (250 * MILLISECOND)
#define TURNS_AFTER_PUSH 4

static __always_inline bool is_ssh_banner(struct segment *segment) { return *(u32 *)segment->head == WORD('S', 'S', 'H', '-'); }

// note_push follows a connection whose messages cannot be read. If the answerer pushes, as in a chat or a message
// queue, its next output need not be an answer.
static __always_inline void note_push(struct segment *segment, struct connection *connection)
{
	if (connection->pending > 0 || connection->first_request)
		return;
	if (connection->answered_at && time_since(connection->answered_at, segment->now) > PUSH_PAUSE)
		connection->doubtful_turns = TURNS_AFTER_PUSH;
	connection->answered_at = segment->now;
}

static __always_inline void describe_turn(struct segment *segment, struct connection *connection)
{
	segment->may_poll = 1;
	if (segment->requests && connection->doubtful_turns > 0) {
		connection->doubtful_turns--;
		segment->may_block = 1;
	}
}

SEPARATE int recognise_ask(struct __sk_buff *packet, struct segment *segment, struct connection *connection)
{
	if (!segment || !connection)
		return PROTOCOL_UNKNOWN;
	if (begins_with_method(segment))
		return PROTOCOL_HTTP1;
	if (is_http2_preface(segment)) {
		connection->asks.skip = HTTP2_PREFACE_LENGTH;
		return PROTOCOL_HTTP2;
	}
	if (begins_with_command(segment))
		return PROTOCOL_REDIS;
	if (is_tls_record(segment->head))
		return PROTOCOL_TLS;
	if (is_postgresql_startup(segment) || begins_with_query(packet, segment))
		return PROTOCOL_POSTGRESQL;
	if (is_mysql_command(segment))
		return PROTOCOL_MYSQL;
	if (begins_with_headers(segment)) {
		lose_place(&connection->answers);
		return PROTOCOL_HTTP2;
	}
	return PROTOCOL_UNKNOWN;
}

static __always_inline void recognise(struct __sk_buff *packet, struct segment *segment, struct connection *connection, struct watch *watch)
{
	u8 protocol = connection->protocol;
	if (protocol == PROTOCOL_POSTGRESQL || protocol == PROTOCOL_MYSQL) {
		// These two begin in the clear, and may then turn to TLS.
		if (segment->is_ask && connection->answered_at == 0 && is_client_hello(segment))
			connection->protocol = PROTOCOL_TLS;
		return;
	}
	if (protocol != PROTOCOL_UNKNOWN || connection->guesses >= MAX_GUESSES)
		return;
	if (is_ssh_banner(segment)) {
		connection->protocol = PROTOCOL_IGNORED;
		return;
	}
	if (!segment->is_ask) {
		if (!connection->asks.started && is_mysql_greeting(segment))
			connection->protocol = PROTOCOL_MYSQL;
		return;
	}
	connection->guesses++;
	connection->protocol = recognise_ask(packet, segment, connection);
	if (connection->protocol != PROTOCOL_UNKNOWN) {
		// What came before, such as the PROXY protocol's header, was no request.
		take_pending(watch, connection, segment->now, ALL_PENDING);
	}
}

static __always_inline void parse_ask(struct __sk_buff *packet, struct segment *segment, struct connection *connection, struct watch *watch)
{
	switch (connection->protocol) {
	case PROTOCOL_HTTP1:
		parse_http1_ask(packet, segment, connection);
		break;
	case PROTOCOL_REDIS:
		parse_redis_ask(packet, segment, connection);
		break;
	case PROTOCOL_POSTGRESQL:
		parse_postgresql(packet, segment, connection);
		break;
	case PROTOCOL_MYSQL:
		parse_mysql(packet, segment, connection);
		break;
	case PROTOCOL_TLS:
		parse_tls_ask(packet, segment, connection);
		describe_turn(segment, connection);
		if (connection->protocol != PROTOCOL_IGNORED)
			break;
		if (connection->is_call)
			count_uncounted(watch, UNCOUNTED_MULTIPLEXED_CALLED);
		else
			count_uncounted(watch, UNCOUNTED_MULTIPLEXED_SERVED);
		break;
	case PROTOCOL_UNKNOWN:
		segment->requests = connection->pending <= 0;
		describe_turn(segment, connection);
		break;
	}
}

static __always_inline void parse_answer(struct __sk_buff *packet, struct segment *segment, struct connection *connection, struct watch *watch)
{
	switch (connection->protocol) {
	case PROTOCOL_HTTP1:
		parse_http1_answer(packet, segment, connection);
		break;
	case PROTOCOL_REDIS:
		parse_redis_answer(packet, segment, connection);
		break;
	case PROTOCOL_POSTGRESQL:
		parse_postgresql(packet, segment, connection);
		break;
	case PROTOCOL_MYSQL:
		parse_mysql(packet, segment, connection);
		break;
	case PROTOCOL_TLS:
		note_push(segment, connection);
		parse_tls_answer(segment, connection, watch);
		break;
	case PROTOCOL_UNKNOWN:
		note_push(segment, connection);
		segment->answers = ALL_PENDING;
		break;
	}
}

// follow_segment takes one of any protocol but HTTP/2, which it may turn out to be.
static __always_inline int follow_segment(struct __sk_buff *packet, struct segment *segment, struct connection *connection, struct watch *watch)
{
	recognise(packet, segment, connection, watch);
	if (!segment->is_ask) {
		parse_answer(packet, segment, connection, watch);
		if (segment->answers && connection->pending > 0)
			finish_requests(watch, connection, segment->now, segment->answers, segment->failures > 0);
		return 0;
	}
	parse_ask(packet, segment, connection, watch);
	if (connection->protocol == PROTOCOL_IGNORED)
		take_pending(watch, connection, segment->now, ALL_PENDING);
	else if (segment->requests)
		begin_requests(watch, connection, segment);
	else if (connection->pending > 0)
		continue_request(connection, segment);
	return 0;
}

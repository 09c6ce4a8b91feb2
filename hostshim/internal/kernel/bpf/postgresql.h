// PostgreSQL's protocol. A request is a Query or a Sync, and ReadyForQuery ends it. Every message has a type and
// a length, but for the first one of a connection.
#pragma once

#include "requests.h"

#define POSTGRESQL_FRAMING 5
// The first message has a version, or one of the codes that ask for encryption or cancel a query.
#define POSTGRESQL_MAJOR_VERSION 3
#define POSTGRESQL_REQUEST_CODE 1234
// This is the server's own limit on a message.
#define POSTGRESQL_MAX_LENGTH (1 << 30)

static __always_inline bool is_postgresql_startup(struct segment *segment)
{
	u32 major = big_endian32(segment->head + 4) >> 16;
	return big_endian32(segment->head) == segment->end - segment->begin &&
	       (major == POSTGRESQL_MAJOR_VERSION || major == POSTGRESQL_REQUEST_CODE);
}

// ends_with_message reports whether the segment's last message has this type and length.
static __always_inline bool ends_with_message(struct __sk_buff *packet, struct segment *segment, u8 type, u32 length)
{
	if (segment->end - segment->begin <= length)
		return false;
	segment->cursor = segment->end - length - 1;
	peek(packet, segment);
	segment->cursor = segment->begin;
	return segment->bytes[0] == type && big_endian32(segment->bytes + 1) == length;
}

// begins_with_query recognises a connection that is older than the watch.
static __always_inline bool begins_with_query(struct __sk_buff *packet, struct segment *segment)
{
	u8 type = segment->head[0];
	u32 length = big_endian32(segment->head + 1);
	if (type == 'Q')
		return length + 1 == segment->end - segment->begin;
	return (type == 'P' || type == 'B') && length < segment->end - segment->begin && ends_with_message(packet, segment, 'S', 4);
}

SEPARATE int read_postgresql_message(struct __sk_buff *packet, struct segment *segment, struct flow *flow)
{
	if (!segment || !flow || !read_framing(packet, segment, flow, POSTGRESQL_FRAMING))
		return STOP;
	u8 type = segment->bytes[0];
	u32 length = big_endian32(segment->bytes + 1);
	// Text never has two zero bytes, so it cannot pass for the header of a short message.
	u32 longest = flow->lost ? 0xffff : POSTGRESQL_MAX_LENGTH;
	if (type < '1' || type > 'z' || length < 4 || length > longest) {
		lose_place(flow);
		return STOP;
	}
	UPDATE(flow->lost, 0);
	pass(segment, flow, length - 4);
	if (segment->is_ask) {
		if (type == 'Q' || type == 'S')
			segment->requests++;
	} else if (type == 'E') {
		segment->failures++;
	} else if (type == 'Z' || type == 'G' || type == 'H' || type == 'W') {
		// The last three begin a copy or a replication, which is a stream.
		segment->answers++;
	}
	return segment->cursor >= segment->end ? STOP : NEXT;
}

static long postgresql_step(u32 step, struct walk *walk)
{
	struct flow *flow = walk->segment->is_ask ? &walk->connection->asks : &walk->connection->answers;
	return read_postgresql_message(walk->packet, walk->segment, flow) == STOP;
}

SEPARATE int parse_postgresql(struct __sk_buff *packet, struct segment *segment, struct connection *connection)
{
	if (!segment || !connection)
		return 0;
	struct flow *flow = segment->is_ask ? &connection->asks : &connection->answers;
	if (segment->is_ask && flow->skip == 0 && flow->framing_length == 0 && is_postgresql_startup(segment)) {
		// The answer to a request for encryption is one byte, and no message.
		connection->answers.skip = big_endian32(segment->head + 4) >> 16 == POSTGRESQL_REQUEST_CODE;
		return 0;
	}
	pass(segment, flow, flow->skip);
	struct walk walk = {packet, segment, connection};
	bpf_loop(MAX_STEPS, postgresql_step, &walk, 0);
	if (!flow->lost)
		return 0;
	if (segment->is_ask && ends_with_message(packet, segment, 'S', 4)) {
		segment->requests++;
		flow->lost = 0;
	} else if (!segment->is_ask && ends_with_message(packet, segment, 'Z', 5)) {
		segment->answers = ALL_PENDING;
		flow->lost = 0;
	} else {
		segment->unparsed = 1;
	}
	return 0;
}

// Redis's protocol, RESP. Every item begins with a line, and only a string of stated length has bytes after it.
// So commands and errors can be counted line by line, without following how arrays nest.
#pragma once

#include "requests.h"

// A line's length includes its end, and is 0 if it goes on past the bytes that were peeked at.
struct line {
	u32 length;
	u32 number;
};

SEPARATE int measure_any_line(struct segment *segment, struct line *line)
{
	if (!segment || !line)
		return 0;
	line->length = 0;
	line->number = 0;
	for (u32 i = 0; i < PEEK; i++) {
		u8 byte = segment->bytes[i];
		if (byte == '\n') {
			line->length = i + 1;
			break;
		}
		if (is_digit(byte))
			line->number = line->number * 10 + (byte - '0');
	}
	return 0;
}

// measure_line is quick for the usual line, which is a type and one or two digits.
static __always_inline void measure_line(struct segment *segment, struct flow *flow, struct line *line)
{
	u8 *bytes = segment->bytes;
	line->number = (u8)(bytes[1] - '0');
	if (!flow->lost && bytes[3] == '\n') {
		line->length = 4;
	} else if (!flow->lost && bytes[4] == '\n') {
		line->length = 5;
		line->number = line->number * 10 + (u8)(bytes[2] - '0');
	} else {
		measure_any_line(segment, line);
	}
}

static __always_inline bool begins_with_command(struct segment *segment)
{
	u8 *head = segment->head;
	if (head[0] != '*' || !is_digit(head[1]))
		return false;
	if (is_digit(head[2]))
		return head[3] == '\r' && head[4] == '\n' && head[5] == '$';
	return head[2] == '\r' && head[3] == '\n' && head[4] == '$';
}

// is_redis_failure leaves out the errors with which a healthy server directs its client: MOVED, ASK and NOSCRIPT.
static __always_inline bool is_redis_failure(u8 *line)
{
	u32 start = *(u32 *)line;
	return line[0] == '-' && start != WORD('-', 'M', 'O', 'V') && start != WORD('-', 'A', 'S', 'K') && start != WORD('-', 'N', 'O', 'S');
}

static __always_inline int read_redis_line(struct __sk_buff *packet, struct segment *segment, struct flow *flow)
{
	u32 available = peek(packet, segment);
	if (available == 0)
		return STOP;
	// The place is lost in the middle of a line, and found again at its end.
	u8 type = flow->lost ? 0 : segment->bytes[0];
	if (type == '*' && segment->is_ask)
		segment->requests++;
	if (type == '-' && !segment->is_ask && is_redis_failure(segment->bytes))
		segment->failures++;

	struct line line = {};
	measure_line(segment, flow, &line);
	u32 length = line.length;
	UPDATE(flow->lost, length == 0);
	if (length == 0)
		length = available;
	else if (type == '$' && segment->bytes[1] != '-')
		length += line.number + 2;
	pass(segment, flow, length);
	return segment->cursor >= segment->end ? STOP : NEXT;
}

// A GET or a SET has no more lines than this, and so takes one call.
#define LINES_AT_ONCE 4

SEPARATE int read_redis_lines(struct __sk_buff *packet, struct segment *segment, struct flow *flow)
{
	if (!segment || !flow)
		return STOP;
#pragma nounroll
	for (u32 i = 0; i < LINES_AT_ONCE; i++) {
		if (read_redis_line(packet, segment, flow) == STOP)
			return STOP;
	}
	return NEXT;
}

static long redis_step(u32 step, struct walk *walk)
{
	struct flow *flow = walk->segment->is_ask ? &walk->connection->asks : &walk->connection->answers;
	return read_redis_lines(walk->packet, walk->segment, flow) == STOP;
}

static __always_inline void walk_redis(struct __sk_buff *packet, struct segment *segment, struct connection *connection, struct flow *flow)
{
	pass(segment, flow, flow->skip);
	struct walk walk = {packet, segment, connection};
	if (read_redis_lines(packet, segment, flow) == NEXT)
		bpf_loop(MAX_STEPS / LINES_AT_ONCE - 1, redis_step, &walk, 0);
}

// command_name returns the first four letters of the segment's first command, in capitals.
static __always_inline u32 command_name(struct segment *segment)
{
	u64 at = is_digit(segment->head[2]) ? 9 : 8;
	// The name's length follows the dollar sign, and may have two digits too.
	if (is_digit(segment->head[at - 2]))
		at++;
	u8 *name = segment->head + at;
	return WORD(name[0], name[1], name[2], name[3]) & ~WORD(' ', ' ', ' ', ' ');
}

static __always_inline bool command_may_block(u32 name)
{
	u32 start = name & 0xffff;
	return start == WORD('B', 'L', 0, 0) || start == WORD('B', 'R', 0, 0) || start == WORD('B', 'Z', 0, 0) ||
	       name == WORD('X', 'R', 'E', 'A') || name == WORD('W', 'A', 'I', 'T');
}

static __always_inline int parse_redis_ask(struct __sk_buff *packet, struct segment *segment, struct connection *connection)
{
	struct flow *flow = &connection->asks;
	if (flow->skip == 0 && begins_with_command(segment)) {
		UPDATE(flow->lost, 0);
		u32 name = command_name(segment);
		if (name == WORD('R', 'E', 'P', 'L') && (segment->head[5] == '8' || segment->head[6] == '8')) {
			// Only a replica sends REPLCONF, and then gets a stream that answers nothing.
			connection->protocol = PROTOCOL_IGNORED;
			return 0;
		}
		segment->may_block = command_may_block(name);
	}
	walk_redis(packet, segment, connection, flow);
	return 0;
}

// Redis answers at once all the commands that it has read, so its output ends all that are pending.
static __always_inline int parse_redis_answer(struct __sk_buff *packet, struct segment *segment, struct connection *connection)
{
	segment->answers = ALL_PENDING;
	if (!connection->pipelined) {
		segment->failures = connection->pending > 0 && is_redis_failure(segment->head);
		return 0;
	}
	walk_redis(packet, segment, connection, &connection->answers);
	return 0;
}

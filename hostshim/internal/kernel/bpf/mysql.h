// The protocol of MySQL and MariaDB. It must be known because some of its commands get no answer, and would seem to wait.
// A packet has a length of three bytes and a sequence number, which is zero for a command.
#pragma once

#include "requests.h"

#define MYSQL_FRAMING 4
#define MYSQL_GREETING 10
#define MYSQL_QUIT 0x01
#define MYSQL_QUERY 0x03
#define MYSQL_PREPARE 0x16
#define MYSQL_EXECUTE 0x17
#define MYSQL_SEND_LONG_DATA 0x18
#define MYSQL_CLOSE_STATEMENT 0x19
#define MYSQL_ERROR 0xff
// An error may follow the descriptions of the columns, each of which is a packet.
#define MYSQL_ANSWER_PACKETS 32

static __always_inline u32 mysql_length(u8 *packet) { return *(u32 *)packet & 0xffffff; }

static __always_inline bool is_one_mysql_packet(struct segment *segment)
{
	return mysql_length(segment->head) + MYSQL_FRAMING == segment->end - segment->begin && segment->head[3] == 0;
}

static __always_inline bool is_mysql_greeting(struct segment *segment)
{
	return is_one_mysql_packet(segment) && segment->head[4] == MYSQL_GREETING && is_digit(segment->head[5]);
}

static __always_inline bool is_mysql_command(struct segment *segment)
{
	u8 command = segment->head[4];
	return is_one_mysql_packet(segment) && (command == MYSQL_QUERY || command == MYSQL_PREPARE || command == MYSQL_EXECUTE);
}

SEPARATE int read_mysql_packet(struct __sk_buff *packet, struct segment *segment, struct flow *flow)
{
	if (!segment || !flow || peek(packet, segment) <= MYSQL_FRAMING)
		return STOP;
	u8 first = segment->bytes[4];
	if (!segment->is_ask) {
		// An error with the code 0xffff is MariaDB's report of progress.
		if (first == MYSQL_ERROR && (segment->bytes[5] & segment->bytes[6]) != 0xff)
			segment->failures = 1;
	} else if (segment->bytes[3] == 0 && first != MYSQL_QUIT && first != MYSQL_SEND_LONG_DATA && first != MYSQL_CLOSE_STATEMENT) {
		segment->requests++;
	}
	pass(segment, flow, mysql_length(segment->bytes) + MYSQL_FRAMING);
	return NEXT;
}

static long mysql_step(u32 step, struct walk *walk)
{
	struct flow *flow = walk->segment->is_ask ? &walk->connection->asks : &walk->connection->answers;
	return read_mysql_packet(walk->packet, walk->segment, flow) == STOP;
}

SEPARATE int parse_mysql(struct __sk_buff *packet, struct segment *segment, struct connection *connection)
{
	if (!segment || !connection)
		return 0;
	struct walk walk = {packet, segment, connection};
	if (segment->is_ask) {
		pass(segment, &connection->asks, connection->asks.skip);
		bpf_loop(MAX_STEPS, mysql_step, &walk, 0);
		return 0;
	}
	// The server answers only a whole command, so the next one begins a segment.
	UPDATE(connection->asks.skip, 0);
	segment->answers = ALL_PENDING;
	if (connection->pending > 0)
		bpf_loop(MYSQL_ANSWER_PACKETS, mysql_step, &walk, 0);
	return 0;
}

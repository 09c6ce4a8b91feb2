// What is kept of a TCP connection, and of the segment in hand. A connection keeps lengths and times, and no payload.
//
// The side that connected is the asker, and the other the answerer. A connection is served if the watched cgroup
// answers, and a call if it asks. The same code follows both.
#pragma once

#include "region.h"

enum protocol {
	// Nothing is known but that the two sides take turns.
	PROTOCOL_UNKNOWN,
	PROTOCOL_HTTP1,
	PROTOCOL_HTTP2,
	PROTOCOL_REDIS,
	PROTOCOL_POSTGRESQL,
	PROTOCOL_MYSQL,
	PROTOCOL_TLS,
	// It has no requests that can or should be counted.
	PROTOCOL_IGNORED,
};

// The longest header that frames a message is that of HTTP/2.
#define MAX_FRAMING 9

// UPDATE stores only a value that differs. A store would take the cache line from the CPU that runs the other hook.
#define UPDATE(field, value)            \
	do {                            \
		if ((field) != (value)) \
			field = value;  \
	} while (0)

// A flow is the place of one direction's parser.
struct flow {
	// So many bytes of the present message have yet to come.
	u32 skip;
	// This has the part of a message's type and length at which the last segment ended.
	u8 framing[MAX_FRAMING];
	u8 framing_length;
	u8 started;
	// This is set while it is not known where the next message begins.
	u8 lost;
};

// The hooks of the two directions can run at once, on two CPUs. They share pending, which they change atomically.
// A race for any other field can spoil one latency, and no count.
//
// Moving a cache line between those CPUs costs more than all else. So what every request changes lies in one line,
// the second. The first has 56 bytes after the kernel's own header, which each lookup reads.
struct connection {
	u32 generation;
	u32 watch_index;
	u32 introduced_second;
	struct flow asks;
	struct flow answers;
	u8 protocol;
	u8 is_call;
	// This is set if the asker belongs to the same service.
	u8 is_internal;
	u8 caller_known;
	// This counts the tries at recognising the protocol.
	u8 guesses;
	// This is set once two requests have been pending together.
	u8 pipelined;
	// These are of TLS.
	u8 handshaking;
	u8 finished_due;
	u8 tickets_due;
	u8 may_multiplex;
	u8 first_request;
	u8 follows_preface;

	// The oldest of the requests that are pending came at started_at. They all count as waiting since waiting_second.
	u64 started_at;
	u64 asked_at;
	u64 answered_at;
	s32 pending;
	u32 waiting_second;
	// The first is the answerer's, and the second the asker's.
	u32 next_sequence[2];
	u32 last_request_length;
	// These describe the pending requests. One that may_block says so itself, and one that may_poll only could be a long poll.
	u8 may_block;
	u8 may_poll;
	u8 came_apart;
	u8 backlogged;
	u8 ever_quick;
	u8 ever_slow;
	// So many of the next requests may be messages that get no answer.
	u8 doubtful_turns;
	u8 closed;
	u8 asker_closed;
	// A hook stores here first. The line is then on its way, to be written, while the hook reads the clock and the packet.
	volatile u8 prefetch;
	u32 retransmissions;
	u32 watch_serial;

	// These are the bytes that were last missing between two segments that arrived.
	u32 hole_sequence;
	u32 hole_length;
	struct party peer;
};

_Static_assert(__builtin_offsetof(struct connection, started_at) == 56, "the second line must begin with started_at");

#define PEEK 16
#define WINDOW 48

// A segment is the payload of one packet, with what has been found in it.
struct segment {
	u64 now;
	// These are offsets in the packet.
	u32 begin;
	u32 cursor;
	u32 end;
	// This is how much the answerer has been sent and has not read. It is zero where that is not known, or cannot matter.
	u32 unread;
	// These are its first bytes, and those that were last peeked at. Both are zero past its end.
	u8 head[PEEK] __attribute__((aligned(8)));
	u8 bytes[PEEK] __attribute__((aligned(8)));
	// Each copy from the packet costs as much as parsing a short request, so peeks are served from this one.
	u8 window[WINDOW + PEEK] __attribute__((aligned(8)));
	u32 window_begin;
	u32 window_end;

	u32 requests;
	u32 answers;
	u32 failures;
	u8 is_ask;
	// This is set if the asker has more to send than the answerer has taken.
	u8 backlogged;
	u8 may_block;
	u8 may_poll;
	// This is set while the cursor is among the fields of an HTTP/2 answer.
	u8 in_header_block;
	u8 unparsed;
};

#define ALL_PENDING 0x7fffffff

// A walk is what each step of a loop over a segment's messages needs.
struct walk {
	struct __sk_buff *packet;
	struct segment *segment;
	struct connection *connection;
};

// These are what a step returns to bpf_loop.
#define NEXT 0
#define STOP 1

// A packet of 64 KiB has fewer messages than this in any of the protocols.
#define MAX_STEPS 16384

// move_window copies the segment's bytes from its cursor on. The window is empty if there are none.
static __always_inline void move_window(struct __sk_buff *packet, struct segment *segment)
{
	u32 offset = segment->cursor;
	segment->window_begin = offset;
	segment->window_end = offset;
	if (offset >= segment->end)
		return;
	// Linux 6.1 learns nothing from a comparison with zero, so the length is bounded before one is added.
	u64 last = segment->end - offset - 1;
	OPAQUE(last);
	if (last >= WINDOW)
		last = WINDOW - 1;
	OPAQUE(last);
	u64 length = last + 1;
	if (bpf_skb_load_bytes(packet, offset, segment->window, length))
		return;
	segment->window_end = offset + length;
	*(u64 *)(segment->window + length) = 0;
	*(u64 *)(segment->window + length + 8) = 0;
}

// peek fills the segment's bytes from its cursor, and returns how many there were.
static __always_inline u32 peek(struct __sk_buff *packet, struct segment *segment)
{
	u32 cursor = segment->cursor;
	if (cursor >= segment->end)
		return 0;
	if (cursor < segment->window_begin || (cursor + PEEK > segment->window_end && segment->window_end < segment->end))
		move_window(packet, segment);
	u64 offset = cursor - segment->window_begin;
	OPAQUE(offset);
	if (offset >= WINDOW)
		return 0;
	*(u64 *)segment->bytes = *(u64 *)(segment->window + offset);
	*(u64 *)(segment->bytes + 8) = *(u64 *)(segment->window + offset + 8);
	u32 left = segment->window_end - cursor;
	return left < PEEK ? left : PEEK;
}

// pass moves the cursor past so many bytes, of which the later segments may have some.
static __always_inline void pass(struct segment *segment, struct flow *flow, u32 length)
{
	u32 left = segment->end - segment->cursor;
	u32 here = length < left ? length : left;
	segment->cursor += here;
	UPDATE(flow->skip, length - here);
}

// join_framing adds the segment's bytes to the part of a header that the flow has. It returns 0 if that is still not whole.
SEPARATE int join_framing(struct segment *segment, struct flow *flow, u32 available, u32 size)
{
	if (!segment || !flow)
		return 0;
	for (u32 i = 0; i < MAX_FRAMING && i < available; i++) {
		u64 have = flow->framing_length;
		OPAQUE(have);
		if (have >= size || have >= MAX_FRAMING)
			break;
		flow->framing[have] = segment->bytes[i];
		flow->framing_length = have + 1;
		segment->cursor++;
	}
	if (flow->framing_length < size)
		return 0;
	__builtin_memcpy(segment->bytes, flow->framing, MAX_FRAMING);
	flow->framing_length = 0;
	return 1;
}

// read_framing puts the next message's header of size bytes in the segment's bytes, and moves the cursor past it.
// It returns false if the segment ends first.
static __always_inline bool read_framing(struct __sk_buff *packet, struct segment *segment, struct flow *flow, u32 size)
{
	u32 available = peek(packet, segment);
	if (available == 0)
		return false;
	if (flow->framing_length > 0 || available < size)
		return join_framing(segment, flow, available, size);
	segment->cursor += size;
	return true;
}

// A flow that has lost its place tries again at the start of each segment.
static __always_inline void lose_place(struct flow *flow)
{
	flow->lost = 1;
	flow->skip = 0;
	flow->framing_length = 0;
}

static __always_inline u32 big_endian32(const u8 *b) { return (u32)b[0] << 24 | b[1] << 16 | b[2] << 8 | b[3]; }

static __always_inline u32 big_endian24(const u8 *b) { return b[0] << 16 | b[1] << 8 | b[2]; }

static __always_inline bool is_digit(u8 b) { return b >= '0' && b <= '9'; }

// WORD is four characters as they lie in memory.
#define WORD(a, b, c, d) ((u32)(a) | (u32)(b) << 8 | (u32)(c) << 16 | (u32)(d) << 24)

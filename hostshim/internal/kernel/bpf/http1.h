// HTTP/1. A request or an answer is known by its first bytes. The rest of a segment is searched only where it may
// hold more of them.
#pragma once

#include "requests.h"

// A query's long-poll parameter is looked for this far into a request.
#define REQUEST_LINE_SCAN 288
// This much of a segment with a body is searched, and this much of any other.
#define BODY_SCAN 1024
#define PIPELINE_SCAN 65536
// A client that polls asks again at once.
#define REPOLL_TIME (100 * MILLISECOND)

#define EACH_BYTE 0x0101010101010101ULL

// TEXT is up to eight characters as they lie in a scan's words, with the last one lowest.
#define TEXT4(a, b, c, d) ((u64)(a) << 24 | (u64)(b) << 16 | (u64)(c) << 8 | (u64)(d))
#define TEXT8(a, b, c, d, e, f, g, h) (TEXT4(a, b, c, d) << 32 | TEXT4(e, f, g, h))

struct http1_scan {
	// These are the last sixteen bytes that were seen.
	u64 earlier;
	u64 latest;
	u8 in_query;
	u8 past_first_line;
	u8 first_line_only;
	u8 is_own_scrape;
};

struct http1_walk {
	struct __sk_buff *packet;
	struct segment *segment;
	struct http1_scan *scan;
};

static __always_inline bool begins_with_method(struct segment *segment)
{
	u32 second = *(u32 *)(segment->head + 4);
	switch (*(u32 *)segment->head) {
	case WORD('G', 'E', 'T', ' '):
	case WORD('P', 'U', 'T', ' '):
		// Redis's inline GET has no path.
		return (u8)second == '/' || second == WORD('h', 't', 't', 'p');
	case WORD('P', 'O', 'S', 'T'):
	case WORD('H', 'E', 'A', 'D'):
		return (u8)second == ' ';
	case WORD('P', 'A', 'T', 'C'):
		return (second & 0xffff) == WORD('H', ' ', 0, 0);
	case WORD('D', 'E', 'L', 'E'):
		return (second & 0xffffff) == WORD('T', 'E', ' ', 0);
	case WORD('O', 'P', 'T', 'I'):
		return second == WORD('O', 'N', 'S', ' ');
	case WORD('C', 'O', 'N', 'N'):
		return second == WORD('E', 'C', 'T', ' ');
	default:
		return false;
	}
}

static __always_inline bool is_get(struct segment *segment) { return *(u32 *)segment->head == WORD('G', 'E', 'T', ' '); }

// is_version reports whether the bytes end in "HTTP/1.1" or "HTTP/1.0".
static __always_inline bool is_version(u64 latest)
{
	return (latest | 1) == TEXT8('H', 'T', 'T', 'P', '/', '1', '.', '1');
}

// is_poll_parameter knows those of Consul and etcd, of Kubernetes, and of Socket.IO and CouchDB.
static __always_inline bool is_poll_parameter(u64 latest)
{
	u64 last_five = latest & 0xffffffffff;
	return last_five == (TEXT4('w', 'a', 'i', 't') << 8 | '=') || (u32)latest == TEXT4('p', 'o', 'l', 'l') ||
	       (latest & 0xffffffffffff) == TEXT8(0, 0, 'w', 'a', 't', 'c', 'h', '=');
}

static __always_inline void note_status(struct segment *segment, u8 first, u8 last)
{
	// Of the interim answers, only 101 Switching Protocols ends its request.
	if (first == '1' && last != '1')
		return;
	segment->answers++;
	if (first == '5')
		segment->failures++;
}

// next_window has the window begin at the cursor, moves the cursor to its end, and returns its length.
static __always_inline u32 next_window(struct __sk_buff *packet, struct segment *segment)
{
	if (segment->window_begin != segment->cursor)
		move_window(packet, segment);
	segment->cursor = segment->window_end;
	return segment->window_end - segment->window_begin;
}

// note_request_byte takes the scan's latest byte, which is one that may end something of interest.
static __always_inline int note_request_byte(struct segment *segment, struct http1_scan *scan)
{
	u64 latest = scan->latest;
	if ((u8)latest == '\r') {
		if (is_version(scan->earlier << 56 | latest >> 8))
			segment->requests++;
		if (latest == TEXT8('c', 'r', 'o', 'v', 'i', 'e', 'w', '\r') && scan->earlier == TEXT8('g', 'e', 'n', 't', ':', ' ', 'm', 'i'))
			scan->is_own_scrape = 1;
		scan->past_first_line = 1;
		scan->in_query = 0;
		return scan->first_line_only ? STOP : NEXT;
	}
	if ((u8)latest == '?')
		scan->in_query = !scan->past_first_line;
	else if (is_poll_parameter(latest))
		segment->may_block = 1;
	return NEXT;
}

SEPARATE int scan_request_chunk(struct __sk_buff *packet, struct segment *segment, struct http1_scan *scan)
{
	if (!segment || !scan)
		return STOP;
	u32 length = next_window(packet, segment);
	u64 earlier = scan->earlier;
	u64 latest = scan->latest;
	for (u32 i = 0; i < WINDOW; i++) {
		if (i >= length)
			return STOP;
		u8 byte = segment->window[i];
		earlier = earlier << 8 | latest >> 56;
		latest = latest << 8 | byte;
		if (byte != '\r' && byte != '?' && !(scan->in_query && (byte == '=' || byte == 'l')))
			continue;
		scan->earlier = earlier;
		scan->latest = latest;
		if (note_request_byte(segment, scan) == STOP)
			return STOP;
	}
	scan->earlier = earlier;
	scan->latest = latest;
	return NEXT;
}

SEPARATE int scan_answer_chunk(struct __sk_buff *packet, struct segment *segment, struct http1_scan *scan)
{
	if (!segment || !scan)
		return STOP;
	u32 length = next_window(packet, segment);
	for (u32 i = 0; i < WINDOW; i++) {
		if (i >= length)
			return STOP;
		scan->earlier = scan->earlier << 8 | scan->latest >> 56;
		scan->latest = scan->latest << 8 | segment->window[i];
		// A status line is the version, a space and three digits.
		if (is_version(scan->earlier << 32 | scan->latest >> 32) && (u8)(scan->latest >> 24) == ' ')
			note_status(segment, scan->latest >> 16, scan->latest);
	}
	return NEXT;
}

static long request_chunk_step(u32 step, struct http1_walk *walk)
{
	return scan_request_chunk(walk->packet, walk->segment, walk->scan) == STOP;
}

static long answer_chunk_step(u32 step, struct http1_walk *walk)
{
	return scan_answer_chunk(walk->packet, walk->segment, walk->scan) == STOP;
}

// polls_again reports whether a connection has only ever waited, and now asks again at once.
static __always_inline bool polls_again(struct connection *connection, struct segment *segment)
{
	return connection->ever_slow && !connection->ever_quick && time_since(connection->answered_at, segment->now) < REPOLL_TIME;
}

// search_ask scans so many bytes for requests, or only the first line for a long poll's parameter.
SEPARATE int search_ask(struct __sk_buff *packet, struct segment *segment, struct connection *connection, u32 reach)
{
	if (!segment || !connection)
		return 0;
	struct http1_scan scan = {.first_line_only = reach == REQUEST_LINE_SCAN, .past_first_line = !is_get(segment)};
	struct http1_walk walk = {packet, segment, &scan};
	if (scan_request_chunk(packet, segment, &scan) == NEXT)
		bpf_loop(reach / WINDOW - 1, request_chunk_step, &walk, 0);
	if (scan.is_own_scrape)
		connection->protocol = PROTOCOL_IGNORED;
	return 0;
}

// zero_bytes is not zero if any byte of a word is.
static __always_inline u64 zero_bytes(u64 word) { return (word - EACH_BYTE) & ~word & EACH_BYTE << 7; }

// may_have_query looks at the first window a word at a time. Most requests have no query, and need no scan.
static __always_inline bool may_have_query(struct segment *segment)
{
	u64 marks = 0;
	u64 line_ends = 0;
	for (u32 i = 0; i < WINDOW; i += sizeof(u64)) {
		u64 word = *(u64 *)(segment->window + i);
		marks |= zero_bytes(word ^ '?' * EACH_BYTE);
		line_ends |= zero_bytes(word ^ '\r' * EACH_BYTE);
	}
	return marks || !line_ends;
}

static __always_inline void parse_http1_ask(struct __sk_buff *packet, struct segment *segment, struct connection *connection)
{
	bool begins_request = begins_with_method(segment);
	if (!begins_request && !connection->pipelined)
		return;

	u32 length = segment->end - segment->begin;
	u32 usual_length = connection->last_request_length;
	// Searching every request to its end would cost more than all else. Several of them in one segment are longer than one.
	if (connection->pipelined || (is_get(segment) && length > usual_length + usual_length / 2))
		search_ask(packet, segment, connection, PIPELINE_SCAN);
	else if (usual_length == 0)
		search_ask(packet, segment, connection, BODY_SCAN);
	else if (is_get(segment) && may_have_query(segment))
		search_ask(packet, segment, connection, REQUEST_LINE_SCAN);
	if (!begins_request)
		return;

	if (segment->requests == 0)
		segment->requests = 1;
	connection->last_request_length = length;
	segment->may_poll = is_get(segment);
	if (segment->may_poll && polls_again(connection, segment))
		segment->may_block = 1;
}

SEPARATE int search_answer(struct __sk_buff *packet, struct segment *segment)
{
	if (!segment)
		return 0;
	struct http1_scan scan = {};
	struct http1_walk walk = {packet, segment, &scan};
	bpf_loop(PIPELINE_SCAN / WINDOW, answer_chunk_step, &walk, 0);
	return 0;
}

static __always_inline void parse_http1_answer(struct __sk_buff *packet, struct segment *segment, struct connection *connection)
{
	if (connection->pipelined) {
		if (connection->pending > 0)
			search_answer(packet, segment);
	} else if (!is_version(bpf_be64_to_cpu(*(u64 *)segment->head))) {
		// With one request at a time, whatever follows it is its answer.
		segment->answers = 1;
	} else if (connection->pending > 0) {
		note_status(segment, segment->head[9], segment->head[11]);
	} else if (segment->head[9] != '1') {
		// The request lay behind another in its segment, or had a method that is not known.
		connection->pipelined = 1;
	}
}

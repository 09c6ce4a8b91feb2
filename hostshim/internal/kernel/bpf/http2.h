// HTTP/2 without TLS, and gRPC on it. A request lasts from the asker's last frame of a stream to the answerer's
// HEADERS. So a stream that the asker keeps open is no request.
#pragma once

#include "hpack.h"
#include "requests.h"

#define HTTP2_FRAMING 9
#define HTTP2_PREFACE_LENGTH 24

enum frame_type { FRAME_DATA = 0, FRAME_HEADERS = 1, FRAME_RESET = 3, FRAME_CONTINUATION = 9, FRAME_LAST_TYPE = 0x10 };

enum frame_flag { END_STREAM = 0x1, END_HEADERS = 0x4, PADDED = 0x8, PRIORITY = 0x20 };

#define PRIORITY_LENGTH 5
// This is the limit on a frame unless a side raises it. It is assumed only while the place is lost.
#define DEFAULT_FRAME_LIMIT 16384

// A stream lies at its number's place in the table, or in one of the next few.
#define STREAM_SLOTS 256
#define STREAM_PROBES 8
// A slow answer that goes on for longer than this is a stream that waited for its first message.
#define ANSWER_TIME (250 * MILLISECOND)

// Times are kept in ticks of 1,024 ns, which fit in 32 bits for over an hour.
#define TICK_SHIFT 10

struct stream {
	// This is zero in a free slot.
	u32 id;
	u32 since;
	// This is zero while the request waits. After a slow answer has begun, it is the latency, and since is that beginning.
	u32 waited;
};

// Only a connection of HTTP/2 has these, because they are larger than all else that is kept of one.
struct streams {
	struct stream slots[STREAM_SLOTS];
	struct hpack hpack;
	u32 watch_serial;
};

// An exchange is one segment of such a connection, with the frame that is being read.
struct exchange {
	u64 now;
	u32 stream_id;
	u8 type;
	u8 flags;
};

static __always_inline bool is_http2_preface(struct segment *segment)
{
	return *(u32 *)segment->head == WORD('P', 'R', 'I', ' ') && *(u32 *)(segment->head + 4) == WORD('*', ' ', 'H', 'T');
}

// begins_with_headers recognises a connection that is older than the watch.
static __always_inline bool begins_with_headers(struct segment *segment)
{
	u8 *head = segment->head;
	u32 length = big_endian24(head);
	u32 stream_id = big_endian32(head + 5);
	return head[3] == FRAME_HEADERS && (head[4] & ~(END_STREAM | PADDED | PRIORITY)) == END_HEADERS && length > 0 &&
	       length <= DEFAULT_FRAME_LIMIT && length + HTTP2_FRAMING <= segment->end - segment->begin && (stream_id & 0x80000001) == 1;
}

static __always_inline u64 age_of(struct stream *stream, u64 now)
{
	s32 ticks = (u32)(now >> TICK_SHIFT) - stream->since;
	// The other direction's hook may have read the clock later, on another CPU.
	return ticks < 0 && ticks > -(s32)(SECOND >> TICK_SHIFT) ? 0 : (u64)(u32)ticks << TICK_SHIFT;
}

static __always_inline void stop_waiting(struct watch *watch, struct connection *connection, struct stream *stream, u64 now)
{
	if (stream->waited == 0)
		add_waiting(watch, connection, now, second_of(now - age_of(stream, now)), -1);
}

// end_stream counts a stream and frees its slot. It returns 1 if that was a request, and 0 if it was a long poll.
SEPARATE int end_stream(struct watch *watch, struct connection *connection, struct stream *stream, u64 now)
{
	if (!watch || !connection || !stream)
		return 0;
	u64 age = age_of(stream, now);
	u64 latency = stream->waited ? (u64)stream->waited << TICK_SHIFT : age;
	bool went_on = stream->waited && age > ANSWER_TIME;
	stop_waiting(watch, connection, stream, now);
	stream->id = 0;
	if (went_on || outlasts_requests(watch, now - latency, latency)) {
		count_long_polls(watch, connection, 1);
		return 0;
	}
	count_latency(watch, connection, latency, 1);
	return 1;
}

// abandon_stream ends one that was reset, or whose connection has closed.
static __always_inline void abandon_stream(struct watch *watch, struct connection *connection, struct stream *stream, u64 now, bool by_asker)
{
	bool failed = stream->waited == 0 && (!by_asker || age_of(stream, now) >= TIMEOUT);
	if (end_stream(watch, connection, stream, now) && failed)
		count_failures(watch, connection, 1);
}

static __always_inline struct stream *probe(struct streams *streams, u32 id, u32 attempt)
{
	// An asker's streams have odd numbers.
	u64 place = (id / 2 + attempt) % STREAM_SLOTS;
	OPAQUE(place);
	return &streams->slots[place % STREAM_SLOTS];
}

static __always_inline void begin_stream(struct watch *watch, struct connection *connection, struct streams *streams, struct exchange *exchange)
{
	u64 now = exchange->now;
#pragma nounroll
	for (u32 attempt = 0; attempt < STREAM_PROBES; attempt++) {
		struct stream *stream = probe(streams, exchange->stream_id, attempt);
		if (stream->id && age_of(stream, now) > (stream->waited ? ANSWER_TIME : LONG_POLL_SECONDS * SECOND))
			end_stream(watch, connection, stream, now);
		if (stream->id)
			continue;
		stream->since = now >> TICK_SHIFT;
		stream->waited = 0;
		*(volatile u32 *)&stream->id = exchange->stream_id;
		add_waiting(watch, connection, now, second_of(now), 1);
		return;
	}
	count_uncounted(watch, UNCOUNTED_STREAMS);
}

static __always_inline struct stream *find_stream(struct streams *streams, u32 id)
{
#pragma nounroll
	for (u32 attempt = 0; attempt < STREAM_PROBES; attempt++) {
		struct stream *stream = probe(streams, id, attempt);
		if (stream->id == id)
			return stream;
	}
	return NULL;
}

SEPARATE int follow_ask_frame(struct watch *watch, struct connection *connection, struct streams *streams, struct exchange *exchange)
{
	if (!watch || !connection || !streams || !exchange)
		return 0;
	if (exchange->type != FRAME_RESET) {
		if (exchange->flags & END_STREAM)
			begin_stream(watch, connection, streams, exchange);
		return 0;
	}
	struct stream *stream = find_stream(streams, exchange->stream_id);
	if (stream)
		abandon_stream(watch, connection, stream, exchange->now, true);
	return 0;
}

SEPARATE int follow_answer_frame(struct watch *watch, struct connection *connection, struct streams *streams, struct exchange *exchange)
{
	if (!watch || !connection || !streams || !exchange)
		return 0;
	struct stream *stream = find_stream(streams, exchange->stream_id);
	if (!stream)
		return 0;
	u64 now = exchange->now;
	if (exchange->type == FRAME_RESET) {
		abandon_stream(watch, connection, stream, now, false);
	} else if (exchange->flags & END_STREAM || (stream->waited == 0 && age_of(stream, now) < UNBLOCKED_TIME)) {
		end_stream(watch, connection, stream, now);
	} else if (stream->waited == 0) {
		// Only the answer's end shows whether this was a slow request or a stream.
		stop_waiting(watch, connection, stream, now);
		stream->waited = age_of(stream, now) >> TICK_SHIFT;
		stream->since = now >> TICK_SHIFT;
	}
	return 0;
}

// begin_header_block takes the cursor back from the end of a HEADERS frame to the first field in its payload.
SEPARATE int begin_header_block(struct segment *segment, struct hpack *hpack, u32 payload, u32 length, u32 flags)
{
	if (!segment || !hpack)
		return 0;
	hpack->frame_end = segment->cursor;
	hpack->block_end = segment->cursor;
	hpack->is_whole = flags & END_HEADERS && segment->cursor - payload == length;
	hpack->ends_stream = flags & END_STREAM;
	hpack->next_part = HPACK_INDEX;
	hpack->failed = 0;
	segment->in_header_block = 1;
	segment->cursor = payload;
	if (flags & PADDED) {
		// The length of the padding follows the frame's header, which was the last thing peeked at.
		hpack->block_end -= hpack->is_whole ? segment->bytes[HTTP2_FRAMING] : 0;
		segment->cursor++;
	}
	if (flags & PRIORITY)
		segment->cursor += PRIORITY_LENGTH;
	return 0;
}

SEPARATE int read_frame(struct __sk_buff *packet, struct segment *segment, struct connection *connection, struct watch *watch, struct streams *streams)
{
	if (!segment || !connection || !watch || !streams)
		return STOP;
	struct flow *flow = segment->is_ask ? &connection->asks : &connection->answers;
	if (!read_framing(packet, segment, flow, HTTP2_FRAMING))
		return STOP;
	u32 length = big_endian24(segment->bytes);
	struct exchange exchange = {
		.now = segment->now, .type = segment->bytes[3], .flags = segment->bytes[4], .stream_id = big_endian32(segment->bytes + 5),
	};
	if (exchange.type > FRAME_LAST_TYPE || exchange.stream_id >> 31 || (flow->lost && length > DEFAULT_FRAME_LIMIT)) {
		lose_place(flow);
		segment->unparsed = 1;
		return STOP;
	}
	if (flow->lost && !segment->is_ask)
		forget_table(&streams->hpack);
	UPDATE(flow->lost, 0);
	u32 payload = segment->cursor;
	pass(segment, flow, length);
	if (exchange.type == FRAME_HEADERS && !segment->is_ask)
		begin_header_block(segment, &streams->hpack, payload, length, exchange.flags);

	if (exchange.stream_id == 0 || (exchange.type != FRAME_DATA && exchange.type != FRAME_HEADERS && exchange.type != FRAME_RESET))
		return NEXT;
	if (segment->is_ask)
		follow_ask_frame(watch, connection, streams, &exchange);
	else
		follow_answer_frame(watch, connection, streams, &exchange);
	return NEXT;
}

struct http2_walk {
	struct __sk_buff *packet;
	struct segment *segment;
	struct connection *connection;
	struct watch *watch;
	struct streams *streams;
};

// Frames and their fields share one loop, because the stack has no room for a second.
static long http2_step(u32 step, struct http2_walk *walk)
{
	if (walk->segment->in_header_block)
		return read_hpack_part(walk->packet, walk->segment, &walk->streams->hpack) == STOP;
	return read_frame(walk->packet, walk->segment, walk->connection, walk->watch, walk->streams) == STOP;
}

SEPARATE int parse_http2(struct __sk_buff *packet, struct segment *segment, struct connection *connection, struct watch *watch, struct streams *streams)
{
	if (!segment || !connection || !watch)
		return 0;
	struct flow *flow = segment->is_ask ? &connection->asks : &connection->answers;
	if (!streams) {
		lose_place(flow);
		segment->unparsed = 1;
		return 0;
	}
	pass(segment, flow, flow->skip);
	struct http2_walk walk = {packet, segment, connection, watch, streams};
	bpf_loop(MAX_STEPS, http2_step, &walk, 0);
	return 0;
}

SEPARATE int abandon_streams(struct watch *watch, struct connection *connection, struct streams *streams, u64 now)
{
	if (!watch || !connection || !streams)
		return 0;
#pragma nounroll
	for (u32 i = 0; i < STREAM_SLOTS; i++) {
		if (streams->slots[i].id)
			abandon_stream(watch, connection, &streams->slots[i], now, connection->asker_closed);
	}
	return 0;
}

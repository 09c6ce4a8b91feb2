// Finds a failure in the headers of an HTTP/2 answer, which HPACK (RFC 7541) compresses.
//
// A field that has been sent once is afterwards only its index in a table. For each entry of that table, one byte
// is kept that says whether it is a status, and whether that is a failure.
#pragma once

#include "connection.h"

// The table has 4,096 bytes by default, and each entry takes at least 32.
#define HPACK_ENTRIES 128
#define HPACK_STATIC_ENTRIES 61
#define HPACK_FIRST_STATUS 8
#define HPACK_STATUS_500 14

enum field {
	// The entry was made before the watch began, or in a block that could not be read.
	FIELD_UNKNOWN,
	FIELD_OTHER,
	FIELD_STATUS,
	FIELD_GRPC_STATUS,
	FIELD_NAME_MASK = 3,
	FIELD_FAILED = 4,
};

enum hpack_part { HPACK_INDEX, HPACK_NAME, HPACK_VALUE };

struct hpack {
	u8 table[HPACK_ENTRIES];
	u8 insertions;

	// These describe the block and the field that are being read.
	u8 next_part;
	u8 field;
	u8 insert;
	u8 ends_stream;
	u8 failed;
	// This is unset if the block goes on in another segment or frame.
	u8 is_whole;
	// These are offsets in the packet.
	u32 block_end;
	u32 frame_end;
};

// read_integer decodes the number that begins in the low bits of the segment's bytes, and moves the cursor past it.
static __always_inline u32 read_integer(struct segment *segment, u8 mask)
{
	u32 value = segment->bytes[0] & mask;
	segment->cursor++;
	if (value < mask)
		return value;
	for (u32 i = 1; i <= 3; i++) {
		value += (segment->bytes[i] & 0x7f) << 7 * (i - 1);
		segment->cursor++;
		if (segment->bytes[i] < 0x80)
			break;
	}
	return value;
}

static __always_inline u8 field_at(struct hpack *hpack, u32 index)
{
	if (index == HPACK_STATUS_500)
		return FIELD_STATUS | FIELD_FAILED;
	if (index <= HPACK_STATIC_ENTRIES)
		return index >= HPACK_FIRST_STATUS && index < HPACK_STATUS_500 ? FIELD_STATUS : FIELD_OTHER;
	u32 age = index - HPACK_STATIC_ENTRIES;
	if (age > HPACK_ENTRIES)
		return FIELD_UNKNOWN;
	return hpack->table[(hpack->insertions - age) % HPACK_ENTRIES];
}

// is_grpc_status_name takes a string that is shorter than 127 bytes, with the byte that has its length first.
static __always_inline bool is_grpc_status_name(u8 *string)
{
	u32 first = big_endian32(string + 1);
	u32 second = big_endian32(string + 5);
	// This is the name in the Huffman code of the RFC's appendix B.
	if (string[0] == (0x80 | 8))
		return first == 0x9acac8b2 && second == 0x1234da8f;
	return string[0] == 11 && first == bpf_ntohl(WORD('g', 'r', 'p', 'c')) && second == bpf_ntohl(WORD('-', 's', 't', 'a'));
}

// is_grpc_failure knows the codes that OpenTelemetry counts as a server's error: UNKNOWN (2), DEADLINE_EXCEEDED (4),
// UNIMPLEMENTED (12), INTERNAL (13), UNAVAILABLE (14) and DATA_LOSS (15).
static __always_inline bool is_grpc_failure(u8 *string)
{
	u32 two = string[1] << 8 | string[2];
	switch (string[0]) {
	case 1:
		return string[1] == '2' || string[1] == '4';
	case 2:
		return string[1] == '1' && string[2] >= '2' && string[2] <= '5';
	// These two cases are the same numbers in the Huffman code.
	case 0x80 | 1:
		return string[1] == 0x17 || string[1] == 0x6b;
	case 0x80 | 2:
		return two == 0x08bf || two == 0x0b3f || two == 0x0b5f || two == 0x0b7f;
	default:
		return false;
	}
}

static __always_inline bool begins_with_five(u8 *string)
{
	// The Huffman code of 5 is the six bits 011011.
	return string[0] & 0x80 ? string[1] >> 2 == 0x1b : string[1] == '5';
}

static __always_inline void read_index(struct segment *segment, struct hpack *hpack)
{
	u8 first = segment->bytes[0];
	if (first & 0x80) {
		hpack->failed |= field_at(hpack, read_integer(segment, 0x7f)) & FIELD_FAILED;
		return;
	}
	if ((first & 0xe0) == 0x20) {
		// This changes the table's size. Evictions move no index, so they need not be followed.
		read_integer(segment, 0x1f);
		return;
	}
	hpack->insert = first >> 6;
	u32 index = read_integer(segment, hpack->insert ? 0x3f : 0x0f);
	hpack->field = field_at(hpack, index) & FIELD_NAME_MASK;
	hpack->next_part = index == 0 ? HPACK_NAME : HPACK_VALUE;
}

static __always_inline void read_value(struct segment *segment, struct hpack *hpack)
{
	u8 field = hpack->field;
	// On a connection that is older than the watch, such a number among the trailers can hardly be anything else.
	bool may_be_grpc_status = field == FIELD_GRPC_STATUS || (field == FIELD_UNKNOWN && hpack->ends_stream);
	if ((field == FIELD_STATUS && begins_with_five(segment->bytes)) || (may_be_grpc_status && is_grpc_failure(segment->bytes)))
		field |= FIELD_FAILED;
	hpack->failed |= field & FIELD_FAILED;
	if (hpack->insert) {
		hpack->table[hpack->insertions % HPACK_ENTRIES] = field;
		hpack->insertions++;
	}
	hpack->next_part = HPACK_INDEX;
}

// A block that is not read to its end may have added entries, which would shift every index.
static __always_inline void forget_table(struct hpack *hpack)
{
	for (u32 i = 0; i < HPACK_ENTRIES; i++)
		((volatile u8 *)hpack->table)[i] = FIELD_UNKNOWN;
}

static __always_inline void end_block(struct segment *segment, struct hpack *hpack)
{
	if (!hpack->is_whole || segment->cursor != hpack->block_end || hpack->next_part != HPACK_INDEX)
		forget_table(hpack);
	if (hpack->failed)
		segment->failures++;
	segment->cursor = hpack->frame_end;
	segment->in_header_block = 0;
}

// read_hpack_part reads a field's index, name or value. After the last it counts a failure, and goes on to the next frame.
SEPARATE int read_hpack_part(struct __sk_buff *packet, struct segment *segment, struct hpack *hpack)
{
	if (!segment || !hpack)
		return STOP;
	if (segment->cursor >= hpack->block_end || peek(packet, segment) == 0) {
		end_block(segment, hpack);
		return NEXT;
	}
	if (hpack->next_part == HPACK_INDEX) {
		read_index(segment, hpack);
		return NEXT;
	}
	if (hpack->next_part == HPACK_NAME) {
		hpack->field = is_grpc_status_name(segment->bytes) ? FIELD_GRPC_STATUS : FIELD_OTHER;
		hpack->next_part = HPACK_VALUE;
	} else {
		read_value(segment, hpack);
	}
	u32 length = read_integer(segment, 0x7f);
	segment->cursor += length;
	return NEXT;
}

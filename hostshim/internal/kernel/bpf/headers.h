// Reads a packet's IP and TCP headers. A cgroup's hook sees it from its IP header on.
#pragma once

#include "region.h"

#define IPV6_HEADER_LENGTH 40
#define PROTOCOL_NUMBER_TCP 6
#define IPV6_HOP_BY_HOP 0
#define IPV6_ROUTING 43
#define IPV6_DESTINATION 60
#define MAX_IPV6_EXTENSIONS 4

enum tcp_flag { TCP_FIN = 0x01, TCP_SYN = 0x02, TCP_RST = 0x04, TCP_ACK = 0x10 };

struct tcp_header {
	u16 source_port;
	u16 destination_port;
	u32 sequence;
	u32 acknowledgement;
	u8 length;
	u8 flags;
	u16 window;
};

// A packet is what the hook needs of one, with its numbers in the host's byte order.
struct packet {
	u32 sequence;
	u32 acknowledgement;
	// This is the offset of the payload.
	u32 payload;
	u16 local_port;
	u16 remote_port;
	u8 flags;
	u8 is_ipv6;
	u8 is_ingress;
};

// skip_ipv6_extensions returns the offset of the TCP header, or 0.
SEPARATE int skip_ipv6_extensions(struct __sk_buff *context, u32 next)
{
	u32 offset = IPV6_HEADER_LENGTH;
	for (int i = 0; i < MAX_IPV6_EXTENSIONS; i++) {
		u8 extension[2];
		if (next != IPV6_HOP_BY_HOP && next != IPV6_ROUTING && next != IPV6_DESTINATION)
			break;
		if (bpf_skb_load_bytes(context, offset, extension, sizeof(extension)))
			return 0;
		next = extension[0];
		offset += (extension[1] + 1) * 8;
	}
	return next == PROTOCOL_NUMBER_TCP ? offset : 0;
}

// read_headers returns false if the packet is not TCP. The kernel keeps both headers in its linear part.
static __always_inline bool read_headers(struct __sk_buff *context, struct packet *packet)
{
	u8 *ip = (u8 *)(long)context->data;
	u8 *end = (u8 *)(long)context->data_end;
	if (ip + IPV6_HEADER_LENGTH > end)
		return false;
	u64 offset = (ip[0] & 0xf) * 4;
	packet->is_ipv6 = ip[0] >> 4 == 6;
	if (packet->is_ipv6)
		offset = ip[6] == PROTOCOL_NUMBER_TCP ? IPV6_HEADER_LENGTH : (u32)skip_ipv6_extensions(context, ip[6]);
	else if (ip[9] != PROTOCOL_NUMBER_TCP)
		return false;
	OPAQUE(offset);
	if (offset == 0 || offset > 0x3fff)
		return false;
	struct tcp_header *tcp = (void *)(long)context->data + offset;
	if ((void *)(tcp + 1) > (void *)(long)context->data_end)
		return false;

	packet->sequence = bpf_ntohl(tcp->sequence);
	packet->acknowledgement = bpf_ntohl(tcp->acknowledgement);
	packet->flags = tcp->flags;
	packet->payload = offset + (tcp->length >> 4) * 4;
	packet->local_port = bpf_ntohs(packet->is_ingress ? tcp->destination_port : tcp->source_port);
	packet->remote_port = bpf_ntohs(packet->is_ingress ? tcp->source_port : tcp->destination_port);
	return true;
}

// read_remote fills in a party's address and port.
static __always_inline void read_remote(struct __sk_buff *context, struct packet *packet, struct party *remote)
{
	remote->port = packet->remote_port;
	if (packet->is_ipv6) {
		bpf_skb_load_bytes(context, packet->is_ingress ? 8 : 24, remote->address, 16);
		return;
	}
	u32 *words = (u32 *)remote->address;
	words[0] = 0;
	words[1] = 0;
	words[2] = bpf_htonl(0xffff);
	bpf_skb_load_bytes(context, packet->is_ingress ? 12 : 16, &words[3], 4);
}

// The fields of the kernel's own types that the programs read. The loader finds their offsets in the running
// kernel's BTF (CO-RE), so the order here means nothing.
#pragma once

#include <linux/bpf.h>
#include <stdbool.h>

#include <bpf/bpf_core_read.h>
#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

typedef __u8 u8;
typedef __u16 u16;
typedef __u32 u32;
typedef __u64 u64;
typedef __s32 s32;
typedef __s64 s64;

#define MICROSECOND 1000ULL
#define MILLISECOND (1000 * MICROSECOND)
#define SECOND (1000 * MILLISECOND)

// A function with this mark is verified once, and not again for each path that leads to it. The verifier
// then takes each of its pointers to be possibly null, which is why such functions begin by checking them.
// A call costs some 10 ns where the kernel guards returns against speculation, so an ordinary request makes few.
#define SEPARATE __attribute__((noinline))

// This keeps the compiler from dropping a bounds check that it knows to be needless, and the verifier does not.
#define OPAQUE(variable) asm volatile("" : "+r"(variable))

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

struct kernfs_node {
	u64 id;
};

struct cgroup_subsys_state {
	struct cgroup *cgroup;
	struct cgroup_subsys_state *parent;
};

struct cgroup {
	struct cgroup_subsys_state self;
	struct kernfs_node *kn;
};

struct css_set {
	struct cgroup *dfl_cgrp;
};

struct sched_info {
	unsigned long pcount;
	u64 run_delay;
	u64 last_arrival;
};

struct cfs_bandwidth {
	u64 throttled_time;
};

struct task_group {
	struct task_group *parent;
	struct cfs_bandwidth cfs_bandwidth;
};

struct task_struct {
	unsigned int __state;
	unsigned long jobctl;
	int pid;
	int tgid;
	int exit_code;
	struct sched_info sched_info;
	struct task_group *sched_task_group;
	struct css_set *cgroups;
};

struct sock_cgroup_data {
	struct cgroup *cgroup;
};

struct sock_common {
	volatile unsigned char skc_state;
};

struct sock {
	struct sock_common __sk_common;
	u32 sk_max_ack_backlog;
	u8 sk_shutdown;
	struct sock_cgroup_data sk_cgrp_data;
};

struct inet_sock {
	struct sock sk;
};

struct inet_connection_sock {
	struct inet_sock icsk_inet;
};

struct tcp_sock {
	struct inet_connection_sock inet_conn;
	u32 rcv_nxt;
	u32 copied_seq;
	u32 write_seq;
	u32 total_retrans;
	u64 bytes_sent;
};

#pragma clang attribute pop

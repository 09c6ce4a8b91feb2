// The hooks on the scheduler: waits for a CPU and who caused them, stops, and crashes.
//
// The kernel adds up each thread's wait itself, so one hook is enough and it reads no clock. A wait is counted
// when the run that ended it is over.
#pragma once

#include "parties.h"
#include "watches.h"

// These are from include/linux/sched.h and include/linux/sched/jobctl.h.
#define TASK_STOPPED 0x4
#define TASK_TRACED 0x8
#define TASK_FROZEN 0x8000
#define JOBCTL_TRAP_FREEZE (1UL << 23)
// These are SIGILL, SIGABRT, SIGBUS, SIGFPE, SIGKILL and SIGSEGV.
#define FATAL_SIGNALS (1 << 4 | 1 << 6 | 1 << 7 | 1 << 8 | 1 << 9 | 1 << 11)

#define THREAD_SLOTS 32768
// A limit may be on a container, its pod, or a class of pods.
#define MAX_LIMIT_DEPTH 6
// Only waits that are this long are searched for throttling and for a rival. Most waits are far shorter.
#define LONG_WAIT (500 * MICROSECOND)
// A run that is this long holds others up. Shorter ones often come between it and the thread that waited.
#define LONG_RUN (500 * MICROSECOND)
// Waiting for one part in FAIR_WAIT_DIVISOR of the time is what sharing a machine costs. Rivals are charged only
// while the waits beyond that add up to CONTENTION.
#define FAIR_WAIT_DIVISOR 20
#define CONTENTION (10 * MILLISECOND)

struct thread {
	u32 id;
	// These are set while it is stopped.
	u32 stopped_serial;
	u32 stopped_index;
	// This is the time for which its cgroups had been throttled, in microseconds, when it last waited long.
	u32 throttled;
	u64 waited;
};

// A thread lies at its ID's place. Task storage would allocate memory under the scheduler's lock.
struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, THREAD_SLOTS);
	__type(key, u32);
	__type(value, struct thread);
} threads SEC(".maps");

struct runner {
	u64 cgroup_id;
	u32 watch_index;
};

// The times are on the scheduler's clock. A runner's cgroup is zero if the CPU was idle.
struct cpu {
	struct runner last;
	u64 last_arrival;
	struct runner last_long;
	u64 last_long_end;
};

struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__uint(max_entries, 1);
	__type(key, u32);
	__type(value, struct cpu);
} cpus SEC(".maps");

// While this is zero, no thread that gets a CPU needs to be looked at.
s64 all_stopped_threads;

static __always_inline struct thread *thread_slot(u32 id)
{
	u32 place = id % THREAD_SLOTS;
	return bpf_map_lookup_elem(&threads, &place);
}

static __always_inline u32 throttled_microseconds(struct task_struct *task)
{
	if (!bpf_core_field_exists(task->sched_task_group) || !bpf_core_field_exists(task->sched_task_group->cfs_bandwidth.throttled_time))
		return 0;
	u64 total = 0;
	struct task_group *group = task->sched_task_group;
	for (int depth = 0; depth < MAX_LIMIT_DEPTH && group; depth++) {
		total += group->cfs_bandwidth.throttled_time;
		group = group->parent;
	}
	return total / MICROSECOND;
}

// without_throttling takes from a wait the time for which the thread's own limits held it.
static __always_inline u64 without_throttling(struct task_struct *task, struct thread *thread, u64 wait)
{
	u32 total = throttled_microseconds(task);
	u64 throttled = (u64)(total - thread->throttled) * MICROSECOND;
	thread->throttled = total;
	return wait > throttled ? wait - throttled : 0;
}

// charge_rival counts each moment once, however many threads waited in it.
static __always_inline void charge_rival(struct watch *watch, struct cpu *cpu, u64 arrival, u64 wait)
{
	u64 from = arrival - wait;
	struct runner *rival = cpu->last_long_end > from ? &cpu->last_long : &cpu->last;
	if (rival->cgroup_id == 0 || arrival <= watch->rivals_counted_until)
		return;
	struct watch *rival_watch = watch_at(rival->watch_index);
	if (rival_watch && rival_watch->service == watch->service)
		return;
	u64 counted_until = watch->rivals_counted_until;
	if (from < counted_until)
		from = counted_until;
	watch->rivals_counted_until = arrival;
	u64 fair = (from - counted_until) / FAIR_WAIT_DIVISOR;
	u64 contention = (watch->contention > fair ? watch->contention - fair : 0) + arrival - from;
	watch->contention = contention < 2 * CONTENTION ? contention : 2 * CONTENTION;
	if (contention < CONTENTION)
		return;

	struct party party = {.watch_serial = watch->serial, .address = {rival->cgroup_id}};
	u64 slot = (u32)slot_of(watch, &party);
	OPAQUE(slot);
	if (slot < RIVAL_SLOTS)
		__sync_fetch_and_add(&watch->rival_nanoseconds[slot], arrival - from);
}

static __always_inline void count_wait(struct watch *watch, struct cpu *cpu, struct task_struct *task, struct thread *thread)
{
	u64 waited = task->sched_info.run_delay;
	u64 wait = waited - thread->waited;
	if (thread->id != task->pid || waited < thread->waited) {
		// What it waited before is unknown, unless this was its first run.
		wait = task->sched_info.pcount <= 1 ? waited : 0;
		thread->id = task->pid;
		thread->throttled = throttled_microseconds(task);
	}
	thread->waited = waited;
	if (wait >= LONG_WAIT)
		wait = without_throttling(task, thread, wait);
	if (wait > 0)
		__sync_fetch_and_add(&watch->runqueue_nanoseconds, wait);
	if (wait >= LONG_WAIT)
		charge_rival(watch, cpu, task->sched_info.last_arrival, wait);
}

static __always_inline void note_stop(struct watch *watch, u32 index, struct task_struct *task, struct thread *thread)
{
	u32 state = task->__state;
	// The freezer of cgroup v2 has no state of its own.
	bool stopped = state & (TASK_STOPPED | TASK_TRACED | TASK_FROZEN) || (state != 0 && task->jobctl & JOBCTL_TRAP_FREEZE);
	if (watch->last_thread_stopped != stopped)
		watch->last_thread_stopped = stopped;
	if (!stopped)
		return;
	thread->stopped_serial = watch->serial;
	thread->stopped_index = index;
	__sync_fetch_and_add(&watch->stopped_threads, 1);
	__sync_fetch_and_add(&all_stopped_threads, 1);
}

static __always_inline void note_resumption(struct task_struct *task)
{
	struct thread *thread = thread_slot(task->pid);
	if (!thread || thread->id != task->pid || !thread->stopped_serial)
		return;
	struct watch *watch = watch_at(thread->stopped_index);
	if (watch && watch->serial == thread->stopped_serial) {
		__sync_fetch_and_add(&watch->stopped_threads, -1);
		watch->last_thread_stopped = 0;
	}
	thread->stopped_serial = 0;
	__sync_fetch_and_add(&all_stopped_threads, -1);
}

static __always_inline void note_departure(struct cpu *cpu, struct task_struct *task)
{
	u64 arrival = task->sched_info.last_arrival;
	if (cpu->last.cgroup_id && arrival - cpu->last_arrival >= LONG_RUN) {
		cpu->last_long = cpu->last;
		cpu->last_long_end = arrival;
	}
	struct cgroup *cgroup = task->cgroups->dfl_cgrp;
	u32 index = watch_index_of(cgroup);
	struct watch *watch = watch_at(index);
	struct thread *thread = watch ? thread_slot(task->pid) : NULL;
	if (watch && thread) {
		if (thread->stopped_serial && thread->id != task->pid) {
			// A stopped thread keeps its slot, or it would never be seen to go on.
			count_uncounted(watch, UNCOUNTED_THREADS);
		} else {
			count_wait(watch, cpu, task, thread);
			note_stop(watch, index, task, thread);
		}
	}
	cpu->last.cgroup_id = cgroup->kn->id;
	cpu->last.watch_index = index;
	cpu->last_arrival = arrival;
}

SEC("tp_btf/sched_switch")
int count_switch(u64 *arguments)
{
	struct task_struct *previous = (void *)arguments[1];
	struct task_struct *next = (void *)arguments[2];
	if (all_stopped_threads > 0)
		note_resumption(next);
	u32 only = 0;
	struct cpu *cpu = bpf_map_lookup_elem(&cpus, &only);
	if (!cpu)
		return 0;
	// A kernel without CONFIG_SCHED_INFO does not add up waits.
	if (previous->pid == 0 || !bpf_core_field_exists(previous->sched_info.run_delay)) {
		cpu->last.cgroup_id = 0;
		return 0;
	}
	note_departure(cpu, previous);
	return 0;
}

SEC("tp_btf/sched_process_exit")
int count_exit(u64 *arguments)
{
	struct task_struct *task = (void *)arguments[0];
	u32 signal = task->exit_code & 0x7f;
	if (task->pid != task->tgid || signal >= 32 || !(FATAL_SIGNALS >> signal & 1))
		return 0;
	struct watch *watch = watch_at(watch_index_of(task->cgroups->dfl_cgrp));
	if (watch)
		__sync_fetch_and_add(&watch->crashes, 1);
	return 0;
}

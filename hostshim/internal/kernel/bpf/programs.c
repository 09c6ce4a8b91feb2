// The kernel's half of the kernel source. docs/kernel.md says what it counts, and scripts/build-bpf compiles it.

#include "heartbeat.h"
#include "scheduler.h"
#include "sockets.h"

// The kernel lets only programs with a licence that is compatible with the GPL read its structures.
char licence[] SEC("license") = "Dual BSD/GPL";

// These put the types in the object, from which the shim's own are generated.
const struct watch *unused_watch __attribute__((unused));
const enum limit *unused_limit __attribute__((unused));
const enum uncounted *unused_reason __attribute__((unused));
const enum claim_state *unused_state __attribute__((unused));

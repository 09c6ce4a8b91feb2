// What the library's files, and the preload library, share.
#ifndef MICROVIEW_INTERNAL_H
#define MICROVIEW_INTERNAL_H

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <string.h>
#include <sys/types.h>
#include <time.h>

#pragma GCC visibility push(default)
#include "microview.h"
#pragma GCC visibility pop

_Static_assert(sizeof(long) == 8 && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "regions need 64-bit little-endian");

// These mirror internal/region and internal/sdkwire.
enum {
    MV_STAMP_WORD = 1,
    MV_CONDITION_WORD = 3,
    MV_HEADER_WORDS = 8,
    MV_DEFAULT_SLOTS = 4088,
    MV_MAX_SLOTS = 32768,
    MV_MAX_NAME = 253,
    MV_MAX_LABELS = 32,
    MV_MAX_VALUE = 1024,
    MV_MAX_BOUNDS = 256,
    MV_ERROR_SIZE = 768,
};

#define MV_MILLISECOND INT64_C(1000000)
#define MV_SECOND (1000 * MV_MILLISECOND)

typedef _Atomic uint64_t mv_word;

// A growing string. Once memory has run out, it ignores additions.
typedef struct {
    char *bytes;
    size_t length, capacity;
    bool failed;
} mv_text;

typedef enum { MV_COUNTER, MV_GAUGE, MV_HISTOGRAM } mv_type;

// Any instrument. Its slots are never given to another.
typedef struct mv_metric {
    microview_lmap *lmap;
    mv_word *words;
    mv_type type;
    size_t slot;
    char *key;              // name and sorted labels, as JSON members
    char *details;          // its other members
    bool deleted;           // guarded by mv_lock
    struct mv_metric *next; // by slot; guarded by mv_lock
    size_t bound_count;
    double bounds[];
} mv_metric;

// Checked settings, which own no memory.
typedef struct {
    int64_t interval, warmup;
    const char *algorithm;
} mv_settings;

struct microview_lmap {
    char *service, *socket;
    size_t slots;
    unsigned instance;
    // frame keeps its address for good, so instruments hold plain pointers.
    mv_word *frame;
    // A dormant LMAP has no thread, and its frame may be another process's. Clearing
    // this publishes the process's own.
    atomic_bool dormant;

    // The thread waits first_pause before it first looks for the shim. It calls
    // on_beat, if it is set, at least once a beat.
    int64_t first_pause, beat;
    void (*on_beat)(void);

    // mv_lock guards all below.
    mv_word *backing; // a second view of frame's pages, which stays when others are laid over them
    uint64_t *copied; // the slots as they were at a fork, or before a move
    mv_settings settings;
    mv_metric *first, *last;
    void *by_key; // a tsearch tree
    size_t used;

    pthread_t thread;
    pthread_cond_t woken;
    bool running, closing;
    bool changed;               // the declaration must be sent again
    int fd;                     // the connection, or -1
    ino_t inode;                // of fd, which the application may close behind our back
    char status[MV_ERROR_SIZE]; // empty while attached

    microview_lmap *next;
};

// One lock serves every LMAP, so that fork has one to take. Nothing blocks while holding it.
extern pthread_mutex_t mv_lock;

// lmap.c
microview_lmap *mv_open_dormant(const char *service, const microview_options *options);
bool mv_wake(microview_lmap *lmap);
void mv_redeclare(microview_lmap *lmap);

// error.c. Each returns false.
bool mv_fail(const char *format, ...) __attribute__((format(printf, 1, 2)));
bool mv_fail_errno(const char *what);

// memory.c. The caller holds mv_lock.
void mv_memory_copy(microview_lmap *lmap);
bool mv_memory_renew(microview_lmap *lmap);
bool mv_memory_move(microview_lmap *lmap, int file);
void mv_memory_free(microview_lmap *lmap);

// metric.c
void mv_metrics_free(microview_lmap *lmap);

// link.c
void *mv_link_run(void *lmap);
void mv_link_drop(microview_lmap *lmap);

// text.c
void mv_put(mv_text *text, const char *format, ...) __attribute__((format(printf, 2, 3)));
void mv_put_string(mv_text *text, const char *string);
void mv_put_double(mv_text *text, double value);
bool mv_is_utf8(const char *string, size_t limit);
bool mv_check_name(const char *what, const char *name);
bool mv_read_error(const char *line, char *out, size_t size);

static inline int64_t mv_now(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * MV_SECOND + now.tv_nsec;
}

static inline bool mv_is_dormant(microview_lmap *lmap) {
    return atomic_load_explicit(&lmap->dormant, memory_order_acquire);
}

static inline size_t mv_width(mv_type type, size_t bound_count) { return type == MV_HISTOGRAM ? bound_count + 2 : 1; }

static inline uint64_t mv_bits(double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

static inline double mv_double(uint64_t bits) {
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

static inline void mv_add(mv_word *word, uint64_t n) { atomic_fetch_add_explicit(word, n, memory_order_relaxed); }

static inline void mv_set(mv_word *word, double value) {
    atomic_store_explicit(word, mv_bits(value), memory_order_relaxed);
}

static inline void mv_add_double(mv_word *word, double delta) {
    uint64_t old = atomic_load_explicit(word, memory_order_relaxed);
    while (!atomic_compare_exchange_weak(word, &old, mv_bits(mv_double(old) + delta))) {
    }
}

static inline void mv_observe(const mv_metric *histogram, double value) {
    size_t low = 0, high = histogram->bound_count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (histogram->bounds[middle] < value)
            low = middle + 1;
        else
            high = middle;
    }
    mv_add(&histogram->words[1 + low], 1);
    mv_add_double(&histogram->words[0], value);
}

#endif

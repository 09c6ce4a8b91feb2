// The thread that keeps an LMAP attached, by the protocol in docs/region.md.
//
// It holds mv_lock except while it waits, so a fork never finds a descriptor half opened.
// It makes its own system calls, so that the preload library does not count them.
#include "internal.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <unistd.h>

#define PROTOCOL_VERSION 1
#define REDIAL_PAUSE (500 * MV_MILLISECOND)
#define CONDITION_LEFT UINT64_C(0x4000000040000000)
#define TIMEOUT (5 * MV_SECOND)

static struct timespec timespec_of(int64_t time) { return (struct timespec){time / MV_SECOND, time % MV_SECOND}; }

// An agent on the host goes on reading while the shim is away or stopped, if the stamp moves.
static void beat(microview_lmap *lmap) {
    if (lmap->on_beat)
        lmap->on_beat();
    lmap->frame[MV_STAMP_WORD] = (uint64_t)mv_now();
}

// Waits until the deadline, or until something changes.
static void doze(microview_lmap *lmap, int64_t deadline) {
    struct timespec until = timespec_of(deadline);
    pthread_cond_timedwait(&lmap->woken, &mv_lock, &until);
}

static void pause_for(microview_lmap *lmap, int64_t length) {
    for (int64_t end = mv_now() + length, now; !lmap->closing && (now = mv_now()) < end; beat(lmap))
        doze(lmap, now + lmap->beat < end ? now + lmap->beat : end);
}

// Programs close descriptors that they did not open, and the number may then be one of theirs.
static bool still_ours(microview_lmap *lmap) {
    struct stat info;
    if (lmap->fd >= 0 && (fstat(lmap->fd, &info) != 0 || !S_ISSOCK(info.st_mode) || info.st_ino != lmap->inode))
        lmap->fd = -1;
    return lmap->fd >= 0;
}

static bool check_ours(microview_lmap *lmap) {
    return still_ours(lmap) || mv_fail("the application has closed the connection's descriptor");
}

void mv_link_drop(microview_lmap *lmap) {
    if (still_ours(lmap))
        syscall(SYS_close, lmap->fd);
    lmap->fd = -1;
}

// Waits until the connection is ready. Closing does not wait longer than a beat for it.
static bool await(microview_lmap *lmap, short events, int64_t deadline) {
    do {
        struct pollfd wanted = {.fd = lmap->fd, .events = events};
        struct timespec limit = timespec_of(lmap->beat);
        pthread_mutex_unlock(&mv_lock);
        long ready = syscall(SYS_ppoll, &wanted, 1L, &limit, NULL, 0L);
        pthread_mutex_lock(&mv_lock);
        beat(lmap);
        if (!check_ours(lmap))
            return false;
        if (ready > 0)
            return true;
    } while (!lmap->closing && mv_now() < deadline);
    return mv_fail("it does not answer");
}

static bool dial(microview_lmap *lmap) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    size_t length = strlen(lmap->socket);
    memcpy(address.sun_path, lmap->socket, length);
    if (lmap->socket[0] == '@')
        address.sun_path[0] = 0;
    else if (access(lmap->socket, F_OK) != 0 && errno == ENOENT) // with no shim, take none of the program's descriptors
        return mv_fail_errno("connecting");

    struct stat info;
    lmap->fd = (int)syscall(SYS_socket, AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (lmap->fd < 0 || fstat(lmap->fd, &info) != 0)
        return mv_fail_errno("opening a socket");
    lmap->inode = info.st_ino;
    if (lmap->fd <= STDERR_FILENO) { // what the program prints must not reach the shim
        int low = lmap->fd;
        lmap->fd = fcntl(low, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
        syscall(SYS_close, low);
    }
    return syscall(SYS_connect, lmap->fd, &address, offsetof(struct sockaddr_un, sun_path) + length) == 0 ||
           mv_fail_errno("connecting");
}

static long receive(microview_lmap *lmap, char *into, size_t size, long flags) {
    return syscall(SYS_recvfrom, lmap->fd, into, size, flags | MSG_DONTWAIT, NULL, NULL);
}

// Fails with the reason that the shim gives as it hangs up. It is all that a shim says to
// an application that has no hook.
static bool read_farewell(microview_lmap *lmap) {
    char line[MV_ERROR_SIZE] = "", reason[MV_ERROR_SIZE];
    int64_t deadline = mv_now() + TIMEOUT;
    for (size_t n = 0; n + 1 < sizeof line && !strchr(line, '\n') && await(lmap, POLLIN, deadline);) {
        long got = receive(lmap, line + n, sizeof line - 1 - n, 0);
        if (got <= 0)
            break;
        n += (size_t)got;
    }
    return mv_fail("%s", mv_read_error(line, reason, sizeof reason) ? reason : "it has hung up");
}

// Sends a message, and frees it.
static bool send_line(microview_lmap *lmap, mv_text *text) {
    mv_put(text, "\n");
    bool sending = text->failed ? mv_fail("out of memory") : check_ours(lmap);
    int64_t deadline = mv_now() + TIMEOUT;
    for (size_t done = 0; sending && done < text->length;) {
        long n = syscall(SYS_sendto, lmap->fd, text->bytes + done, text->length - done, MSG_NOSIGNAL, NULL, 0L);
        if (n >= 0)
            done += (size_t)n;
        else
            sending = errno == EAGAIN ? await(lmap, POLLOUT, deadline) : read_farewell(lmap);
    }
    free(text->bytes);
    return sending;
}

static void put_settings(mv_text *text, const mv_settings *s) {
    mv_put(text, "\"settings\":{\"intervalNanos\":%" PRId64 ",\"warmupNanos\":%" PRId64 ",\"algorithm\":\"%s\"}",
           s->interval, s->warmup, s->algorithm);
}

static bool greet(microview_lmap *lmap, uint32_t process) {
    mv_text hello = {0};
    mv_put(&hello, "{\"version\":%d,\"service\":", PROTOCOL_VERSION);
    mv_put_string(&hello, lmap->service);
    mv_put(&hello, ",\"process\":\"%08" PRIx32 "\",\"instance\":%u,\"slots\":%zu,", process, lmap->instance,
           lmap->slots);
    put_settings(&hello, &lmap->settings);
    mv_put(&hello, "}");
    return send_line(lmap, &hello);
}

static bool take_region(microview_lmap *lmap) {
    if (!await(lmap, POLLIN, mv_now() + TIMEOUT))
        return false;
    char byte;
    union {
        struct cmsghdr header;
        char room[CMSG_SPACE(sizeof(int))];
    } control = {0};
    // The length leaves no room for a second descriptor, which would leak.
    struct msghdr message = {.msg_iov = &(struct iovec){&byte, 1},
                             .msg_iovlen = 1,
                             .msg_control = &control,
                             .msg_controllen = CMSG_LEN(sizeof(int))};
    if (syscall(SYS_recvmsg, lmap->fd, &message, MSG_CMSG_CLOEXEC) < 0)
        return mv_fail_errno("receiving a region");
    if (control.header.cmsg_type != SCM_RIGHTS || control.header.cmsg_len != CMSG_LEN(sizeof(int)))
        return message.msg_flags & MSG_CTRUNC ? mv_fail("the process has no descriptor free for a region")
                                              : read_farewell(lmap);
    int file;
    memcpy(&file, control.room + CMSG_LEN(0), sizeof file);
    bool moved = mv_memory_move(lmap, file);
    syscall(SYS_close, file);
    return moved;
}

static bool declare(microview_lmap *lmap) {
    mv_text declaration = {0};
    mv_put(&declaration, "{");
    put_settings(&declaration, &lmap->settings);
    mv_put(&declaration, ",\"metrics\":[");
    const char *comma = "";
    for (const mv_metric *m = lmap->first; m; m = m->next) {
        if (!m->deleted) {
            mv_put(&declaration, "%s{%s,%s,\"slot\":%zu}", comma, m->key, m->details, m->slot);
            comma = ",";
        }
    }
    mv_put(&declaration, "]}");
    lmap->changed = false;
    return send_line(lmap, &declaration);
}

// Returns when the connection has failed or the LMAP is closing.
static void keep_declared(microview_lmap *lmap) {
    // A shim reads declarations no faster, and building one holds the lock.
    const int64_t declaration_pause = 10 * MV_MILLISECOND;
    for (lmap->changed = true; !lmap->closing; beat(lmap)) {
        char byte;
        if (!check_ours(lmap))
            return;
        if (receive(lmap, &byte, 1, MSG_PEEK) >= 0 || errno != EAGAIN) {
            read_farewell(lmap);
            return;
        }
        if (!lmap->changed) {
            doze(lmap, mv_now() + lmap->beat);
        } else if (declare(lmap)) {
            lmap->status[0] = 0;
            pause_for(lmap, declaration_pause);
        } else {
            return;
        }
    }
    mv_text farewell = {0};
    mv_put(&farewell, "{\"deleted\":true}");
    send_line(lmap, &farewell);
}

void *mv_link_run(void *argument) {
    microview_lmap *lmap = argument;
    // The containers of a pod may have the same process IDs.
    uint32_t process = (uint32_t)mv_now() ^ (uint32_t)getpid() << 16;
    prctl(PR_SET_NAME, "microview");
    pthread_mutex_lock(&mv_lock);
    for (pause_for(lmap, lmap->first_pause); !lmap->closing; pause_for(lmap, REDIAL_PAUSE)) {
        if (dial(lmap) && greet(lmap, process) && take_region(lmap))
            keep_declared(lmap);
        mv_link_drop(lmap);
        snprintf(lmap->status, sizeof lmap->status, "not attached to the shim at %s: %.600s", lmap->socket,
                 microview_error());
    }
    // Otherwise an agent whose shim is frozen would take the end of the beat for a stall.
    lmap->frame[MV_CONDITION_WORD] = CONDITION_LEFT;
    pthread_mutex_unlock(&mv_lock);
    return NULL;
}

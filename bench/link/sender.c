/*
 * Sends bursts of frames from one thread on each core, and says how long each took:
 * sender FRAMES CORE[,CORE] PACKETS MILLISECONDS GAP INTERFACE...
 *
 * Each INTERFACE is one burst, which ends after PACKETS from each thread or after MILLISECONDS.
 * Packets are GAP ns apart; with 0 they go in batches, as fast as they can.
 * The output has a line for each burst and thread: start and end in ns, packets sent and refused.
 */
#include <inttypes.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>

#include "base/file.h"
#include "base/log.h"
#include "bench/link/frame.h"

#define MOST_FRAMES 1024 /* the limit of sendmmsg */
#define MOST_THREADS 2
/* After an interruption, a paced sender makes up for too few packets to fill a ring. */
#define MOST_OWED 16

struct burst {
    uint64_t start;
    uint64_t end;
    uint64_t sent;
    uint64_t refused; /* by a full receive ring */
};

struct plan {
    byte_list frames;
    uint64_t packets;
    uint64_t milliseconds;
    uint64_t gap_ns;
    VEC(int) interfaces;
    VEC(size_t) cores;
    atomic_size_t arrivals; /* at the starts of bursts */
};

struct sender {
    struct plan *plan;
    pthread_t thread;
    int socket;
    struct sockaddr_ll link;
    struct link_frame frames[MOST_FRAMES];
    struct iovec vectors[MOST_FRAMES];
    struct mmsghdr messages[MOST_FRAMES];
    size_t frame_count;
    struct burst *bursts;
    int failure; /* an errno */
};

static uint64_t now_ns(clockid_t clock)
{
    struct timespec now;

    clock_gettime(clock, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

/* Returns when the packet after this one is due. */
static uint64_t wait_until(uint64_t due, uint64_t gap)
{
    uint64_t now;

    do
        now = now_ns(CLOCK_MONOTONIC);
    while (now < due);
    return (now - due > MOST_OWED * gap ? now - MOST_OWED * gap : due) + gap;
}

/* It spins, since a thread that sleeps may get its core back only when the other has finished. */
static void wait_for_others(struct plan *plan, size_t meeting)
{
    atomic_fetch_add(&plan->arrivals, 1);
    while (atomic_load(&plan->arrivals) < (meeting + 1) * plan->cores.count)
        continue;
}

static void send_burst(struct sender *sender, struct burst *burst)
{
    uint64_t done = 0;

    burst->start = burst->end = now_ns(CLOCK_MONOTONIC);
    uint64_t deadline = burst->start + sender->plan->milliseconds * 1000000;
    uint64_t due = burst->start;

    while (done < sender->plan->packets && burst->end < deadline && !sender->failure) {
        size_t first = done % sender->frame_count;
        size_t count = sender->frame_count - first;

        if (count > sender->plan->packets - done)
            count = sender->plan->packets - done;
        if (sender->plan->gap_ns) {
            due = wait_until(due, sender->plan->gap_ns);
            count = 1;
        }
        /* Sockets stamp arrivals by this clock. */
        sender->frames[first].sent_ns = now_ns(CLOCK_REALTIME);
        int sent = sendmmsg(sender->socket, &sender->messages[first], (unsigned)count, 0);

        if (sent < 0 && errno != ENOBUFS)
            sender->failure = errno;
        if (sent > 0)
            burst->sent += (uint64_t)sent;
        /* A wire would not offer it again, and a second try would hide the loss. */
        if (sent < (int)count)
            burst->refused++;
        done = burst->sent + burst->refused;
        burst->end = now_ns(CLOCK_MONOTONIC);
    }
}

static void *send_bursts(void *argument)
{
    struct sender *sender = argument;

    for (size_t i = 0; i < sender->plan->interfaces.count; i++) {
        sender->link.sll_ifindex = sender->plan->interfaces.at[i];
        /* Twice, since the first to arrive may have lost its core while it waited. */
        wait_for_others(sender->plan, 2 * i);
        wait_for_others(sender->plan, 2 * i + 1);
        send_burst(sender, &sender->bursts[i]);
    }
    return NULL;
}

static int sender_open(struct sender *sender, struct plan *plan, struct error *error)
{
    const int on = 1;
    /* More than a receive ring holds, so that a slow receiver does not slow the sender. */
    const int buffer = 16 << 20;

    sender->plan = plan;
    sender->link.sll_family = AF_PACKET;
    sender->bursts = memory_zeroed(plan->interfaces.count, sizeof(*sender->bursts));
    sender->frame_count = plan->frames.count / sizeof(struct link_frame);
    memcpy(sender->frames, plan->frames.at, plan->frames.count);
    for (size_t i = 0; i < sender->frame_count; i++) {
        sender->vectors[i] = (struct iovec){&sender->frames[i], sizeof(sender->frames[i])};
        sender->messages[i].msg_hdr = (struct msghdr){.msg_name = &sender->link,
                                                      .msg_namelen = sizeof(sender->link),
                                                      .msg_iov = &sender->vectors[i],
                                                      .msg_iovlen = 1};
    }
    sender->socket = socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK, 0);
    if (sender->socket < 0 ||
        setsockopt(sender->socket, SOL_PACKET, PACKET_QDISC_BYPASS, &on, sizeof(on)) ||
        setsockopt(sender->socket, SOL_SOCKET, SO_SNDBUFFORCE, &buffer, sizeof(buffer)))
        return fail_errno(error, "cannot open a packet socket");
    return 0;
}

static int sender_start(struct sender *sender, size_t core, struct error *error)
{
    pthread_attr_t attributes;
    cpu_set_t cores;

    CPU_ZERO(&cores);
    CPU_SET(core, &cores);
    pthread_attr_init(&attributes);
    pthread_attr_setaffinity_np(&attributes, sizeof(cores), &cores);
    int failure = pthread_create(&sender->thread, &attributes, send_bursts, sender);

    pthread_attr_destroy(&attributes);
    if (failure)
        return fail(error, EIO, "cannot start a thread on core %zu: %s", core, strerror(failure));
    return 0;
}

static int read_number(const char *text, uint64_t least, uint64_t most, uint64_t *number,
                       struct error *error)
{
    char *end;

    *number = strtoull(text, &end, 10);
    if (end == text || *end || *number < least || *number > most)
        return fail(error, EINVAL, "\"%s\" is not a number from %" PRIu64 " to %" PRIu64, text,
                    least, most);
    return 0;
}

static int read_plan(struct plan *plan, int count, char **words, struct error *error)
{
    if (count < 7)
        return fail(error, EINVAL,
                    "usage: sender FRAMES CORE[,CORE] PACKETS MILLISECONDS GAP INTERFACE...");
    TRY(file_read(words[1], MOST_FRAMES * sizeof(struct link_frame), &plan->frames, error));
    if (!plan->frames.count || plan->frames.count % sizeof(struct link_frame))
        return fail(error, EINVAL, "%s: not frames of %zu bytes", words[1],
                    sizeof(struct link_frame));
    for (char *rest = words[2]; rest;) {
        uint64_t core;

        TRY(read_number(strsep(&rest, ","), 0, CPU_SETSIZE - 1, &core, error));
        vec_push(&plan->cores, core);
    }
    if (plan->cores.count > MOST_THREADS)
        return fail(error, EINVAL, "more than %d cores", MOST_THREADS);
    TRY(read_number(words[3], 1, 10000000, &plan->packets, error));
    TRY(read_number(words[4], 1, 60000, &plan->milliseconds, error));
    TRY(read_number(words[5], 0, 10000000, &plan->gap_ns, error));
    for (int i = 6; i < count; i++) {
        int index = (int)if_nametoindex(words[i]);

        if (!index)
            return fail(error, EINVAL, "no interface \"%s\"", words[i]);
        vec_push(&plan->interfaces, index);
    }
    return 0;
}

static int run(struct plan *plan, struct error *error)
{
    static struct sender senders[MOST_THREADS];
    const size_t threads = plan->cores.count;

    for (size_t i = 0; i < threads; i++) {
        TRY(sender_open(&senders[i], plan, error));
        TRY(sender_start(&senders[i], plan->cores.at[i], error));
    }
    for (size_t i = 0; i < threads; i++) {
        pthread_join(senders[i].thread, NULL);
        if (senders[i].failure)
            return fail(error, EIO, "cannot send: %s", strerror(senders[i].failure));
    }
    for (size_t i = 0; i < plan->interfaces.count * threads; i++) {
        const struct burst *burst = &senders[i % threads].bursts[i / threads];

        printf("%" PRIu64 " %" PRIu64 " %" PRIu64 " %" PRIu64 "\n", burst->start, burst->end,
               burst->sent, burst->refused);
    }
    return 0;
}

int main(int count, char **words)
{
    static struct plan plan;
    struct error error;
    int result = read_plan(&plan, count, words, &error);

    if (!result)
        result = run(&plan, &error);
    if (result)
        log_line("%s", error.message);
    return result == -EINVAL ? 2 : result != 0;
}

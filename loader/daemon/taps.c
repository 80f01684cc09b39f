#include "loader/daemon/taps.h"

#include <string.h>

#include "base/clock.h"
#include "loader/daemon/daemon.h"
#include "loader/kernel/tap.h"

#define MOST_AT_ONCE 64 /* then other tasks get their turn */
#define MOST_IN_FILTER 32
#define FRAGMENTS "ip[6:2] & 0x3fff != 0 or ip6[6] = 44"

static void on_packets(void *context)
{
    static uint8_t buffer[TAP_LARGEST];
    struct tap *tap = context;
    struct datagram datagram = {.time_ms = clock_ms()};
    bool is_outgoing;

    for (int i = 0;
         i < MOST_AT_ONCE && tap_read(tap->task.fd, buffer, &datagram.payload, &is_outgoing); i++) {
        datagram.direction =
            is_outgoing == tap->uplink_leaves ? DIRECTION_UPLINK : DIRECTION_DOWNLINK;
        listener_take_ip(&tap->listener, datagram);
    }
    tap->daemon->taps.missed += tap_take_missed(tap->task.fd);
}

/* The listener checks addresses again, so a filter may take more. */
static char *filter_for(const struct policy *policy)
{
    const prefix_list *servers = &policy->dns.servers.prefixes;
    CLEANUP(text_list_free) text_list nets = {0};

    if (!servers->count || !policy_has_hosts(policy))
        return NULL;
    if (servers->count > MOST_IN_FILTER || policy->nat64.length)
        return text_copy("port 53 or " FRAGMENTS);
    vec_each (server, servers)
        text_list_add(&nets, "%s %s", prefix_is_address(server) ? "host" : "net",
                      prefix_format(server).text);

    AUTO_FREE char *any = text_list_join(&nets, " or ");

    return text_format("(%s) and (port 53 or " FRAGMENTS ")", any);
}

static int want(struct daemon *daemon, const struct judge *judge, const char *filter,
                struct error *error)
{
    struct tap *tap = NULL;

    vec_each (open, &daemon->taps.open)
        if ((*open)->link == judge->link.index)
            tap = *open;
    if (!tap) {
        int socket = tap_open(judge->link.index, filter, error);

        TRY(socket);
        tap = memory_zeroed(1, sizeof(*tap));
        *tap =
            (struct tap){.daemon = daemon, .link = judge->link.index, .filter = text_copy(filter)};
        listener_init(&tap->listener, &daemon->names);
        loop_add(&daemon->loop, &tap->task, socket, on_packets, tap);
        vec_push(&daemon->taps.open, tap);
    } else if (strcmp(tap->filter, filter) != 0) {
        TRY(tap_set_filter(tap->task.fd, filter, error));
        free(tap->filter);
        tap->filter = text_copy(filter);
    }
    tap->uplink_leaves = judge->entry->job == JOB_EGRESS;
    tap->is_wanted = true;
    return 0;
}

static void close_unwanted(struct daemon *daemon)
{
    struct taps *taps = &daemon->taps;
    size_t kept = 0;

    vec_each (tap, &taps->open) {
        if ((*tap)->is_wanted) {
            (*tap)->is_wanted = false;
            taps->open.at[kept++] = *tap;
            continue;
        }
        loop_close(&daemon->loop, &(*tap)->task);
        listener_free(&(*tap)->listener);
        free((*tap)->filter);
        free(*tap);
    }
    taps->open.count = kept;
}

void taps_follow(struct daemon *daemon)
{
    AUTO_FREE char *filter = filter_for(daemon_policy(daemon));
    struct error *failure = &daemon->taps.failure;

    *failure = (struct error){0};
    vec_each (judge, &daemon->gate.judges)
        if (filter && want(daemon, judge, filter, failure) < 0)
            error_prefix(failure, "%s: cannot listen", judge->link.name);
    close_unwanted(daemon);
}

void taps_stop(struct daemon *daemon)
{
    close_unwanted(daemon);
    vec_free(&daemon->taps.open);
}

/*
 * Keeps the taps for the policy's `signalling`, but for `sip` on gated interfaces, which comes by
 * ring_reader.h. A pass works out on the loop which taps are wanted, with one filter for each entry
 * of the policy. A job then opens the new sockets and sets the filters that have changed. Closing a
 * packet socket takes an RCU grace period, so that is another job, which nothing waits for.
 */
#pragma once

#include "base/expiry.h"
#include "loader/daemon/completion.h"
#include "loader/daemon/tap.h"

typedef VEC(int) tap_socket_list;

struct taps {
    struct tap_context context;
    struct cache open;                /* of struct tap */
    VEC(struct tap_filter *) filters; /* the last pass's */
    text_list failures;               /* the same */
    uint64_t name_changes;            /* the names' count at that pass */

    struct task follow;
    bool is_outdated;
    completion_list waiting; /* for the next pass */
    struct tap_pass *pass;   /* while its job runs */

    tap_socket_list unwanted;
    tap_socket_list closing; /* the job's */
};

void taps_start(struct taps *taps, struct core *core, const struct gate *gate);

/* After any change of policy or interfaces. */
void taps_follow(struct taps *taps);

/* After a host name has gained or lost an address. */
void taps_follow_names(struct taps *taps);

/* Completes when the taps have followed every change so far, which may be at once. */
void taps_catch_up(struct taps *taps, struct completion completion);

/* Let its jobs finish afterwards. */
void taps_stop(struct taps *taps);

void taps_warn_of_counts(const struct taps *taps, struct expiry *expiry, text_list *warnings);

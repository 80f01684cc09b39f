/* Finds out when a change that somebody asked for is stored and enforced everywhere, which is when
 * they get their answer. */
#pragma once

#include "loader/daemon/backstop_keeper.h"
#include "loader/daemon/lan_keeper.h"
#include "loader/daemon/state_writer.h"
#include "loader/daemon/taps.h"

struct settler {
    /* The owner sets these. */
    struct state_writer *writer;
    struct watch *watch;
    struct taps *taps;
    const struct backstop_keeper *backstop;
    const struct lan_keeper *lan;
    loop_callback *catch_up; /* brings up to date what an answer may speak of */
    void *context;

    struct task task;
    completion_list stored; /* they wait for the interfaces */
};

void settler_start(struct settler *settler);
void settler_stop(struct settler *settler);

/* After any news from the watch. */
void settler_follow(struct settler *settler);

/*
 * Call it after the change. The result is -ENOLINK if an interface is open while it matters, and
 * -ENOSPC if the change is in force but not stored. A staged trial that cannot be stored fails with
 * the disk's error, and changes nothing.
 */
void settle(struct settler *settler, bool is_staged, struct completion completion);

/*
 * A modem that was told that mobile data is off stays so, and its network blocks traffic with no
 * gate left. So each such modem has a note in the state folder, by which `detach` finds it, with a
 * daemon or without.
 */
#pragma once

#include "loader/daemon/modem/at_channel.h"
#include "policy/policy.h"

struct told_note {
    const char *folder;
    enum modem_kind kind;
    const char *device; /* an AT port, or ModemManager's name for the hardware */
    uint32_t speed;
    int is_written; /* -1 until it has been set */
};

/* It waits for the disk, if that is a change. */
void told_note_set(struct told_note *note, bool is_off);

/* For a modem that is no longer to report: tells it that data is on, if it has a note. It fails as
 * an at_sender does. */
int told_withdraw(struct told_note *note, struct at_channel *channel, struct error *error);

/* Tells each modem that has a note that mobile data is on. It waits, and logs each that it cannot
 * reach. */
void told_release(const char *folder);

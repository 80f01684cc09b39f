/* Tells a modem the status with +CPSDO (TS 27.007 10.1.46), and notices when something else changes
 * it. */
#pragma once

#include "loader/daemon/modem/at_channel.h"
#include "loader/daemon/modem/modem.h"
#include "loader/daemon/modem/told.h"

struct status_follower {
    struct modem_thread *thread;
    struct at_channel *channel;
    struct told_note note;

    /* Sets `told` to false if the modem has been reset. Without it, a modem that loses the status
     * is told again, and not heeded. */
    int (*look_for_reset)(void *context);
    void *context;
};

/* It fails only if the modem is lost. */
int status_follow(struct status_follower *follower, struct modem_news *news, struct error *error);

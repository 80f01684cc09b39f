/*
 * Readiness and the watchdog, in the protocol of sd_notify(3). Without NOTIFY_SOCKET in the
 * environment, none of this does anything.
 */
#pragma once

#include <sys/socket.h>
#include <sys/un.h>

#include "loader/daemon/loop.h"

struct supervisor {
    int channel;
    struct sockaddr_un address;
    socklen_t address_size;
    uint32_t period_ms; /* between two signs of life, or 0 without a watchdog */

    struct task watchdog;
};

/*
 * Takes the supervisor's variables out of the environment, so call it before any thread or child
 * starts. Unless it fails, call supervisor_close().
 */
int supervisor_open(struct supervisor *supervisor, struct error *error);

/* Reports readiness, and starts to feed the watchdog. */
void supervisor_tell_ready(struct supervisor *supervisor);

void supervisor_close(struct supervisor *supervisor);

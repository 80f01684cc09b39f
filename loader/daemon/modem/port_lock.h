/*
 * The three ways in which programs keep a serial port to themselves: TIOCEXCL, as ModemManager
 * does; flock(); and a UUCP file in /run/lock, as pppd does. Root could override them all.
 */
#pragma once

#include <stdbool.h>

#include "base/error.h"

struct port_lock {
    char *file; /* our UUCP file, or NULL */
    int fd;     /* the port, which is the caller's */
    bool is_exclusive;
};

/* Takes all three, as far as the port has them. -EBUSY names the program that has one. */
int port_lock_take(struct port_lock *lock, const char *path, int fd, struct error *error);

/* -EBUSY if ModemManager has opened the port in spite of the locks. They are then its own. */
int port_lock_check(struct port_lock *lock, const char *path, struct error *error);

/* Before the port is closed. A lock that is all zeros is allowed. */
void port_lock_release(struct port_lock *lock);

/* What is done to an instance while no daemon runs it: shutting its interfaces, and removing it. */
#pragma once

#include "loader/daemon/paths.h"

/*
 * The first step of a start, for when the rest of it fails: if mobile data was off, it sets the
 * backstop for the stored interfaces. It does nothing beside a daemon, or after a detach in this
 * boot. Returns whether an interface is, or may be, held by that.
 */
bool standby_shut(const char *dir);

/* Removes the gate, the backstop and the pins. The caller has the lock. Returns how much went. */
int standby_detach(const struct paths *paths, struct error *error);

/* The same for an instance whose daemon is not running. */
int standby_detach_alone(const char *dir, struct error *error);

/* A daemon has gated the interfaces again. */
void standby_forget_detach(const struct paths *paths);

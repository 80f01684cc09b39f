/*
 * The places that hold the state. Within one boot a pinned copy wins, since it is written with each
 * change and needs no disk. state.json is for the next boot. A spare file holds a second copy, and
 * with it the room for the next write, so that a full disk does not keep a switch from being saved.
 */
#pragma once

#include "loader/daemon/paths.h"
#include "loader/daemon/state_file.h"

/*
 * With nothing stored it gives the first state. A file of a newer version is an error, and is left
 * alone. A damaged one is kept aside. `note` says so, and what stands in.
 */
int state_store_load(const struct paths *paths, struct stored_state *stored, struct error *note,
                     struct error *error);

/* A pin that is behind would win over the file, so one that cannot be replaced is removed. */
int state_store_pin(const char *pins, const char *text, struct error *error);

/* After a crash or a power cut, the file has either its old content or all of the new. */
int state_store_write(const char *folder, const char *text, struct error *error);

/* Whether the file still has what was written. It may wait for the disk. */
bool state_store_has(const char *folder, const char *text);

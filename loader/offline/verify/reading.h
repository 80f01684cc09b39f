/* One pass through the captures, with a gate that judges every packet as if mobile data were off.
 */
#pragma once

#include "loader/offline/merge.h"
#include "loader/offline/replay.h"
#include "loader/offline/verify/message.h"

struct capture_reading {
    struct merge *captures;
    struct replay replay;
    struct place place;
    uint64_t first_us;
};

/*  Call reading_free() in any case. */
int reading_open(struct capture_reading *reading, struct merge *captures,
                 struct replay_settings settings, struct error *error);

/* Puts the next frame in the playback. Returns 1, and 0 at the end. */
int reading_next(struct capture_reading *reading, struct error *error);

void reading_free(struct capture_reading *reading);

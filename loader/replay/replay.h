/* Takes each frame of a capture to an engine. */
#pragma once

#include "loader/capture/capture.h"
#include "loader/capture/frame.h"
#include "loader/listen/listener.h"
#include "loader/replay/engine.h"
#include "loader/replay/tally.h"

struct replay {
    struct capture capture;
    struct tables tables;
    struct engine engine;
    prefix_list devices; /* empty: every packet is uplink */
    struct extract passed;
    struct extract dropped;
    bool print_frames;

    struct names names;
    struct listener listener;
    uint64_t now_ms;
    struct tally tally;
    struct frame frame;
    char *lines[OUTCOME_LIMIT]; /* each outcome's JSON, after the frame number */
    uint64_t unsupported;
    uint32_t unsupported_type;
};

/* After a fault, the tally has the frames before it. */
int replay_run(struct replay *replay, struct error *error);

void replay_free(struct replay *replay);

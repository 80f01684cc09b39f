/* Goes through a capture frame by frame, on the capture's clock, for replay, decode and verify. */
#pragma once

#include "loader/offline/capture.h"
#include "loader/proto/frame.h"
#include "loader/signalling/listener.h"

struct playback {
    struct capture capture;
    struct listener listener;
    prefix_list devices; /* their addresses tell uplink from downlink; may be empty */
    bool prints_lines;   /* to standard output, where progress must not get between them */

    struct record record;
    struct frame frame;
    enum frame_kind kind;
    bool is_ip;
    bool is_tunnelled; /* the record was taken out of GTP-U */
    struct prefix source;
    struct prefix destination;
    uint64_t now_ms; /* it never steps back */
    uint64_t first_ms;

    uint64_t progress_ms;
    bool shows_progress;
};

/* Returns 1 for a frame, and 0 at the end. */
int playback_next(struct playback *playback, struct error *error);

/* Fills in the rest, for a record that has been set. */
void playback_open_record(struct playback *playback);

/* With devices: whether the frame is an IP packet from someone else. */
bool playback_is_foreign(const struct playback *playback);

/* Gives the frame to the listener. */
void playback_overhear(struct playback *playback);

/* Warns of what could not be read. */
int playback_conclude(const struct playback *playback, struct error *error);

void playback_free(struct playback *playback);

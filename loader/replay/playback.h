/* Goes through a capture frame by frame, on the capture's clock, for replay, decode and verify. */
#pragma once

#include "loader/capture/capture.h"
#include "loader/capture/frame.h"
#include "loader/listen/listener.h"

struct playback {
    struct capture capture;
    struct listener listener;
    prefix_list devices; /* their addresses tell uplink from downlink; may be empty */
    bool prints_lines;   /* to standard output, where progress must not get between them */

    struct record record;
    struct frame frame;
    enum frame_kind kind;
    bool is_ip;
    struct prefix source;
    struct prefix destination;
    uint64_t now_ms; /* it never steps back */
    uint64_t first_ms;

    uint64_t unsupported;
    uint32_t unsupported_type;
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

/* Warns of a file that is cut short, and of frames that could not be opened. It fails if none
 * could. */
int playback_conclude(const struct playback *playback, struct error *error);

void playback_free(struct playback *playback);

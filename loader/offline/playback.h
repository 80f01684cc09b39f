/* Goes through a capture frame by frame, on the capture's clock, and gives each to the core. */
#pragma once

#include "loader/core/core.h"
#include "loader/offline/capture.h"
#include "loader/proto/frame.h"

struct playback {
    struct capture capture;
    struct core core;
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
    uint64_t ticked_ms;

    uint64_t progress_ms;
    bool shows_progress;
};

/* Opens the core. Once its first ruleset is in, if it gets one, call playback_listen(). */
void playback_open(struct playback *playback, struct core_settings settings,
                   const prefix_list *devices);
void playback_listen(struct playback *playback, unsigned sources, bool opens_gtpu, bool reads_msrp);

/* Returns 1 for a frame, and 0 at the end. */
int playback_next(struct playback *playback, struct error *error);

/* Fills in the rest, for a record that has been set, and lets its time pass. */
void playback_open_record(struct playback *playback);

/* With devices: whether the frame is an IP packet from someone else. */
bool playback_is_foreign(const struct playback *playback);

/* Gives the frame to the listener. */
void playback_overhear(struct playback *playback);

/* Warns of what could not be read. */
int playback_conclude(const struct playback *playback, struct error *error);

void playback_free(struct playback *playback);

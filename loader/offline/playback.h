/* Goes through a capture frame by frame, on the capture's clock, and gives each to the core. */
#pragma once

#include "loader/core/core.h"
#include "loader/offline/capture.h"
#include "loader/offline/copies.h"
#include "loader/offline/unwrapper.h"
#include "loader/report/account.h"

struct playback {
    struct capture capture;
    struct core core;
    struct listener listener;
    prefix_list devices; /* their addresses tell uplink from downlink; may be empty */
    bool prints_lines;   /* to standard output, where progress must not get between them */

    esp_keys keys;
    struct parties parties;
    struct unwrapper unwrapper;
    struct copies copies;
    bool may_have_copies;
    struct capture_clock clock;
    struct account account;

    struct record record;
    uint32_t file; /* of several */
    struct unwrapped inner;
    bool is_copy;    /* of an earlier frame's packet */
    uint64_t now_ms; /* it never steps back */
    uint64_t first_ms;
    uint64_t ticked_ms;

    uint64_t progress_ms;
    bool shows_progress;
};

/* Opens the core. Once its first ruleset is in, if it gets one, call playback_listen(). */
void playback_open(struct playback *playback, struct core_settings settings,
                   const prefix_list *devices, const esp_keys *keys);
void playback_listen(struct playback *playback, struct listening listening, enum unwrapping depth);

/* Returns 1 for a frame, and 0 at the end. */
int playback_next(struct playback *playback, struct error *error);

/* Fills in the rest, for a record that has been set, and lets its time pass. */
void playback_open_record(struct playback *playback);

/* With devices: whether the frame is an IP packet from someone else. */
bool playback_is_foreign(const struct playback *playback);

/* Gives the frame to the listener, unless it is a copy, and accounts for it. */
void playback_overhear(struct playback *playback);

/* Adds account.h's keys. */
void playback_account(const struct playback *playback, json_t *object);

/* Fails if no frame had a known link type. */
int playback_check(const struct playback *playback, struct error *error);

/* Of what could not be read, by those keys. */
void playback_warn(const struct playback *playback, const json_t *account, text_list *warnings);

/* Both for its own capture, on standard error. */
int playback_conclude(const struct playback *playback, struct error *error);

void playback_free(struct playback *playback);

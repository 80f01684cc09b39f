/*
 * A capture's time, with the steps of its clock taken out. A step forward looks like a pause. It
 * counts as a step only if it is absurdly long, or if a stream of RTP goes on across it without a
 * break.
 */
#pragma once

#include "base/memory.h"
#include "base/reader.h"
#include "loader/proto/record.h"

#define CLOCK_MOST_STEPS 100 /* that are listed */

struct clock_step {
    uint64_t frame; /* the first after it */
    int64_t us;
};

typedef VEC(struct clock_step) clock_steps;

struct capture_clock {
    uint64_t now_us;   /* it never goes back */
    clock_steps steps; /* those of an earlier pass may be put here beforehand */

    uint64_t frame;
    uint64_t stamp_us;       /* the latest, by the capture's own clock */
    struct clock_step pause; /* the last, while it is in doubt */
    struct rtp_place {
        uint64_t frame;
        uint32_t source;
        uint32_t time;
        uint16_t sequence;
    } streams[4];
};

/* `packet` starts with its IP header, and may be empty. */
void capture_clock_take(struct capture_clock *clock, const struct record *record,
                        struct reader packet);

/*
 * Times programs with BPF_PROG_TEST_RUN, which attaches to nothing and sends nothing. Each timing
 * lies between two of the empty program, so a noisy machine slows both. bpf/feed.h tells how one
 * run gets many frames.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"
#include "base/memory.h"

#define BATCH_MAX_KEPT 256
#define BATCH_MAX_LENGTH 3400 /* what a test run holds in one buffer */

/* Frames of one length. They may differ in their first BATCH_MAX_KEPT bytes. */
struct batch {
    byte_list frames; /* the first `kept` bytes of each; the rest are zeros */
    uint32_t kept;
    uint32_t length;
    uint32_t ip_at; /* the feed's words are aligned to this, so that no field lies in two */
};

static inline uint32_t batch_count(const struct batch *batch)
{
    return (uint32_t)(batch->frames.count / batch->kept);
}

struct stopwatch {
    struct bpf_object *object;
    uint8_t *frame;
    uint32_t length;
    uint32_t count;
    bool varies;
};

/* Nanoseconds a frame. */
struct timing {
    double before; /* the empty program */
    double own;
    double after;
    bool last_passes;
};

/* Keeps the thread on its CPU, so that caches and per-CPU state stay the same between runs. */
void stopwatch_pin_thread(void);

/* The batch has at least one frame. Call stopwatch_close() in any case. */
int stopwatch_open(struct stopwatch *stopwatch, const struct batch *batch, struct error *error);
void stopwatch_close(struct stopwatch *stopwatch);

/* The program gets each frame `laps` times. `before` is measured unless it is set: the `after` of a
 * timing at the same hook serves, if that has just ended. */
int stopwatch_time(const struct stopwatch *stopwatch, int program, bool is_tc, uint32_t laps,
                   struct timing *timing, struct error *error);

/*
 * A test run repeats one frame, which keeps every cache hot and every branch predicted. So a
 * program in front turns the frame into the next of many, and tail-calls the one that is timed.
 *
 * The feed holds only the 8-byte words in which the frames differ. It is read in order, so the CPU
 * prefetches it:
 *
 *     | where the next frame starts | the words of frame 0 | the words of frame 1 | ...
 */
#pragma once

#include <linux/types.h>

#define FEED_MAX_WORDS 34 /* enough for the first 256 bytes, however the words are aligned */

struct feed_shape {
    __u64 words;                   /* for each frame */
    __u64 last;                    /* where the last frame starts */
    __u64 end;                     /* in the frame: of the last word, */
    __u64 offsets[FEED_MAX_WORDS]; /* and the start of each */
};

/*
 * A stamp names one change of a key, and says when it was reported. It is stored in the outbox and
 * travels with the value, so that the newer of two reports wins whichever is written last.
 *
 *      63                                12 11        2    1         0
 *     | microseconds since 1970            | amendments | urgent | untimed |
 *
 * An amendment, such as the loss of an address, makes a later stamp with the same time. Release
 * 598e17f stored stamps that are random but for the last two bits. Those are untimed: nothing can
 * be compared with them, so their changes are written whatever the bucket has.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define STAMP_UNTIMED 1U
#define STAMP_URGENT 2U
#define STAMP_STEP 4U
#define STAMP_TIME_SHIFT 12

static inline uint64_t stamp_at(uint64_t time_us)
{
    return time_us << STAMP_TIME_SHIFT;
}

static inline uint64_t stamp_amended(uint64_t stamp)
{
    return stamp + STAMP_STEP;
}

/* What decides whether a report of this node gives way to a value in the bucket. */
struct report_age {
    uint64_t stamp;
    uint64_t known; /* the last revision that this node had read when the report came */
};

/*
 * Whether the bucket's value is this very change, or a newer one. A value that the node had read
 * before the report is older, whatever the clocks say.
 */
static inline bool report_yields_to(struct report_age report, uint64_t revision, uint64_t stamp)
{
    return !(report.stamp & STAMP_UNTIMED) && revision > report.known && stamp >= report.stamp;
}

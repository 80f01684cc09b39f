/* How the program in front chooses subscribers. The benchmark repeats it, to know each verdict. */
#pragma once

#include "bpf/wire.h"

#define FEED_FIRST_ADDRESS 0x0a400000U /* 10.64.0.0 */

struct feed {
    __u64 state;
    __u32 sessions;
    __u32 address_at; /* in the frame */
};

INLINE __u32 feed_next(struct feed *feed)
{
    feed->state = feed->state * 6364136223846793005ULL + 1442695040888963407ULL;
    return (__u32)((feed->state >> 32) * feed->sessions >> 32);
}
